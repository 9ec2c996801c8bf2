import os
import signal
import socket
import sys

import pytest

import fusion
from fusion import _store
from tests.fusion.review.making import PATIENCE_S, command, serving


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl+C to one process")
def test_stopping_takes_the_edits_into_the_study(study):
    with command(study) as (process, client):
        assert client.address.startswith("http://127.0.0.1:")
        assert client.edit("delete", index=0).status == 200
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
    assert sorted(path.name for path in study.parent.iterdir()) == ["camera.mp4", "night.h5"]
    assert len(_store.load(study).scorings["mine"].events) == 1


def test_the_next_start_renews_a_report_that_a_killed_server_left_behind(study):
    report = study.with_suffix(".html")
    report.write_text('<meta name="sleep-fusion" content="pictures=0 count_wake=0">')
    os.utime(report, (0, 0))
    with serving(study):
        pass
    assert "camera" in report.read_text(encoding="utf-8")


def test_what_cannot_be_reviewed_is_named(study):
    with pytest.raises(fusion.InputError, match=r"camera\.mp4: this is not a study"):
        fusion.review(study.parent / "camera.mp4", browser=False)
    with pytest.raises(fusion.InputError, match="nowhere: there is no such folder"):
        fusion.review(study, media=study.parent / "nowhere", browser=False)
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(fusion.InputError, match="Leave --port out"),
    ):
        fusion.review(study, port=taken.getsockname()[1], browser=False)

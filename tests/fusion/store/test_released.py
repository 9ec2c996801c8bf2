"""Studies as released versions wrote them. Beside each is what that version read from it."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import fusion
from fusion import _store

FIXTURES = Path(__file__).with_name("fixtures")


def content(study):
    def digest(table):
        return hashlib.sha256(
            table.to_csv(float_format="%.4f", lineterminator="\n").encode()
        ).hexdigest()[:16]

    sources = study.info()["sources"]
    return {
        "starts": {name: source["start"] for name, source in sources.items()},
        "clocks": {
            n: [s["clock"]["status"], *study.to_reference(n, [0, 300]).round(6)]
            for n, s in sources.items()
        },
        "signals": {
            f"{name}/{signal['label']}": digest(study.signal(name, signal["label"]))
            for name, source in sources.items()
            for signal in source["signals"]
        },
        "events": {
            n: digest(study.events(n)[["type", "onset_s", "duration_s", "text"]])
            for n in study.scorings
        },
        "stages": digest(study.stages()[["scoring", "stage", "onset_s", "duration_s"]]),
    }


@pytest.mark.parametrize("version", range(1, _store.FORMAT_VERSION + 1))
def test_a_released_study_opens_whole_and_can_be_worked_on(tmp_path, version):
    expected = json.loads((FIXTURES / f"format-{version}.json").read_text(encoding="utf-8"))
    study = fusion.Study(shutil.copy(FIXTURES / f"format-{version}.h5", tmp_path))
    assert content(study) == expected
    assert "Where breathing was found" in study.report().read_text(encoding="utf-8")
    study.export(tmp_path / "night.edf")
    study.undo_sync()
    assert study.info()["sources"]["hsat"]["clock"]["status"] == "aligned"

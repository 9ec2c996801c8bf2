import datetime as dt
from dataclasses import replace

import pytest

import fusion
from fusion import _store
from fusion._analysis.sign_offs import signed_scorings
from fusion._export.anonymity import anonymized
from fusion._store import journal
from tests.fusion.findings.making import correct
from tests.support import check_schema, run, two_device_night


@pytest.fixture
def study(tmp_path):
    study = fusion.Study(_store.create(tmp_path / "night.h5", two_device_night()).path)
    study.sign_off("belt", by="Zoë Brandt", comment="Seen with Dr Oke")
    return study


def amend(study, **changes):
    def change(night):
        scorings = {**night.scorings, "belt": replace(night.scorings["belt"], **changes)}
        return replace(night, scorings=scorings).logged(journal.Scored(scorings=("belt",)))

    _store.update(study.path, change)


def changed(study):
    return [entry["changed"] for entry in fusion.Study(study.path).sign_offs]


def codes(study):
    return [finding["code"] for finding in fusion.Study(study.path).info()["findings"]]


def test_an_unchanged_scoring_is_signed_and_stays_so_when_the_study_is_written_again(study):
    _store.update(study.path, lambda night: night)
    info = fusion.Study(study.path).info()
    check_schema("info.schema.json", info)
    (entry,) = info["sign_offs"]
    assert (entry["scoring"], entry["by"], entry["changed"]) == ("belt", "Zoë Brandt", [])
    age = dt.datetime.now(dt.UTC) - dt.datetime.fromisoformat(entry["time"])
    assert abs(age) < dt.timedelta(minutes=10)


def test_a_later_change_shows_until_it_is_taken_back_or_signed(study):
    events = _store.load(study.path).scorings["belt"].events
    amend(study, events=())
    assert changed(study) == [["events"]]
    assert "changed-since-signed" in codes(study)
    assert "CHANGED SINCE: events" in run("sign", study.path).stdout
    amend(study, events=events)
    assert changed(study) == [[]]
    study.set_period("therapy", 100)
    study.set_clock("belt", offset_s=20)
    assert changed(study) == [["clock", "periods"]]
    run("sign", study.path, "belt", "--by", "Zoë Brandt")
    assert changed(study) == [[]]


def test_corrections_begun_after_the_signature_show(study):
    correct(study, "belt")
    assert changed(study) == [[]]
    assert "corrected-since-signed" in codes(study)


def test_nobody_signs_what_another_window_changed_meanwhile(study):
    amend(study, events=())
    with pytest.raises(fusion.InputError, match="another window"):
        study.sign_off("belt", by="Oke")


def test_a_withdrawn_sign_off_stays_on_record(study):
    run("sign", study.path, "belt", "--withdraw")
    night = _store.load(study.path)
    assert signed_scorings(night) == []
    assert [entry.action for entry in night.journal] == ["sign", "withdraw"]
    assert "not signed" in run("sign", study.path, "belt", "--withdraw", status=1).stderr


def test_a_sign_off_needs_a_name_and_a_scoring(study):
    assert "signer's name" in run("sign", study.path, "belt", "--by", " ", status=1).stderr
    assert "reference, belt" in run("sign", study.path, "video", "--by", "X", status=1).stderr


def test_anonymizing_drops_who_signed_and_when(study):
    night = anonymized(_store.load(study.path))
    assert len(signed_scorings(night)) == 1
    year = str(dt.datetime.now().year)
    assert not any(word in repr(night.journal) for word in ("Brandt", "Oke", f"{year}-"))

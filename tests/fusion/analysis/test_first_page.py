import numpy as np
import pytest
from lxml import html

import fusion
from fusion import _store
from fusion._analysis.clinical import EventRow, Sleep, events_by_type, sleep_of
from fusion._intervals import Intervals
from importers import Event, Scoring, Signal
from tests.support import stages, two_device_night

HYPNOGRAM = stages("W", "W", "W", "N1", "N2", "W", "R", "unscored", "N2", "W", "W")


def test_sleep_is_told_between_lights_off_and_on():
    assert sleep_of(HYPNOGRAM, Intervals([(30, 300)])) == Sleep(
        sleep_h=2 / 60,
        latency_min=1,
        awakenings=1,
        efficiency=2 / 4,
        in_bed_min=4.5,
        unscored_min=0.5,
        rem_latency_min=1.5,
        awake_after_onset_min=1,
        stages_min={"N1": 0.5, "N2": 1, "N3": 0, "R": 0.5},
    )
    assert sleep_of(stages("W", "W"), None).latency_min is None


def test_events_by_type_add_up_to_the_index_and_leave_out_those_in_wake():
    marks = [("hypopnea", 10, 50), ("hypopnea", 95, 10), ("hypopnea", 125, 20)]
    events = (*(Event(*mark) for mark in marks), Event("central_apnea", 185, 12))
    rows = events_by_type(Scoring(events, HYPNOGRAM))
    assert rows["hypopnea"] == EventRow(2, 60, 15, 20)
    assert (rows["obstructive_apnea"].count, rows["apneas and hypopneas"].per_h) == (0, 90)
    untyped = events_by_type(Scoring((Event("apnea", 95, 10),), HYPNOGRAM))
    assert list(untyped) == ["all apneas", "hypopnea", "apneas and hypopneas"]


@pytest.fixture
def study(tmp_path):
    night = two_device_night(identity={"patient": "P7 F 02-MAY-1961 Ada_<i>Lind"})
    return fusion.Study(_store.create(tmp_path / "night.h5", night).path)


def first_page(study):
    page = fusion.Study(study.path).report(force=True).read_text("utf-8")
    return " ".join(html.fromstring(page.split('<h2 id="verdict"')[0]).text_content().split())


def test_the_first_page_has_the_patient_the_indices_and_the_periods(study):
    study.set_period("therapy", 120)
    text = first_page(study)
    for wanted in (
        "Ada <i>Lind, 63 years",
        "2025-03-01, 23:30:00 to 23:35:00",
        "Before therapyAHI 60.0",
        "Under therapyAHI 20.0",
        "Obstructive apnea115.02020",
        "REM0.0200.0",
        "Supine0.0400.0",
        "Not signed",
    ):
        assert wanted in text


def test_the_first_page_follows_the_signed_scoring_and_shows_a_later_change(study):
    study.sign_off("belt", by="Kim Oke")
    text = first_page(study)
    assert "REI 12.0" in text and "belt was reviewed and signed by Kim Oke" in text
    assert "no longer stands" not in text
    study.set_clock("belt", offset_s=20)
    assert "Changed since: clock. This signature no longer stands." in first_page(study)


def test_a_split_night_has_the_oximetry_of_each_part(tmp_path):
    spo2 = np.interp(np.arange(300), [80, 100, 110], [96, 86, 96])
    night = two_device_night(signals=(Signal("SpO2", 1, spo2, "spo2"),))
    study = fusion.Study(_store.create(tmp_path / "night.h5", night).path)
    study.set_period("therapy", 120)
    assert "per h60.0 · 60.00.0 · 0.0" in first_page(study)

"""No index from what a camera did not see, and the check of its region against the belts."""

from dataclasses import replace

import numpy as np
import pytest

from fusion._analysis.comparison import compare_night
from fusion._api import clocks
from fusion._scoring import belt_check
from fusion._scoring.sensors.video_doubts import unless_unseen
from fusion._store import Night
from importers import Event, Recording, Scoring, Signal
from importers.video.advice import MOTION_LIKE_A_MACHINE
from sync import Alignment, ClockMap
from tests.importers.rooms import breaths

SECONDS = 900
TIMES = np.arange(SECONDS * 10) / 10
PATIENT = breaths(14, pauses=[(t, t + 20) for t in range(40, SECONDS, 70)])


def camera(rise=PATIENT, seconds=SECONDS, findings=()):
    ones = np.ones(seconds * 10)
    signals = (
        Signal("breathing", 10, rise(np.arange(seconds * 10) / 10), "effort"),
        Signal("quality", 10, ones, "quality"),
        Signal("posture change", 10, 0 * ones, "posture_change"),
    )
    return Recording("video", "video", None, seconds, signals, findings=findings)


def scored(seen_s, every_s=60):
    events = tuple(Event("hypopnea", onset_s, 11) for onset_s in range(0, seen_s, every_s))
    return Scoring(events, valid=((0, seen_s),), source="video")


@pytest.mark.parametrize(
    ("scoring", "recording", "code"),
    [
        (scored(300), camera(), "too-little-breathing"),
        (scored(900), camera(findings=(MOTION_LIKE_A_MACHINE.found(""),)), "too-little-breathing"),
        (scored(900, every_s=24), camera(), "impossible-index"),
        (scored(120), camera(seconds=120), "too-short-for-an-index"),
        (scored(600), camera(), None),
        (scored(4 * 3600), camera(seconds=24 * 3600), None),
    ],
    ids=["a-third", "clockwork", "150-an-hour", "two-minutes", "two-thirds", "all-day"],
)
def test_an_index_needs_enough_breathing_and_a_possible_count(scoring, recording, code):
    given = unless_unseen(scoring, recording)
    assert [found.code for found in given.findings] == [code] * bool(code)
    clock = Alignment("reference", ClockMap.straight(recording.duration_s))
    night = Night("video", {"video": recording}, {"video": clock}, {"video": given})
    assert compare_night(night).scorings["video"].ahi == (None if code else 60)


def beside_a_belt(filmed, offset_s=0):
    belt = Signal("Thorax", 10, -PATIENT(TIMES), "effort", "thorax")
    recordings = {"psg": Recording("psg", "EDF", None, SECONDS, (belt,)), "video": filmed}
    alignments = {
        "psg": Alignment("reference", ClockMap.straight(SECONDS)),
        "video": Alignment("manual", ClockMap.straight(SECONDS, offset_s)),
    }
    return belt_check.with_belts_checked(Night("psg", recordings, alignments))


def test_a_region_that_follows_the_belt_late_passes():
    night = beside_a_belt(camera(lambda times: PATIENT(times - 0.5)))
    found = belt_check.check(night, "video")
    assert (night.findings, found.in_step) == ((), 1)
    assert found.depth_in_pauses < 0.2
    assert "followed the patient:" in found.words


def test_a_region_that_goes_on_through_the_apneas_is_doubted():
    (found,) = beside_a_belt(camera(breaths(14, seed=1))).findings
    assert (found.code, found.about) == ("not-the-belt", "video")


def test_the_doubt_goes_when_the_clock_is_mended_and_changes_no_scoring():
    night = replace(beside_a_belt(camera(), offset_s=37), scorings={"video": scored(900)})
    assert [found.code for found in night.findings] == ["not-the-belt"]
    mended = clocks.set_by_hand(night, "video", offset_s=0)
    assert (mended.findings, mended.scorings["video"]) == ((), night.scorings["video"])

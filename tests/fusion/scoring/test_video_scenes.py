"""Simulated bedrooms through the encoder, the importer and the default method."""

from dataclasses import replace

import numpy as np
import pytest

import fusion
import importers
from fusion._analysis.agreement import agreement, pair_events
from fusion._intervals import Intervals
from fusion._scoring import registry
from fusion._simulation.camera import write_video
from fusion._simulation.devices import DeviceClock
from fusion._simulation.sleeper import Sleeper
from fusion._timeline import time_of
from tests.fusion.scoring import disturbances as bedroom
from tests.fusion.scoring.disturbances import during

SECONDS = 600
SMALL = bedroom.DisturbedScene(96, 72, fps=6, reach_px=0.6)


def filmed(folder, *, hints=None, sleeper=None, **scene):
    sleeper = sleeper or Sleeper(SECONDS, seed=3, ahi=45)
    write_video(folder / "v.mp4", sleeper, DeviceClock(SECONDS), replace(SMALL, **scene))
    (recording,) = importers.read([folder / "v.mp4"], {"*": hints or importers.Hints()})
    return sleeper, recording, registry.run(registry.method("video"), recording)


def likeness(sleeper, recording, from_s, to_s):
    times = np.arange(from_s, to_s, 0.1)
    times = times[sleeper.at(sleeper.movement, times) == 0]
    true = sleeper.at(sleeper.thorax + sleeper.abdomen, times)
    return np.corrcoef(recording.signals[0].at(times), true)[0, 1]


@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"noise": 5},
        {"disturbances": (bedroom.key_frame_pulses(2),), "key_frame_s": 2},
        {"disturbances": (bedroom.exposure_steps(17),)},
        {"disturbances": (during(200, 400, bedroom.lamp),)},
        {"disturbances": (during(200, 400, bedroom.day_mode),)},
        {"disturbances": (bedroom.burnt_in_clock, bedroom.fan)},
        {
            "disturbances": (
                during(200, 208, bedroom.passer_by),
                during(300, 308, bedroom.passer_by),
            )
        },
        {"dropped": tuple((start, start + 0.9) for start in range(20, SECONDS, 23))},
    ],
    ids=[
        "plain",
        "noise",
        "key-frames",
        "exposure",
        "lamp",
        "night-mode",
        "clock-fan",
        "passer-by",
        "dropped",
    ],
)
def test_a_disturbance_changes_neither_events_nor_sleep(tmp_path, scene):
    sleeper, recording, scoring = filmed(tmp_path, **scene)
    found = agreement(sleeper.scoring, scoring)
    assert found.matched >= len(sleeper.events) - 1 >= 5
    assert found.extra == 0
    assert Intervals(scoring.valid).seconds > SECONDS - 10
    assert (time_of(scoring.stages, ["W"]) & Intervals([(150, 450)])).seconds == 0
    assert likeness(sleeper, recording, 220, 380) > 0.85  # inhalation is up


@pytest.mark.parametrize(
    ("blind", "from_s", "to_s"),
    [
        ((during(200, 380, bedroom.covered_lens),), 200, 380),
        ((during(200, 240, bedroom.covered_lens),), 200, 240),
        ((during(300, 600, bedroom.empty_bed), bedroom.fan), 300, 600),
        ((during(210, 235, bedroom.frozen()),), 210, 235),
    ],
    ids=["covered", "briefly-covered", "empty-with-fan", "frozen"],
)
def test_time_without_visible_breathing_is_left_out(tmp_path, blind, from_s, to_s):
    sleeper, _, scoring = filmed(tmp_path, disturbances=blind)
    valid = Intervals(scoring.valid)
    assert (valid & Intervals([(from_s + 3, to_s - 3)])).seconds == 0
    assert valid.seconds > SECONDS - (to_s - from_s) - 30
    assert agreement(sleeper.scoring, scoring).extra == 0


def test_a_night_without_anybody_has_no_scorable_time(tmp_path):
    _, _, scoring = filmed(tmp_path, disturbances=(bedroom.empty_bed,))
    assert (scoring.valid, scoring.events) == ((), ())
    assert "without a usable breathing signal" in scoring.findings[0].cause


def test_a_fan_in_an_empty_room_is_warned_of(tmp_path):
    _, recording, _ = filmed(tmp_path, disturbances=(bedroom.empty_bed, bedroom.fan))
    assert "as regular as a machine" in recording.warnings[0]


def test_an_infant_breathes_fifty_times_a_minute(tmp_path):
    infant = Sleeper(SECONDS, seed=4, ahi=30, breaths_per_min=50)
    _, _, scoring = filmed(tmp_path, sleeper=infant, fps=10)
    assert scoring.measures.breathing_rate_per_min == pytest.approx(50, abs=2)
    assert agreement(infant.scoring, scoring).f1 > 0.85


def test_short_events_in_quick_succession_are_found_and_typed(tmp_path):
    sleeper = Sleeper(SECONDS, seed=5, ahi=100)
    _, _, scoring = filmed(tmp_path, sleeper=sleeper)
    pairs = pair_events(sleeper.scoring, scoring, sleeper.scoring.stages)
    assert len(sleeper.events) >= 11
    assert np.mean([pair.kind == "agreed" for pair in pairs]) > 0.75
    assert agreement(sleeper.scoring, scoring).f1 > 0.9
    assert all(0.5 <= event.confidence <= 1 for event in scoring.events)


def test_a_given_region_is_all_that_is_looked_at(tmp_path):
    corner = importers.Hints(region=(0.0, 0.8, 0.4, 1.0))
    assert filmed(tmp_path, hints=corner)[2].valid == ()
    chest = importers.Hints(region=(0.25, 0.25, 0.75, 0.75))
    sleeper, recording, _ = filmed(tmp_path, hints=chest)
    assert likeness(sleeper, recording, 220, 380) > 0.85
    assert not recording.arrays["motion_maps"][:, :, :39].any()


@pytest.mark.parametrize(("name", "rate"), [("chest_15bpm.mp4", 15), ("cloth_16bpm.avi", 16)])
def test_real_clips_give_their_breathing_rate(shared, name, rate):
    (recording,) = importers.read([shared / "video" / name])
    scoring = registry.run(registry.method("video"), recording)
    assert scoring.measures.breathing_rate_per_min == pytest.approx(rate, abs=2)


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        ("cloth_16bpm", "stepped-roll"),
        ("chest_15bpm", "wide-step"),
        ("near_hold", "wide-slow-sway"),
    ],
)
def test_a_wrong_rate_from_a_swaying_real_clip_is_not_called_good(shared, tmp_path, name, variant):
    from benchmarks import video_variants

    ((file, right),) = (pair for pair in video_variants.RATES.items() if name in pair[0])
    video_variants.refilm(shared / file, video_variants.VARIANTS[variant], tmp_path / "a.mp4")
    found = fusion.check(tmp_path / "a.mp4")
    assert found.verdict != "good" or found.rate_per_min == pytest.approx(right or 0, abs=2)


def test_sleepwise_finds_plain_apneas_and_no_event_at_each_key_frame(tmp_path):
    sleeper, recording, _ = filmed(tmp_path, reach_px=1.5)
    found = agreement(sleeper.scoring, registry.run(registry.method("sleepwise"), recording))
    assert found.f1 > 0.7

"""The fitted weights: on real nights, and refitted to a lab that scores otherwise."""

from dataclasses import replace

import numpy as np
import pytest

import fusion
import importers
from fusion import _store
from fusion._analysis.agreement import agreement
from fusion._analysis.comparison import assess
from fusion._scoring import registry
from fusion._scoring.sensors import worn
from fusion._scoring.sleep import sleep_and_wake
from importers import Event, Recording, Scoring, Signal, Span
from sync import Alignment, ClockMap
from tests.support import run

HZ, SECONDS = 10, 5400
TIMES = np.arange(SECONDS * HZ) / HZ


@pytest.mark.parametrize(
    ("name", "f1", "kappa"), [("AP01", 0.58, 0.42), ("AP02", 0.55, 0.65), ("AP05", 0.78, 0.6)]
)
def test_a_real_night_keeps_its_floor_and_its_sleep(shared, name, f1, kappa):
    (psg,) = importers.read([shared / "scored_nights" / name])
    ours = registry.run(registry.default_method(psg), replace(psg, scoring=None))
    result = assess(ours, psg.scoring, psg.scoring.stages, ())
    assert agreement(psg.scoring, replace(ours, valid=((0, psg.duration_s),))).f1 > f1
    assert result.agreement.sleep_wake_kappa > kappa
    assert result.excluded_h < 0.05
    assert result.ahi_range[0] < result.baseline_same_time.ahi < result.ahi_range[1]


def test_the_real_cpap_night_is_normal(shared):
    (night,) = importers.read([shared / "cpap_night"])
    ours = registry.run(registry.default_method(night), night)
    assert assess(ours, None, (), ()).severity_range == "normal"


def belt(seed, falls=(), quick=False):
    rng = np.random.default_rng(seed)
    wave = np.sin(2 * np.pi * np.cumsum(np.where(quick, 1.2, 1) + 0 * TIMES) / (4 * HZ))
    for onset, left in falls:
        wave[(onset <= TIMES) & (onset + 20 > TIMES)] *= left
    return Signal("Thorax", HZ, wave + rng.normal(0, 0.02, len(TIMES)), "effort")


def asleep_at(time_s, *signals):
    polygraphy = worn.belt_polygraphy(Recording("hsat", "EDF", None, SECONDS, signals))
    spans = sleep_and_wake(polygraphy, {}, 1)
    return next(span.label for span in spans if span.end_s > time_s) == "sleep"


def test_quicker_breathing_while_the_events_have_stopped_is_wake():
    lull = (TIMES > 2400) & (TIMES < 3600)
    falls = [(onset, 0.3) for onset in range(60, SECONDS, 70) if not lull[onset * HZ]]
    assert asleep_at(3000, belt(0, falls))
    assert not asleep_at(3000, belt(0, falls, quick=lull))
    assert asleep_at(1500, belt(0, falls, quick=lull))


def test_a_quick_pulse_speaks_for_wake():
    seconds = np.arange(SECONDS)
    pulse = Signal("Pulse", 1, np.where((seconds > 2400) & (seconds < 3600), 80.0, 60), "pulse")
    assert asleep_at(3000, belt(0))
    assert not asleep_at(3000, belt(0), pulse)


def strict_lab(path, seed):
    """Its scorers mark only the deepest falls, every second one here."""
    falls = [(t, 0.2 if k % 2 else 0.55) for k, t in enumerate(range(100, SECONDS - 60, 80))]
    events = tuple(Event("apnea", t, 20) for t, left in falls if left < 0.5)
    marks = Scoring(events, (Span("N2", 0, SECONDS),), source="psg", origin={"kind": "imported"})
    psg = Recording("psg", "EDF", None, SECONDS, (belt(seed, falls),), marks)
    clocks = {"psg": Alignment("reference", ClockMap.straight(SECONDS))}
    return _store.create(path, _store.Night("psg", {"psg": psg}, clocks, {"reference": marks})).path


def test_fit_refits_the_weights_to_a_labs_own_scoring(tmp_path):
    studies = [strict_lab(tmp_path / f"{seed}.h5", seed) for seed in range(2)]
    found = fusion.fit(studies, tmp_path / "ours.toml", method="effort")
    assert (found.nights.default_f1 < 0.7).all()
    assert (found.nights.f1 > 0.95).all()
    assert "event.constant" in found.parameters
    new = fusion.Study(strict_lab(tmp_path / "new.h5", 9))
    run("score", new.path, "--parameters", tmp_path / "ours.toml")
    assert fusion.Study(new.path).compare().summary.f1["psg"] > 0.95
    assert "no weight" in run("score", new.path, "--set", "event.nothing=1", status=1).stderr

"""The shipped model: on real nights, and refitted to a lab that scores otherwise."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fusion
import importers
from fusion import _store
from fusion._analysis.agreement import agreement
from fusion._analysis.assessment import assess
from fusion._cohort import fitting
from fusion._scoring import models, registry
from fusion._scoring.sensors import worn
from fusion._scoring.sleep import sleep_and_wake
from importers import Event, Recording, Scoring, Signal, Span
from sync import Alignment, ClockMap
from tests.support import run

HZ, SECONDS = 10, 5400
TIMES = np.arange(SECONDS * HZ) / HZ


@pytest.mark.parametrize(
    ("name", "f1", "kappa"),
    [("AP01", 0.58, 0.55), ("AP02", 0.55, 0.65), ("AP03", 0.25, 0.8), ("AP05", 0.78, 0.52)],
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


def automatic(recording):
    ours = registry.run(registry.default_method(recording), replace(recording, scoring=None))
    return assess(ours, None, (), ())


@pytest.mark.parametrize("name", ["AP01", "AP02", "AP05"])
@pytest.mark.parametrize("role", ["flow", "effort"])
def test_no_severe_night_reads_under_15_by_one_sensor(shared, name, role):
    (psg,) = importers.read([shared / "scored_nights" / name])
    assert automatic(replace(psg, signals=tuple(psg.with_role(role)))).by_estimated_sleep.ahi >= 15


@pytest.mark.parametrize("name", ["H07_1", "H14_1", "H22_1"])
def test_a_healthy_sleeper_is_normal_and_asleep(shared, name):
    result = automatic(importers.read([shared / "healthy_nights" / f"{name}.edf"])[0])
    assert result.by_estimated_sleep.ahi < 5
    assert result.sleep_h > 0.72 * result.hours


@pytest.mark.parametrize(
    ("name", "share"), [("H18_1", 0.9), ("H27_2", 0.65)], ids=["in trains", "one at a time"]
)
def test_events_that_are_multiplied_into_a_healthy_belt_are_found(shared, name, share):
    from benchmarks.real_nights import with_events

    recording, truth = with_events(name)
    found = agreement(truth, registry.run(registry.method("effort"), recording))
    assert found.sensitivity > share
    assert found.ppv > 0.75


@pytest.mark.parametrize("name", ["T1", "T2", "T3"])
def test_a_treated_night_is_normal(shared, name):
    result = automatic(importers.read([shared / "treated_nights" / f"{name}.edf"])[0])
    assert max(result.ahi, result.by_estimated_sleep.ahi) < 5


def test_each_model_names_what_it_was_trained_on():
    for name, night in (("breathing", "AP03 (scored)"), ("snores", "more_snores")):
        text = Path(models.__file__).with_name(f"{name}.json").read_text(encoding="utf-8")
        assert night in json.loads(text)["trained_on"]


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


def events_in(values, role="effort"):
    recording = Recording("x", "EDF", None, SECONDS, (Signal("x", HZ, values, role),))
    return registry.run(registry.default_method(recording), recording)


@pytest.mark.parametrize("role", ["effort", "flow"])
@pytest.mark.parametrize("slower", [2.2, 2.8])
def test_slow_breaths_are_neither_events_nor_lost(role, slower):
    period = np.where(TIMES % 900 > 750, 3.3 * slower, 3.3)
    found = events_in(np.sin(2 * np.pi * np.cumsum(1 / period) / HZ), role)
    assert (found.events, len(found.valid)) == ((), 1)


@pytest.mark.parametrize(("gain", "calm_s"), [(0.4, 50), (0.6, 90), (2.0, 60)])
def test_calm_breathing_between_two_turns_is_no_event(gain, calm_s):
    rng, values = np.random.default_rng(1), belt(0).samples
    for turn in range(400, SECONDS - 400, 900):
        values[turn * HZ : (turn + calm_s) * HZ] *= gain
        for at in (turn, turn + calm_s):
            values[(at - 4) * HZ : (at + 4) * HZ] = np.cumsum(rng.normal(0, 1.5, 8 * HZ))
    assert events_in(values).events == ()


@pytest.mark.parametrize("lost", [np.nan, 0.0, 3.0])
@pytest.mark.parametrize("from_s", [900, 2000])
def test_a_cannula_that_is_lost_for_most_of_the_night_leaves_the_belts_events(lost, from_s):
    falls = [(onset, 0.3) for onset in range(100, SECONDS - 60, 100)]
    flow = Signal("Flow", HZ, np.where(from_s > TIMES, belt(1, falls).samples, lost), "flow")
    recording = Recording("x", "EDF", None, SECONDS, (flow, belt(0, falls)))
    found = registry.run(registry.method("evidence"), recording)
    assert len(found.events) == pytest.approx(len(falls), abs=1)


@pytest.mark.parametrize("rest", ["zero", "half zero", "signed"])
def test_a_cameras_movement_may_be_on_any_scale(rest):
    rng = np.random.default_rng(3)
    falls = [(onset, 0.3) for onset in range(100, SECONDS - 60, 100)]
    noise = np.repeat(rng.normal(0, 0.1, SECONDS // 2), 2 * HZ)
    turns = 20.0 * (abs(TIMES % 1500 - 760) < 4)
    level = {"zero": (noise - 0.1).clip(0), "half zero": noise.clip(0), "signed": noise}[rest]
    signals = replace(belt(0, falls), label="breathing"), Signal("m", HZ, level + turns, "movement")
    result = automatic(Recording("x", "table", None, SECONDS, signals))
    assert (result.index, result.ahi) == ("AHI", pytest.approx(36, abs=3))


def test_events_among_artefacts_widen_the_range():
    rng, signal = np.random.default_rng(2), belt(0, [(t, 0.7) for t in range(30, SECONDS, 45)])
    for at in range(50, SECONDS - 10, 45):
        signal.samples[at * HZ : (at + 8) * HZ] = np.cumsum(rng.normal(0, 1.5, 8 * HZ))
    assert automatic(Recording("x", "EDF", None, SECONDS, (signal,))).ahi_range[1] > 15


def test_a_single_clear_fall_counts_in_a_quiet_night():
    (event,) = events_in(belt(0, [(3000, 0.35)]).samples).events
    assert event.onset_s == pytest.approx(3000, abs=3)


def test_minutes_full_of_movement_are_wake_but_a_turn_is_not():
    rng, signal = np.random.default_rng(2), belt(0)
    for at in (1500, *range(2700, 4200, 45)):
        signal.samples[at * HZ : (at + 8) * HZ] = np.cumsum(rng.normal(0, 1.5, 8 * HZ))
    assert asleep_at(1530, signal)
    assert not asleep_at(3400, signal)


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


def test_a_released_file_of_fit_keeps_its_effect_and_says_that_it_is_old(tmp_path):
    study = fusion.Study(strict_lab(tmp_path / "new.h5", 9))
    study.score(parameters_file=Path(__file__).with_name("fixtures") / "fit-of-format-2.toml")
    assert study.compare().summary.f1["psg"] > 0.95
    assert "earlier-model" in [found["code"] for found in study.info()["findings"]]


def test_fit_tries_the_thresholds_with_and_without_each_group_of_weights():
    weights = {"event.a": 1.0, "event_spo2.b": 2.0, "wake.c": 3.0}
    trials = fitting._trials([{"bias": 2}], weights, weights)
    assert [" ".join(trial) for trial in trials] == [
        *("", "bias", "bias event.a event_spo2.b", "bias wake.c"),
        "bias event.a event_spo2.b wake.c",
    ]


def test_fit_says_why_it_changes_nothing(tmp_path, monkeypatch):
    studies = [strict_lab(tmp_path / f"{seed}.h5", seed) for seed in range(2)]
    assert "epochs of wake: 0" in " ".join(fusion.fit(studies, method="effort").warnings)
    same = fusion.fit(studies, method="effort", vary={"event_bias": [1]})
    assert "Nothing was changed" in " ".join(same.warnings)
    monkeypatch.setattr("fusion._cohort.fitting.find_spec", lambda name: None)
    bare = fusion.fit(studies, method="effort")
    assert "[training]" in " ".join(bare.warnings)
    assert "event.constant" not in bare.parameters


def test_the_candidates_are_the_events_and_what_fell_short(tmp_path):
    study = fusion.Study(strict_lab(tmp_path / "a.h5", 1))
    study.score(parameters={"hypopnea_fall": 0.6})
    table, events = study.candidates("psg"), study.events("psg")
    assert 30 < table.is_event.sum() == len(events) < len(table) - 30
    assert table.onset_s[table.is_event].tolist() == pytest.approx(events.onset_s.tolist(), abs=3)
    assert table.at_lowest[table.is_event].median() == pytest.approx(0.8, abs=0.05)
    manual = (Path(fusion.__file__).parents[1] / "docs/scoring.md").read_text(encoding="utf-8")
    assert [name for name in table.columns if f"`{name}`" not in manual] == []

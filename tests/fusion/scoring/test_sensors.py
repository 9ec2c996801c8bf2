"""Airflow, oximeter, belts, bed sensor and fusion, on signals whose events are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

import importers
from fusion import _store
from fusion._analysis.agreement import agreement
from fusion._analysis.oximetry import oximetry
from fusion._api.scorings import with_default_scorings, with_derived
from fusion._intervals import Intervals
from fusion._scoring import registry
from fusion._scoring.oximetry import Oxygen
from fusion._scoring.sensors.fused import FusedParameters, fuse
from fusion._scoring.sensors.video_doubts import MOTION_IN_STEPS
from fusion._simulation.devices import DeviceClock, write_bed, write_home_test, write_psg
from fusion._simulation.sleeper import Sleeper
from importers import AHI_TYPES, Event, Recording, Scoring, Signal
from sync import Alignment, ClockMap

SECONDS = 900
TIMES = np.arange(SECONDS * 25) / 25


def breathing(*falls):
    wave = np.sin(2 * np.pi * TIMES / 4)
    for onset, length, left in falls:
        wave[(onset <= TIMES) & (onset + length > TIMES)] *= left
    return wave + np.random.default_rng(0).normal(0, 0.005, len(TIMES))


def saturation(*dips):
    seconds = np.arange(SECONDS)
    falls = (np.interp(seconds, [at - 20, at, at + 12], [0, by, 0]) for at, by in dips)
    return Signal("SpO2", 1, (96.0 - sum(falls, 0 * seconds)).round(), "spo2")


def scored(method, *signals, scoring=None, **settings):
    chosen = registry.method(method)
    recording = Recording("test", "EDF", None, SECONDS, signals, scoring)
    return registry.run(chosen, recording, registry.parameters(chosen.parameters, settings))


def listed(scoring):
    return [(round(e.onset_s, -2), e.type) for e in scoring.events if e.type in AHI_TYPES]


def test_the_aasm_rules():
    falls = [(200, 16, 0.03), (300, 7, 0), (400, 16, 0.5), (500, 16, 0.5), (600, 16, 0.5)]
    flow = Signal("Flow", 25, breathing(*falls, (700, 16, 0.5), (800, 16, 0.85)), "flow")
    spo2, arousal = saturation((435, 5), (535, 3), (835, 5)), Scoring((Event("arousal", 617, 5),))
    three = scored("airflow", flow, spo2, scoring=arousal)
    assert listed(three) == [(200, "apnea"), *((t, "hypopnea") for t in (400, 500, 600))]
    assert (three.events[0].onset_s, three.events[0].end_s) == pytest.approx((200, 216), abs=2)
    four = scored("airflow", flow, spo2, scoring=arousal, desaturation=4)
    assert listed(four) == [(200, "apnea"), (400, "hypopnea")]
    alone = scored("airflow", flow)
    assert len(listed(alone)) == 5
    assert "flow alone" in alone.findings[0].cause


def test_effort_types_an_apnea():
    flow = Signal("Flow", 25, breathing((200, 24, 0), (400, 24, 0), (600, 32, 0)), "flow")
    belt = Signal("Thorax", 25, breathing((200, 24, 0.7), (400, 24, 0), (600, 16, 0)), "effort")
    kinds = [kind for _, kind in listed(scored("airflow", flow, belt))]
    assert kinds == ["obstructive_apnea", "central_apnea", "mixed_apnea"]


def test_a_cannula_that_came_off_is_missing_data():
    scoring = scored("airflow", Signal("Flow", 25, breathing((300, 300, 0)), "flow"))
    assert listed(scoring) == []
    assert Intervals(scoring.valid).seconds == pytest.approx(600, abs=20)
    assert "% of the recording" in scoring.findings[-1].cause


def test_the_figures_of_an_oximeter():
    signal = saturation((150, 3), (350, 4), (550, 10), (700, 2))
    signal.samples[800:] = np.nan
    oxygen = Oxygen.of(Recording("test", "EDF", None, SECONDS, (signal,)))
    events = [Event("apnea", at - 35, 20) for at in (150, 350, 550)]
    whole, clock = Intervals([(0, SECONDS)]), ClockMap.straight(SECONDS)
    scoring, hours = Scoring(tuple(events), valid=tuple(whole)), 800 / 3600
    found = oximetry(oxygen, clock, scoring, (), "recording", whole).to_json()
    assert (found["odi_3"], found["odi_4"], found["lowest_spo2"]) == (3 / hours, 2 / hours, 86)
    assert found["under_90_min"] == pytest.approx((signal.samples < 90).sum() / 60, abs=0.01)
    assert found["hypoxic_burden"] == pytest.approx(17 * 32 / 2 / 60 / hours, rel=0.08)


@pytest.mark.parametrize("role", ["flow", "effort"])
def test_guerrero_needs_half_the_amplitude_for_ten_seconds(role):
    wave = breathing((200, 20, 0.1), (400, 20, 0.65), (600, 6, 0.1))
    assert listed(scored("guerrero", Signal("Breath", 25, wave, role))) == [(200, "apnea")]


@pytest.mark.parametrize("level", [0, 0.003])
def test_guerrero_does_not_call_a_dead_channel_normal(level):
    assert scored("guerrero", Signal("Flow", 25, level + 0 * TIMES, "flow")).valid == ()


def test_many_falls_that_an_oximeter_never_confirms_are_told():
    flow = Signal("Flow", 25, breathing(*((t, 16, 0.5) for t in (200, 400, 600))), "flow")
    scoring = scored("airflow", flow, saturation())
    assert listed(scoring) == []
    assert "3 more falls" in scoring.findings[-1].cause


@pytest.mark.parametrize("method", ["airflow", "evidence"])
def test_the_belts_take_over_from_a_dead_cannula(method):
    belt = Signal("Chest", 25, breathing((400, 20, 0.4)), "effort")
    scoring = scored(method, Signal("Flow", 25, 0 * TIMES, "flow"), belt, saturation((440, 4)))
    assert listed(scoring) == [(400, "hypopnea")]
    assert "belts-took-over" in [found.code for found in scoring.findings]


def test_a_snore_sensor_gives_each_snore_and_no_long_noise():
    times = np.arange(SECONDS * 200) / 200
    loud = Intervals([*((100 + 4 * k, 101 + 4 * k) for k in range(10)), (300, 308)]).contains(times)
    hiss = np.random.default_rng(0).normal(size=len(times)) * np.where(loud, 20, 1)
    scoring = scored("snore", Signal("Snore", 200, hiss, "snore"))
    assert [e.onset_s for e in scoring.events] == pytest.approx(range(100, 140, 4), abs=0.3)
    assert not scoring.scores_breathing


def test_real_snores_are_told_from_other_real_sounds(shared):
    from benchmarks.snoring import has_snore, heard_in_room, real_clips

    clips = real_clips(shared)[1::2]
    heard = has_snore(heard_in_room(clips, 0.9, 25, seed=77))
    snores = np.array([clip.kind == "snore" for clip in clips])
    assert heard[snores].mean() >= 0.85
    assert heard[~snores].mean() <= 0.15


def test_the_five_apneas_of_real_airflow_and_no_other(shared):
    (night,) = importers.read([shared / "cpap_night"])
    ours = registry.run(registry.method("airflow"), night)
    apneas = [
        replace(s, events=tuple(e for e in s.events if e.type in importers.APNEA_TYPES))
        for s in (replace(night.scoring, valid=ours.valid), ours)
    ]
    found = agreement(*apneas)
    assert (found.matched, found.missed, found.extra) == (5, 0, 0)


@pytest.fixture(scope="module")
def devices(tmp_path_factory):
    folder, sleeper = tmp_path_factory.mktemp("devices"), Sleeper(2400, 22, ahi=40)
    write_psg(folder / "psg.edf", sleeper)
    write_bed(folder / "bed.edf", sleeper, DeviceClock(2400))
    write_home_test(folder / "hsat.edf", sleeper, DeviceClock(2400))
    return sleeper, {recording.name: recording for recording in importers.read([folder])}


def test_a_bed_sensor_gives_events_and_pulse_through_turns(devices):
    sleeper, recordings = devices
    bed = with_derived(recordings["bed"])
    assert sleeper.pose[sleeper.part(0, 2400)].std() > 0
    ours, published = (registry.run(registry.method(name), bed) for name in ("bed", "guerrero"))
    assert agreement(sleeper.scoring, ours).f1 > 0.9
    assert agreement(sleeper.scoring, published).f1 > 0.5
    times = np.arange(60.0, 2300)
    errors = bed.with_role("pulse")[0].at(times) - sleeper.at(sleeper.pulse, times)
    assert np.nanmedian(np.abs(errors)) < 2


def failing(recording, from_s, to_s):
    signals = []
    for signal in recording.signals:
        values = signal.values[:]
        values[int(from_s * signal.rate_hz) : int(to_s * signal.rate_hz)] = np.nan
        signals.append(replace(signal, samples=values, calibration=None))
    return with_derived(replace(recording, signals=tuple(signals)))


def test_fusion_bridges_sensors_that_fail_in_turn_and_never_reads_the_reference(devices):
    sleeper, found = devices
    recordings = {
        "psg": found["psg"],
        "bed": failing(found["bed"], 300, 1100),
        "hsat": failing(found["hsat"], 1300, 2100),
    }
    clocks = dict.fromkeys(recordings, Alignment("manual", ClockMap.straight(2400)))
    night = _store.Night("psg", recordings, clocks, {"reference": sleeper.scoring})
    night = with_default_scorings(night, ["bed", "hsat"], importers.no_progress)
    f1 = {
        name: agreement(sleeper.scoring, replace(scoring, valid=((0, 2400),))).f1
        for name, scoring in night.scorings.items()
    }
    assert f1["fused"] > max(0.9, f1["bed"] + 0.1, f1["hsat"] + 0.1)
    events = [event for event in night.scorings["fused"].events if event.type in AHI_TYPES]
    assert {e.support for e in events if 1350 < e.onset_s < 2000} == {("bed",)}
    assert ("bed", "hsat") in {e.support for e in events}

    own = {name: night.scorings[name] for name in ("bed", "hsat")}
    blind = replace(night, recordings=recordings | {"psg": None}, scorings=own)
    assert repr(fuse(blind, FusedParameters()).events) == repr(night.scorings["fused"].events)
    told = fuse(night, FusedParameters(use_reference=True))
    assert any("psg" in event.support for event in told.events)


@pytest.mark.parametrize("name", ["hsat", "fused"])
def test_an_oximeter_that_is_too_slow_scores_as_none(devices, name):
    def scoring(*oximeter):
        hsat = devices[1]["hsat"]
        signals = (*(s for s in hsat.signals if s.role != "spo2"), *oximeter)
        recordings = devices[1] | {"hsat": replace(hsat, signals=signals)}
        clocks = dict.fromkeys(recordings, Alignment("manual", ClockMap.straight(2400)))
        night = _store.Night("psg", recordings, clocks)
        found = with_default_scorings(night, ["bed", "hsat"], importers.no_progress).scorings[name]
        return repr((found.events, found.estimate))

    assert scoring(Signal("SpO2", 1 / 60, np.arange(40.0) % 2 + 95, "spo2")) == scoring()


def test_a_doubt_follows_its_sensor_into_the_fusion(devices):
    recordings = devices[1] | {"bed": with_derived(devices[1]["bed"])}
    clocks = dict.fromkeys(recordings, Alignment("manual", ClockMap.straight(2400)))
    night = _store.Night("psg", recordings, clocks)
    night = with_default_scorings(night, ["bed", "hsat"], importers.no_progress)
    doubted = replace(night.scorings["bed"], findings=(MOTION_IN_STEPS.found("In steps."),))
    fused = fuse(replace(night, scorings=night.scorings | {"bed": doubted}), FusedParameters())
    assert "It rests on bed. In steps." in [found.cause for found in fused.findings]
    withheld = replace(night, scorings=night.scorings | {"bed": replace(doubted, valid=())})
    assert fuse(withheld, FusedParameters()) is None


@pytest.mark.parametrize("colour", [0, 0.99, 0.998])
def test_noise_from_a_sensor_that_came_off_is_missing_data(colour):
    noise = lfilter([1], [1, -colour], np.random.default_rng(1).normal(size=len(TIMES)))
    noise *= 0.15 / (noise - uniform_filter1d(noise, 150)).std()
    off = (TIMES > 300) & (TIMES < 700)
    for values, left_s in ((np.where(off, noise, breathing()), 500), (noise, 100)):
        assert (
            Intervals(scored("airflow", Signal("Flow", 25, values, "flow")).valid).seconds < left_s
        )


@pytest.mark.parametrize("method", ["airflow", "guerrero", "pasithea-v2"])
def test_pure_noise_gives_no_time_to_count_in(method):
    noise = Signal("Flow", 25, np.random.default_rng(2).normal(size=len(TIMES)), "flow")
    assert Intervals(scored(method, noise).valid).seconds < 100


def test_a_real_patients_run_of_apneas_is_not_taken_for_noise(shared):
    chest = np.loadtxt(shared / "breathing" / "santa_fe_b.txt", comments="%")[: 2 * 1200, 1]
    recording = Recording("real", "", None, 1200, (Signal("Chest", 2, chest, "effort"),))
    scoring = registry.run(registry.method("effort"), recording)
    assert Intervals(scoring.valid).seconds > 1150
    assert len(listed(scoring)) >= 18


def test_a_recording_of_days_is_scored_in_blocks_without_a_seam(monkeypatch):
    flow = Signal("Flow", 25, breathing((200, 20, 0), (290, 20, 0), (590, 20, 0.4)), "flow")
    whole = scored("airflow", flow)
    monkeypatch.setattr("fusion._scoring.preprocessing.depth._LONGEST_BLOCK_S", 300)
    monkeypatch.setattr("fusion._scoring.preprocessing.depth._MARGIN_S", 150)
    parts = scored("airflow", flow)
    assert len(whole.events) == 3
    assert [e.end_s for e in parts.events] == pytest.approx(
        [e.end_s for e in whole.events], abs=0.2
    )
    assert (listed(parts), parts.valid) == (listed(whole), whole.valid)

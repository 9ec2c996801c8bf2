from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import importers
from fusion._analysis.detections import performances
from fusion._intervals import Intervals
from fusion._scoring.causal.detectors import Detector, V1Parameters, V2Parameters
from fusion._scoring.causal.states import State
from fusion._scoring.published import pasithea
from importers import Event, Scoring
from tests.support import stages

RATE = 32
versions = st.sampled_from([V1Parameters(), V2Parameters()])


def pressure(seconds, falls=(), seed=0, rate=RATE, period=4.0):
    times = np.arange(round(seconds * rate)) / rate
    wave = np.sin(2 * np.pi * times / period)
    for onset, length, left in falls:
        wave[(times >= onset) & (times < onset + length)] *= left
    return wave + np.random.default_rng(seed).normal(0, 0.01, len(times))


def changes(values, parameters, cuts=(), rate=RATE, movement=None):
    detector, found = Detector(rate, parameters), []
    for part in np.split(np.arange(len(values)), sorted(cuts)):
        found += detector.feed(values[part], None if movement is None else movement[part])
    return [(change.time_s, change.state) for change in found]


def first(found, state):
    return next((time for time, seen in found if seen == state), None)


@given(versions, st.sampled_from([8, 12.8, 25, 64]), st.lists(st.integers(0, 9000), max_size=60))
def test_packet_size_never_changes_the_result(parameters, rate, cuts):
    values = pressure(140, [(60, 20, 0), (100, 20, 0.3)], len(cuts), rate)
    values[round(90 * rate) : round(91 * rate)] = np.nan
    movement = np.where((np.arange(len(values)) / rate) // 5 == 26, 50.0, 1.0)
    whole = changes(values, parameters, rate=rate, movement=movement)
    assert {State.APNEA, State.HYPOPNEA, State.NO_DATA, State.MOVING} <= {s for _, s in whole}
    assert changes(values, parameters, cuts, rate, movement) == whole


@given(versions, st.integers(20 * RATE, 130 * RATE), st.sampled_from([0, 9, np.nan]))
def test_no_output_depends_on_later_samples(parameters, cut, gain):
    values = pressure(140, [(60, 20, 0), (100, 20, 0.3)])
    other = np.concatenate([values[:cut], gain * values[cut:]])
    early = changes(values[:cut], parameters)
    assert all(time <= cut / RATE + 0.1 for time, _ in early)
    assert changes(values, parameters)[: len(early)] == early
    assert changes(other, parameters)[: len(early)] == early


def test_v1_waits_the_published_times_from_the_last_inhalation():
    found = changes(pressure(160, [(62, 22, 0), (122, 22, 0.35)]), V1Parameters())
    assert first(found, State.APNEA) == pytest.approx(62 + 8, abs=0.3)
    assert first(found, State.HYPOPNEA) == pytest.approx(121.8 + 10, abs=0.3)
    assert (84.3, State.BREATHING) in [(pytest.approx(t, abs=0.3), s) for t, s in found]


def test_v2_waits_one_breath_and_less_for_a_deeper_fall():
    for period in (3.0, 6.0):
        found = changes(pressure(120, [(90, 25, 0)], period=period), V2Parameters())
        assert first(found, State.APNEA) == pytest.approx(90 + period, abs=0.4)
    deep, shallow = (changes(pressure(90, [(60, 25, g)]), V2Parameters()) for g in (0.28, 0.65))
    assert first(deep, State.HYPOPNEA) < first(shallow, State.HYPOPNEA) - 1


def test_v2_waits_longer_for_slow_breaths_and_for_a_shallow_fall_outside_a_train():
    def detected(values, **settings):
        return [t for t, s in changes(values, V2Parameters(**settings)) if s == State.HYPOPNEA]

    slow = pressure(300, [(180, 9, 0.5)], period=9)
    assert (len(detected(slow, as_published=True)), detected(slow)) == (1, [])
    assert len(detected(pressure(200, [(100, 8, 0.6)]), as_published=True)) == 1
    assert detected(pressure(200, [(100, 8, 0.6)])) == []
    assert len(detected(pressure(200, [(60, 20, 0.3), (100, 8, 0.6)]))) == 2


def test_detection_is_held_while_the_patient_moves_or_is_restless():
    values, times = pressure(260, [(60, 16, 0), (200, 16, 0)]), np.arange(260 * RATE) / RATE
    moving = Intervals([(58, 78), (120, 126), (180, 186)]).contains(times)
    movement = np.where(moving, 40.0, 1.0)
    held = {state for _, state in changes(values, V2Parameters(), movement=movement)}
    assert {State.MOVING, State.AWAKE} <= held
    assert max(held) == State.BREATHING
    free = changes(values, V2Parameters(hold=False), movement=movement)
    assert [state for _, state in free].count(State.APNEA) == 2


def test_a_cannula_that_came_off_is_no_event_and_detection_resumes():
    signal = importers.Signal("Nasal", RATE, pressure(600, [(100, 300, 0), (500, 20, 0)]), "flow")
    scoring = pasithea.score(importers.Recording("r", "EDF", None, 600, (signal,)), V2Parameters())
    assert [event.type for event in scoring.events] == ["artifact", "apnea"]
    assert not Intervals(scoring.valid).contains([110, 250, 399]).any()


def test_the_papers_rule():
    events = [("obstructive_apnea", 100), ("hypopnea", 200), ("central_apnea", 260)]
    reference = Scoring(
        tuple(Event(kind, onset, 20) for kind, onset in events), stages("W", *["N2"] * 9)
    )
    times = np.array([15, 104, 110, 150, 191, 281.0])  # awake, true, repeat, false, early, late
    found = performances(times, reference, Intervals([(0, 300)]))
    assert (found["all"].detected, found["all"].events, found["all"].false) == (2, 3, 3)
    assert (found["asleep"].ppv.value, found["asleep"].false) == (0.5, 2)
    assert (found["all"].apnea_delay_s, found["all"].hypopnea_delay_s) == (4, -9)
    late = performances(times, replace(reference, stages=()), Intervals([(180, 250)]))
    assert list(late) == ["all"]
    assert (late["all"].sensitivity.value, late["all"].false) == (1, 0)


def test_the_five_apneas_of_a_real_night_are_caught(shared):
    (night,) = importers.read([shared / "cpap_night"])
    apneas = [event for event in night.scoring.events if event.type in importers.APNEA_TYPES]
    found = pasithea.score(night, V2Parameters()).events
    times = np.array([event.onset_s + event.value for event in found])
    assert len(apneas) == 5
    assert all(((times > e.onset_s - 10) & (times < e.end_s)).any() for e in apneas)

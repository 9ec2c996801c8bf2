"""The AASM's rules and what an index says of itself, on made recordings of 40 minutes."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest

import fusion
from fusion import _store
from fusion._analysis import index_findings
from fusion._analysis.comparison import compare_night
from fusion._api.scorings import rescored, with_default_scorings, with_imported
from importers import AHI_TYPES, Estimate, Event, Recording, Scoring, Signal, Span, no_progress
from sync import Alignment, ClockMap
from tests.support import check_layout, check_schema, run

HZ, SECONDS = 25, 2400
TIMES = np.arange(SECONDS * HZ) / HZ
ONSETS = np.arange(200, 2200, 100)
LATE = ONSETS[ONSETS > 1250]
both_methods = pytest.mark.parametrize("method", ["evidence", "airflow"])


def falls(onsets, length_s, left):
    depth = np.ones(len(TIMES))
    for onset in onsets:
        depth[(onset <= TIMES) & (onset + length_s > TIMES)] = left
    return depth


def sensor(label, role, site, depth=1.0, period_s=4.0, wobble=0.3):
    breath = np.sin(2 * np.pi * TIMES / period_s + wobble * np.sin(TIMES / 17))
    noise = np.random.default_rng(list(label.encode())).normal(0, 0.01, len(TIMES))
    return Signal(label, HZ, breath * depth + noise, role, site)


def cannula(depth=1.0, **more):
    return sensor("Cannula", "flow", "pressure", depth, **more)


def thermistor(depth=1.0):
    return sensor("Thermistor", "flow", "thermal", depth)


def belts(depth=1.0, **more):
    return [sensor(site, "effort", site, depth, **more) for site in ("thorax", "abdomen")]


def spo2(nadirs=(), fall=5, over_s=20):
    seconds = np.arange(SECONDS)
    dips = (np.interp(seconds, [n - over_s, n, n + 10], [0, fall, 0]) for n in nadirs)
    return Signal("SpO2", 1, (96.0 - sum(dips, 0 * seconds)).round(), "spo2")


def night_of(*signals, age_y=None, **fields):
    psg = Recording("psg", "EDF", dt.datetime(2024, 3, 16, 23), SECONDS, signals, **fields)
    clocks = {"psg": Alignment("reference", ClockMap.straight(SECONDS))}
    night = _store.Night("psg", {"psg": psg}, clocks, age_y=age_y)
    return with_default_scorings(with_imported(night, psg), ["psg"], no_progress)


def scored(method, *signals, settings=None, **fields):
    night = rescored(night_of(*signals, **fields), "psg", method, settings or {}, None, no_progress)
    return replace(night.scorings["psg"], measures=compare_night(night).scorings["psg"].measures)


def kinds(scoring):
    return [event.type for event in scoring.events if event.type in AHI_TYPES]


def imported(events=(), stages=()):
    return Scoring(tuple(events), tuple(stages), origin={"kind": "imported", "files": ["psg.xml"]})


@both_methods
@pytest.mark.parametrize("oximeter", [[spo2()], []])
def test_breathing_through_the_mouth_is_no_event(method, oximeter):
    signals = cannula(falls(ONSETS, 20, 0.04)), thermistor(), *belts(), *oximeter
    assert kinds(scored(method, *signals)) == []


@both_methods
def test_apneas_are_scored_on_the_thermal_sensor_and_hypopneas_on_the_cannula(method):
    warmth = falls(ONSETS[:10], 20, 0.02) * falls(ONSETS[10:], 20, 0.8)
    scoring = scored(
        method, cannula(falls(ONSETS, 20, 0.04)), thermistor(warmth), *belts(), spo2(ONSETS + 40)
    )
    found = [(e.type, e.channel) for e in scoring.events if e.type in AHI_TYPES]
    assert found == [("obstructive_apnea", "Thermistor")] * 10 + [("hypopnea", "Cannula")] * 10


@both_methods
def test_under_therapy_the_cpap_flow_is_scored(method):
    late = TIMES >= 1200
    cpap = sensor("CPAP Flow", "flow", "cpap", late * falls(LATE, 20, 0.02))
    scoring = scored(method, cannula(~late), thermistor(~late), cpap, *belts(), spo2(LATE + 40))
    assert kinds(scoring) == ["obstructive_apnea"] * 9
    assert scoring.measures.lowest_spo2 == 91


def test_oximetry_does_not_depend_on_the_flow_sensor():
    scoring = scored("evidence", cannula(TIMES < 1200), spo2(LATE + 40))
    assert (scoring.measures.odi_3, scoring.measures.oximetry_basis) == (13.5, "recording")


@both_methods
@pytest.mark.parametrize(("length_s", "every_s"), [(130, 300), (180, 400), (330, 700)])
def test_there_is_no_longest_hypopnea(method, length_s, every_s):
    onsets = np.arange(200, 2100 - length_s / 2, every_s)
    signals = cannula(falls(onsets, length_s, 0.45)), *belts(), spo2(onsets + length_s + 20, 8)
    found = [event for event in scored(method, *signals).events if event.type in AHI_TYPES]
    assert [event.duration_s for event in found] == pytest.approx([length_s] * len(onsets), abs=8)


@both_methods
def test_a_new_posture_is_no_long_hypopnea(method):
    assert kinds(scored(method, cannula(falls([600], 500, 0.45)), *belts(), spo2())) == []


@both_methods
@pytest.mark.parametrize(
    ("period_s", "breaths", "events"), [(4, 2, 0), (2.5, 3, 0), (4, 3, 20), (5, 2, 20)]
)
def test_a_pause_lasts_from_the_nadir_to_the_next_breath(method, period_s, breaths, events):
    depth = falls((ONSETS / period_s).round() * period_s, breaths * period_s, 0.02)
    steady = {"period_s": period_s, "wobble": 0}
    scoring = scored(method, cannula(depth, **steady), *belts(**steady), spo2())
    lengths = [event.duration_s for event in scoring.events if event.type in AHI_TYPES]
    assert lengths == pytest.approx([(breaths + 0.25) * period_s] * events, abs=1)


@both_methods
def test_an_apnea_whose_effort_resumes_is_mixed_however_late(method):
    first, second = ONSETS[:10], ONSETS[10:]
    flow, effort = (
        falls(first, 30, 0.02) * falls(second, 40, 0.02),
        falls(first, 22, 0.02) * falls(second, 10, 0.02),
    )
    assert (
        kinds(scored(method, cannula(flow), *belts(effort), spo2(ONSETS + 55)))
        == ["mixed_apnea"] * 20
    )


@both_methods
def test_events_a_breath_apart_stay_apart_and_share_one_desaturation(method):
    depth = falls([600, 616, 632], 12, 0.4)
    signals = cannula(depth, wobble=0), *belts(depth, wobble=0), spo2([664], 6, over_s=45)
    assert kinds(scored(method, *signals)) == ["hypopnea"] * 3


def test_an_apnea_with_some_flow_left_counts_and_says_what_supports_it():
    scoring = scored("evidence", cannula(falls([600, 900], 20, 0.15)), *belts(), spo2([940]))
    found = [event.support for event in scoring.events if event.type in AHI_TYPES]
    assert found == [("Cannula",), ("Cannula", "SpO2")]


def test_a_low_hypopnea_fall_has_its_effect_and_asks_for_the_rule():
    signals = cannula(falls(ONSETS, 20, 0.82)), spo2(ONSETS + 40)
    found = [scored(None, *signals, settings={"hypopnea_fall": fall}) for fall in (0.22, 0.14)]
    assert [len(kinds(scoring)) for scoring in found] == [0, 20]
    assert found[0].origin["method"] == "airflow"


@pytest.mark.parametrize(
    ("known", "severity"),
    [
        ({"identity": {"patient": "X X 01-JAN-2019 X"}}, "severe"),
        ({"age_y": 5}, "severe"),
        ({"identity": {"patient": "X X 01-JAN-2019 X"}, "age_y": 40}, "mild"),
        ({"identity": {"patient": "X X 16-MAR-2024 X"}}, "mild"),
        ({}, "mild"),
    ],
)
def test_a_child_has_a_childs_cut_offs(known, severity):
    onsets = ONSETS[::2][:8]
    marks = imported([Event("apnea", t, 20) for t in onsets], [Span("N2", 0, SECONDS)])
    signals = cannula(falls(onsets, 20, 0.02)), *belts(), spo2(onsets + 40)
    results = compare_night(night_of(*signals, scoring=marks, **known)).scorings.values()
    assert [(result.ahi, result.severity) for result in results] == [(12, severity)] * 2


@both_methods
def test_a_childs_event_lasts_two_breaths_but_a_short_central_one_needs_an_effect(method):
    flow, effort = falls([600, 900, 1200], 7.5, 0.02), falls([900, 1200], 7.5, 0.02)
    signals = cannula(flow, period_s=2.5), *belts(effort, period_s=2.5), spo2([1225])
    assert kinds(scored(method, *signals, age_y=5)) == ["obstructive_apnea", "central_apnea"]
    assert kinds(scored(method, *signals)) == []


def test_the_odi_is_per_hour_of_sleep_where_there_is_a_hypnogram():
    marks = imported(stages=[Span("W", 0, 1200), Span("N2", 1200, 1200)])
    night = night_of(cannula(falls(LATE, 20, 0.02)), *belts(), spo2(LATE + 40), scoring=marks)
    result = compare_night(night).scorings["psg"]
    measures = result.measures.to_json()
    assert (measures["odi_3"], measures["oximetry_basis"]) == (27, "sleep")
    assert (result.index, result.ahi, result.by_hypnogram.ahi) == ("REI", 13.5, 27)
    assert result.sleep_estimated
    assert 0 < result.sleep_h < result.hours
    assert "odi-above-index" not in [found.code for found in result.findings]


def test_a_slight_fall_that_ends_in_an_arousal_counts_in_the_rdi_alone():
    marks = imported([Event("arousal", onset + 21, 5) for onset in ONSETS[:6]])
    night = night_of(cannula(falls(ONSETS[:6], 20, 0.78)), *belts(), spo2(), scoring=marks)
    result = compare_night(night).scorings["psg"]
    assert (result.ahi, result.rdi) == (0, 9)


@both_methods
def test_waxing_and_waning_is_periodic_breathing_but_abrupt_recovery_is_not(method):
    phase, during = (TIMES % 60) / 60, (TIMES > 600) & (TIMES < 1800)
    spindles = np.where(during, 1.5 * np.sin(np.pi * phase / 0.7).clip(0) * (phase < 0.7), 1)
    abrupt = np.where(during, (1.6 - phase) * (phase < 0.7), 1)
    periodic, other = (scored(method, cannula(d), *belts(d)) for d in (spindles, abrupt))
    assert periodic.measures.periodic_breathing_min == pytest.approx(19, abs=1.5)
    assert "periodic-breathing" in [found.code for found in periodic.findings]
    assert (len(kinds(other)), other.measures.periodic_breathing_min) == (20, None)


def test_the_rule_stands_beside_the_model_and_a_difference_in_severity_is_told(tmp_path):
    depth = falls(ONSETS[:4], 20, 0.02) * falls(ONSETS[4:8], 20, 0.5) * falls(ONSETS[8:], 20, 0.76)
    signals = cannula(depth), *belts(depth), spo2(ONSETS + 40, fall=3)
    path = _store.create(tmp_path / "a.h5", night_of(*signals)).path

    def compared(*options):
        content = json.loads(run("compare", path, "--json", *options).stdout)
        check_schema("compare.schema.json", content)
        return content["scorings"]["psg"]

    usual, stricter = compared(), compared("--rule", "1B")["by_rule"]
    assert usual["events"] == 20
    assert usual["by_rule"].items() >= {"rule": "1A", "events": 8, "ahi": 12}.items()
    assert (stricter["rule"], stricter["events"]) == ("1B", 4)
    assert compared("--to", "550")["by_rule"]["events"] == 4
    assert len(kinds(scored("airflow", *signals))) == 8
    assert "rule-differs" in [found["code"] for found in usual["findings"]]
    assert "12.0 (1A) and 6.0 (1B)" in fusion.Study(path).report().read_text(encoding="utf-8")
    check_layout("study-layout.json", path)


def test_the_rule_needs_airflow_and_without_an_oximeter_counts_only_apneas():
    depth = falls(ONSETS[:4], 20, 0.02) * falls(ONSETS[4:], 20, 0.4)
    assert compare_night(night_of(*belts(depth))).scorings["psg"].by_rule is None
    ruled = compare_night(night_of(cannula(depth))).scorings["psg"].by_rule
    assert (ruled.events, ruled.oximetry, ruled.severity) == (4, False, None)


def test_a_cpaps_flow_alone_must_fall_by_half_and_an_oximeter_would_decide():
    depth = falls(ONSETS[:2], 20, 0.35) * falls(ONSETS[2:], 20, 0.6)
    result = compare_night(night_of(sensor("CPAP Flow", "flow", "cpap", depth))).scorings["psg"]
    assert (result.events, result.severity_range) == (2, "normal to mild")
    (found,) = (found for found in result.findings if found.code == "normal-or-not")
    assert found.remedy == "An oximeter would decide."


def test_much_estimated_wake_widens_the_range_and_names_the_eeg():
    sleep = Span("W", 0, 1200), Span("sleep", 1200, 1200)
    events = tuple(Event("hypopnea", t, 15, confidence=0.9) for t in LATE)
    scoring = Scoring(
        events, sleep, source="psg", origin={"kind": "automatic"}, estimate=Estimate((), sleep)
    )
    result = compare_night(replace(night_of(cannula()), scorings={"psg": scoring})).scorings["psg"]
    assert (result.ahi, result.ahi_range) == (27, (13.5, 27))
    assert any(f.code == "sleep-or-wake" and "EEG" in f.remedy for f in result.findings)
    assert not result.in_doubt
    sleep = Span("W", 0, 1200), Span("sleep", 1200, 1200), Span("W", 2400, 4800)
    awake = replace(scoring, stages=sleep, valid=((0, 7200),), estimate=Estimate((), sleep))
    found = index_findings.of_sleep(awake)
    assert [(one.code, one.level) for one in found] == [("sleep-or-wake", "doubt")]


def test_an_odi_far_above_the_index_is_a_doubt():
    result = compare_night(night_of(cannula(), *belts(), spo2(ONSETS))).scorings["psg"]
    assert (result.ahi, result.in_doubt) == (0, True)
    assert result.findings[0].code == "odi-above-index"


def test_borderline_events_and_doubtful_sleep_widen_the_range():
    night = night_of(cannula())
    events = [Event("hypopnea", t, 15, confidence=0.9 if t < 1900 else 0.6) for t in ONSETS[:19]]

    def result(missed, sleep, kind="automatic"):
        stages, estimate = (Span("sleep", 0, SECONDS),), Estimate(tuple(missed), tuple(sleep))
        scoring = Scoring(
            tuple(events), stages, source="psg", origin={"kind": kind}, estimate=estimate
        )
        return compare_night(replace(night, scorings={"psg": scoring})).scorings["psg"]

    sure = result([], [Span("sleep", 0, SECONDS)])
    assert (sure.ahi, sure.ahi_range, sure.severity_range) == (28.5, (25.5, 28.5), "moderate")
    more = result([Event("hypopnea", t, 15, confidence=0.3) for t in (50, 100)], [])
    assert (more.ahi_range, more.severity_range) == ((25.5, 31.5), "moderate to severe")
    drowsy = result([], [Span("sleep", 0, 180, "unsure"), Span("sleep", 180, SECONDS - 180)])
    assert drowsy.ahi_range[1] == pytest.approx(19 / 2220 * 3600)
    assert result([], [], "corrected").ahi_range is None


def test_usual_breaths_between_two_recoveries_are_no_part_of_an_event():
    depth = falls([600], 20, 0.02) * falls([620, 672], 8, 1.9) * falls([652], 20, 0.5)
    scoring = scored("evidence", cannula(depth), *belts(depth), spo2([640, 692]))
    found = [(e.onset_s, e.end_s) for e in scoring.events if e.type == "hypopnea"]
    assert found == [pytest.approx((651, 672), abs=3)]


@both_methods
def test_a_recording_of_days_is_scored_in_pieces_without_a_seam(method, monkeypatch):
    ended = replace(thermistor(), samples=thermistor().samples[: 150 * HZ])
    signals = cannula(falls(ONSETS - 5, 20, 0.02)), ended, *belts(), spo2(ONSETS + 35)
    whole = scored(method, *signals)
    monkeypatch.setattr("fusion._scoring.days._LONGEST_S", 700)
    monkeypatch.setattr("fusion._scoring.days._MARGIN_S", 300)
    parts = scored(method, *signals)
    assert kinds(parts) == kinds(whole) == ["obstructive_apnea"] * 20
    assert [e.end_s for e in parts.events] == pytest.approx(
        [e.end_s for e in whole.events], abs=0.5
    )
    assert (parts.valid, parts.measures.odi_3) == (whole.valid, whole.measures.odi_3)
    assert parts.findings[0].cause.startswith("From hour 0")
    depth = falls(ONSETS - 5, 20, 0.02)
    lost = scored(method, cannula(depth * (TIMES < 350)), *belts(depth), spo2(ONSETS + 35))
    assert len(lost.estimate.by_rule["1A"]) == len(kinds(lost)) >= 19

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest

import fusion
from fusion import _store
from fusion._analysis.periods import night_periods
from fusion._export.anonymity import anonymized
from importers import Event, Recording, Scoring, Signal, Span
from importers.reading.marks import mark_of
from sync import Alignment, ClockMap
from tests.support import START, check_layout, check_schema, run

NIGHT_S = 2400
APNEAS = tuple(Event("obstructive_apnea", 200.0 + 100 * k, 20.0) for k in range(10))


def night_with(*marks, pressure=None, asleep_s=0.0, events=APNEAS):
    """Forty minutes from 23:30, with ten apneas in the first twenty."""
    notes = [Event("other", time, 0.0, text) for time, text in marks]
    scoring = Scoring(
        events=tuple(sorted((*events, *notes), key=lambda event: event.onset_s)),
        stages=(Span("W", 0.0, asleep_s), Span("N2", asleep_s, NIGHT_S - asleep_s)),
        source="psg",
        origin={"kind": "imported"},
    )
    signal = pressure or Signal("EEG", 1, np.zeros(NIGHT_S))
    psg = Recording("psg", "EDF", START, NIGHT_S, (signal,), scoring)
    clock = Alignment("reference", ClockMap.straight(NIGHT_S))
    return _store.Night("psg", {"psg": psg}, {"psg": clock}, {"reference": scoring})


def edges(night):
    return {name: (p.from_s, p.to_s) for name, p in night_periods(night).items()}


def machine(*stretches, label="CPAP Pressure", unit="cmH2O", level=8.0):
    times = np.arange(NIGHT_S * 5) / 5
    given = sum((times >= low) & (times < high) for low, high in stretches)
    return Signal(label, 5, level * (given + 0.1 * np.sin(times * 1.5)), unit=unit)


@pytest.fixture
def split(tmp_path):
    return _store.create(tmp_path / "night.h5", night_with((1200, "CPAP start"))).path


@pytest.mark.parametrize(
    ("mark", "texts"),
    [
        ("lights off", "Lights Off|LIGHTS-OFF|LightsOut|Licht aus|Lumières éteintes"),
        ("lights on", "Lights on|LightsOn|Licht an"),
        ("therapy start", "CPAP start|Start of CPAP|CPAP: 5.0 cmH2O|BiPAP 12/8|Début PPC"),
        ("therapy start", "Begin titration|Pt placed on CPAP at 5|CPAP on|therapy start"),
        ("therapy end", "CPAP off|Stop CPAP|therapy end"),
        ("analysis start", "Analysis start|Début de l'analyse"),
        (None, "No CPAP|CPAP 0|CPAP mask fitting|CPAP refused|Light sleep|Analysis"),
    ],
)
def test_marks_are_known_by_their_words(mark, texts):
    assert {mark_of(text) for text in texts.split("|")} == {mark}


def test_a_split_night_has_an_index_before_therapy_and_one_under_it(split):
    found = json.loads(run("compare", split, "--json").stdout)
    check_schema("compare.schema.json", found)
    result = found["scorings"]["reference"]
    parts = [(name, rate["ahi"], rate["severity"]) for name, rate in result["by_period"].items()]
    assert parts == [("diagnostic", 30, "severe"), ("therapy", 0, "normal")]
    assert result["ahi"] == pytest.approx(15)
    assert "split-night" in [f["code"] for f in fusion.Study(split).info()["findings"]]
    assert "23:50:00" in run("compare", split).stdout


@pytest.mark.parametrize("time", ["1200", "0:20:00", "T23:50", "2025-03-01 23:50"])
def test_from_and_to_limit_every_figure(split, time):
    def result(option):
        return json.loads(run("compare", split, option, time, "--json").stdout)["scorings"]

    before, after = result("--to")["reference"], result("--from")["reference"]
    assert (before["ahi"], after["ahi"], after["excluded_h"]) == (30, 0, 0)
    assert before["by_stage"]["N2"]["hours"] == pytest.approx(1 / 3)


def test_a_time_of_day_after_midnight_is_on_the_next_day(split):
    window = fusion.Study(split).compare(from_s=dt.time(0, 5)).to_dict()["window"]
    assert (window["from_s"], window["to_s"]) == (2100, NIGHT_S)


def test_times_outside_the_night_or_out_of_order_are_refused(split):
    assert "outside the night" in run("compare", split, "--from", "23:50:00", status=1).stderr
    assert "not after" in run("compare", split, "--from", "900", "--to", "600", status=1).stderr
    run("compare", split, "--from", "1:30", status=2)


def test_an_event_across_the_split_counts_once(tmp_path):
    night = night_with((1200, "CPAP on"), events=(Event("hypopnea", 1190, 20),))
    rates = fusion.Study(_store.create(tmp_path / "n.h5", night).path).compare().by_period
    assert rates["events"].tolist() == [1, 0]


def test_the_lights_bound_both_parts():
    marks = (10, "Lights on"), (90, "Lights off"), (1200, "CPAP 5"), (2300, "Lights on")
    assert edges(night_with(*marks, (1800, "CPAP 7"))) == {
        "diagnostic": (90, 1200),
        "lights_off": (90, 2300),
        "therapy": (1200, 2300),
    }


def test_a_trial_of_the_mask_before_sleep_is_not_the_start_of_therapy():
    marked = night_with((20, "CPAP on"), (380, "CPAP off"), (1500, "CPAP on"), asleep_s=450)
    measured = night_with(pressure=machine((20, 380), (1500, NIGHT_S)), asleep_s=450)
    assert edges(marked) == edges(measured) == {"diagnostic": (0, 1500), "therapy": (1500, 2400)}


def test_only_a_machines_pressure_is_therapy():
    whole = (0, NIGHT_S)
    assert edges(night_with(pressure=machine(whole, unit="Pa", level=800))) == {"therapy": whole}
    for other in (
        machine((0, 0), label="Mask Pressure"),
        machine(whole, label="Pressure", unit="uV"),
        machine(whole, label="CPAP Leak", unit=""),
        machine(whole, label="Pressure", unit="hPa", level=1013),
    ):
        assert edges(night_with(pressure=other)) == {}


def test_marks_that_the_pressure_contradicts_are_doubted(tmp_path):
    night = night_with((700, "CPAP start"), pressure=machine((1800, NIGHT_S)))
    found = fusion.Study(_store.create(tmp_path / "n.h5", night).path).info()["findings"]
    assert "therapy-start-unclear" in [finding["code"] for finding in found]


def test_periods_set_by_hand_are_kept_in_the_study(split):
    run("periods", split, "--therapy-from", "600", "--set", "Anna's nap=0:30:00..")
    assert not _store.edits_beside(split).exists()
    wanted = {"diagnostic": (0, 600), "therapy": (600, 2400), "Anna's nap": (1800, 2400)}
    assert edges(_store.load(split)) == wanted
    assert edges(_store.update(split, lambda night: night)) == wanted
    check_layout("study-layout.json", split)
    check_schema("info.schema.json", fusion.Study(split).info())
    assert list(edges(anonymized(_store.load(split)))) == ["diagnostic", "therapy", "period"]
    run("periods", split, "--remove", "therapy", "--remove", "Anna's nap")
    assert edges(_store.load(split)) == {}
    run("periods", split, "--reset")
    assert edges(_store.load(split))["therapy"] == (1200, 2400)


def test_anonymizing_keeps_a_split_but_not_its_words():
    night = anonymized(night_with((1200, "CPAP 5 says Dr Miller")))
    assert edges(night)["therapy"] == (1200, 2400)
    assert "Miller" not in repr(replace(night, recordings={}))

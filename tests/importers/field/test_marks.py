"""What a file marks is applied, and its labels are known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import fusion
from importers.reading.roles import role_of
from tests.importers.field.nights import (
    AHI,
    EVENTS,
    SECONDS,
    STAGES,
    clock,
    concerns,
    lines,
    merged,
)
from tests.importers.making import one, write

ROLES = {
    "flow:pressure": "Pres|CanFlow|nas_pres|N Pres|PTAF|NasPress",
    "flow": "NAF|EEG Airflow",
    "flow:thermal": "TFlow|EEG Therm|NEW AIR|T-Flow",
    "flow:cpap": "CFLO|C-Flow",
    "effort": "RSP",
    "effort:thorax": "EEG Chest|THOR RES",
    "effort:abdomen": "ABDM|EEG Abd",
    "other": "EKG_Off|EMG_Off|PulseQuality|SpO2Sta|BreathRate|OxStatus|Resp Rate"
    "|RD-Quality|EOG-L_Off|EEG1_Off|SpO2Status|PlethQuality",
    "position": "BPOS|ManPos|Pos|PosSensor|Manual Pos|Body",
    "pulse": "DHR|PulseR",
    "pleth": "Plth",
    "spo2": "O2_Masimo|Sa02|O2 Nonin",
    "cpap_pressure": "xPAP IPAP|CPAP Press|xPAP EPAP",
    "emg": "LAT|RAT|Arm-L|Masseter-L|LAT1-LAT2|R Arm",
    "eog": "E1M2|EEG LOC-M2|E2M1|ROCA1",
    "eeg": "M1|EEG C3-M2|A2|O2|O2-M1|EEG|EEG(sec)",
    "ecg": "EKG",
    "snore": "EEG Snore",
}


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_the_labels_of_public_montages_in_any_case(case):
    wanted = {label: role for role, labels in ROLES.items() for label in labels.split("|")}
    assert {label: role_of(case(label)) for label in wanted} == wanted


def table(*more, stages=()):
    rows = sorted([*EVENTS, *stages, *more], key=lambda row: row[1])
    return lines("Start,Duration,Event", *(f"{clock(at)},{n},{label}" for label, at, n in rows))


@pytest.mark.parametrize(
    ("marks", "hours"),
    [
        ([("Analysis Start", 600, 0), ("Analysis Stop", 3300, 0)], 0.75),
        ([("START OF ANALYSIS", 600, 0)], 1),
        ([("Fin de l'analyse", 3600, 0)], 1),
        (
            [
                ("Auswertung Beginn", 600, 0),
                ("Auswertung Ende", 3200, 0),
                ("Auswertung Beginn", 3200, 0),
            ],
            1,
        ),
        ([("Excluded", 3600, 600)], 1),
        ([("Flow artifact", 0, 600)], 1),
        ([("Flow artifact", 800, 600), ("SpO2 artifact", 0, 600)], SECONDS / 3600),
    ],
)
def test_a_home_tests_hours_are_those_that_were_analysed(tmp_path, marks, hours):
    study, found = merged(tmp_path, "night.csv", table(*marks))
    assert (found["ahi"], concerns(found)) == (pytest.approx(9 / hours), [])
    study.export(tmp_path / "b.edf", anonymize=True)
    again = fusion.merge(tmp_path / "b.edf", tmp_path / "b.h5", report=False).compare().to_dict()
    assert again["scorings"]["reference"]["ahi"] == pytest.approx(9 / hours)


@pytest.mark.parametrize("label", ["SpO2 artifact", "SAO2 ARTEFACT", "Artefakt SpO2", "Bad SpO2"])
def test_spo2_that_the_scorer_calls_an_artefact_is_in_no_figure(tmp_path, label):
    spo2 = np.full(SECONDS, 96)
    spo2[2000:2330] = np.interp(range(330), [0, 20, 310, 330], [96, 62, 62, 96])
    study, _ = merged(tmp_path, "night.csv", table((label, 1995, 340), stages=STAGES), spo2)
    study.export(tmp_path / "b.h5", content="study", anonymize=True)
    for one_study in (study, fusion.Study(tmp_path / "b.h5")):
        (measures,) = one_study.compare().to_dict()["oximetry"].values()
        keys = ("mean_spo2", "lowest_spo2", "under_90_min", "odi_3")
        assert [measures[key] for key in keys] == [96, 96, 0, 0]


@pytest.mark.parametrize(
    ("step_s", "odi", "warned"),
    [(60, False, True), (30, False, True), (10, True, True), (4, True, False)],
)
def test_an_oximeter_that_is_too_slow_has_no_odi(tmp_path, step_s, odi, warned):
    rows = (f"{clock(at)},{90 if at % 360 >= 300 else 96}" for at in range(0, 7200, step_s))
    study = fusion.merge(write(tmp_path / "a.csv", lines("Time,SpO2", *rows)), tmp_path / "a.h5")
    found = study.compare().to_dict()
    (measures,) = found["oximetry"].values()
    assert (measures.get("odi_3") is not None, bool(concerns(found))) == (odi, warned)
    assert (measures["mean_spo2"], measures["lowest_spo2"]) == (pytest.approx(95, abs=0.1), 90)


def nsrr(*more):
    rows = [("Stages", f"Stage {stage}|x", at, n) for stage, at, n in STAGES]
    rows += [
        ("Respiratory", "Unsure|Unsure" if k % 2 else f"{kind}|{kind}", at, n)
        for k, (kind, at, n) in enumerate(EVENTS)
    ]
    form = "<EventType>{0}|{0}</EventType><EventConcept>{1}</EventConcept>"
    form += "<Start>{2}</Start><Duration>{3}</Duration>"
    events = "".join(f"<ScoredEvent>{form.format(*row)}</ScoredEvent>" for row in (*rows, *more))
    return f"<PSGAnnotation><ScoredEvents>{events}</ScoredEvents></PSGAnnotation>".replace("|x", "")


@pytest.mark.parametrize(
    "lights",
    [
        ("Beginning of time in bed|LIGHTS-OFF", "End of time in bed|LIGHTS-ON"),
        ("Lights Off|Lights Off", "Lights On|Lights On"),
        ("LIGHTS OUT", "LIGHTS ON"),
    ],
)
def test_nsrrs_unsure_counts_and_its_lights_are_no_stages(tmp_path, lights):
    marks = [("Stages", text, at, 0) for text, at in zip(lights, (300, 4000), strict=True)]
    study, found = merged(tmp_path, "night-nsrr.xml", nsrr(*marks))
    assert (found["ahi"], found["sleep_h"], concerns(found)) == (AHI, 1, [])
    assert [study.periods["lights_off"][edge] for edge in ("from_s", "to_s")] == [300, 4000]


def test_a_watchs_core_is_sleep(tmp_path):
    words = {"W": "Awake", "N1": "Core", "N2": "Core", "N3": "Deep", "R": "REM"}
    rows = [("InBed", 0, SECONDS), *((words[stage], at, n) for stage, at, n in STAGES)]
    rows = (
        f"{clock(at, '%Y-%m-%d %X')},{clock(at + n, '%Y-%m-%d %X')},{word}" for word, at, n in rows
    )
    assert (
        merged(tmp_path, "night_watch.csv", lines("startDate,endDate,value", *rows))[1]["sleep_h"]
        == 1
    )


@pytest.mark.parametrize(
    ("zone", "flag", "good", "bad", "lacking"),
    [
        ("-05:00", "Validity", 1, 0, [60, 60]),
        ("America/New_York", "Valid", True, False, [60, 60]),
        ("UTC-5", "SpO2 valid", 1, 0, [60, 0]),
        ("-0500", "Probe off", 0, 1, [60, 60]),
    ],
)
def test_a_tables_zone_and_validity_are_applied(tmp_path, zone, flag, good, bad, lacking):
    times = pd.date_range("2025-02-15 03:30", periods=900, freq="s").strftime("%Y-%m-%dT%X.000Z")
    flags = [bad if 600 <= k < 660 else good for k in range(900)]
    columns = {
        "Time": times,
        "Time_Zone": zone,
        "Oxygen(%)": 96,
        "Heart_Rate(BPM)": 60,
        flag: flags,
    }
    found = one(write(tmp_path / "a.csv", pd.DataFrame(columns).to_csv(index=False)))
    assert found.start == dt.datetime(2025, 2, 14, 22, 30)
    assert [np.isnan(s.values[:]).sum() for s in found.signals[:2]] == lacking

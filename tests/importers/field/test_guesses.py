"""A reading is checked against the rest of the file."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from tests.importers.field.nights import EVENTS, STAGES, START, clock, concerns, lines, recording
from tests.importers.making import edf, epochs, events, one, refusal, spans, write

LUNA = "class\tinstance\tchannel\tstart\tstop\tmeta"
TIMES = [(onset, length) for _, onset, length in EVENTS]


def luna(*rows):
    return lines(LUNA, *("{}\t.\t.\t{}\t{}\t.".format(*row.split()) for row in rows))


def beside(folder, name, content):
    return one(recording(folder), write(folder / name, content))


def times(found):
    return [(onset, length) for kind, onset, length in events(found) if "pnea" in kind]


@pytest.mark.parametrize(
    ("rows", "wanted"),
    [
        (["hypopnea e:12:30 .", "apnea e:20:30 e:21:30"], [(330, 30), (570, 60)]),
        (["hypopnea e:3:20 .", "apnea e:4:30:15 ."], [(40, 20), (45, 30)]),
        (["apnea 00:15:00 00:15:20", "hypopnea 23:20:00 23:20:18"], [(600, 18), (3900, 20)]),
        (["apnea 23:59:50 00:00:10", "hypopnea 23.20.00 +18"], [(600, 18), (2990, 20)]),
        (
            ["apnea 600 620", "hypopnea 23:30:00 +15", "apnea 0+00:30:00 0+00:30:18"],
            [(600, 20), (1200, 15), (1800, 18)],
        ),
        (["apnea e:2 e:2", "hypopnea 00:05:00 00:05:12"], [(30, 30), (3300, 12)]),
        (["apnea 15-03-25-00:10:00 15-03-25-00:10:20"], [(3600, 20)]),
        (["apnea d2-00:10:00 d2-00:10:20", "apnea d1-23:20:00 +11"], [(600, 11), (3600, 20)]),
    ],
)
def test_lunas_times(tmp_path, rows, wanted):
    found = beside(tmp_path, "night.annot", luna(*rows))
    assert (times(found), concerns(found)) == (wanted, [])


def test_lunas_dates_reach_beyond_a_day(tmp_path):
    stamps = ("14-03-25-22:40:00", "15-03-25-01:10:00", "15-03-25-22:50:00")
    found = one(write(tmp_path / "a.annot", luna(*(f"hypopnea {stamp} +20" for stamp in stamps))))
    assert found.start == dt.datetime(2025, 3, 14, 22, 40)
    assert times(found) == [(0, 20), (9000, 20), (87000, 20)]
    assert "start is unknown" in refusal(
        write(tmp_path / "b.annot", luna("apnea 5 9", "apnea 23:00:00 +9"))
    )


@pytest.mark.parametrize("form", ["luna", "luna with start", "csv"])
def test_rows_sorted_by_class_are_no_change_of_the_clock(tmp_path, form):
    rows = ["apnea 04:50:00 04:50:20", "hypopnea 23:20:00 23:20:18", "N2 22:50:00 02:00:00"]
    rows += ["N2 03:00:00 05:30:00", "R 02:00:00 03:00:00", "W 22:30:00 22:50:00"]
    content = luna(*rows).replace(
        "meta\n", "meta\nstart_hms\t22.30.00\t.\t.\t.\t.\n" if "start" in form else "meta\n"
    )
    if form == "csv":
        content = lines("Event,Start,End", *(row.replace(" ", ",") for row in rows))
    night = edf(tmp_path / "night.edf", ["SpO2"], 25200, start=dt.datetime(2025, 3, 14, 22, 30))
    found = one(night, write(tmp_path / ("night.csv" if form == "csv" else "night.annot"), content))
    assert times(found) == [(3000, 18), (22800, 20)]
    assert epochs(found.scoring) == {"W": 40, "N2": 680, "R": 120}
    assert not [code for _, code in concerns(found) if "daylight" in code]


def natus(form):
    rows = [(onset, f"Stage - {stage}") for stage, onset, _ in STAGES]
    rows += [
        (at, f"Respiratory Event - Dur: {n}.0 sec. - {kind} - Desat 91.0 %")
        for kind, at, n in EVENTS
    ]
    return [
        form.format(epoch=at // 30 + 1, time=clock(at), text=text, up=text.upper())
        for at, text in sorted(rows)
    ]


@pytest.mark.parametrize(
    "content",
    [
        natus("{epoch},{time}.00,{text}"),
        natus("{time}.00\t{up}"),
        ["epoch,time,duration,event", *natus("{epoch},{time},,* {text}")],
        natus("{time};{epoch};{up}"),
        [f"{at // 30 + 1},{clock(at)},{n},{kind}" for kind, at, n in EVENTS],
        [f"{k + 1},{clock(at)},{n},{kind}" for k, (kind, at, n) in enumerate(EVENTS)],
    ],
)
def test_a_number_that_grows_with_the_row_is_no_duration(tmp_path, content):
    found = beside(tmp_path, "night.csv", lines(*content))
    assert (times(found), concerns(found)) == (TIMES, [])


@pytest.mark.parametrize(
    ("heading", "unit_s"),
    [("Duration (hr)", 3600), ("Duration", 3600), ("Duration", 60), ("Length", 30), ("Dur", 0.001)],
)
def test_a_durations_unit_is_borne_out_by_the_end(tmp_path, heading, unit_s):
    rows = (f"{clock(at)},{clock(at + n)},{n / unit_s:.3f},{stage}" for stage, at, n in STAGES)
    found = beside(tmp_path, "night.csv", lines(f"Start,End,{heading},Stage", *rows))
    assert (spans(found.scoring.stages), concerns(found)) == (STAGES, [])


def test_durations_that_nothing_explains_are_a_doubt(tmp_path):
    rows = (f"{at},{at + n},{n * 2},{kind}" for kind, at, n in EVENTS)
    found = beside(tmp_path, "night.csv", lines("Start,End,Duration,Event", *rows))
    assert concerns(found) == [("doubt", "durations-disagree")]
    rows = (f"{clock(at)},{k * k + 1},{kind}" for k, (kind, at, _) in enumerate(EVENTS))
    found = beside(tmp_path, "night.csv", lines("Start,Duration,Event", *rows))
    assert ("doubt", "durations-disagree") in concerns(found)
    rows = (f"{at},{at + n},{kind}" for kind, at, n in EVENTS)
    assert times(beside(tmp_path, "night.csv", lines("Start,Duration,Event", *rows))) == TIMES


@pytest.mark.parametrize(
    ("heading", "remark"),
    [
        ("Remark", lambda k: "22:41:07 - LIGHTS OUT" * (k in (0, 18))),
        ("Remark", lambda k: f"22:4{k % 9}:07 technician in the room"),
        ("Notes", lambda k: "22:41:07" * (k == 3)),
        ("Time", lambda k: clock(30 * k) * (k % 10 == 0)),
    ],
)
def test_a_remark_is_no_column_of_times(tmp_path, heading, remark):
    stages = ["W"] * 4 + ["N2"] * 12 + ["R"] * 8
    table = {
        "Epoch": range(1, 25),
        "Stage": stages,
        "HR": 61,
        heading: list(map(remark, range(24))),
    }
    pd.DataFrame(table).to_excel(tmp_path / "a.xlsx", index=False)
    found = one(tmp_path / "a.xlsx")
    assert (epochs(found.scoring), concerns(found)) == ({"W": 4, "N2": 12, "R": 8}, [])


@pytest.mark.parametrize(
    ("heading", "first", "step"),
    [("frame", 0, 1), ("Sample", 1, 1), ("frame_idx", 70, 3), ("counter", 9, 1)],
)
def test_a_counter_that_skips_is_a_gap(tmp_path, heading, first, step):
    rows = (f"{first + k * step},{np.sin(k / 6):.2f}" for k in (*range(600), *range(900, 1500)))
    found = one(write(tmp_path / "a.csv", lines(f"{heading},chest_y", *rows)), rate_hz=10)
    assert found.signals[0].spans == [(0, 60), (90, 150)]


@pytest.mark.parametrize(
    ("headings", "labels"),
    [
        (
            [
                "scorer,DLC,DLC,DLC,DLC",
                "bodyparts,chest,chest,chest,nose",
                "coords,x,y,likelihood,x",
            ],
            "chest x|chest y|chest likelihood|nose x",
        ),
        (
            [
                "scorer,D,D,D,D",
                "individuals,a,a,a,a",
                "bodyparts,chest,chest,chest,nose",
                "coords,x,y,likelihood,x",
            ],
            "chest x|chest y|chest likelihood|nose x",
        ),
        ([",chest,,,nose", "frame,x,y,confidence,x"], "chest x|chest y|chest confidence|nose x"),
        (
            ["frame,chest,chest,chest,nose", ",x,y,visibility,x"],
            "chest x|chest y|chest visibility|nose x",
        ),
    ],
)
def test_several_rows_of_headings_name_each_column(tmp_path, headings, labels):
    rows = (
        f"{k},{np.sin(k / 6):.2f},{np.cos(k / 6):.2f},0.9{k % 7},{k % 5}.5" for k in range(1200)
    )
    found = one(write(tmp_path / "a.csv", lines(*headings, *rows)), rate_hz=10)
    assert ("|".join(s.label for s in found.signals), found.duration_s) == (labels, 120)
    assert [s.role for s in found.signals] == ["effort", "effort", "other", "other"]


@pytest.mark.parametrize(
    "form",
    [
        "1970-01-01 %H:%M:%S",
        "1970-01-01T%H:%M:%S.000",
        "1970-01-01 %H:%M:%S+00:00",
        "01/01/1970 %H:%M:%S",
    ],
)
def test_times_from_1970_count_from_the_start(tmp_path, form):
    rows = (
        f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=at):{form}},{n},Sleep stage {s}"
        for s, at, n in STAGES
    )
    found = beside(tmp_path, "night_annot.csv", lines("onset,duration,description", *rows))
    assert (found.start, spans(found.scoring.stages), concerns(found)) == (START, STAGES, [])


def test_a_column_says_which_rows_are_stages(tmp_path):
    codes = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "R": 5}
    rows = [f"stage\t{codes[stage]}\t{at}\t{n}\t[]" for stage, at, n in STAGES]
    rows += [f"Respiratory\t{kind}\t{at}\t{n}\t['Flow']" for kind, at, n in EVENTS]
    found = beside(
        tmp_path, "night.tsv", lines("group\tname\tstart_sec\tduration_sec\tchannels", *rows)
    )
    assert (spans(found.scoring.stages), times(found), concerns(found)) == (STAGES, TIMES, [])
    other = write(tmp_path / "other.tsv", lines("family\tevent\tonset\tduration\tsensors", *rows))
    assert "stage_codes" in refusal(other)
    assert (
        spans(one(other, stage_codes={str(v): k for k, v in codes.items()}).scoring.stages)
        == STAGES
    )


@pytest.mark.parametrize("date", ["Date=20250314", "Date=2025-03-14", "Start date: 14.03.2025"])
def test_a_beat_list_states_its_start(tmp_path, date):
    beats = [1000, 1040, 960] * 200
    found = one(
        write(
            tmp_path / "a.hrm", lines("[Params]", date, "StartTime=22:30:00.0", "[HRData]", *beats)
        )
    )
    assert (found.start, len(found.beats_s)) == (dt.datetime(2025, 3, 14, 22, 30), 601)


def test_four_scorers_in_columns(tmp_path):
    rows = [",".join("N3" if k < 50 - 2 * n else "R" for n in range(4)) for k in range(90)]
    found = one(write(tmp_path / "a.csv", lines("scorer_1,scorer_2,scorer_3,scorer_4", *rows)))
    assert [epochs(s)["N3"] for s in (found.scoring, *found.other_scorings.values())] == [
        50,
        48,
        46,
        44,
    ]

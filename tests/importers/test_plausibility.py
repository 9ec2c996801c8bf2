"""Nothing in a table is dropped silently, and what is read is checked for sense."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fusion
import importers
from importers.tables.roster import is_summary
from tests.importers.making import START, edf, epochs, events, one, spans, warned, write

TABLES = {
    "events": {
        "Start": ["100", "300", "700", "950"],
        "Event": ["Obstructive Apnea", "Hypopnea", "Hypopnea", "Arousal"],
        "Duration": ["18", "25", "14", "4"],
    },
    "clock": {
        "Start": ["23:01:40", "23:05:00", "23:11:40", "23:12:00"],
        "End": ["23:01:58", "23:05:25", "23:11:54", "23:12:30"],
        "Event": ["Apnea", "Hypopnea", "Hypopnea", "N2"],
    },
    "stages": {"Epoch": ["3", "4", "5", "6"], "Stage": ["W", "N1", "N2", "N2"]},
    "samples": {
        "Time": ["0", "1", "2", "3"],
        "SpO2": ["95", "94", "93", "95"],
        "Pulse": ["60", "62", "61", "60"],
    },
}
HEADINGS = ["Zork", "Kesto", "Remark", "Value", "Score (s)", "Event Duration", "Session", "Name"]
CELLS = [["1", "2", "3", "4"], ["88", "91", "85", "90"], ["x", "y", "", "x"], ["", "", "", ""]]


def text_of(columns):
    return "".join(",".join(row) + "\n" for row in zip(*([h, *c] for h, c in columns), strict=True))


def result(recording):
    marks = recording.scoring and (events(recording), spans(recording.scoring.stages))
    return marks, [(s.role, s.rate_hz, s.values[:].tolist()) for s in recording.signals]


def levels(recording):
    scored = recording.scoring.findings if recording.scoring else ()
    return {f.code: f.level for f in (*recording.findings, *scored) if f.level != "note"}


@settings(derandomize=True, max_examples=250, deadline=None)
@given(st.sampled_from(list(TABLES)), st.sampled_from(["rename", "add", "drop"]), st.data())
def test_a_changed_column_changes_nothing_or_is_named(tmp_path_factory, name, change, data):
    path, columns = tmp_path_factory.getbasetemp() / "changed.csv", list(TABLES[name].items())
    marks, signals = good = result(one(write(path, text_of(columns))))
    place = data.draw(st.integers(0, len(columns) - (change != "add")))
    heading = data.draw(st.sampled_from(HEADINGS))
    if change == "add":
        columns.insert(place, (heading, data.draw(st.sampled_from(CELLS))))
    elif change == "rename":
        columns[place] = heading, columns[place][1]
    else:
        heading = columns.pop(place)[0]
    try:
        recording = one(write(path, text_of(columns)))
    except importers.InputError:
        assert change != "add"
        return
    if change != "drop":
        assert result(recording) == good or warned(recording, f"'{heading.removesuffix(' (s)')}")
        assert {column.heading for column in recording.columns} == {h for h, _ in columns}
    elif signals:  # what is gone cannot be named; the rest must stand
        assert result(recording) == (marks, signals[: place - 1] + signals[place:])
    else:
        assert heading == "Epoch" or warned(recording, heading)


def test_info_shows_what_each_column_was_taken_for(tmp_path):
    path = write(tmp_path / "a.csv", "Time,Oxygen,Note\n0,95,a\n1,94,b\n")
    study = fusion.merge([path], tmp_path / "a.h5", report=False)
    for found in (fusion.info(path), study.info()):
        uses = [(c["heading"], c["use"]) for c in found["sources"]["a"]["columns"]]
        assert uses == [("Time", "time"), ("Oxygen", "signal (spo2)"), ("Note", "not used")]


def test_header_lines_are_used_or_named_without_their_values(tmp_path):
    above = "Patient: Ann Lee\nStart time: 16.03.2024 23:00:00\nSample rate: 2 Hz\n"
    recording = one(write(tmp_path / "a.csv", above + "SpO2,Pulse\n95,60\n94,61\n# end\n"))
    assert (recording.start, recording.duration_s) == (START, 1)
    assert warned(recording, ": 1 (Patient)") and warned(recording, ": 7.")
    assert not warned(recording, "Ann")


@pytest.mark.parametrize(
    "content",
    [
        "a,b,16.03.2024,23:00:00,16.03.2024,23:03:00\n" + "11\n" * 60 + "14\n" * 90 + "12\n" * 30,
        "Epoch length: 10 s\nStage\n" + "W\n" * 6 + "N2\n" * 9 + "R\n" * 3,
        "*Duration_sec\t180\n*Datafile\tx.edf\nStage\tDuration\nWake\t60\nN2\t150\nREM\t180\n",
        "*Duration_sec\t180\nStage\tTime\nWake\t60\nN2\t150\nREM\t180\n",
        "Stage,Duration\nW,60\nN2,90\nR,30\n",
    ],
    ids=["a row a second", "stated epoch", "ends", "ends as times", "lengths"],
)
def test_stages_without_starts(tmp_path, content):
    recording = one(write(tmp_path / "a.txt", content))
    assert spans(recording.scoring.stages) == [("W", 0, 60), ("N2", 60, 90), ("R", 150, 30)]
    assert not levels(recording)


def test_seconds_count_from_a_start_above_the_table(tmp_path):
    content = "# orig_time : 2024-03-16 23:02:00\n# onset, duration, description\n5,12,Apnea\n"
    recording = one(edf(tmp_path / "a.edf"), write(tmp_path / "a.txt", content))
    assert events(recording) == [("apnea", 125, 12)]


def test_events_without_headings_are_not_their_stages(tmp_path):
    rows = "23:01:40,4,N2,Central Apnea,0:14.5,91,Supine\n23:03:00,7,R,Hypopnea,1:02,90,Left\n"
    rows += "End of report\n"
    recording = one(edf(tmp_path / "a.edf"), write(tmp_path / "a.txt", rows))
    assert events(recording) == [("central_apnea", 100, 14.5), ("hypopnea", 180, 62)]
    assert not recording.scoring.stages


@pytest.mark.parametrize(
    "content",
    [
        "start_sec,stop_sec,event_type,subtype\n10,25,Apnea,Central\n",
        "Time,Length,Description\n10,15,Respiratory Event - Dur: 15 sec. - Central Apnea - 91 %\n",
        "Time,Flow,Central_Apnea\n" + "".join(f"{n},{n % 4},{10 <= n < 25:d}\n" for n in range(40)),
    ],
    ids=["two columns", "Natus", "a flag"],
)
def test_other_ways_to_list_an_event(tmp_path, content):
    assert events(one(write(tmp_path / "a.csv", content))) == [("central_apnea", 10, 15)]


def test_dates_that_hold_times_are_a_start_and_an_end(tmp_path):
    row = "Watch,2024-03-16 23:20:00,2024-03-16 23:00:00,HKCategoryValueSleepAnalysisAsleepDeep"
    recording = one(write(tmp_path / "a.csv", f"source,endDate,startDate,value\n{row}\n"))
    assert (recording.start, epochs(recording.scoring)) == (START, {"N3": 40})


def test_notes_beside_a_table_are_named(tmp_path):
    content = "Epoch,Stage,,\n1,W,,\n2,N2,,TST\n3,N2,,\n"
    recording = one(write(tmp_path / "a.csv", content))
    assert epochs(recording.scoring) == {"W": 1, "N2": 2} and warned(recording, "line(s) 3")


def listed(label, count, duration, step=60):
    return "Start,Event,Duration\n" + "".join(
        f"{n * step},{label},{duration}\n" for n in range(count)
    )


def sampled(heading, values, step=1):
    return f"Time,{heading}\n" + "".join(f"{n * step},{v}\n" for n, v in enumerate(values))


BREATHS = np.sin(np.arange(600) * np.pi / 20).round(3)
SWAPPED = "Stage\n" + "".join(f"{s}\n" * 4 for s in ["11", "15", "14", "15", "12"] * 5)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (listed("Hypopnea", 30, 15), {}),
        (listed("Tachycardie sinusale", 30, 15), {}),
        (listed("Zork", 30, 1), {}),
        (listed("Zork", 30, 15), {"unknown-label-may-be-breathing": "doubt"}),
        (listed("Hypopnee typ B", 5, 0), {"unknown-label-may-be-breathing": "doubt"}),
        (listed("Hypopnea", 30, ""), {"events-without-length": "caution"}),
        (listed("Hypopnea", 30, 15_000, 60_000), {"time-unit-doubtful": "doubt"}),
        (listed("Hypopnea", 30, 0.25), {"time-unit-doubtful": "doubt"}),
        ("Epoch,Stage,Event\n1,N2,\n2,N2,OA\n", {"events-by-epoch": "doubt"}),
        (SWAPPED, {"hypnogram-implausible": "doubt"}),
        (sampled("Chest", BREATHS + 20, 0.1), {}),
        (
            sampled("Chest", BREATHS, 100),
            {"time-unit-doubtful": "doubt", "signal-does-not-fit-role": "caution"},
        ),
        (sampled("Respiration", 14 + 2 * BREATHS), {"signal-does-not-fit-role": "caution"}),
        (sampled("Pulse", [0, 0, 1, 0]), {"signal-does-not-fit-role": "caution"}),
        (sampled("SpO2", 900 + 50 * BREATHS), {"signal-does-not-fit-role": "caution"}),
        (sampled("x", [1741996200, 1, 60, 61, 62]), {"date-read-as-sample": "doubt"}),
    ],
    ids=lambda value: "-".join(value) or "sound" if isinstance(value, dict) else "",
)
def test_what_makes_no_sense_is_found(tmp_path, content, expected):
    assert levels(one(write(tmp_path / "a.csv", content))) == expected


def test_a_flag_is_no_eeg_unless_the_user_says_so(tmp_path):
    path = write(tmp_path / "a.csv", sampled("O2", [0, 0, 1, 0]))
    assert not one(path).with_role("eeg") and one(path, roles={"O2": "eeg"}).with_role("eeg")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (120, {}),
        (60, {"scoring-much-shorter": "caution"}),
        (10, {"scoring-much-shorter": "doubt"}),
        (240, {"scoring-outside-recording": "doubt"}),
    ],
)
def test_a_hypnogram_should_be_as_long_as_its_recording(tmp_path, rows, expected):
    files = edf(tmp_path / "a.edf", seconds=3600), write(tmp_path / "a.txt", "N2\n" * rows)
    assert levels(one(*files)) == expected


def test_a_doubt_about_annotations_spares_the_signals_beside_them(tmp_path):
    recording = one(edf(tmp_path / "a.edf", marks=[(n * 60, 15, "Zork") for n in range(4)]))
    assert [found.level for found in recording.scoring.findings] == ["doubt"]
    assert not recording.findings


@pytest.mark.parametrize(("lost", "level"), [(2, "caution"), (150, "doubt")])
def test_losing_a_real_part_of_the_records_is_a_doubt(tmp_path, lost, level):
    path = edf(tmp_path / "a.edf")
    assert levels(one(write(path, path.read_bytes()[: -4 * lost]))) == {"file-cut-short": level}


@pytest.mark.parametrize(
    ("encoding", "heading", "label"),
    [
        ("cp1251", "Начало;Событие;Длительность", "Гипопноэ"),
        ("cp866", "Начало;Событие;Длительность", "Гипопноэ"),
        ("gbk", "开始时间;事件;持续时间", "低通气"),
        ("big5", "開始時間;事件;持續時間", "低通氣"),
        ("shift_jis", "開始時刻;イベント;持続時間", "低呼吸"),
        ("euc_kr", "시작 시간;이벤트;지속 시간", "저호흡"),
    ],
)
def test_cyrillic_and_asian_code_pages(tmp_path, encoding, heading, label):
    later = START + dt.timedelta(minutes=1)
    content = f"{heading}\n{START};{label};12\n{later};{label};15\n"
    recording = one(write(tmp_path / "a.csv", content, encoding))
    assert events(recording) == [("hypopnea", 0, 12), ("hypopnea", 60, 15)]
    assert recording.scoring.events[0].text == label and warned(recording, "is read as")


def test_a_code_page_without_a_known_word_is_told_by_its_letters(tmp_path):
    labels = ["Пациент повернулся на другой бок", "Датчик поправлен лаборантом"]
    content = "Start,Event\n" + "".join(f"{n},{text}\n" for n, text in enumerate(labels))
    found = one(write(tmp_path / "a.csv", content, "cp1251")).scoring.events
    assert [event.text for event in found] == labels


def test_rows_of_statistics_are_no_subjects():
    summaries = ["Mean ± SD", "SD", "Mittelwert", "Median (IQR)", "Total (n=20)", "Écart-type"]
    assert all(map(is_summary, summaries))
    assert not any(map(is_summary, ["P03", "SD 01", "Maxine", "Sum3", "17"]))

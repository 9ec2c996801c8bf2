import datetime as dt
import struct
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import importers
from tests.importers.making import edf, epochs, events, one, refusal, spans, warned, write

EVENING = dt.datetime(2024, 3, 16, 23, 59, 57)
VALUES = [0.5, 1234.25, -3.0, 7.125, 0.0, 12.5]
DATES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f",
    "%Y-%m-%dT%H:%M:%S+01:00",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%y %H.%M.%S",
    "%H:%M:%S %b %d %Y",
    "%I:%M:%S%p %b %d, %Y",
    "%d-%b-%Y %H:%M:%S",
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"]
PARIS = ZoneInfo("Europe/Paris")


def after(seconds, start=EVENING):
    return start + dt.timedelta(seconds=seconds)


@st.composite
def dialects(draw):
    """A function that writes rows as one person's computer would."""
    separator, decimal = draw(st.sampled_from(";,\t|")), draw(st.sampled_from(".,"))
    date, case = draw(st.sampled_from(DATES)), draw(st.sampled_from([str, str.upper, str.lower]))
    title = draw(st.sampled_from(["", "Sleep lab\n\n", "Exported: 2025-01-01 10:00:00\n"]))
    ending = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n", f"{separator}\n"]))
    encoding = draw(st.sampled_from(ENCODINGS))

    def cell(value):
        if isinstance(value, dt.datetime):
            text = value.strftime(date)
        else:
            text = case(value) if isinstance(value, str) else str(value).replace(".", decimal)
        return f'"{text}"' if separator in text else text

    def render(rows):
        lines = "".join(separator.join(map(cell, row)) + ending for row in rows)
        return (title + lines).encode(encoding)

    return render


@given(dialects())
def test_samples_in_any_dialect_across_midnight(tmp_path_factory, render):
    rows = [("Time", "Activité"), *((after(n), value) for n, value in enumerate(VALUES))]
    recording = one(write(tmp_path_factory.getbasetemp() / "samples.csv", render(rows)))
    (signal,) = recording.signals
    assert (recording.start, signal.rate_hz, signal.role) == (EVENING, 1, "movement")
    assert signal.values[:].tolist() == VALUES


@given(dialects())
def test_events_in_any_dialect_across_midnight(tmp_path_factory, render):
    rows = [
        ("Heure de début", "Événement", "Durée"),
        (after(0), "Éveil", 30),
        (after(10), "Hypopnée", 12.5),
        (after(30), "N2", 30),
    ]
    recording = one(write(tmp_path_factory.getbasetemp() / "events.csv", render(rows)))
    assert (recording.start, events(recording)) == (EVENING, [("hypopnea", 10, 12.5)])
    assert spans(recording.scoring.stages) == [("W", 0, 30), ("N2", 30, 30)]


@given(st.lists(st.sampled_from([*'\n\n\n,,;\t" :.-/#01239', "Time", "Event", "W", "22:10:00"])))
def test_any_text_gives_a_recording_or_an_input_error(tmp_path_factory, pieces):
    path = write(tmp_path_factory.getbasetemp() / "any.csv", "Time,Event\n" + "".join(pieces))
    try:
        assert one(path).duration_s >= 0
    except importers.InputError as error:
        assert error.remedy


def test_an_ambiguous_date_is_named_stated_or_settled_by_the_other_files(tmp_path):
    path = write(tmp_path / "tag.csv", "Time,SpO2\n03/04/2024 01:00:00,95\n03/04/2024 01:00:01,96")
    assert "line 2: the date '03/04/2024' is ambiguous" in refusal(path)
    assert one(path, date_order="mdy").start == dt.datetime(2024, 3, 4, 1)
    psg = edf(tmp_path / "psg.edf", start=dt.datetime(2024, 4, 2, 23))
    assert importers.read([path, psg])[0].start == dt.datetime(2024, 4, 3, 1)


def test_midnight_settles_the_order_of_day_and_month(tmp_path):
    path = write(tmp_path / "a.csv", "Time,SpO2\n03/04/2024 23:59:59,95\n03/05/2024 00:00:00,96")
    assert one(path).start == dt.datetime(2024, 3, 4, 23, 59, 59)


def test_a_comma_that_may_group_thousands_is_named(tmp_path):
    path = write(tmp_path / "a.tsv", "time\tcounts\n0\t5\n1\t1,234\n2\t1\n")
    assert "line 3: '1,234' is ambiguous" in refusal(path)


def test_rows_with_more_cells_than_headings_are_named(tmp_path):
    rows = "".join(f"{n},5\n" for n in range(9))
    assert "line 11 has 3 cells" in refusal(write(tmp_path / "a.csv", f"time,x\n{rows}9,5,5\n"))


def test_missing_rows_are_a_gap(tmp_path):
    times = [*np.arange(30) / 30, *(2 + np.arange(30) / 30)]
    path = write(tmp_path / "a.csv", "time_s,breathing\n" + "".join(f"{t:.3f},1\n" for t in times))
    (signal,) = one(path).signals
    assert (signal.rate_hz, signal.role, signal.spans) == (30, "effort", [(0, 1), (2, 3)])


def test_uneven_rows_keep_their_times(tmp_path):
    times = np.cumsum(np.r_[0, np.full(100, 100), np.full(100, 130)])
    path = write(tmp_path / "a.csv", "Time (ms),x\n" + "".join(f"{t},{t}\n" for t in times))
    (signal,) = one(path).signals
    assert signal.at(np.array([5.0, 20.0])) == pytest.approx([5000, 20000])


def test_rows_that_share_a_stamp(tmp_path):
    rows = "".join(f"{after(n // 4)},{n}\n" for n in range(2, 19))
    recording = one(write(tmp_path / "a.csv", "Time,x\n" + rows))
    assert (recording.start, recording.signals[0].rate_hz) == (after(0.5), 4)


def test_a_clock_that_goes_back_is_refused(tmp_path):
    rows = "".join(f"{after(n)},1\n" for n in [*range(20), *range(10, 30)])
    assert "line 22: the time goes back" in refusal(write(tmp_path / "a.csv", "Time,x\n" + rows))


def test_unix_time_and_positions_in_words(tmp_path):
    content = "timestamp,Position,x\n1710626400000,Back,1\n1710626401000,left,1\n"
    recording = one(write(tmp_path / "a.csv", content), timezone="Europe/Paris")
    position = recording.signals[0]
    assert recording.start == dt.datetime(2024, 3, 16, 23)
    assert [position.codes[value] for value in position.values[:]] == ["supine", "left"]


def test_columns_without_headings_or_times_need_a_rate(tmp_path):
    path = write(tmp_path / "a.txt", "% comment\n76.5 8320\n76.1 8117\n75.3 7620\n")
    assert "rate_hz" in refusal(path)
    chest = one(path, rate_hz=2, roles={"column 2": "effort:thorax"}).with_role("effort")[0]
    assert (chest.rate_hz, chest.values[:].tolist()) == (2, [8320, 8117, 7620])


def test_beats_with_decimal_commas(tmp_path):
    assert one(write(tmp_path / "a.csv", "beat_s\n0,5\n1,25\n")).beats_s.tolist() == [0.5, 1.25]


def test_events_under_headings_in_another_language(tmp_path):
    content = "Начало;Конец;Событие\n23:00:10;23:00:25;Hypopnea\n23:01:00;23:01:11;Apnea\n"
    recording = one(edf(tmp_path / "a.edf"), write(tmp_path / "a.csv", content))
    assert events(recording) == [("hypopnea", 10, 15), ("apnea", 60, 11)]


@pytest.mark.parametrize(
    ("maker", "heading", "stamp", "rest", "invalid"),
    [
        (
            "Wellue",
            "Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder,PR Reminder",
            "%H:%M:%S %b %d %Y",
            ",0,0,0",
            "--,--",
        ),
        (
            "Wellue",
            "Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,",
            '"%I:%M:%S%p %b %d, %Y"',
            ",0,0,0,",
            "255,65535",
        ),
        ("Contec", "DATE,TIME,SPO2,PULSE", "%Y-%m-%d, %H:%M:%S", "", " 127, 255"),
        ("EMAY", "Date,Time,SpO2(%),PR(bpm)", "%m/%d/%Y,%I:%M:%S %p", "", ","),
    ],
)
def test_oximeter_exports(tmp_path, maker, heading, stamp, rest, invalid):
    start = dt.datetime(2024, 3, 4, 1)
    cells = ["95,60", invalid, "93,62"]
    rows = [f"{after(4 * n, start).strftime(stamp)},{c}{rest}" for n, c in enumerate(cells)]
    recording = one(write(tmp_path / "a.csv", "\n".join([heading, *rows])))
    assert (recording.format, recording.start, recording.duration_s) == (f"{maker} CSV", start, 12)
    np.testing.assert_array_equal(recording.with_role("spo2")[0].values[:], [95, np.nan, 93])
    np.testing.assert_array_equal(recording.with_role("pulse")[0].values[:], [60, np.nan, 62])


@pytest.mark.parametrize(
    "content",
    [
        struct.pack("<HH5BII", 3, 2024, 3, 16, 23, 59, 57, 50, 8).ljust(40, b"\0")
        + bytes([95, 60, 0, 1, 0, 255, 255, 0, 0, 0]),
        bytes(0x420) + struct.pack("<7I", 2024, 3, 16, 23, 59, 57, 2) + bytes([95, 60, 127, 255]),
    ],
    ids=["wellue", "contec"],
)
def test_oximeter_binaries(tmp_path, content):
    recording = one(write(tmp_path / "20240316235957", content))
    assert recording.start == EVENING
    np.testing.assert_array_equal(recording.with_role("spo2")[0].values[:], [95, np.nan])


def test_watchpat_edf_and_csv_are_one_source(tmp_path):
    edf(tmp_path / "wp.edf", labels=("VIEW_PAT",), start=dt.datetime(2024, 3, 16, 23, 59, 50))
    heading = "Time,WP Stages,SpO2,Desaturation,A/H obstructive-3% (Last second)\n"
    rows = [
        f"{after(n):%H:%M:%S},{'WK' if n < 30 else 'L. Sleep'},95,{50 <= n < 55:d},{n == 49:d}"
        for n in range(90)
    ]
    write(tmp_path / "wp.csv", heading + "\n".join(rows))
    recording = one(tmp_path)
    assert [(s.role, s.spans[0][0]) for s in recording.signals] == [("pleth", 0), ("spo2", 7)]
    assert epochs(recording.scoring) == {"W": 1, "sleep": 2}
    assert events(recording) == [("obstructive_apnea", 47, 10), ("desaturation", 57, 5)]


def test_spreadsheet(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    rows = [["Report"], [], ["Start Time", "End Time", "Event"], ["[]", "[]", "[]"]]
    for row in [*rows, [after(0), after(30), "N2"], [after(2), after(14.5), "A. Central"]]:
        book.active.append(row)
    book.create_sheet("notes").append(["nothing here"])
    book.save(tmp_path / "a.xlsx")
    recording = one(tmp_path / "a.xlsx")
    assert (recording.start, events(recording)) == (EVENING, [("central_apnea", 2, 12.5)])


def test_parquet(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {"time": [after(n / 2) for n in range(6)], "chest": VALUES}
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    recording = one(path)
    assert (recording.start, recording.signals[0].rate_hz) == (EVENING, 2)
    assert recording.with_role("effort")[0].values[:].tolist() == VALUES
    assert "cut short" in refusal(write(path, path.read_bytes()[:-9]))


def paris(day, seconds):
    """What a clock in Paris shows so long after 23:00 UTC on the evening before `day`."""
    start = dt.datetime.combine(day, dt.time(), dt.UTC) - dt.timedelta(hours=1)
    return after(seconds, start).astimezone(PARIS).replace(tzinfo=None)


CHANGES = pytest.mark.parametrize("day", [dt.date(2024, 3, 31), dt.date(2024, 10, 27)], ids=str)


@CHANGES
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M:%S", "%H:%M:%S"])
def test_samples_through_a_change_of_the_clocks(tmp_path, day, zone, stamp):
    rows = "".join(f"{paris(day, 20 * n).strftime(stamp)},{n}\n" for n in range(720))
    recording = one(write(tmp_path / "a.csv", "Time,x\n" + rows), timezone=zone)
    assert recording.signals[0].values[:].tolist() == list(range(720))
    assert warned(recording, "daylight-saving")


@CHANGES
def test_a_clock_that_ignored_the_change_is_left_alone(tmp_path, day):
    rows = "".join(f"{after(20 * n, paris(day, 0))},{n}\n" for n in range(720))
    recording = one(write(tmp_path / "a.csv", "Time,x\n" + rows), timezone="Europe/Paris")
    assert recording.signals[0].spans == [(0, 14400)] and not warned(recording, "clock")


@CHANGES
def test_epochs_through_a_change_of_the_clocks(tmp_path, day):
    rows = [f"{paris(day, s)},{paris(day, s + 30)},N2\n" for s in range(0, 14400, 30)]
    recording = one(write(tmp_path / "a.csv", "Start,End,Event\n" + "".join(rows)))
    assert spans(recording.scoring.stages) == [("N2", 0, 14400)]


@CHANGES
def test_sparse_events_need_the_time_zone(tmp_path, day):
    rows = "".join(f"{paris(day, s)},Apnea,10\n" for s in (0, 600, 12000))
    path = write(tmp_path / "a.csv", "Start,Event,Duration\n" + rows)
    assert warned(one(path), "timezone")
    assert [e[1] for e in events(one(path, timezone="Europe/Paris"))] == [0, 600, 12000]


@CHANGES
def test_files_of_one_night_through_a_change_of_the_clocks(tmp_path, day):
    for number in range(4):
        edf(tmp_path / f"night{number}.edf", seconds=3600, start=paris(day, 3600 * number + 600))
    assert one(tmp_path).signals[0].spans == [(0, 14400)]

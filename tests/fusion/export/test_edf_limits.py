"""Nights that EDF's header and records cannot hold as they are."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import importers
from fusion._export import edf
from fusion._export.edf_header import SignalHeader, header
from importers import Calibration, Event
from tests.fusion.export.test_edf_export import exported
from tests.support import recorded, two_device_night


def record_bytes(path):
    with pytest.importorskip("pyedflib").EdfReader(str(path)) as reader:
        records = reader.datarecords_in_file
    return (path.stat().st_size - int(path.read_bytes()[184:192])) / records


def with_note(text):
    night = two_device_night()
    scoring = replace(night.scorings["reference"], events=(Event("other", 5, 0, text),))
    return replace(night, scorings={"reference": scoring})


@pytest.mark.parametrize("text", ["a" + "я" * 300, "胸" * 400, "Recording ends"])
def test_any_note_is_written_whole(tmp_path, text):
    exported(tmp_path, with_note(text))[0].close()
    assert f"\x14{text}\x14".encode() in (tmp_path / "out.edf").read_bytes()


@pytest.mark.parametrize(
    ("patient", "written"),
    [
        ("123 M 00-JAN-1900 X", "123 M X X 00-JAN-1900"),
        ("123 F 31-FEB-1970 Ada", "123 F X Ada 31-FEB-1970"),
        ("123 F 02-Aug-1951 Müller", "123 F 02-AUG-1951 Muller"),
        ("Иван Петров", "X X X Ivan_Petrov"),
    ],
)
def test_a_patient_field_is_made_valid_and_loses_nothing(tmp_path, patient, written):
    exported(tmp_path, two_device_night(identity={"patient": patient}))[0].close()
    assert (tmp_path / "out.edf").read_bytes()[8:88].decode().strip() == written


WORDS = st.sampled_from(["X", "M", "F", "", "02-AUG-1951", "00-jan-0000", "a" * 66]) | st.text()


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(words=st.lists(WORDS, max_size=5), label=st.text(), start=st.datetimes())
def test_a_strict_reader_takes_every_header(tmp_path_factory, words, label, start):
    signal = SignalHeader(label, label, Calibration(-5, 5, -1 / 3, 123456.789), 1, label, label)
    content = header(
        [signal],
        annotation_bytes=6,
        records=1,
        record_s=1,
        start=start,
        equipment="test",
        patient=" ".join(words),
    )
    path = tmp_path_factory.getbasetemp() / "header.edf"
    path.write_bytes(content + b"\0\0+0\x14\x14\0\0")
    with pytest.importorskip("pyedflib").EdfReader(str(path)) as reader:
        assert reader.starttime_minute == start.minute


def test_names_in_other_letters_are_readable_and_come_back(tmp_path):
    names = ["Поток", "胸部", "Fluß"]
    night = two_device_night(signals=tuple(recorded(name, 10, 300) for name in names))
    night = replace(
        night,
        recordings={
            "psg": night.recordings["psg"],
            "пояс": replace(night.recordings["belt"], name="пояс"),
        },
        alignments={"psg": night.alignments["psg"], "пояс": night.alignments["belt"]},
        scorings={"reference": night.scorings["reference"]},
    )
    reader, notes = exported(tmp_path, night)
    with reader:
        assert reader.getSignalLabels()[:4] == ["Potok", "XiongBu", "Fluss", "poyas Thorax"]
    assert any("Поток as Potok, 胸部 as XiongBu, Fluß as Fluss" in note for note in notes)
    (back,) = importers.read([tmp_path / "out.edf"])
    assert [s.label for s in back.signals] == [*names, "пояс Thorax", "пояс Position"]
    assert [round(s.spans[0][0]) for s in back.signals] == [0, 0, 0, 12, 13]
    assert len(back.scoring.events) == 2


@pytest.mark.parametrize("year", [1970, 1984, 2085])
def test_a_year_that_edf_cannot_hold_is_told_and_kept(tmp_path, year):
    start = dt.datetime(year, 3, 1, 23, 30)
    reader, notes = exported(tmp_path, two_device_night(start=start))
    reader.close()
    assert any(f"began on {year}-03-01" in note for note in notes)
    assert importers.read([tmp_path / "out.edf"])[0].start == start


@pytest.mark.parametrize(
    ("name", "rates", "repeats"),
    [
        ("out.edf", [1024] * 32 + [16], 1),
        ("out.bdf", [512] * 42 + [25], 2),
        ("out.edf", [1000] * 32 + [1], 2),
        ("out.edf", [256] * 20 + [1 / 30], 6),
    ],
)
def test_a_record_keeps_within_61440_bytes(tmp_path, monkeypatch, name, rates, repeats):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 400_000)  # blocks then end within a held sample
    signals = tuple(recorded(f"c{k}", rate, 60, k) for k, rate in enumerate(rates))
    reader, notes = exported(tmp_path, two_device_night(60, signals=signals), name)
    with reader:
        np.testing.assert_array_equal(reader.readSignal(0, digital=True), signals[0].samples)
        slow = reader.readSignal(len(rates) - 1, digital=True)
        np.testing.assert_array_equal(slow, signals[-1].samples.repeat(repeats))
    assert record_bytes(tmp_path / name) <= 61_440
    assert any(f"{repeats} times" in note for note in notes) == (repeats > 1)


def test_a_note_longer_than_any_record_is_kept_and_told(tmp_path):
    reader, notes = exported(tmp_path, with_note("x" * 70_000), to_s=10)
    reader.close()
    assert any("where EDF allows 61,440" in note for note in notes)

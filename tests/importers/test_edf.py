import datetime as dt
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import importers
from importers.formats.edf import records
from tests.importers.making import (
    START,
    channel,
    edf,
    edf_bytes,
    events,
    one,
    refusal,
    spans,
    warned,
    write,
)

RAMP = np.arange(40)


@pytest.mark.parametrize("block_bytes", [7, 100, 4 << 20])
@given(
    bits=st.sampled_from([16, 24]),
    rates=st.lists(st.integers(1, 9), min_size=1, max_size=3),
    part=st.slices(60),
)
def test_any_slice_is_what_was_written(tmp_path_factory, block_bytes, bits, rates, part):
    limit, rng = 1 << (bits - 1), np.random.default_rng(0)
    written = [channel("x", rng.integers(-limit, limit, 12 * rate), rate) for rate in rates]
    path = write(tmp_path_factory.getbasetemp() / "slices.edf", edf_bytes(written, bits=bits))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "BLOCK_BYTES", block_bytes)
        for signal, original in zip(one(path).signals, written, strict=True):
            np.testing.assert_array_equal(signal.samples[part], original["values"][part])


def test_reading_all_channels_in_step_reads_each_byte_once(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "BLOCK_BYTES", 1000)
    path = edf(tmp_path / "psg.edf", labels="abcdefgh", seconds=3000)
    signals, sizes, fill = one(path).signals, [], records.Records.fill
    monkeypatch.setattr(
        records.Records, "fill", lambda *args: (sizes.append(args[3].size), fill(*args))
    )
    for first in range(0, 3000, 120):
        for signal in signals:
            assert signal.samples[first : first + 120][0] == first
    assert sum(sizes) == 8 * 3000 * 2


@pytest.mark.parametrize(
    ("defect", "field"),
    [
        ({"records": -1}, "number of records"),
        ({"records": 3}, "number of records"),
        ({"records": ""}, "number of records"),
        ({"size": 256}, "header size"),
        ({"signals": "x"}, "number of signals"),
        ({"duration": "1,0"}, "record duration"),
        ({"version": "1"}, "version"),
        ({"time": "25.61.00"}, "start time"),
        ({"date": "00.00.00"}, "start date"),
    ],
)
def test_a_header_defect_is_survived_and_named(tmp_path, defect, field):
    recording = one(write(tmp_path / "a.edf", edf_bytes([channel("x", RAMP, 4)], **defect)))
    assert warned(recording, f"'{field}'")
    assert recording.signals[0].values[:].tolist() == RAMP.tolist()
    assert recording.start == (None if field.startswith("start") else START)


def test_the_recording_field_supplies_a_bad_date(tmp_path):
    path = edf(tmp_path / "a.edf", date="xx", recording="Startdate 02-MAR-1984 X X X")
    assert one(path).start == dt.datetime(1984, 3, 2, 23)


def test_calibration_defects(tmp_path):
    channels = [
        channel("dead", RAMP, low=1, high=1),
        channel("comma", RAMP, low="0,0", high="0,5", digital_low=0, digital_high=50),
        channel("Débit".encode("latin-1"), RAMP, unit=b"\xb5V", transducer="cannula"),
    ]
    recording = one(write(tmp_path / "ä 夜.dat", edf_bytes(channels, patient="Doe")))
    dead, comma, latin = recording.signals
    assert dead.calibration is None and warned(recording, "'dead' is uncalibrated")
    assert comma.values[10:11] == pytest.approx(0.1)
    assert (latin.label, latin.unit, latin.notes) == ("Débit", "µV", {"transducer": "cannula"})
    assert recording.identity == {"patient": "Doe"}


def test_a_file_cut_short(tmp_path):
    whole, path = edf_bytes([channel("x", RAMP, 4)]), tmp_path / "a.edf"
    recording = one(write(path, whole[:-20]))
    assert recording.duration_s == 7 and warned(recording, "3 s (30%) are lost")
    for size in (10, 300, 512, 515):
        assert "cut short" in refusal(write(path, whole[:size]))
    assert "empty" in refusal(write(path, b""))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (edf_bytes([channel("x", RAMP)], signals=9999), "cut short"),
        (edf_bytes([channel("x", RAMP)], duration=99999999), "60 days"),
        (edf_bytes([channel("x", RAMP)], duration=0), "record duration"),
        (edf_bytes([channel("x", RAMP[:2])], onsets=[0, 10**12]), "60 days"),
    ],
    ids=["signals", "long", "instant", "onset"],
)
def test_absurd_sizes_are_refused(tmp_path, content, words):
    assert words in refusal(write(tmp_path / "a.edf", content))


def test_a_file_that_shrinks_later_is_an_input_error(tmp_path):
    signal = one(path := edf(tmp_path / "a.edf")).signals[0]
    path.write_bytes(path.read_bytes()[:800])
    records._block.cache_clear()
    with pytest.raises(importers.InputError, match="changed"):
        signal.samples[:]


def test_gaps_stay_gaps_and_a_subsecond_start_counts_once(tmp_path):
    marks = [(10.75, 2, "Obstructive apnea@@Flow")]
    content = edf_bytes([channel("x", RAMP[:8], 2)], onsets=[0.25, 1.25, 10.25, 11.25], marks=marks)
    recording = one(write(tmp_path / "a.edf", content))
    assert recording.start == START + dt.timedelta(seconds=0.25)
    assert recording.signals[0].spans == [(0, 2), (10, 12)]
    assert events(recording) == [("obstructive_apnea", 10.5, 2)]
    assert recording.scoring.events[0].channel == "Flow"


def test_entries_that_run_on_without_a_zero_byte(tmp_path):
    raw = [b"+0.000000\x14\x14+1.140000\x14R\xe9veil\x14\0", b"+1\x14\x14\x14\0"]
    (event,) = one(edf(tmp_path / "a.edf", seconds=2, raw=raw)).scoring.events
    assert (event.text, event.onset_s) == ("Réveil", 1.14)


def test_stages_without_durations(tmp_path):
    changes = one(edf(tmp_path / "a.edf", marks=[(0, 0, "Wake"), (90, 0, "Stage N2")]))
    assert spans(changes.scoring.stages) == [("W", 0, 90), ("N2", 90, 210)]
    assert not changes.scoring.scores_breathing
    each = one(edf(tmp_path / "b.edf", marks=[(0, 0, "W"), (30, 0, "W"), (120, 0, "N2")]))
    assert spans(each.scoring.stages) == [("W", 0, 60), ("N2", 120, 30)]


def test_our_own_export_has_its_scorings_and_gaps_back(tmp_path):
    marks = [
        (0, 40, "Sleep stage N2"),
        (5, 12, "Obstructive apnea"),
        (0, 40, "Sleep stage asleep [video]"),
        (6, 11, "Hypopnea [video]"),
        (0, 4, "Not scorable [video]"),
        (0, 4, "No data: video"),
        (20, 5, "No data: psg/Flow"),
    ]
    channels = [
        channel("Flow", RAMP),
        channel("video breathing", RAMP, transducer="video/breathing"),
    ]
    content = edf_bytes(channels, marks=marks, recording="Startdate X X X sleep-fusion")
    recording = one(write(tmp_path / "night.edf", content))
    assert events(recording) == [("obstructive_apnea", 5, 12)]
    video = recording.other_scorings["night-video"]
    assert (spans(video.stages), video.valid) == ([("sleep", 0, 40)], ((4, 40),))
    assert [signal.spans for signal in recording.signals] == [[(0, 20), (25, 40)], [(4, 40)]]
    assert recording.signals[0].samples[18:22].tolist() == [18, 19, 25, 26]


def test_apnealink_archive(tmp_path):
    checksums = [f"+{n}\x14\x14{0xA0F0 + n:04X}\x14\0".encode() for n in range(3)]
    channels = [channel("SaO2", [95, 127, 94]), channel("Pulse", [60, 511, 61])]
    status = edf_bytes([], raw=[b"+0\x14\x14\0+1\x14IvDS:ON \x14AB12\x14\0"], duration=0)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("Journal.dat", "")
        archive.writestr("ApneaLink Air_1/id.edf", edf_bytes(channels, raw=checksums))
        archive.writestr("ApneaLink Air_1/id_Events.edf", status)
    recording = one(write(tmp_path / "home.mmrx", content.getvalue()))
    assert (recording.name, recording.format) == ("home", "ApneaLink")
    np.testing.assert_array_equal(recording.signals[0].values[:], [95, np.nan, 94])
    np.testing.assert_array_equal(recording.signals[1].values[:], [60, np.nan, 61])
    assert recording.signals[0].samples[:].tolist() == [95, 127, 94]
    assert [event.text for event in recording.scoring.events] == ["IvDS:ON"]
    assert not recording.scoring.scores_breathing
    assert "cut short" in refusal(write(tmp_path / "cut.mmrx", content.getvalue()[:-30]))


def test_an_archive_that_expands_enormously_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("importers.formats.apnealink.LARGEST_UNPACKED", 1 << 20)
    with zipfile.ZipFile(tmp_path / "a.mmrx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.edf", bytes(2 << 20))
    assert "unpacks to 2 MB" in refusal(tmp_path / "a.mmrx")


@given(
    place=st.integers(0, 900), junk=st.sampled_from([b"\0", b"-", b"9999", b"\xff", b"e9", b" "])
)
def test_damage_anywhere_gives_a_recording_or_an_input_error(tmp_path_factory, place, junk):
    whole = edf_bytes([channel("x", RAMP, 4)], marks=[(1, 2, "Apnea")])
    damaged = whole[:place] + junk + whole[place + len(junk) :]
    try:
        recording = one(write(tmp_path_factory.getbasetemp() / "damaged.edf", damaged))
    except importers.InputError as error:
        assert error.remedy
    else:
        assert all(len(s.samples[:]) == len(s.samples) for s in recording.signals)

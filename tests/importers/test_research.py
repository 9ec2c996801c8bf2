"""The formats of multi-sensor research, and archives around any format."""

import datetime as dt
import gc
import gzip
import tempfile

import numpy as np
import pytest

import fusion
import importers
from importers.formats import archives
from importers.reading import libraries
from tests.importers import research
from tests.importers.examples import EXAMPLES, zipped
from tests.importers.making import edf, events, one, profusion, refusal, spans, warned, write
from tests.importers.research import START, WAVE, xdf, xdf_stream


def codes(recording, level):
    return [found.code for found in recording.findings if found.level == level]


@pytest.mark.parametrize("name", ["BrainVision", "EEGLAB", "FIF", "Persyst", "Nicolet"])
def test_what_mne_reads_keeps_its_units_and_times(tmp_path, monkeypatch, name):
    monkeypatch.setattr(libraries, "BLOCK_VALUES", 128)
    EXAMPLES[name](tmp_path)
    batch = importers.load([tmp_path])
    (recording,) = batch.recordings
    assert (recording.format, recording.start) == (name, None if name == "EEGLAB" else START)
    assert set(recording.files) == set(tmp_path.iterdir()) and not batch.findings
    np.testing.assert_allclose(recording.with_role("effort")[0].values[30:], WAVE[30:], atol=1e-3)
    np.testing.assert_allclose(recording.with_role("spo2")[0].values[:], 96, rtol=1e-6)
    assert name == "Nicolet" or events(recording) == [("hypopnea", 1, 8)]


def test_nihon_kohden(tmp_path):
    for suffix in ("BFT", "CN2"):  # further files that bear the same signature
        write(tmp_path / f"a.{suffix}", b"EEG-1100A V01.00" + bytes(99))
    recording = one(research.nihon_kohden(tmp_path).parent)
    assert len(recording.signals) == 1
    assert (recording.start, recording.signals[0].label) == (START, "C3")
    assert np.corrcoef(recording.signals[0].values[:], WAVE)[0, 1] > 0.999


def test_a_pause_that_mne_closes_up_is_reported(tmp_path):
    research.brainvision(tmp_path, "Mk2=New Segment,,501,1,0,20250315003000000000\n")
    assert codes(one(tmp_path / "a.eeg"), "caution") == ["pauses-closed-up"]


def test_a_wfdb_record_with_its_annotations_is_one_source(tmp_path, monkeypatch):
    monkeypatch.setattr(libraries, "BLOCK_VALUES", 256)
    write(tmp_path / "a.qrs", bytes([90, 4] * 3 + [0, 0]))
    research.wfdb_record(tmp_path)
    recording = one(tmp_path)
    assert (recording.start, recording.beats_s.tolist()) == (START, [0.9, 1.8, 2.7])
    np.testing.assert_array_equal(recording.signals[0].samples[100:], WAVE[100:])
    np.testing.assert_allclose(recording.signals[0].values[:], WAVE / 10, atol=1e-9)


def test_a_wfdb_record_that_is_cut_short_or_lacks_samples(tmp_path):
    header = research.wfdb_record(tmp_path)
    write(tmp_path / "a.dat", np.array([[5, 96], [-32768, 96]] * 250, "<i2").tobytes())
    recording = one(header)
    assert (recording.duration_s, codes(recording, "doubt")) == (5, ["file-cut-short"])
    np.testing.assert_allclose(recording.signals[0].values[:2], [0.5, np.nan])
    (tmp_path / "a.dat").unlink()
    assert "a.dat is missing" in refusal(header)


def test_a_wfdb_record_in_segments(tmp_path):
    for name in ("s1", "s2"):
        write(tmp_path / f"{name}.dat", WAVE.tobytes())
        write(tmp_path / f"{name}.hea", f"{name} 1 100 1000\n{name}.dat 16 1/mV 16 0 0 0 0 Chest\n")
    write(tmp_path / "z.hea", "z/2 1 100 2000\ns1 1000\ns2 1000\n")
    np.testing.assert_array_equal(one(tmp_path).signals[0].values[:], np.tile(WAVE, 2))


@pytest.fixture
def streams(tmp_path):
    """A belt 2 % slower than it states, with a gap; a marker from a clock 500 s ahead."""
    stamps = 10 + np.arange(1000) * 0.102 + 20 * (np.arange(1000) >= 500)
    belt = xdf_stream(1, "belt", "Respiration", 10, stamps, WAVE)
    notes = xdf_stream(2, "notes", "Markers", 0, stamps[[100, 800]] + 500, ["a", "b"], -500)
    return xdf(tmp_path / "a.xdf", notes, belt)


def test_xdf_streams_are_sources_on_their_recorded_clocks(streams):
    belt, notes = importers.read([streams])
    assert (belt.signals[0].role, belt.signals[0].rate_hz) == ("effort", 10)
    np.testing.assert_allclose(belt.signals[0].spans, [(0, 50), (70, 120)], atol=1e-6)
    assert codes(belt, "caution") == ["stream-rate-differs"]
    assert set(notes.arrays["clock_offsets"][:, 1]) == {-500}
    study = fusion.merge([streams], streams.with_suffix(".h5"), report=False)
    assert study.info()["sources"]["notes"]["clock"]["status"] == "aligned"
    onsets = study.events("notes-imported")["onset_s"].tolist()
    assert onsets == pytest.approx([10, 100], abs=1e-3)  # at the belt's samples 100 and 800


def test_streams_follow_the_one_whose_clock_is_set(streams):
    psg = edf(streams.with_name("psg.edf"))
    study = fusion.merge([psg, streams], streams.with_suffix(".h5"), report=False)
    study.set_clock("belt", offset_s=40)
    assert study.events("notes-imported")["onset_s"].tolist() == pytest.approx([50, 140], abs=1e-3)


def test_a_manifest_names_one_stream_or_takes_all(streams):
    def names(source):
        manifest = write(streams.with_suffix(".toml"), f'[sources.{source}]\nfiles = "a.xdf"')
        return [(r.name, len(r.signals)) for r in importers.read([manifest])]

    assert (names("notes"), names("lsl")) == ([("notes", 0)], [("lsl", 1), ("lsl-notes", 0)])


def test_an_xdf_that_is_cut_short_is_doubted(streams):
    assert codes(one(write(streams, streams.read_bytes()[:-3000])), "doubt") == ["file-cut-short"]


def test_actigraph_columns_follow_from_the_mode_and_dates_from_the_title(tmp_path):
    recording = one(write(tmp_path / "a.csv", research.actigraph(mode=7)))
    assert [s.label for s in recording.signals] == ["Axis1", "Axis2", "Steps", "HR"]
    assert (recording.start, recording.duration_s) == (START.replace(day=4), 45)
    rows = "Accelerometer X,Accelerometer Y,Accelerometer Z\n" + "-0.5,0,1\n" * 60
    raw = one(write(tmp_path / "a.csv", research.actigraph(12, "00:00:00", rows)))
    assert [(s.role, s.rate_hz) for s in raw.signals] == [("acceleration", 30)] * 3


def test_actiwatch_in_any_language(tmp_path):
    recording = one(write(tmp_path / "a.csv", research.ACTIWATCH, "cp1252"))
    np.testing.assert_array_equal(recording.with_role("movement")[0].values[:], [np.nan, 307, 0])
    assert spans(recording.scoring.stages) == [("W", 30, 30), ("sleep", 60, 30)]


def test_an_empatica_session_in_its_zip_is_one_source(tmp_path):
    t = 1741996200
    members = {
        "ACC.csv": f"{t}.0, {t}.0, {t}.0\n32.0, 32.0, 32.0\n" + "0,-32,64\n" * 640,
        "HR.csv": f"{t + 10}.000000\n1.000000\n" + "60.00\n" * 10,
        "IBI.csv": f"{t}.000000, IBI\n5.0,1.0\n6.0,1.0\n9.5,0.5\n",
        "tags.csv": "",
    }
    recording = one(zipped(tmp_path / "E4.zip", members), timezone="Europe/Paris")
    assert (recording.name, recording.start) == ("E4", START + dt.timedelta(hours=1))
    assert [s.values[:1][0] for s in recording.with_role("acceleration")] == [0, -0.5, 1]
    assert recording.with_role("pulse")[0].spans == [(10, 20)]
    assert recording.beats_s.tolist() == [4, 5, 6, 9, 9.5]


def test_polar_samples_follow_the_sensors_clock(tmp_path):
    recording = one(write(tmp_path / "a_ECG.txt", research.POLAR_ECG))
    (ecg,) = recording.signals
    assert (recording.start, ecg.role, ecg.rate_hz, len(ecg.runs)) == (START, "ecg", 130, 1)
    flow = one(write(tmp_path / "a.csv", research.POLAR_FLOW))
    assert (flow.start, flow.signals[0].values[:].tolist()) == (START.replace(day=4), [60, 61, 62])


def test_beat_intervals_keep_the_time_of_lost_beats(tmp_path):
    random = np.random.default_rng(1)
    intervals = random.integers(800, 1100, 200)
    beats = np.cumsum(intervals) / 1e3
    kept = np.r_[:80, 100:200]
    stamps = np.ceil(beats)  # a packet a second
    rows = [f"{START + dt.timedelta(seconds=stamps[n])};{intervals[n]}" for n in kept]
    path = write(tmp_path / "a_RR.txt", "\n".join(["Phone timestamp;RR-interval [ms]", *rows]))
    np.testing.assert_allclose(one(path).beats_s, beats[kept] - beats[0], atol=0.3)
    bare = one(write(tmp_path / "rr.txt", "\n".join(map(str, intervals))))
    np.testing.assert_allclose(bare.beats_s[1:], beats)
    assert one(write(tmp_path / "b.csv", "time,RR\n0,14\n1,15\n2,14\n")).beats_s is None


def test_of_an_export_of_many_nights_the_one_of_the_other_files_is_read(tmp_path):
    rows = "".join(f'2024-03-{day}T23:00:00+01:00,"[60]","[{day + 50}]"\n' for day in (14, 16, 18))
    export = write(tmp_path / "raw_bed_hr.csv", "start,duration,value\n" + rows)
    assert len(importers.read([export])) == 3
    _, bed = importers.read([edf(tmp_path / "psg.edf"), export])
    assert bed.signals[0].values[:].tolist() == [66] and warned(bed, "Of its 3 nights")


def test_oscar_stamps_ends_and_rdann_counts_from_the_first_sample(tmp_path):
    oscar = one(write(tmp_path / "a.csv", research.OSCAR))
    assert events(oscar) == [("obstructive_apnea", 86, 14), ("central_apnea", 289, 11)]
    printed = one(write(tmp_path / "a.txt", research.RDANN))
    assert (printed.start, spans(printed.scoring.stages)[0]) == (START, ("W", 30, 120))


def test_raw_acceleration_shows_gravity_and_its_lost_pages(tmp_path):
    recording = one(path := research.geneactiv(tmp_path, pages=9))
    assert [s.values[:1][0] for s in recording.with_role("acceleration")] == [0, 0, 1]
    assert (recording.start, codes(recording, "doubt")) == (START, ["file-cut-short"])
    assert "calibration" in refusal(write(path, path.read_bytes().replace(b"25600", b"00256")))


def test_old_excel(tmp_path):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm:ss")
    sheet = book.add_sheet("Events")
    for place, heading in enumerate(("Start Time", "Event", "Duration")):
        sheet.write(0, place, heading)
    for row, (second, label) in enumerate(((0, "N2"), (12.5, "A. 中枢性")), 1):
        sheet.write(row, 0, START + dt.timedelta(seconds=int(second)), dated)
        sheet.write(row, 1, label)
        sheet.write(row, 2, second or 30)
    book.save(path := tmp_path / "a.xls")
    assert (one(path).start, events(one(path))) == (START, [("central_apnea", 12, 12.5)])
    assert "damaged" in refusal(write(path, path.read_bytes()[:1500]))


def packed(path):
    target = write(path.with_name(f"{path.name}.gz"), gzip.compress(path.read_bytes()))
    path.unlink()
    return target


def test_packed_files_pair_as_they_would_unpacked(tmp_path):
    files = packed(edf(tmp_path / "night.edf")), profusion(tmp_path / "night.edf.xml")
    recording = one(tmp_path)
    assert (recording.name, recording.files, len(events(recording))) == ("night", files, 1)
    research.wfdb_record(tmp_path / "w")
    files = {packed(path) for path in list((tmp_path / "w").iterdir())}
    assert set(one(tmp_path / "w").files) == files


def test_an_archive_is_unpacked_safely_and_only_while_it_is_needed(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    plain = edf(tmp_path / "night" / "psg.edf")
    path = zipped(
        tmp_path / "night" / "a.zip", {"../../psg.edf": plain.read_bytes(), "n.txt": "hi"}
    )
    recording = one(path)
    assert recording.signals[0].values[:3].tolist() == [0, 1, 2] and warned(recording, "n.txt")
    assert warned(one(path.parent), "copy in a.zip") and not (scratch / "psg.edf").exists()
    del recording
    gc.collect()
    assert not list(scratch.iterdir())


def test_archives_have_limits_and_name_their_damaged_members(tmp_path, monkeypatch):
    content = edf(tmp_path / "a.edf").read_bytes()
    assert "b.zip: a.edf: the file is cut" in refusal(
        zipped(tmp_path / "b.zip", {"a.edf": content[:300]})
    )
    nested = zipped(tmp_path / "c.zip", {"a.edf.gz": gzip.compress(content)})
    assert "inside an archive" in refusal(nested)
    monkeypatch.setattr(archives, "LARGEST_UNPACKED", 1000)
    assert "limit" in refusal(packed(tmp_path / "a.edf"))

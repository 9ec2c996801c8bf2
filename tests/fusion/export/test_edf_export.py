import datetime as dt
from dataclasses import replace
from fractions import Fraction

import mne
import numpy as np
import pytest

import fusion
from fusion import _store
from fusion._export import edf
from fusion._export.edf_records import record_duration
from fusion._export.resampling import resampled
from importers import Calibration, Event, InputError, Signal
from sync import ClockMap, Segment
from tests.support import START, recorded, two_device_night, wave


def exported(tmp_path, night, name="out.edf", **options):
    study = fusion.Study(_store.create(tmp_path / "study.h5", night, force=True).path)
    notes = study.export(tmp_path / name, force=True, **options)
    return pytest.importorskip("pyedflib").EdfReader(str(tmp_path / name)), notes


def marks(reader):
    return [
        (round(t, 3), round(d, 3), text)
        for t, d, text in zip(*reader.readAnnotations(), strict=True)
    ]


@pytest.mark.parametrize("name", ["out.edf", "out.bdf"])
def test_the_reference_is_bit_for_bit_and_the_others_on_its_clock(tmp_path, name):
    night = two_device_night()
    reader, _ = exported(tmp_path, night, name)
    with reader:
        assert reader.getSignalLabels() == ["EEG C4/M1", "Slow", "belt Thorax", "belt Position"]
        assert (reader.getStartdatetime(), reader.getPhysicalDimension(0)) == (START, "uV")
        for index, signal in enumerate(night.recordings["psg"].signals):
            np.testing.assert_array_equal(reader.readSignal(index, digital=True), signal.samples)
            np.testing.assert_allclose(reader.readSignal(index), signal.values[:], atol=1e-9)
        times = np.arange(300 * 25) / 25
        np.testing.assert_allclose(reader.readSignal(2)[350:], wave(times)[350:], atol=2e-4)
        assert set(reader.readSignal(3)[13:]) == {2, 6}
        assert set(reader.readSignal(3)[:13]) == {-1}
        assert (0, 12.34, "No data: belt") in marks(reader)


def test_mne_finds_every_event_in_place_after_a_subsecond_start(tmp_path):
    night = two_device_night(start=START + dt.timedelta(seconds=0.394531))
    exported(tmp_path, night)[0].close()
    found = mne.io.read_raw_edf(tmp_path / "out.edf", verbose="error").annotations
    onsets = dict(zip(found.description, found.onset, strict=True))
    assert onsets["Hypopnea"] == pytest.approx(70.5, abs=1e-5)
    assert onsets["Obstructive apnea"] == pytest.approx(140, abs=1e-5)
    assert onsets["Hypopnea [belt]"] == pytest.approx(72.37, abs=1e-5)
    assert list(found.description).count("Sleep stage N2") == 6


def test_no_annotation_is_dropped_or_cut(tmp_path):
    night = two_device_night()
    crowd = [Event("other", 10 + k / 1000, 0, f"{k} " + "längst " * 30) for k in range(2000)]
    early = Event("hypopnea", -20, 10)
    scoring = replace(night.scorings["reference"], events=(early, *crowd))
    reader, notes = exported(tmp_path, replace(night, scorings={"reference": scoring}))
    with reader:
        assert {event.text for event in crowd} <= {text for _, _, text in marks(reader)}
        assert min(marks(reader)) == (-20, 10, "Hypopnea")
    assert any("--span all" in note for note in notes)


def test_gaps_and_lost_time_are_annotated_and_move_nothing(tmp_path):
    gapped = recorded("Flow", 10, 280, runs=((0, 0.0), (1000, 120.0)))
    clock = ClockMap((Segment(0, 200, 0, 0), Segment(200, 300, 7, 0)))
    reader, _ = exported(tmp_path, two_device_night(clock=clock, signals=(gapped,)))
    with reader:
        np.testing.assert_array_equal(
            reader.readSignal(0, digital=True)[1200:], gapped.samples[1000:]
        )
        assert {(100, 20, "No data: psg"), (200, 7, "No data: belt")} <= set(marks(reader))
        np.testing.assert_allclose(reader.readSignal(1)[5500], wave(220.0), atol=1e-3)


def test_channels_time_and_span_can_be_chosen(tmp_path):
    night = two_device_night(clock=ClockMap.straight(300, -42))
    reader, notes = exported(tmp_path, night, channels=["psg/eeg*"], from_s=120, to_s=200)
    with reader:
        expected = night.recordings["psg"].signals[0].samples[120 * 128 : 200 * 128]
        np.testing.assert_array_equal(reader.readSignal(0, digital=True), expected)
        assert (reader.signals_in_file, reader.getStartdatetime().minute) == (1, 32)
        assert (20, 20, "Obstructive apnea") in marks(reader)
    assert any("second 120" in note for note in notes)
    for span, seconds, onset in (("overlap", 260, 140), ("all", 345, 185)):
        with exported(tmp_path, night, span=span)[0] as reader:
            assert reader.file_duration == seconds
            assert (onset, 20, "Obstructive apnea") in marks(reader)
    with pytest.raises(InputError, match="Choose among"):
        exported(tmp_path, night, channels=["nose"])


def test_24_bits_survive_in_bdf_and_their_loss_in_edf_is_told(tmp_path):
    samples = np.random.default_rng(0).integers(-(2**23), 2**23, 3000, np.int32)
    scale = Calibration(-(2**23), 2**23 - 1, -262144, 262143)
    night = two_device_night(signals=(Signal("Fp1", 10, samples, calibration=scale),))
    with exported(tmp_path, night, "out.bdf")[0] as reader:
        np.testing.assert_array_equal(reader.readSignal(0, digital=True), samples)
    reader, notes = exported(tmp_path, night)
    with reader:
        np.testing.assert_allclose(reader.readSignal(0), samples * scale.gain, atol=6)
    assert any(".bdf" in note for note in notes)


def test_flat_missing_and_tiny_channels_are_written(tmp_path):
    volts = 1e-5 * wave(np.arange(300.0))
    signals = (
        Signal("flat", 1, np.full(300, 7.5)),
        Signal("none", 1, np.full(300, np.nan)),
        Signal("EEG", 1, volts, unit="V"),
    )
    with exported(tmp_path, two_device_night(signals=signals, start=None))[0] as reader:
        np.testing.assert_allclose(reader.readSignal(0), 7.5, atol=1e-3)
        np.testing.assert_allclose(reader.readSignal(2), volts * 1e6, atol=1e-3)
        assert (0, 300, "No data: psg/none") in marks(reader)


@pytest.fixture(params=["as installed", "without pyedflib"])
def either_reader(request, monkeypatch):
    if request.param == "without pyedflib":
        monkeypatch.setattr("fusion._export.edf_read_back.find_spec", lambda name: None)


@pytest.mark.usefixtures("either_reader")
def test_a_file_that_reads_back_wrong_never_gets_its_name(tmp_path, monkeypatch):
    records = edf.AnnotationSignal.records
    monkeypatch.setattr(
        edf.AnnotationSignal,
        "records",
        lambda *a: (record.replace(b"+140\x15", b"+141\x15") for record in records(*a)),
    )
    with pytest.raises(InputError, match="read-back"):
        exported(tmp_path, two_device_night())
    assert [path.name for path in tmp_path.iterdir()] == ["study.h5"]


@pytest.mark.usefixtures("either_reader")
def test_samples_that_read_back_wrong_are_noticed(tmp_path, monkeypatch):
    octets = edf._octets
    monkeypatch.setattr(edf, "_octets", lambda rows, width: octets(rows, width)[::-1])
    with pytest.raises(InputError, match="samples of psg/EEG C4/M1 differ"):
        exported(tmp_path, two_device_night())


@pytest.mark.parametrize(
    ("rates", "seconds"),
    [
        ([256, 1], 1),
        ([100, 12.8], 5),
        ([487.5], 2),
        ([25, 1 / 30], 30),
        ([1000 / 9.9997], "0.99997"),
    ],
)
def test_a_record_holds_whole_samples_of_every_rate(rates, seconds):
    assert record_duration(rates) == Fraction(seconds)


def test_lowering_the_rate_does_not_alias():
    times = np.arange(20000) / 100
    signal = Signal("x", 100, np.sin(2 * np.pi * 0.3 * times) + np.sin(2 * np.pi * 5.4 * times))
    low = resampled(signal, ClockMap.straight(200, 0.013), 0, 10, 2000).samples[100:1900]
    expected = np.sin(2 * np.pi * 0.3 * (np.arange(100, 1900) / 10 - 0.013))
    np.testing.assert_allclose(low, expected, atol=2e-3)


def test_a_level_does_not_overshoot_and_an_invalid_code_does_not_leak():
    values = np.array([100.0] * 20 + [90] * 20 + [127] * 5 + [95] * 20)
    signal = Signal("SpO2", 1, values, role="spo2", valid_range=(1, 100))
    grid = resampled(signal, ClockMap.straight(65, 0.3), 0, 4, 260).samples[:]
    assert (np.nanmin(grid), np.nanmax(grid)) == (90, 100)
    assert np.isnan(grid[162:181]).all()


def test_an_invalid_code_below_the_stated_range_passes_the_read_back(tmp_path):
    samples, scale = np.full(300, -1, np.int16), Calibration(18, 300, 18, 300)
    pulse = Signal("Pulse", 1, samples, calibration=scale, invalid_values=(-1.0,))
    reader, _ = exported(tmp_path, two_device_night(signals=(pulse,)))
    with reader:
        assert (0, 300, "No data: psg/Pulse") in marks(reader)

"""What a library has scaled, skipped, smoothed or averaged comes out as the file has it."""

import datetime as dt
import json

import mne
import numpy as np
import pytest

import fusion
import importers
from tests.importers import research
from tests.importers.field.nights import concerns
from tests.importers.making import events, one, refusal, write
from tests.support import run


def edited(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    return write(path, path.read_text(encoding="utf-8").replace(old, new))


@pytest.mark.parametrize(
    ("times", "wanted"),
    [
        ("0=85800\n50=86100.5", [(0, 0.5), (300.5, 310)]),
        ("0=85800\n50=20", [(0, 0.5), (620, 629.5)]),
        ("0=85800\n50=85800.5\n500=85805.01", [(0, 10)]),
        ("0=85800\n50=85810.5\n500=85900", [(0, 0.5), (10.5, 15), (100, 105)]),
    ],
)
def test_persysts_pauses_are_gaps_and_its_comments_follow(tmp_path, times, wanted):
    found = one(
        edited(research.persyst(tmp_path), "[Comments]", f"[SampleTimes]\n{times}\n[Comments]")
    )
    assert found.signals[0].spans == wanted
    assert events(found)[0][1] == (wanted[1][0] + 0.5 if wanted[1:] else 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("01/02/80", "01/02/1980"),
        ("BirthDate=01/02/80\n", ""),
        ("Hand=r\n", ""),
        ("03/14/2025", "2025.03.14"),
        ("File=a", "File=C:\\EEG\\a"),
    ],
)
def test_persysts_usual_headers_are_read_and_nothing_is_printed(tmp_path, old, new):
    path = edited(research.persyst(tmp_path), old, new)
    assert json.loads(run("info", path, "--json").stdout)
    found = one(path)
    assert found.start == research.START
    np.testing.assert_array_equal([s.values[:] for s in found.signals], research.TWO.T)


@pytest.mark.parametrize(
    "make", [research.persyst, research.brainvision, research.wfdb_record, research.eeglab]
)
@pytest.mark.parametrize("given", ["folder", "header"])
def test_a_renamed_set_is_found_by_its_stem(tmp_path, make, given):
    header = make(tmp_path)
    before = one(header)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("night"))
    found = one(tmp_path if given == "folder" else header.with_stem("night"))
    assert (found.name, found.start, concerns(found)) == ("night", before.start, [])
    assert bool(found.scoring) == bool(before.scoring) and {*found.files} == {*tmp_path.iterdir()}
    np.testing.assert_allclose(found.signals[1].values[:], 96, rtol=1e-6)


def test_a_header_without_its_data_names_the_file(tmp_path):
    header = research.brainvision(tmp_path)
    header.with_suffix(".eeg").unlink()
    assert "a.eeg is missing" in refusal(header)


def test_a_whole_vectorized_set_is_not_called_cut(tmp_path):
    found = one(edited(research.brainvision(tmp_path), "MULTIPLEXED", "VECTORIZED"))
    assert "file-cut-short" not in [code for _, code in concerns(found)]


LEVELS = np.concatenate([np.full(10_000, 95), np.zeros(40_000), np.full(10_000, 95)])


@pytest.mark.parametrize(
    ("label", "unit", "top"),
    [("Position", "ARU", 3), ("SpO2", "%", 95), ("Position", "", 3), ("Pulse", "mV", 60)],
)
def test_brainvisions_levels_are_the_files_whatever_their_unit(tmp_path, label, unit, top):
    header = edited(research.brainvision(tmp_path, ""), "SpO2,,1,%", f"{label},,1,{unit}")
    write(
        header.with_suffix(".eeg"),
        np.column_stack([LEVELS, LEVELS / 95 * top]).astype("<i2").tobytes(),
    )
    assert np.nanmax(one(header).signals[1].values[:]) == pytest.approx(top)


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("skips", [[], [(200, 100)], [(50, 20), (400, 30)]])
def test_a_fif_keeps_its_levels_and_its_skips_are_gaps(tmp_path, scale, skips):
    raw = mne.io.RawArray([LEVELS * scale], mne.create_info(["SpO2"], 100, "misc"), verbose="error")
    raw.set_annotations(
        mne.Annotations([at for at, _ in skips], [n for _, n in skips], "BAD_ACQ_SKIP")
    )
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    found = one(tmp_path / "a_raw.fif")
    edges = [0, *(edge for at, n in skips for edge in (at, at + n)), 600]
    assert found.signals[0].spans == list(zip(edges[::2], edges[1::2], strict=True))
    assert (np.nanmax(found.signals[0].values[:]), concerns(found)) == (pytest.approx(95), [])


def streams(folder, stamps, marks, *, mark_rate=0, drops=False, texts=True):
    """The spikes' and the markers' times on the reference clock, and the codes of concern."""
    kept = np.isin(np.round(stamps[0], 1), marks).astype(float)
    belt = research.xdf_stream(1, "belt", "Respiration", 10, 1000 + stamps[1], kept, drops=drops)
    values = ["go" if texts else 1.0] * len(marks)
    markers = research.xdf_stream(2, "marks", "Markers", mark_rate, 1000 + np.array(marks), values)
    study = fusion.merge(
        research.xdf(folder / "a.xdf", belt, markers), folder / "a.h5", report=False
    )
    signal, found = study.signal("belt", 0), study.events("marks-imported")["onset_s"]
    codes = [code for _, code in concerns(study.info()) if "stream" in code]
    return list(signal.index[signal == 1]), list(found), codes


TRUE = np.arange(6000) / 10


@pytest.mark.parametrize(
    "lost", [[(200, 205)], [(200, 200.5)], [(50, 50.3), (200, 260), (420, 421)]]
)
def test_a_stream_that_drops_samples_keeps_its_time(tmp_path, lost):
    times = TRUE[~np.any([(low <= TRUE) & (high > TRUE) for low, high in lost], axis=0)]
    spikes, marks, _ = streams(tmp_path, (times, times), [100, 300, 500], drops=True)
    assert spikes == pytest.approx([100, 300, 500], abs=0.01) == marks


@pytest.mark.parametrize(("rate", "texts"), [(0.1, True), (1, True), (100, True), (0.1, False)])
def test_markers_keep_their_stamps_whatever_rate_they_state(tmp_path, rate, texts):
    wanted = [100, 101, 102, 130, 300, 301, 330, 500]
    jitter = np.random.default_rng(1).normal(0, 0.01, len(TRUE))
    spikes, marks, _ = streams(tmp_path, (TRUE, TRUE + jitter), wanted, mark_rate=rate, texts=texts)
    assert spikes == pytest.approx(wanted, abs=0.01) == marks


@pytest.mark.parametrize("steps", [{200: 30}, {200: 2}, {50: 10, 400: 60}])
def test_stamps_that_step_back_are_a_doubt_and_bend_nothing(tmp_path, steps):
    stamps = TRUE - sum(back * (at <= TRUE) for at, back in steps.items())
    spikes, marks, codes = streams(tmp_path, (TRUE, stamps), [100, 300, 500])
    assert spikes == pytest.approx([100, 300, 500], abs=0.01) == marks
    assert codes == ["stream-stamps-step-back"]


@pytest.mark.parametrize(("each", "segments"), [(4, 2), (2, 3), (1, 2)])
def test_the_samples_of_a_wfdb_frame_are_not_averaged(tmp_path, each, segments):
    frames = np.zeros((1500, each + 1), "<i2")
    frames[::25, 0], frames[:, -1] = 1000, 95
    for k in range(segments):
        rows = f"n_{k}.dat 16x{each} 1000/mV 16 0 0 0 0 ECG\nn_{k}.dat 16 1/% 16 0 95 0 0 SpO2\n"
        write(tmp_path / f"n_{k}.hea", f"n_{k} 2 25 1500\n{rows}")
        write(tmp_path / f"n_{k}.dat", frames.tobytes())
    listed = "".join(f"n_{k} 1500\n" for k in range(segments))
    ecg, spo2 = one(
        write(tmp_path / "n.hea", f"n/{segments} 2 25 {1500 * segments}\n{listed}")
    ).signals
    assert (ecg.rate_hz, ecg.duration_s, ecg.values[:].max(), spo2.rate_hz) == (
        25 * each,
        60 * segments,
        1,
        25,
    )


@pytest.mark.parametrize(
    ("label", "off", "name", "clipped"),
    [
        ("C3", 1e9, "a.edf", True),
        ("Thorax", -1e6, "a.edf", True),
        ("C3", 1e12, "a.bdf", True),
        ("C3", 900, "a.edf", False),
    ],
)
def test_a_moment_off_scale_does_not_flatten_an_export(tmp_path, label, off, name, clipped):
    values = 20 * np.sin(np.arange(6000) / 7)
    values[3000:3100] = off
    source = fusion.Source(
        "a", [fusion.Signal(label, values, rate_hz=100, unit="uV")], start=dt.datetime(2025, 1, 9)
    )
    notes = fusion.merge(source, tmp_path / "a.h5", report=False).export(tmp_path / name)
    back = importers.read([tmp_path / name])[0].signals[0]
    assert np.abs(np.delete(back.values[:] - values, range(3000, 3100))).max() < 0.1
    assert any("export-clipped" in note for note in notes) == clipped

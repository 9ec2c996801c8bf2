"""Sound files become loudness and slow features, each at its own time."""

import datetime as dt
import wave

import av
import numpy as np
import pytest

import importers
from importers.sound.features import BAND_EDGES_HZ, waveform_signals
from tests.importers.making import START, events, one, refusal, warned, write

LEVEL = 0.25  # of full scale
RMS = LEVEL / 2**0.5


def burst(rate=8000, seconds=4, at=2.0, hz=440):
    """Faint noise, and a tone for half a second."""
    times = np.arange(round(rate * seconds)) / rate
    tone = LEVEL * np.sin(2 * np.pi * hz * times) * ((times >= at) & (times < at + 0.5))
    return tone + np.random.default_rng(0).normal(0, 1e-3, len(times))


def stored(samples, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return samples.astype(dtype).tobytes()
    half = 2 ** (8 * dtype.itemsize - 1)
    return np.round((samples + (dtype.kind == "u")) * half).astype(dtype).tobytes()


def wav(path, samples, rate=8000, dtype="<i2"):
    with wave.open(str(path), "wb") as file:
        file.setparams((samples.ndim, np.dtype(dtype).itemsize, rate, 0, "NONE", ""))
        file.writeframes(stored(samples, dtype))
    return path


def encoded(path, codec, rate, seconds=4, **tags):
    with av.open(str(path), "w") as container:
        container.metadata.update(tags)
        stream = container.add_stream(codec, rate, layout="mono")
        samples = burst(rate, seconds).astype(np.float32)[None]
        frame = av.AudioFrame.from_ndarray(samples, "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def loudness(recording):
    (signal,) = recording.with_role("sound")
    return signal


def bursts_s(recording):
    """When each burst begins."""
    signal = loudness(recording)
    loud = np.nan_to_num(signal.values[:]) > RMS / 2
    return (np.flatnonzero(loud[1:] & ~loud[:-1]) + 1) / signal.rate_hz


def assert_one_burst(recording):
    assert bursts_s(recording) == pytest.approx([2], abs=0.021)
    assert loudness(recording).at(np.array([2.25])) == pytest.approx(RMS, rel=0.1)
    assert recording.duration_s == pytest.approx(4, abs=0.15)
    assert not recording.warnings


@pytest.mark.parametrize(("rate", "dtype"), [(5000, "<i2"), (44100, "<i4"), (2000, "u1")])
def test_wav(tmp_path, rate, dtype):
    assert_one_burst(one(wav(tmp_path / "Schlaf ü 睡.wav", burst(rate), rate, dtype)))


def test_a_tag_that_is_not_utf_8_does_not_stop_the_reading(tmp_path):
    path = encoded(tmp_path / "a.flac", "flac", 16000, artist="Mxller")
    path.write_bytes(path.read_bytes().replace(b"Mxller", "Müller".encode("latin-1")))
    assert_one_burst(one(path))


def test_stereo_is_mixed_down(tmp_path):
    assert_one_burst(one(wav(tmp_path / "a.wav", np.outer(burst(), [2, 0]))))


@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [
        ("a.flac", "flac", 16000),
        ("a.mp3", "libmp3lame", 32000),  # at lower rates, PyAV 19 writes a wrong delay in the file
        ("a.m4a", "aac", 16000),
        ("a.opus", "libopus", 48000),
    ],
)
def test_compressed_sound_is_known_by_content_and_not_delayed(tmp_path, name, codec, rate):
    path = encoded(tmp_path / name, codec, rate).rename(tmp_path / "recording")
    assert_one_burst(one(path))


@pytest.mark.parametrize(("dtype", "rate"), [("<i2", 5000), (">i2", 4410.5), ("<f4", 8000)])
def test_headerless_sound_with_marks(tmp_path, dtype, rate):
    write(tmp_path / "rec.bin", stored(burst(rate), dtype))
    write(tmp_path / "rec.txt", "2,0;2,5;Ronquido\r\n", "cp1252")
    manifest = (
        f'[sources.mic]\nfiles = ["rec.bin", "rec.txt"]\nrate_hz = {rate}\n'
        f'sample_format = "{dtype}"'
    )
    recording = one(write(tmp_path / "night.toml", manifest))
    assert_one_burst(recording)
    assert events(recording) == [("snore", 2, 0.5)]


def test_eight_bit_sound_that_looks_like_letters_is_sound(tmp_path):
    path = write(tmp_path / "a.raw", stored(burst(5000, at=0), "u1"))
    recording = one(path, sample_format="u1", rate_hz=5000)
    assert loudness(recording).at(np.array([0.25])) == pytest.approx(RMS, rel=0.1)


def test_headerless_sound_needs_its_format_and_a_wrong_one_is_noticed(tmp_path):
    path = write(tmp_path / "a.bin", stored(burst(5000), "<i2"))
    assert "sample_format and rate_hz" in refusal(path)
    assert "rate_hz = 5000" in refusal(path, sample_format="<i2")
    assert "from 200 to" in refusal(path, sample_format="<i2", rate_hz=5)
    assert warned(one(path, sample_format=">i2", rate_hz=5000), "byte order")


def test_features_show_the_band_and_period_of_a_tone():
    signals = {s.site: s.at(np.array([2.24]))[0] for s in waveform_signals(burst(5000, hz=125))}
    bands = {site: level for site, level in signals.items() if site.endswith("Hz")}
    assert len(bands) == len(BAND_EDGES_HZ) - 1
    assert max(bands, key=bands.get) == "sound 100-200 Hz"
    assert bands["sound 100-200 Hz"] == pytest.approx(20 * np.log10(RMS), abs=1)
    assert signals["sound period"] == pytest.approx(8, abs=0.3)


def test_long_sound_keeps_its_time_from_block_to_block(tmp_path):
    recording = one(wav(tmp_path / "a.wav", np.tile(burst(5000, 10, 9), 10), 5000))
    assert bursts_s(recording) == pytest.approx(np.arange(9, 100, 10), abs=0.021)


def clips(folder, *starts, numbered=False):
    for number, start in enumerate(starts):
        wav(folder / f"rec{number * numbered}_{start:%Y%m%d_%H%M%S}.wav", burst())
    return folder


def seconds_after(start, *seconds):
    return [start + dt.timedelta(seconds=second) for second in seconds]


def test_clips_follow_their_starts_across_midnight_and_a_pause_is_missing(tmp_path):
    starts = seconds_after(dt.datetime(2024, 3, 16, 23, 59, 57), 0, 5, 20)
    recording = one(clips(tmp_path, *starts))
    assert (recording.start, recording.warnings) == (starts[0], ())
    assert bursts_s(recording) == pytest.approx([2, 6, 22], abs=0.021)
    assert all(np.isnan(signal.at(np.array([9.0, 19.0]))).all() for signal in recording.signals)


def test_clips_without_starts_are_joined_in_the_order_of_their_numbers(tmp_path):
    for number, at in ((2, 1), (10, 3)):
        wav(tmp_path / f"rec{number}.wav", burst(at=at))
    recording = one(tmp_path)
    assert bursts_s(recording) == pytest.approx([1, 7], abs=0.021)
    assert recording.start is None and warned(recording, "end to end")


def test_listed_clips_that_overlap_are_reported(tmp_path):
    clips(tmp_path, *seconds_after(START, 0, 1, 2))
    assert warned(one(write(tmp_path / "a.toml", '[sources.mic]\nfiles = "*.wav"')), "overlap")


@pytest.mark.parametrize(
    ("start", "step_s"),
    [(dt.datetime(2024, 3, 31, 1, 59, 58), 3600), (dt.datetime(2024, 10, 27, 2, 59, 58), -3600)],
)
def test_clips_through_a_change_of_the_clocks(tmp_path, start, step_s):
    recording = one(clips(tmp_path, *seconds_after(start, 0, 4 + step_s), numbered=True))
    assert bursts_s(recording) == pytest.approx([2, 6], abs=0.021)
    assert recording.start == start and warned(recording, "daylight-saving")


def test_a_repeated_hour_that_names_cannot_show_is_reported(tmp_path):
    starts = seconds_after(dt.datetime(2024, 10, 27, 1, 59, 58), 0, 4)
    assert warned(one(clips(tmp_path, *starts)), "repeated hour")


def test_a_start_in_the_tags_is_in_utc(tmp_path):
    path = encoded(tmp_path / "a.m4a", "aac", 8000, creation_time="2024-03-16T22:00:00Z")
    assert warned(one(path), "UTC")
    recording = one(path, timezone="Europe/Paris")
    assert (recording.start, recording.warnings) == (START, ())


def test_a_corrected_time_of_day_may_lie_on_the_next_day(tmp_path):
    clips(tmp_path, dt.datetime(2024, 3, 16, 23, 58))
    assert one(tmp_path, start_time=dt.time(0, 3)).start == dt.datetime(2024, 3, 17, 0, 3)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_file_cut_short_keeps_what_it_has_and_says_so(tmp_path, name):
    path = encoded(tmp_path / name, "flac" if "flac" in name else "pcm_s16le", 8000, seconds=12)
    recording = one(write(path, path.read_bytes()[: path.stat().st_size // 2]))
    assert bursts_s(recording) == pytest.approx([2], abs=0.021)
    assert recording.duration_s < 7 and warned(recording, "cut short")


@pytest.mark.parametrize("stated_s", [0, 1])
def test_a_header_that_the_recorder_never_finished_loses_no_sound(tmp_path, stated_s):
    header = wav(tmp_path / "a.wav", burst(seconds=stated_s)).read_bytes()[:44]
    assert_one_burst(one(write(tmp_path / "a.wav", header + stored(burst(), "<i2"))))


@pytest.mark.parametrize("size", [0, 20, 44])
def test_a_file_without_sound_is_refused(tmp_path, size):
    path = wav(tmp_path / "a.wav", burst())
    assert "a.wav: " in refusal(write(path, path.read_bytes()[:size]))


def test_without_decoding_signals_are_listed_but_empty(tmp_path):
    path = wav(tmp_path / "a.wav", burst())
    (listed,) = importers.read([path], decode=False)
    assert [s.label for s in listed.signals] == [s.label for s in one(path).signals]
    assert listed.duration_s == 4 and not any(len(s.samples) for s in listed.signals)


def test_a_real_snore_is_read(shared):
    recording = one(min((shared / "audio/khan").rglob("*.wav")))
    assert recording.duration_s == pytest.approx(1, abs=0.05)
    assert 0 < loudness(recording).values[:].max() < 1

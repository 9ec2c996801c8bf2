"""Times in the names of clips and of their folders, and the shape of their pixels."""

import datetime as dt
from fractions import Fraction

import av
import numpy as np
import pytest

import fusion
import importers
from tests.importers.field.nights import concerns


def clip(path, seconds=4, codec="libx264", shape=None, **tags):
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as output:
        output.metadata.update(tags)
        if path.suffix.lower() == ".wav":
            stream = output.add_stream("pcm_s16le", 8000, layout="mono")
            frames = [av.AudioFrame.from_ndarray(np.ones((1, 8000 * seconds), "i2"), "s16", "mono")]
            frames[0].rate = 8000
        else:
            stream = output.add_stream(codec, 25 if shape else 5, width=120, height=136)
            stream.codec_context.sample_aspect_ratio = shape or Fraction(1)
            picture = np.full((136, 120, 3), 200, np.uint8)
            frames = [
                av.VideoFrame.from_ndarray(picture)
                for _ in range(seconds * int(stream.average_rate))
            ]
        for frame in (*frames, None):
            output.mux(stream.encode(frame))
    return path


def laid_out(folder, **hints):
    (found,) = importers.read([folder], {"*": importers.Hints(**hints)}, decode=False)
    assert concerns(found) == []
    return found.start, [pytest.approx(one.onset_s) for one in found.clips]


@pytest.mark.parametrize(
    "name",
    [
        "Bedroom - {t.month}-{t.day}-{t.year}, {hour}.{t:%M.%S}{half}.mp4",
        "Recording {t:%Y-%m-%d} at {hour}.{t:%M.%S} {HALF}.mp4",
        "cam_{t:%d.%m.%Y_%H-%M-%S}.mp4",
        "cam {t:%m-%d-%Y %H%M%S}.wav",
        "{t:%Y-%m-%d/%H-%M-%S}.mp4",
        "{t:%Y/%m/%d/%H/%M.%S}.mp4",
        "{t:%Y%m%d}/cam_{t:%H%M%S}.mp4",
        "{unix}-{end}.mp4",
        "cam_{unix}000.mp4",
    ],
)
def test_clips_are_placed_by_the_times_in_their_names(tmp_path, name):
    start, onsets = dt.datetime(2025, 3, 14, 23, 58), [0, 60, 120, 3720]
    for onset in onsets:
        t = start + dt.timedelta(seconds=onset)
        unix, half = round(t.replace(tzinfo=dt.UTC).timestamp()), "pm" if t.hour > 11 else "am"
        parts = {"hour": t.hour % 12 or 12, "half": half, "HALF": half.upper()}
        clip(tmp_path / name.format(t=t, unix=unix, end=unix + 4, **parts))
    assert laid_out(tmp_path) == (start, onsets)


def test_a_folders_own_stamp_is_no_clips_start(tmp_path):
    assert laid_out(clip(tmp_path / "20250314_120000" / "cam_7.mp4").parent) == (None, [0])


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        ({"GX010041": 0, "GX020041": 0, "GX010042": 5, "GX020042": 5}, [0, 4, 300, 304]),
        ({"GH010007": 0, "GH020007": 0, "GH030007": 0}, [0, 4, 8]),
        ({"GOPR0041": 0, "GP010041": 0, "GOPR0042": 5}, [0, 4, 300]),
        ({"rec1_1": 0, "rec1_2": 0, "rec2_1": 5}, [0, 4, 300]),
    ],
)
def test_chapters_share_their_recordings_start(tmp_path, names, wanted):
    for name, minute in names.items():
        clip(tmp_path / f"{name}.MP4", creation_time=f"2025-03-14T22:3{minute}:00.000000Z")
    assert laid_out(tmp_path) == (dt.datetime(2025, 3, 14, 22, 30), wanted)


@pytest.mark.parametrize(
    ("name", "comment"),
    [
        ("20250315_033000.WAV", "Recorded at 03:30:00 15/03/2025 (UTC) by AudioMoth 0A1B"),
        ("bedside.WAV", "Recorded at 03:30:00 15/03/2025 (UTC) by AudioMoth 0A1B"),
        ("20250314_233000.WAV", "Recorded at 23:30:00 14/03/2025 (UTC-4) by AudioMoth 0A1B"),
        ("20250315T033000Z.wav", ""),
    ],
)
def test_a_start_in_utc_is_put_on_the_local_clock(tmp_path, name, comment):
    clip(tmp_path / name, comment=comment)
    assert laid_out(tmp_path, timezone="America/New_York")[0] == dt.datetime(2025, 3, 14, 23, 30)


@pytest.mark.parametrize("traces", [False, True])
@pytest.mark.parametrize(
    ("name", "codec", "ratio"),
    [("a.mpg", "mpeg2video", 16 / 9), ("a.mkv", "libx264", 16 / 9), ("a.avi", "mpeg4", 4 / 3)],
)
def test_an_exported_video_keeps_its_shape(tmp_path, name, codec, ratio, traces):
    shape = Fraction(ratio * 136 / 120).limit_denominator(200)
    study = fusion.merge(clip(tmp_path / name, 3, codec, shape), tmp_path / "a.h5", report=False)
    study.export(tmp_path / "out.mp4", traces=traces)
    with av.open(str(tmp_path / "out.mp4")) as video:
        pixel = video.streams.video[0].sample_aspect_ratio or 1
        bright = list(video.decode(video=0))[5].to_ndarray(format="gray")[:480] > 100
    assert bright.any(axis=0).sum() * pixel / bright.any(axis=1).sum() == pytest.approx(
        ratio, rel=0.02
    )

"""Video and sound are decoded once: merging again reuses them, and a long video resumes."""

import os
import pickle
import shutil
import wave
from dataclasses import replace

import av
import numpy as np
import pytest

import fusion
import importers
from fusion import _store
from fusion._api.reuse import spans_beside
from fusion._worklist import jobs
from importers.sources import extraction
from importers.sources.extraction import Earlier
from importers.video import footage, spans
from importers.video.checkpoints import Checkpoints
from importers.workers import Worker
from tests.importers.test_video import assert_on_time, chest, film, steady


def merged(inputs, study, **options):
    """The night, and whether anything was decoded for it."""
    tasks = set()
    told = {"progress": lambda task, *_: tasks.add(task)}
    fusion.merge(inputs, study, force=True, report=False, **told, **options)
    return _store.load(study), {task.split()[-1] for task in tasks if task.startswith("Reading")}


def assert_same(ours, theirs):
    for name in ("name", "start", "duration_s", "findings", "clips", "files", "extraction"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert [(s.label, s.role) for s in ours.signals] == [(s.label, s.role) for s in theirs.signals]
    for one, other in zip(ours.signals, theirs.signals, strict=True):
        np.testing.assert_array_equal(one.samples[:], other.samples[:])
    np.testing.assert_equal(dict(ours.arrays), dict(theirs.arrays))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("first") / "night").mkdir()
    film(folder / "cam_1.avi", steady(20), codec="rawvideo", pixels="bgr24")
    film(folder / "cam_2.avi", steady(20), codec="rawvideo", pixels="bgr24", from_s=20)
    with wave.open(str(folder / "mic.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(np.random.default_rng(0).normal(0, 300, 80_000).astype("<i2").tobytes())
    assert merged(folder, folder.parent / "n.h5")[1] == {"cam", "mic"}
    return folder.parent


@pytest.fixture
def night(first, tmp_path):
    """Moved to another folder, as nights are."""
    shutil.copytree(first, tmp_path, dirs_exist_ok=True)
    return tmp_path / "night", tmp_path / "n.h5"


def test_a_late_scoring_and_a_changed_label_decode_nothing_and_equal_a_fresh_merge(night):
    (night[0] / "cam.csv").write_text("onset,duration,event\n12,11,Stop\n")
    os.utime(night[0] / "cam_1.avi", (0, 0))  # as after copying
    hints = {"*": fusion.Hints(labels={"Stop": "apnea"})}
    again, decoded = merged(*night, hints=hints)
    assert not decoded
    fresh, decoded = merged(*night, hints=hints, fresh=True)
    assert decoded == {"cam", "mic"}
    assert again.inputs == fresh.inputs
    for name, recording in fresh.recordings.items():
        assert_same(again.recordings[name], recording)
    assert again.scorings["reference"].events
    for name, scoring in fresh.scorings.items():
        assert repr(again.scorings[name].events) == repr(scoring.events)


@pytest.mark.parametrize(
    "change", ["content", "one byte", "clip", "region", "version", "damaged study"]
)
def test_whatever_could_change_the_signals_decodes_that_source_again(night, monkeypatch, change):
    clip, hints = night[0] / "cam_2.avi", {}
    before, content = clip.stat(), bytearray(clip.read_bytes())
    if change == "content":  # of the same size and date
        film(clip, steady(20), codec="rawvideo", pixels="bgr24", from_s=3)
        os.utime(clip, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert clip.stat().st_size == before.st_size
    elif change == "one byte":
        content[len(content) // 4] ^= 1
        clip.write_bytes(content)
    elif change == "clip":
        clip.unlink()
    elif change == "region":
        hints = {"cam": fusion.Hints(region=(0, 0, 0.9, 1))}
    elif change == "version":
        monkeypatch.setattr(extraction, "VERSION", 0)
    else:
        with _store.samples.opened(night[1]) as file:
            place = file["sources/000/signals/000"].id.get_chunk_info(0).byte_offset
        with night[1].open("r+b") as file:
            file.seek(place)
            file.write(bytes(64))
    decoded = merged(*night, hints=hints)[1]
    assert len(decoded - {"mic"}) == 1
    assert ("mic" in decoded) == (change == "version")


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    times = steady(240)
    return film(tmp_path_factory.mktemp("long") / "a b.mp4", times[(times < 140) | (times > 145)])


@pytest.fixture
def in_spans(monkeypatch):
    """The spans that this process measures."""
    monkeypatch.setattr(spans, "_LONGEST_S", 60)
    monkeypatch.setenv("SLEEP_FUSION_CORES", "1")
    taken, measure = [], spans.measured
    monkeypatch.setattr(spans, "measured", lambda s, told: taken.append(s) or measure(s, told))
    return taken


def test_spans_begin_at_key_frames_and_join_without_a_seam(long, monkeypatch, in_spans):
    (cut,) = importers.read([long])
    monkeypatch.setattr(spans, "_LONGEST_S", 900)
    (whole,) = importers.read([long])
    with av.open(long) as video:
        keys_s = {round(float(p.pts * p.time_base), 3) for p in video.demux() if p.is_keyframe}
    assert len({round(span.from_s, 3) for span in in_spans} & keys_s) == 3
    assert (cut.clips, cut.findings) == (whole.clips, whole.findings)
    assert [found.code for found in cut.findings] == ["frames-missing"]
    ours, theirs = (recording.signals[0].samples for recording in (cut, whole))
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
    assert_on_time(cut, 30, 130)
    assert not cut.with_role("posture_change")[0].samples[1:1400].any()


def test_a_span_of_shallow_breaths_is_not_made_as_deep_as_the_others(
    tmp_path, monkeypatch, in_spans
):
    depth = lambda t: 2 * chest(t) * np.where((t > 100) & (t < 180), 0.5, 1)  # noqa: E731
    monkeypatch.setattr("tests.importers.test_video.chest", depth)
    breathing = importers.read([film(tmp_path / "a.mp4", steady(240))])[0].signals[0]
    sizes = [breathing.samples[10 * s :][:400].std() for s in (5, 55, 120, 190)]
    assert np.array(sizes) / sizes[0] == pytest.approx([1, 1, 0.5, 1], abs=0.12)


@pytest.mark.parametrize("still", [0, 1, 2])
def test_a_span_without_breathing_takes_nothing_from_the_others(monkeypatch, in_spans, long, still):
    measure = spans.measured

    def measured(span, told):
        found = measure(span, told)
        if len(in_spans) == still + 1:
            found.pieces = [replace(piece, movers=()) for piece in found.pieces]
        return found

    monkeypatch.setattr(spans, "measured", measured)
    (recording,) = importers.read([long])
    assert np.nanmax(np.abs(recording.signals[0].samples)) < 5
    assert recording.with_role("quality")[0].samples[-300:].min() >= 0.5


def test_the_result_does_not_depend_on_the_cores(long, monkeypatch, in_spans):
    (alone,) = importers.read([long])
    monkeypatch.setenv("SLEEP_FUSION_CORES", "3")
    assert_same(importers.read([long])[0], alone)
    assert len(in_spans) < 8
    monkeypatch.setattr(Worker, "run", lambda *_: None)  # each dies
    assert_same(importers.read([long])[0], alone)


def test_a_cancelled_merge_goes_on_where_it_was(long, tmp_path, in_spans):
    def cancel(task, done, total):
        if len(in_spans) > 3:
            raise KeyboardInterrupt

    study, heard = tmp_path / "n.h5", []
    with pytest.raises(KeyboardInterrupt):
        fusion.merge(long, study, progress=cancel)
    torn, planted, _ = sorted(spans_beside(study).iterdir())
    torn.write_bytes(torn.read_bytes()[:-500])
    harm = type("Harm", (), {"__reduce__": lambda _: (os.mkdir, (str(tmp_path / "harm"),))})
    np.savez(planted, records=np.frombuffer(pickle.dumps(harm()), np.uint8))
    in_spans.clear()
    fusion.merge(long, study, report=False, progress=lambda *told: heard.append(told))
    assert len(in_spans) == 3
    assert heard[0][1] >= 50
    assert list(tmp_path.iterdir()) == [study]
    assert_same(_store.load(study).recordings["a b"], importers.read([long])[0])


def test_the_spans_of_another_region_are_not_used(long, tmp_path, in_spans):
    for region in (None, None, (0, 0, 0.9, 1)):
        importers.load([long], {"*": fusion.Hints(region=region)}, earlier=Earlier(spans=tmp_path))
    assert len(in_spans) == 8


def test_a_video_that_vanishes_is_named(long, tmp_path, in_spans):
    copy = shutil.copy(long, tmp_path / "gone.mp4")
    with pytest.raises(fusion.InputError, match=r"gone\.mp4: it cannot be read"):
        importers.read([copy], progress=lambda *_: copy.unlink(missing_ok=True))


def test_the_time_left_goes_by_the_pace_since_resuming(monkeypatch):
    job = jobs.Job("merge", {}, "", "")
    for now_s, done, left_s in ((0, 50, None), (1, 51, None), (10, 60, 40)):
        monkeypatch.setattr(jobs.time, "monotonic", lambda now_s=now_s: now_s)
        job.note("Reading", done, 100)
        assert job.left_s == pytest.approx(left_s)


def test_a_span_is_not_kept_if_the_drive_fails_before_the_first_frame(tmp_path, monkeypatch, long):
    def failing(container, streams, damage):
        damage.given_up = True
        yield from ()

    span = spans.VideoSpan(footage.laid_out([long], importers.Hints()).clips, None, 60, 120)
    monkeypatch.setattr("importers.timing.packets.demuxed", failing)
    checkpoints = Checkpoints(tmp_path / "spans")
    checkpoints.write(span, spans.measured(span, importers.no_progress))
    assert checkpoints.read(span) is None

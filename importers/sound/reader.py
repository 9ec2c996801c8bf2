"""The clips of one microphone, laid on one clock."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import EARLIER_WARNING
from importers.model.recording import Clip, Hints, Progress, Recording
from importers.model.signal import Signal
from importers.reading.daylight import IN_UTC, ahead_of_utc_s, to_wall
from importers.sound import features, streams
from importers.sound.features import FEATURE_HZ, LOUDNESS_HZ, MISSING, WORKING_HZ, Wave
from importers.sound.starts import is_utc, lay_out, stated_start
from importers.sources.time_zero import with_time

LONGEST_S = 14 * 86_400.0  # a timestamp beyond this is damage
BRIDGED_S = 0.1  # a shorter hole is jitter in the timestamps, not lost sound
CUT_SHORT_S = 2.0
_REPORT_EVERY = 60 * WORKING_HZ
_NOISE_SAMPLES = 1 << 16
_NOISE_SHARE = 0.3  # of full scale; numbers that are read wrongly jump about at random


@dataclass(frozen=True)
class _Track:
    """One clip's features, each frame with its time in the clip."""

    loudness: Wave
    table: NDArray[np.uint8]
    timing: streams.Timing

    def times(self, count: int, rate_hz: float) -> NDArray[np.float64]:
        heard = np.arange(count) / rate_hz
        if self.timing.shift_s:
            piece = np.searchsorted(self.timing.heard_s, heard, "right") - 1
            heard += np.array(self.timing.shift_s)[piece.clip(0)]
        return heard

    @property
    def duration_s(self) -> float:
        times = self.times(len(self.table), FEATURE_HZ)
        return float(times[times < LONGEST_S].max(initial=0)) + 1 / FEATURE_HZ


def read_sound(
    paths: Sequence[Path], name: str, hints: Hints, progress: Progress, *, decode: bool = True
) -> Recording:
    """One microphone's clips as a recording; without `decode` its signals are empty."""
    described = [_describe(path, hints) for path in paths]
    clips, starts = [c for c, _ in described], [stated_start(c.path, t) for c, t in described]
    warnings = [text for clip in clips if _is_raw(clip) for text in _doubts(clip, hints)]
    tracks: dict[Path, _Track] = {}
    if decode:
        tracks = _decode(clips, hints, progress, f"Reading the sound of {name}")
        warnings += [text for clip in clips for text in _damage(clip, tracks[clip.path])]
        clips = [replace(clip, duration_s=tracks[clip.path].duration_s) for clip in clips]
        if not any(len(track.table) for track in tracks.values()):
            raise InputError(paths[0], "it holds no sound", "Copy it again from the recorder.")
    clips, start, remarks = lay_out(clips, starts)
    if start and not hints.start and all(is_utc(clip.path, tags) for clip, tags in described):
        start += dt.timedelta(seconds=ahead_of_utc_s(to_wall(start), hints.timezone))
        remarks += [] if hints.timezone or hints.start_time else [IN_UTC]
    return Recording(
        name,
        "headerless sound" if _is_raw(clips[0]) else f"sound ({clips[0].codec})",
        hints.start or with_time(start, hints.start_time),
        max(clip.onset_s + clip.duration_s for clip in clips),
        _signals(clips, tracks),
        files=tuple(clip.path for clip in clips),
        clips=tuple(clips),
        findings=tuple(map(EARLIER_WARNING.found, (*warnings, *remarks))),
    )


def sound_signals(
    clips: Sequence[Clip], progress: Progress, *, decode: bool = True
) -> tuple[Signal, ...]:
    """The signals of a video's own sound, on the video's clock; none if it is silent film."""
    clips = [clip for clip in clips if clip.has_sound]
    if not clips:
        return ()
    if not decode:
        return _signals(clips, {})
    tracks = _decode(clips, Hints(), progress, "Reading the video's sound")
    return _signals(clips, tracks) if any(len(t.table) for t in tracks.values()) else ()


def _describe(path: Path, hints: Hints) -> tuple[Clip, dict[str, str]]:
    if not streams.is_sound(path):
        return streams.describe_raw(path, hints), {}
    return streams.describe(path)


def _is_raw(clip: Clip) -> bool:
    return clip.codec.startswith("raw ") and clip.kind == "sound"


def _doubts(clip: Clip, hints: Hints) -> Iterator[str]:
    dtype = np.dtype(hints.sample_format)
    middle = clip.path.stat().st_size // dtype.itemsize // 2 * dtype.itemsize
    wave = streams.full_scale(np.fromfile(clip.path, dtype, _NOISE_SAMPLES, offset=middle))
    if dtype.kind != "f" and len(wave) > 1 and np.abs(np.diff(wave)).mean() > _NOISE_SHARE:
        yield (
            f"Read as {hints.sample_format}, {clip.path.name} is nothing but loud noise. "
            "Check sample_format: the byte order (< or >) or the sign (i or u) may be wrong."
        )


def _damage(clip: Clip, track: _Track) -> Iterator[str]:
    if track.timing.damaged:
        yield f"Parts of {clip.path.name} are damaged and could not be decoded."
    if track.duration_s < 0.98 * clip.duration_s - CUT_SHORT_S:
        yield (
            f"{clip.path.name} is cut short: it holds {track.duration_s:.0f} s "
            f"of the {clip.duration_s:.0f} s that its header states."
        )
    elif lost := streams.lost_share(clip.path):
        yield f"{clip.path.name} is cut short: {lost:.0%} of the size in its header is missing."


def _decode(
    clips: Sequence[Clip], hints: Hints, progress: Progress, task: str
) -> dict[Path, _Track]:
    total_s, heard = sum(clip.duration_s for clip in clips), 0

    def counted(pieces: Iterator[Wave]) -> Iterator[Wave]:
        nonlocal heard
        for piece in pieces:
            if heard % _REPORT_EVERY < len(piece):
                progress(task, min(heard / WORKING_HZ, total_s), total_s)
            heard += len(piece)
            yield piece

    tracks = {}
    for clip in clips:
        timing = streams.Timing()
        if _is_raw(clip) and hints.rate_hz and hints.sample_format:
            pieces = streams.raw(clip.path, hints.rate_hz, hints.sample_format, timing)
        else:
            pieces = streams.decoded(clip, timing)
        tracks[clip.path] = _Track(*features.analyse(counted(pieces)), timing)
    progress(task, total_s, total_s)
    return tracks


def _signals(clips: Sequence[Clip], tracks: dict[Path, _Track]) -> tuple[Signal, ...]:
    heard = [(clip, tracks[clip.path]) for clip in clips if clip.path in tracks]
    end_s = max((clip.onset_s + clip.duration_s for clip, _ in heard), default=0.0)
    loudness = np.full(round(end_s * LOUDNESS_HZ), np.nan, np.float32)
    table = np.full((round(end_s * FEATURE_HZ), len(features.COLUMNS)), MISSING, np.uint8)
    for clip, track in heard:
        for grid, values, rate in (
            (loudness, track.loudness, LOUDNESS_HZ),
            (table, track.table, FEATURE_HZ),
        ):
            _place(grid, values, clip.onset_s + track.times(len(values), rate), rate)
    return features.as_signals(loudness, table)


def _place(
    grid: NDArray[Any], values: NDArray[Any], times_s: NDArray[np.float64], rate_hz: float
) -> None:
    """Put each value at the grid point nearest to its time, and hold it over a brief hole."""
    places = np.rint(times_s * rate_hz).astype(np.int64)
    steps = np.diff(places, append=places[-1:])
    for ahead in range(round(BRIDGED_S * rate_hz), -1, -1):
        chosen = (steps > ahead) & (steps <= BRIDGED_S * rate_hz + 1) if ahead else places >= 0
        chosen &= (places + ahead >= 0) & (places + ahead < len(grid))
        grid[places[chosen] + ahead] = values[chosen]

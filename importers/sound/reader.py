"""The clips of one microphone, laid on one clock."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.model.recording import Clip, Hints, Progress, Recording
from importers.model.signal import Signal
from importers.sound import features, streams
from importers.sound.features import FEATURE_HZ, LOUDNESS_HZ, MISSING, WORKING_HZ, Wave
from importers.timing import faults
from importers.timing.containers import lost_share
from importers.timing.placing import lay_out
from importers.timing.starts import Start, stated_start
from importers.timing.survey import LONGEST_S

BRIDGED_S = 0.1  # a shorter hole is jitter in the timestamps, not lost sound
_REPORT_EVERY = 60 * WORKING_HZ
_NOISE_SAMPLES = 1 << 16
_NOISE_SHARE = 0.3  # of full scale; numbers that are read wrongly jump about at random

SOUND_IS_NOISE = FindingKind("sound-is-noise")


@dataclass(frozen=True)
class _Track:
    """One clip's features, each frame with its time in the clip."""

    loudness: Wave
    table: NDArray[np.uint8]
    slips: streams.Slips

    def times(self, count: int, rate_hz: float) -> NDArray[np.float64]:
        heard = np.arange(count) / rate_hz
        if self.slips.shift_s:
            piece = np.searchsorted(self.slips.heard_s, heard, "right") - 1
            heard += np.array(self.slips.shift_s)[piece.clip(0)]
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
    clips = [clip for clip, _, _ in described]
    findings = [finding for _, _, found in described for finding in found]
    tracks: dict[Path, _Track] = {}
    if decode:
        tracks = _decode(clips, progress, f"Reading the sound of {name}")
        findings += [finding for clip in clips for finding in _damage(clip, tracks[clip.path])]
        clips = [replace(clip, duration_s=tracks[clip.path].duration_s) for clip in clips]
        if not any(len(track.table) for track in tracks.values()):
            raise InputError(paths[0], "it holds no sound", "Copy it again from the recorder.")
    clips, start, of_places = lay_out(clips, [start for _, start, _ in described], hints)
    return Recording(
        name,
        "headerless sound" if streams.is_raw(clips[0]) else f"sound ({clips[0].codec})",
        start,
        max(clip.onset_s + clip.duration_s for clip in clips),
        _signals(clips, tracks),
        files=tuple(clip.path for clip in clips),
        clips=tuple(clips),
        findings=(*faults.gathered(findings), *of_places),
    )


def sound_signals(
    clips: Sequence[Clip], progress: Progress, *, decode: bool = True
) -> tuple[tuple[Signal, ...], list[Finding]]:
    """The signals of a video's own sound, on the video's clock; none if it is silent film."""
    clips = [clip for clip in clips if clip.has_sound]
    if not (clips and decode):
        return _signals(clips, {}) if clips else (), []
    tracks = _decode(clips, progress, "Reading the video's sound")
    findings = [
        finding
        for clip in clips
        for finding in faults.damaged(clip, tracks[clip.path].slips.damage, "sound")
    ]
    heard = any(len(track.table) for track in tracks.values())
    return _signals(clips, tracks) if heard else (), findings


def _describe(path: Path, hints: Hints) -> tuple[Clip, Start | None, list[Finding]]:
    if streams.is_sound(path):
        return streams.describe(path)
    clip = streams.describe_raw(path, hints)
    return clip, stated_start(clip, {}), list(_doubts(clip, hints))


def _doubts(clip: Clip, hints: Hints) -> Iterator[Finding]:
    dtype = np.dtype(hints.sample_format)
    middle = clip.path.stat().st_size // dtype.itemsize // 2 * dtype.itemsize
    wave = streams.full_scale(np.fromfile(clip.path, dtype, _NOISE_SAMPLES, offset=middle))
    if dtype.kind != "f" and len(wave) > 1 and np.abs(np.diff(wave)).mean() > _NOISE_SHARE:
        cause = f"Read as {hints.sample_format}, it is nothing but loud noise."
        yield SOUND_IS_NOISE.found(cause, file=clip.path.name)


def _damage(clip: Clip, track: _Track) -> list[Finding]:
    cut = faults.cut_short(clip.path.name, track.duration_s, clip.duration_s)
    if not cut and (lost := lost_share(clip.path)):
        cause = f"It is cut short: {lost:.0%} of the size in its header is missing."
        cut = [faults.MEDIA_CUT_SHORT.found(cause, file=clip.path.name)]
    return cut or faults.damaged(clip, track.slips.damage, "sound")


def _decode(clips: Sequence[Clip], progress: Progress, task: str) -> dict[Path, _Track]:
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
        slips = streams.Slips()
        tracks[clip.path] = _Track(*features.analyse(counted(streams.decoded(clip, slips))), slips)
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

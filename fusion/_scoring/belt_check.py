"""Whether a camera followed the patient, by the belts of another source.

It is told to the user and changes no scoring: a camera's figures stay the camera's own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from fusion._scoring.preprocessing.traces import RATE_HZ, filled, resampled, smooth
from fusion._store import Night
from importers import Finding, FindingKind, Floats, Recording, Signal

_THINNED = 2  # samples to one; breathing is slow
_HZ = RATE_HZ // _THINNED
_WINDOW = 60 * _HZ
_LAG = round(1.2 * _HZ)  # bedding follows late, and a clock may be a little off
_IN_STEP = 0.6  # correlation in a minute
_FEWEST_MINUTES = 5
_ELSEWHEN = 4  # minutes by which the belt is moved, to see what chance gives
_FOLLOWS, _STRAYS = 0.6, 0.25  # share of the minutes in step, beyond chance
_PAUSED, _PAUSE_S, _FEWEST_PAUSES = 0.3, 5, 5  # of a belt's usual depth, for so long
_STEADY = 0.75  # of its usual depth, that the camera's trace keeps in those pauses
_SEEN = 0.3  # of quality

NOT_THE_BELT = FindingKind("not-the-belt")


@dataclass(frozen=True)
class BeltCheck:
    """`in_step` is a share of the `minutes` in which both show breathing."""

    source: str
    minutes: int
    in_step: float
    by_chance: float
    pauses: int
    depth_in_pauses: float | None  # the camera's, as a share of its usual depth
    other_in_step: float | None  # of a second person in the picture

    @property
    def _beyond_chance(self) -> float:
        return (self.in_step - self.by_chance) / max(1 - self.by_chance, 0.1)

    @property
    def failed(self) -> bool:
        steady = (self.depth_in_pauses or 0) > _STEADY
        return self._beyond_chance < (_FOLLOWS if steady else _STRAYS)

    @property
    def words(self) -> str:
        verdict = "followed the patient"
        if self.failed:
            verdict = "followed something else"
        elif self._beyond_chance < _FOLLOWS:
            verdict = "followed the patient only in part"
        text = (
            f"The region {verdict}: it moves with the belts of {self.source} in "
            f"{self.in_step:.0%} of {self.minutes} minutes (by chance, {self.by_chance:.0%})."
        )
        if self.depth_in_pauses is not None:
            text += (
                f" In their {self.pauses} pauses it keeps {self.depth_in_pauses:.0%} of its depth."
            )
        if self.other_in_step is not None:
            text += f" The other person moves with them in {self.other_in_step:.0%}."
        return text


def with_belts_checked(night: Night) -> Night:
    """The night with a doubt about each camera that fails, and about no other."""
    findings: list[Finding] = [f for f in night.findings if f.code != NOT_THE_BELT.code]
    for name in night.recordings:
        if (found := check(night, name)) and found.failed:
            findings.append(NOT_THE_BELT.found(found.words, about=name))
    return replace(night, findings=tuple(findings))


def check(night: Night, camera: str) -> BeltCheck | None:
    """None if it is no camera, has no aligned belts beside it, or shares too little with them."""
    filmed = night.recordings[camera]
    source = _belted(night)
    if not _is_camera(filmed) or camera in night.unaligned or source is None:
        return None
    own_s = np.arange(int(filmed.with_role("effort")[0].duration_s * _HZ)) / _HZ
    belt_s = night.clock(source).to_own(night.clock(camera).to_reference(own_s))
    belts = [_wave(belt, belt_s) for belt in night.recordings[source].with_role("effort")[:2]]
    wave = _wave(filmed.with_role("effort")[0], own_s)
    wave[~(filmed.with_role("quality")[0].at(own_s) >= _SEEN)] = np.nan
    likeness = _likeness(wave, belts)
    if (minutes := int(np.isfinite(likeness).sum())) < _FEWEST_MINUTES:
        return None
    elsewhen = [np.roll(belt, _ELSEWHEN * _WINDOW) for belt in belts]
    others = [_wave(other, own_s) for other in filmed.with_role("feature", "other person")]
    return BeltCheck(
        source,
        minutes,
        _share(likeness),
        _share(_likeness(wave, elsewhen)),
        *_in_pauses(wave, belts),
        _share(_likeness(others[0], belts)) if others else None,
    )


def _is_camera(recording: Recording) -> bool:
    return all(recording.with_role(role) for role in ("effort", "quality", "posture_change"))


def _belted(night: Night) -> str | None:
    for name in (night.reference, *night.recordings):
        recording = night.recordings[name]
        worn = [s for s in recording.with_role("effort") if "derived" not in s.notes]
        if worn and name not in night.unaligned and recording.kind != "camera":
            return name
    return None


def _wave(signal: Signal, times_s: Floats) -> Floats:
    """Without drift and noise, at the given own times; NaN where it is missing."""
    values = resampled(signal)
    if not len(values):
        return np.full(len(times_s), np.nan)
    quick = smooth(filled(values), 0.5)
    wave = np.where(np.isfinite(values), quick - smooth(quick, 6), np.nan)
    return np.asarray(np.interp(times_s * RATE_HZ, np.arange(len(wave)), wave, np.nan, np.nan))


def _likeness(wave: Floats, belts: list[Floats]) -> Floats:
    """For each minute, the best correlation with a belt; NaN where either is missing or flat."""
    ours = _minutes(wave)
    best = np.full(len(ours), np.nan)
    for belt in belts if len(ours) else ():
        padded = np.pad(_minutes(belt), ((0, 0), (_LAG, _LAG)))
        lagged = sliding_window_view(padded, _WINDOW, axis=1)
        best = np.fmax(best, np.abs(np.einsum("mlt,mt->ml", lagged, ours)).max(axis=1))
    return best


def _minutes(wave: Floats) -> Floats:
    """Rows of unit length, with the peaks cut off so that no movement decides."""
    rows = wave[: len(wave) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    usable = np.isfinite(rows).mean(axis=1, keepdims=True) > 0.8
    rows = np.nan_to_num(rows)
    peak = np.sort(np.abs(rows), axis=1)[:, [int(0.8 * _WINDOW)]]
    rows = rows.clip(-peak, peak)
    size = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(usable & (size > 0), size, np.nan))


def _share(likeness: Floats) -> float:
    return float((likeness > _IN_STEP).sum() / max(1, np.isfinite(likeness).sum()))


def _depth(wave: Floats) -> Floats:
    """For each second, against the larger breaths of the minutes around it."""
    size = np.sqrt(smooth(np.nan_to_num(wave) ** 2, 4, _HZ).clip(0))[::_HZ]
    usual = ndimage.percentile_filter(size, 70, 181)
    return np.asarray(size / np.where(np.isfinite(wave[::_HZ]) & (usual > 0), usual, np.nan))


def _in_pauses(wave: Floats, belts: list[Floats]) -> tuple[int, float | None]:
    """How often all belts pause, and the camera's depth then."""
    ours = _depth(wave)
    paused = (np.max([_depth(belt) for belt in belts], axis=0) < _PAUSED) & np.isfinite(ours)
    labels, count = ndimage.label(ndimage.binary_opening(paused, np.ones(_PAUSE_S, bool)))
    return count, float(np.median(ours[labels > 0])) if count >= _FEWEST_PAUSES else None

"""The night's pieces, joined into signals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads its parts on first use, so that they take no memory while decoding
from numpy.typing import NDArray

from importers.model.signal import Role, Signal
from importers.video.pieces import Mover, Piece
from importers.video.quality import GOOD
from importers.video.shifts import TINY, Mask, Table
from importers.video.ticks import RATE_HZ
from importers.video.tracking import FIRST_POSE

_SIGNALS: tuple[tuple[str, Role, str], ...] = (
    ("breathing", "effort", ""),
    ("movement", "movement", ""),
    ("posture change", "posture_change", ""),
    ("quality", "quality", ""),
    ("opposed breathing", "feature", "opposed"),
    ("changed cells", "feature", "changed cells"),
    ("picture change", "feature", "picture change"),
)
_TREND_S = 3.0  # standard deviation of the bell that takes the drift out
_AT_REST = 1.0  # the level of movement when there is none
_SWAMPED = (2.5, 4.0)  # levels of movement between which the waveform fades out
_RESTLESS_S = 15  # around a movement, in which a sleeper who was seen is surely still there
_HIDDEN_S = 8  # a shorter loss of sight, as when the light changes, cannot pass for an event
_SEEN_WITHIN_S = 1800
_LONGEST_APNEA_S, _SILENT = 120, 0.08  # of a usual breath; a longer silence is no sleeper's
_FROZEN = 0.1  # of the usual change
_UPWARD = 0.5  # what it counts that a chest rises in the picture, beside a night's skewed breaths


@dataclass(frozen=True)
class Run:
    """Pieces of one pose, in which the waveform keeps its sign and gain."""

    pieces: list[Piece]
    movers: list[Mover | None]
    first: int  # a tick that two spans share is the earlier run's

    @property
    def ticks(self) -> slice:
        return slice(self.first, self.pieces[-1].first + len(self.pieces[-1]))


def empty_signals() -> tuple[Signal, ...]:
    return _named([np.empty(0, np.float32)] * len(_SIGNALS))


def _named(values: Sequence[NDArray[Any]]) -> tuple[Signal, ...]:
    return tuple(
        Signal(label, RATE_HZ, np.asarray(samples, np.float32), role, site)
        for (label, role, site), samples in zip(_SIGNALS, values, strict=True)
    )


def runs(pieces: Sequence[Piece], movers: Sequence[Mover | None]) -> list[Run]:
    found: list[Run] = []
    for piece, mover in zip(pieces, movers, strict=True):
        if piece.turn or not found or not _carries_on(found[-1], mover):
            found.append(Run([], [], max(piece.first, found[-1].ticks.stop if found else 0)))
        found[-1].pieces.append(piece)
        found[-1].movers.append(mover)
    return found


def _carries_on(run: Run, mover: Mover | None) -> bool:
    last = run.movers[-1]
    return mover.follows == last.number if mover and last else mover is last


def as_signals(pieces: Sequence[Piece], movers: Sequence[Mover | None]) -> tuple[Signal, ...]:
    """The signals of one sleeper, who is `movers` in `pieces`."""

    def of_piece(part: Callable[[Piece], Any], fill: float = 0.0) -> Table:
        return _joined(pieces, map(part, pieces), fill)

    def of_mover(part: Callable[[Mover], Any]) -> Table:
        return _joined(pieces, (part(mover) if mover else 0.0 for mover in movers))

    missing = of_piece(lambda piece: piece.missing, 1) > 0
    unrest = _joined(pieces, ((m or p).unrest for p, m in zip(pieces, movers, strict=True)))
    movement = np.hypot(unrest, np.float32(_AT_REST))
    calm = scipy.ndimage.uniform_filter1d(movement, 5)
    calm = scipy.ndimage.minimum_filter1d(np.interp(calm, _SWAMPED, (1, 0)), RATE_HZ + 1)
    whole, opposed = of_mover(lambda m: m.whole) * calm, of_mover(lambda m: m.opposed) * calm
    _level(runs(pieces, movers), whole, opposed, calm > 0.9)
    breathing = _waveform(whole)

    quality = _through_unrest(of_mover(lambda m: m.judgement.quality), calm < 0.5)
    changes = of_piece(lambda p: p.changes.background), of_piece(lambda p: p.changes.overall)
    hidden = _lasting(of_mover(lambda m: m.hidden) > 0, _HIDDEN_S) & (calm > 0.5)
    quality[missing | hidden | _frozen(*changes, missing) | _silent(breathing, calm)] = 0
    turns = np.zeros(len(missing), np.float32)
    turns[[piece.first for piece in pieces]] = [piece.turn for piece in pieces]
    counts = of_piece(lambda p: p.changes.changed), of_piece(lambda p: p.changes.over_two_seconds)
    values = [breathing, movement, turns, quality, _waveform(opposed), *counts]
    for trace in values:
        trace[missing] = 0 if trace is quality else np.nan
    return _named(values)


def _joined(pieces: Sequence[Piece], parts: Iterable[Any], fill: float = 0.0) -> Table:
    """Of a tick that two spans share, only the earlier has the step."""
    values = np.full(pieces[-1].first + len(pieces[-1]), fill, np.float32)
    for piece, part in reversed([*zip(pieces, parts, strict=True)]):
        values[piece.first : piece.first + len(piece)] = part
    return values


def _near(mask: Mask, seconds: int) -> Mask:
    return np.asarray(scipy.ndimage.maximum_filter1d(mask, 2 * seconds * RATE_HZ + 1))


def _lasting(mask: Mask, seconds: int) -> Mask:
    """Only the runs that are longer."""
    return _near(~_near(~mask, seconds // 2), seconds // 2)


def _through_unrest(quality: Table, moving: Mask) -> Table:
    """Between restless movements there is little breathing to judge, yet the sleeper is there."""
    there = _near(moving, _RESTLESS_S) & _near(quality >= GOOD, _SEEN_WITHIN_S)
    return np.where(quality >= GOOD, quality, np.float32(GOOD) * there)


def _silent(breathing: Table, calm: NDArray[np.float64]) -> Mask:
    size = np.sqrt(scipy.ndimage.uniform_filter1d(breathing**2, 5 * RATE_HZ).clip(0))
    stirring = (size > _SILENT) | (calm < 0.5)
    return _lasting(~stirring, _LONGEST_APNEA_S)


def _frozen(background: Table, overall: Table, missing: Mask) -> Mask:
    """Where even the sensor's noise has stopped.

    A camera that smooths all noise away also stands still in a central apnea. With such a camera,
    only a standstill that ends in a leap is a frozen picture.
    """
    if missing.all():
        return missing
    background, overall = (scipy.ndimage.uniform_filter1d(v, 5) for v in (background, overall))
    usual = np.quantile(overall[~missing], 0.7)
    still = scipy.ndimage.median_filter(overall <= _FROZEN * usual, 2 * RATE_HZ + 1)
    if np.quantile(background[~missing], 0.7) < _FROZEN * usual:
        labels, count = scipy.ndimage.label(still)
        after = np.roll(scipy.ndimage.maximum_filter1d(overall, 3), -2)
        leaps = np.flatnonzero(np.diff(labels, append=0) < 0)
        still = np.append(False, after[leaps[:count]] > usual)[labels]
    return np.asarray(scipy.ndimage.maximum_filter1d(still, 2 * RATE_HZ + 1))


def _waveform(steps: NDArray[np.floating]) -> Table:
    level = trend = np.cumsum(steps, dtype=np.float64)
    for _ in range(3):  # which makes nearly a bell
        trend = scipy.ndimage.uniform_filter1d(
            trend, round(2 * _TREND_S * RATE_HZ) | 1, mode="nearest"
        )
    return np.asarray(level - trend, np.float32)


def _level(
    found: list[Run], whole: NDArray[np.floating], opposed: NDArray[np.floating], calm: Mask
) -> None:
    """In place, give each run breaths of about unit size, with inhalation upward.

    A picture does not show which way is in, but a breath is not symmetric: the chest rises faster
    than it falls, and rests at the bottom. And under one camera it mostly rises the same way.
    """
    skews, ways = np.zeros((2, len(found), 2))
    for run, skew, way in zip(found, skews, ways, strict=True):
        if not whole[run.ticks].size:
            continue
        wave = scipy.ndimage.uniform_filter1d(_waveform(whole[run.ticks]), 3)
        rest = calm[run.ticks] if calm[run.ticks].any() else slice(None)
        size = np.quantile(np.abs(wave[rest]), 0.85) + TINY
        whole[run.ticks] /= size
        opposed[run.ticks] /= size
        if len(wave) > RATE_HZ:
            weight = np.sqrt(len(wave[rest]) / (60 * RATE_HZ))
            skew[:] = [_skewness(v[rest]) * weight for v in (wave, np.gradient(wave))]
        if motions := [mover.judgement.motion for mover in run.movers if mover]:
            way[:] = np.sum(motions, axis=0) / (np.linalg.norm(np.sum(motions, axis=0)) + TINY)
    poses = np.cumsum([run.pieces[0].turn > FIRST_POSE for run in found])
    for run, sign in zip(found, _inward(skews, ways, poses), strict=True):
        whole[run.ticks] *= sign


def _inward(
    skews: NDArray[np.float64], ways: NDArray[np.float64], poses: NDArray[np.intp]
) -> NDArray[np.float64]:
    """For each run, 1 if its waveform rises with inhalation, else -1."""
    usual = np.linalg.svd(skews, full_matrices=False)[2][0]
    asymmetry = skews @ usual * np.copysign(1, usual.sum())
    up = np.array([0, -_UPWARD])
    way = (asymmetry @ ways + up) / (np.abs(asymmetry).sum() + _UPWARD)
    # Where the runs disagree on the way, as after every turn of a body, it has little say.
    say = np.linalg.norm(way) ** 2
    # The runs of one pose move the same way, so they decide together.
    of_pose = np.column_stack([np.bincount(poses, asymmetry * part) for part in ways.T])
    together = (of_pose[poses] * ways).sum(axis=1)
    return np.asarray(np.copysign(1, together + say * (ways @ way) * _UPWARD))


def _skewness(values: Table) -> float:
    limit = np.quantile(np.abs(values), 0.98)
    values = np.clip(values, -limit, limit) / (limit + 1e-12)
    values = values - values.mean()
    return float(np.mean(values**3) / (np.mean(values**2) + 1e-12) ** 1.5)

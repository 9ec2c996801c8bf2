"""The night's pieces, joined into signals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from importers.model.signal import Role, Signal
from importers.video.cells import Table
from importers.video.changes import RATE_HZ
from importers.video.patterns import Mask
from importers.video.tracking import TILES, Piece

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
_SWAMPED = (0.3, 1.5)  # of unrest above the usual, by how steady that is; the waveform then fades
_ENOUGH_S = 120  # of breathing, to know where the bed is
_FROZEN = 0.1  # of the usual change


def empty_signals() -> tuple[Signal, ...]:
    return _named([np.empty(0, np.float32)] * len(_SIGNALS))


def _named(values: Sequence[NDArray[Any]]) -> tuple[Signal, ...]:
    return tuple(
        Signal(label, RATE_HZ, np.asarray(samples, np.float32), role, site)
        for (label, role, site), samples in zip(_SIGNALS, values, strict=True)
    )


def poses(pieces: Sequence[Piece]) -> list[list[Piece]]:
    grouped: list[list[Piece]] = []
    for piece in pieces:
        if piece.turn or not grouped:
            grouped.append([])
        grouped[-1].append(piece)
    return grouped


def breathing_map(pieces: Sequence[Piece]) -> Table:
    """Seconds of clear breathing in each cell."""
    total = np.zeros_like(pieces[0].region)
    for piece in pieces:
        seconds = piece.quality * len(piece.whole) / RATE_HZ
        total += piece.region * (seconds / (piece.region.max() + 1e-9))
    return total


def without_machines(pieces: Sequence[Piece]) -> list[Piece]:
    """Clockwork is no breathing if the night has true breathing, and that lies elsewhere."""
    living = breathing_map([replace(p, quality=0.0) if p.mechanical else p for p in pieces])
    if living.max() < _ENOUGH_S:
        return list(pieces)
    bed = living > 0.1 * living.max()
    return [
        replace(p, quality=0.0) if p.mechanical and p.region[bed].sum() < p.region.sum() / 2 else p
        for p in pieces
    ]


def as_signals(pieces: Sequence[Piece], tiles: Table) -> tuple[Signal, ...]:
    size = pieces[-1].first + len(pieces[-1].whole)

    def joined(part: Callable[[Piece], Any], fill: float = 0.0) -> Table:
        values = np.full(size, fill, np.float32)
        for piece in pieces:
            values[piece.first : piece.first + len(piece.whole)] = part(piece)
        return values

    missing = joined(lambda piece: piece.missing, 1) > 0
    bed = _bed(pieces, tiles)
    steps = joined(lambda piece: piece.unrest @ bed)
    unrest: Table = (steps + np.append(steps[1:], steps[-1])).astype(np.float32) / np.float32(
        2
    )  # a step ends at its row
    background, overall = joined(lambda p: p.liveliness[:, 0]), joined(lambda p: p.liveliness[:, 1])
    frozen = _frozen(background, overall, missing)
    calm = _calm(unrest, ~missing & ~frozen)
    whole, opposed = joined(lambda p: p.whole) * calm, joined(lambda p: p.opposed) * calm
    _level(poses(pieces), whole, opposed, calm > 0.9)
    turns = np.zeros(size, np.float32)
    turns[[piece.first for piece in pieces]] = [piece.turn for piece in pieces]
    quality = joined(lambda piece: piece.quality) * ~frozen
    counts = joined(lambda piece: piece.changed), joined(lambda piece: piece.two_second_change)
    values = [_waveform(whole), unrest, turns, quality, _waveform(opposed), *counts]
    return _named([np.where(missing, 0 if v is quality else np.nan, v) for v in values])


def _bed(pieces: Sequence[Piece], tiles: Table) -> Table:
    """How much each tile's movement counts: fully where breathing was seen, and less nearby."""
    seen = (breathing_map(pieces) @ tiles).reshape(TILES)
    near = cv2.GaussianBlur(seen, (0, 0), 0.6).ravel() + 1e-9
    weights = np.clip(near / (0.3 * near.max()) - 0.2, 0, 1)
    return np.asarray(weights / weights.sum(), np.float32)


def _frozen(background: Table, overall: Table, missing: Mask) -> Mask:
    """Where even the sensor's noise has stopped.

    A camera that smooths all noise away also stands still in a central apnea. With such a camera,
    only a standstill that ends in a leap is a frozen picture.
    """
    if missing.all():
        return missing
    background, overall = (ndimage.uniform_filter1d(v, 5) for v in (background, overall))
    usual = np.quantile(overall[~missing], 0.7)
    still = ndimage.median_filter(overall <= _FROZEN * usual, 2 * RATE_HZ + 1)
    if np.quantile(background[~missing], 0.7) < _FROZEN * usual:
        labels, count = ndimage.label(still)
        after = np.roll(ndimage.maximum_filter1d(overall, 3), -2)
        leaps = np.flatnonzero(np.diff(labels, append=0) < 0)
        still = np.append(False, after[leaps[:count]] > usual)[labels]
    return np.asarray(ndimage.maximum_filter1d(still, 2 * RATE_HZ + 1))


def _calm(unrest: Table, seen: Mask) -> Table:
    """1 at rest, falling to 0 in a movement, whose steps would drown the breaths around it."""
    level = ndimage.uniform_filter1d(unrest, 5)
    seconds = np.where(seen, level, np.inf)[::RATE_HZ]
    usual = ndimage.percentile_filter(np.pad(seconds, 50, "reflect"), 30, 101)
    usual = np.maximum(usual[:-100], usual[100:])  # before and after: light changes the noise
    ratio = level / (np.repeat(usual, RATE_HZ)[: len(level)] + 1e-6)
    limit = np.clip(4 * (np.quantile(ratio, 0.8) - 1), *_SWAMPED)
    calm = np.clip(2 - (ratio - 1) / limit, 0, 1)
    return np.asarray(ndimage.minimum_filter1d(calm, RATE_HZ + 1), np.float32)


def _waveform(steps: Table) -> Table:
    level = np.cumsum(steps, dtype=np.float64)
    trend = ndimage.gaussian_filter1d(level, _TREND_S * RATE_HZ, mode="nearest", truncate=3)
    return np.asarray(level - trend, np.float32)


def _level(groups: list[list[Piece]], whole: Table, opposed: Table, calm: Mask) -> None:
    """In place, give each pose breaths of about unit size, with inhalation upward.

    A picture does not show which way is in, but a breath is not symmetric: the chest rises faster
    than it falls, and rests at the bottom. All poses are turned to the same asymmetry.
    """
    parts = [slice(g[0].first, g[-1].first + len(g[-1].whole)) for g in groups]
    skews = np.zeros((len(parts), 2))
    for part, skew in zip(parts, skews, strict=True):
        wave = ndimage.uniform_filter1d(_waveform(whole[part]), 3)
        rest = calm[part] if calm[part].any() else slice(None)
        size = np.quantile(np.abs(wave[rest]), 0.85) + 1e-12
        whole[part] /= size
        opposed[part] /= size
        if len(wave) > RATE_HZ:
            skew[:] = [_skewness(v[rest]) * np.sqrt(len(v)) for v in (wave, np.gradient(wave))]
    usual = np.linalg.svd(skews, full_matrices=False)[2][0]
    for part, skew in zip(parts, skews, strict=True):
        whole[part] *= np.copysign(1, (skew @ usual) * usual.sum())


def _skewness(values: Table) -> float:
    limit = np.quantile(np.abs(values), 0.98)
    values = np.clip(values, -limit, limit) / (limit + 1e-12)
    values = values - values.mean()
    return float(np.mean(values**3) / (np.mean(values**2) + 1e-12) ** 1.5)

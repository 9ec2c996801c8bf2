"""How deep each breath is against the breathing around it: what every sensor has in common."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion._scoring.preprocessing.loss import lost
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    USUAL_PERIOD_S,
    Mask,
    breath_band,
    breath_period,
    denoised,
    either_side,
    excursion,
    filled,
    lasting,
    regularity,
    rhythmicity,
    running_quantile,
    smooth,
    stretches,
    widened,
)
from importers import Floats

_LONGEST_BLOCK_S, _MARGIN_S = 10 * 3600, 900  # days of recording pass a night at a time
_SIDE_S = 120  # on either side, in which full breaths are looked for
_DEEPEST = 0.85  # the quantile that stands for the deepest breaths nearby
_FULL = 0.7  # of the deepest breaths nearby
_STEADY_S = 45  # of full breaths on either side, that make the baseline
_MOST_STEP = 1.25  # between the two sides; more is a sensor that shifted
_FLAT = 0.15  # of the baseline
_SLOW, _SLOW_WINDOW_S = 2.4, 40  # times the usual period
_SLOW_SIZE, _SLOW_S = 0.5, 60  # of a usual breath, and for how long: that is no drifting noise
_SLOW_POWER, _SLOW_RHYTHM = 1.3, 0.4  # over that of the usual band; on the scale of `rhythmicity`
_LEAST_QUALITY = 0.3
_RESTLESS_SHARE, _RESTLESS_S = 0.25, 60  # a loss with so much movement, and no longer, is none
_NOISE_QUANTILE, _NOISE_MARGIN = 0.4, 3  # of the effort's power, and how far effort must top it


@dataclass(frozen=True)
class Breathing:
    """One sensor's traces, at RATE_HZ from its second 0.

    `depth` is 1 for a breath as large as the `baseline`, and at least that in a movement, which
    hides the breath. `effort` is the same for the muscles' work, which goes on against a closed
    airway; None if the sensor cannot tell. Both are NaN where nothing is known. `quality` is 0 in
    time that cannot be scored.
    """

    wave: Floats
    depth: Floats
    baseline: Floats
    regularity: Floats
    effort: Floats | None
    quality: Floats
    moving: Mask
    period_s: float
    rhythmic: bool = True  # false if no breathing was found, so that `period_s` is only assumed


def observed(
    values: Floats,
    moving: Mask,
    *,
    quality: Floats | None = None,
    opposed: Floats | None = None,
    period_s: float | None = None,
) -> Breathing:
    """From a breathing trace; `opposed` is chest less abdomen, halved, in the same unit."""
    period_s = period_s or breath_period(np.where(moving, np.nan, values))
    period, count, moving = period_s or USUAL_PERIOD_S, len(values), moving.copy()
    # Single precision is ample for these, and halves what a recording of days holds in memory.
    found: list[NDArray[Any]] = [
        np.empty(count, np.float32) for _ in range(5 if opposed is None else 6)
    ]
    blocks = -(-count // (_LONGEST_BLOCK_S * RATE_HZ))
    edges = [count * k // blocks // RATE_HZ * RATE_HZ for k in range(blocks)]
    for first, stop in pairwise([*edges, count]):
        wide = slice(max(0, first - _MARGIN_S * RATE_HZ), stop + _MARGIN_S * RATE_HZ)
        given = (None if trace is None else trace[wide] for trace in (quality, opposed))
        parts = _block(values[wide], moving[wide], period, *given)
        for into, part in zip(found, parts, strict=True):
            into[first:stop] = part[first - wide.start : stop - wide.start]
    wave, depth, level, regular, trust, *effort = found
    work = next(iter(effort), None)
    return Breathing(wave, depth, level, regular, work, trust, moving, period, bool(period_s))


def _block(
    values: Floats, moving: Mask, period: float, quality: Floats | None, opposed: Floats | None
) -> list[Floats]:
    """The wave, the depth, baseline, regularity, quality and, with `opposed`, the effort."""
    whole, present = filled(values), np.isfinite(values)
    wave = breath_band(whole, period)
    size = excursion(wave, period)
    slow, slow_size = _slow_breaths(whole, wave, period)
    sure = lasting(slow & (slow_size > _SLOW_SIZE * np.median(size)), _SLOW_S)
    seen = present & ~lost(
        whole, wave, size, present & ~moving, period, slow=sure, vouched=quality is not None
    )
    size = np.where(slow, np.maximum(size, slow_size), size)
    trust = np.where(seen, 1.0 if quality is None else np.nan_to_num(quality), 0.0)
    trust[trust < _LEAST_QUALITY] = 0
    _keep_restless_spells(trust, moving)
    calm = (trust > 0) & ~widened(moving, 0.5)
    level = baseline(size, calm)
    depth = _without_echo(size, whole, level, period) / level
    depth = np.where(trust > 0, np.where(moving, np.maximum(depth, 1), depth), np.nan)
    found = [wave / level, depth, level, regularity(wave / level, period), np.asarray(trust, float)]
    if opposed is not None:
        apart = breath_band(filled(np.where(moving, np.nan, opposed)), period)
        found.append(np.where(calm, _effort(wave, apart, period) / level, np.nan))
    return found


def _slow_breaths(whole: Floats, wave: Floats, period_s: float) -> tuple[Mask, Floats]:
    """Where breaths take twice their usual time or more, as some people's do awake, and their size.

    The usual band would take them for shallow breaths, or for noise.
    """
    slow_s = _SLOW * period_s
    wide = breath_band(whole, slow_s)
    stronger = smooth(wide**2, _SLOW_WINDOW_S) > _SLOW_POWER * smooth(wave**2, _SLOW_WINDOW_S)
    slow = stronger & (rhythmicity(wide, slow_s, _SLOW_WINDOW_S) > _SLOW_RHYTHM)
    return widened(lasting(slow, slow_s), slow_s), excursion(wide, slow_s)


def _keep_restless_spells(trust: Floats, moving: Mask) -> None:
    """Movement hides the breathing, but it is wake, not time that is lost."""
    for start, stop in stretches(trust == 0):
        if stop - start < _RESTLESS_S * RATE_HZ and moving[start:stop].mean() > _RESTLESS_SHARE:
            trust[start:stop], moving[start:stop] = _LEAST_QUALITY, True


def _without_echo(size: Floats, whole: Floats, level: Floats, period_s: float) -> Floats:
    """The band filter echoes a large breath into a flat stretch; the bare trace does not."""
    bare = excursion(denoised(whole, period_s), period_s, 0.8)
    return np.where(lasting(bare < _FLAT * level, 1.5 * period_s), np.minimum(size, bare), size)


def shows_breathing(values: Floats) -> Mask:
    """Where a trace is neither missing, flat nor noise."""
    return observed(values, np.zeros(len(values), bool)).quality > 0


def _effort(wave: Floats, apart: Floats, period_s: float) -> Floats:
    """The excursion of both halves together, less the noise, which shows in their difference."""
    wave, apart = (smooth(values, period_s / 4) for values in (wave, apart))
    noise = apart
    for cause in (wave, np.gradient(wave)):
        noise = noise - cause * smooth(noise * cause, 30) / (smooth(cause**2, 30) + 1e-30)
    floor = running_quantile(smooth(noise**2, 2 * period_s), _NOISE_QUANTILE, 300)
    power = smooth(wave**2 + apart**2, period_s) - _NOISE_MARGIN * floor
    return np.asarray(np.pi * np.sqrt(np.maximum(power, 0)))


def baseline(size: Floats, usable: Mask) -> Floats:
    """The size of normal breaths around each moment.

    Shallow breaths have no part in it, so it does not sink when events follow each other closely.
    It is taken before and after, and the lower side rules: a sensor that shifts gives no event.
    """
    slow, known = size[::RATE_HZ], np.flatnonzero(usable[::RATE_HZ])
    if not len(known):
        return np.ones(len(size))
    values = slow[known]
    full = values >= _FULL * np.minimum(*either_side(values, _DEEPEST, _SIDE_S))
    before, after = either_side(values[full], 0.5, _STEADY_S)
    low, high = np.minimum(before, after), np.maximum(before, after)
    level = np.sqrt(low * np.minimum(high, _MOST_STEP * low))
    return np.asarray(np.interp(np.arange(len(size)), known[full] * RATE_HZ, level) + 1e-30)

"""How deep each breath is against the breathing around it: what every sensor has in common."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from fusion._scoring.shared.traces import (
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
    running_quantile,
    samples,
    smooth,
    stretches,
    widened,
)
from importers import Floats

LONGEST_EVENT_S = 120  # a longer silence is a sensor that sees nothing
_LONGEST_BLOCK_S, _MARGIN_S = 12 * 3600, 900  # days of recording pass a night at a time
_SIDE_S = 120  # on either side, in which full breaths are looked for
_STEADY_S = 45  # of full breaths on either side, that make the baseline
_FULL = 0.7  # of the deepest breaths nearby
_SILENT = 0.12  # of the night's usual breath
_FLAT = 0.15  # of the baseline
_RHYTHMIC = 0.2
_IRREGULAR = 0.125  # rhythm enough for a trace as large as the regular breaths; noise has 0.09
_WAXING = 2.8  # large breaths over small ones; steady noise reaches about 2


@dataclass(frozen=True)
class Breathing:
    """One sensor's traces, at RATE_HZ from its second 0.

    `depth` is 1 for a baseline breath. `effort` is the same for the muscles' work, which goes on
    against a closed airway; None if the sensor cannot tell. Both are NaN where nothing is known,
    as in a movement. `quality` is 0 in time that cannot be scored.
    """

    wave: Floats
    depth: Floats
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
    period, count = period_s or USUAL_PERIOD_S, len(values)
    found = [np.empty(count) for _ in range(3 if opposed is None else 4)]
    blocks = -(-count // (_LONGEST_BLOCK_S * RATE_HZ))
    edges = [count * k // blocks // RATE_HZ * RATE_HZ for k in range(blocks)]
    for first, stop in pairwise([*edges, count]):
        wide = slice(max(0, first - _MARGIN_S * RATE_HZ), stop + _MARGIN_S * RATE_HZ)
        given = (None if trace is None else trace[wide] for trace in (quality, opposed))
        for into, part in zip(
            found, _block(values[wide], moving[wide], period, *given), strict=True
        ):
            into[first:stop] = part[first - wide.start : stop - wide.start]
    wave, depth, trust, *effort = found
    return Breathing(wave, depth, next(iter(effort), None), trust, moving, period, bool(period_s))


def _block(
    values: Floats, moving: Mask, period: float, quality: Floats | None, opposed: Floats | None
) -> list[Floats]:
    """The wave, the depth, the quality and, with `opposed`, the effort."""
    whole = filled(np.where(moving, np.nan, values))
    wave = breath_band(whole, period)
    size = excursion(wave, period)
    present = np.isfinite(values)
    seen = present & ~_dead(whole, wave, size, present & ~moving, period)
    trust = seen * (1.0 if quality is None else np.nan_to_num(quality))
    trust[trust < 0.3] = 0
    usable = (trust > 0) & ~widened(moving, 0.5)
    level = baseline(size, usable)
    flat = excursion(denoised(whole, period), period, 0.8)  # no filter echoes a large breath here
    size = np.where(lasting(flat < _FLAT * level, 1.5 * period), np.minimum(size, flat), size)
    depth, effort = np.where(usable, size / level, np.nan), []
    if opposed is not None:
        apart = breath_band(filled(np.where(moving, np.nan, opposed)), period)
        effort = [np.where(usable, _effort(wave, apart, period) / level, np.nan)]
    # A restless spell hides the breathing, but it is wake, not time that is lost.
    for start, stop in stretches((trust == 0) & present):
        trust[start:stop] = 0.3 * (moving[start:stop].mean() > 0.25 and stop - start < 60 * RATE_HZ)
    return [wave / level, depth, np.asarray(trust, float), *effort]


def shows_breathing(values: Floats) -> Mask:
    """Where a trace is neither missing, flat nor noise."""
    return observed(values, np.zeros(len(values), bool)).quality > 0


def _effort(wave: Floats, apart: Floats, period_s: float) -> Floats:
    """The excursion of both halves together, less the noise, which shows in their difference."""
    wave, apart = (smooth(values, period_s / 4) for values in (wave, apart))
    noise = apart
    for cause in (wave, np.gradient(wave)):
        noise = noise - cause * smooth(noise * cause, 30) / (smooth(cause**2, 30) + 1e-30)
    floor = running_quantile(smooth(noise**2, 2 * period_s), 0.4, 300)
    power = smooth(wave**2 + apart**2, period_s) - 3 * floor
    return np.asarray(np.pi * np.sqrt(np.maximum(power, 0)))


def _dead(whole: Floats, wave: Floats, size: Floats, usable: Mask, period_s: float) -> Mask:
    """Where, for longer than any apnea, the trace is almost flat or is noise without a rhythm."""
    if not usable.any():
        return ~usable
    flat = running_quantile(size, 0.5, 15) <= _SILENT * np.quantile(size[usable], 0.9) + 1e-12
    usual = np.quantile(size[usable & ~flat], 0.5) if (usable & ~flat).any() else np.inf
    flat = lasting(running_quantile(size, 0.5, 15) <= _SILENT * usual, LONGEST_EVENT_S)
    signs, likeness = np.sign(wave), np.zeros(len(wave))
    for factor in (0.65, 0.8, 1.0, 1.25, 1.5):
        lag = round(factor * period_s * RATE_HZ)
        swing = np.roll(signs, lag // 2) * (np.roll(signs, -(lag // 2)) - signs) / 2
        likeness = np.maximum(likeness, ndimage.uniform_filter1d(swing, samples(LONGEST_EVENT_S)))
    slow = smooth(np.abs(wave), 60) > 0.2 * smooth(np.abs(np.gradient(wave)), 60) * period_s
    noise = lasting((likeness < _RHYTHMIC) | ~slow, LONGEST_EVENT_S)
    regular = usable & (likeness > 2 * _RHYTHMIC)
    breath = np.median(size[regular]) if regular.mean() > 0.02 else np.inf
    large = running_quantile(size, 0.9, 60) > 0.6 * breath
    irregular = large & slow & (smooth(likeness, 300) > _IRREGULAR)
    bare = lasting(noise & ~irregular & ~_waxes_and_wanes(whole, wave, size, period_s), 40)
    dead = widened(flat, 5) | (widened(noise, 30) & widened(bare, 75))
    faint = running_quantile(size, 0.5, 15) < 0.5 * min(breath, 2 * usual)
    for start, stop in stretches(dead | (faint & widened(dead, LONGEST_EVENT_S))).tolist():
        dead[start:stop] = dead[start:stop].any()  # up to the first breath, or the rest is an event
    return dead


def _waxes_and_wanes(whole: Floats, wave: Floats, size: Floats, period_s: float) -> Mask:
    """A run of apneas has little rhythm either, but it is smooth, and its size is not steady."""
    hiss = whole - denoised(whole, period_s)
    low, high = (running_quantile(size, share, LONGEST_EVENT_S) for share in (0.2, 0.9))
    return np.asarray((smooth(wave**2, 60) > smooth(hiss**2, 60)) & (high > _WAXING * low))


def baseline(size: Floats, usable: Mask) -> Floats:
    """The size of normal breaths around each moment.

    Shallow breaths have no say in it, so it does not sink when events follow each other closely.
    It is taken before and after, and the lower side rules: a sensor that shifts gives no event.
    """
    slow, known = size[::RATE_HZ], np.flatnonzero(usable[::RATE_HZ])
    if not len(known):
        return np.ones(len(size))
    values = slow[known]
    full = values >= _FULL * np.minimum(*either_side(values, 0.85, _SIDE_S))
    before, after = either_side(values[full], 0.5, _STEADY_S)
    low, high = np.minimum(before, after), np.maximum(before, after)
    level = np.sqrt(low * np.minimum(high, 1.25 * low))
    return np.asarray(np.interp(np.arange(len(size)), known[full] * RATE_HZ, level) + 1e-30)

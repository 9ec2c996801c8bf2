"""Whether a moving region is a breathing body, and how far above the noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from importers.video import waves
from importers.video.regions import MovingRegion
from importers.video.shifts import TINY, Grid, Shifts, Table

Flaw = Literal["noise", "small", "key frames", "spread", "no rhythm"]

GOOD = 0.5
_SURE_DB, _SURE_RHYTHM = 16.0, 0.45
# Each pair gives a quality of 0 and of 1.
ABOVE_NOISE_DB = (6.0, 14.0)
_CONTRAST = (0.3, 1.0)
_SIZE = (4e-5, 1.2e-4)  # of the picture's width: 0.1 and 0.3 mm where it shows the whole bed
# A codec's noise goes to and fro a little, so a faint region has to show more rhythm.
_FAINT_DB, _TO_AND_FRO = (17.0, 26.0), (0.43, 0.2)  # for a quality of a half
_MARGIN = (-0.06, 0.06)
_PRESENCE = (0.25, 0.4)
_AT_KEY_FRAMES = (0.75, 0.5)  # of the motion, beyond what would fall there by chance
_CHANCE_RHYTHM = 0.7  # over the root of the seconds looked at: what drift shows of to and fro
_RIPPLE_S = 0.5  # after a key frame, in which a camera's picture settles
_WIDE, _WIDE_SIZE = 0.6, 6e-4  # a body that fills so much of the picture is near, and moves more


@dataclass(frozen=True)
class Judgement:
    quality: float
    quality_at_home: float  # if it lies where the night's breathing does
    flaw: Flaw  # what speaks most against it
    above_noise_db: float
    rhythm: float
    size: float  # of a breath, in widths of the picture
    motion: tuple[float, float]  # of a breath, to the right and down, in widths of the picture

    @property
    def good(self) -> bool:
        return self.quality >= GOOD

    @property
    def sure(self) -> bool:
        """Good enough to stand for a second person, or against what the rest of a night shows."""
        return self.good and self.above_noise_db >= _SURE_DB and self.rhythm >= _SURE_RHYTHM


def judged(
    region: MovingRegion, wave: Table, whole: Table, steps: Table, shifts: Shifts, grid: Grid
) -> Judgement:
    """`wave` is the region's in the band of breathing, and `steps` its change in each frame.

    The few gasps between long apneas pass for movements, and `wave` lacks those. So where a chest
    is known to lie, the `whole` wave may show the rhythm instead.
    """
    above_noise_db = float(-20 * np.log10(region.noise + TINY))
    motion = _motion(region, grid)
    size = _size(region, grid)
    rhythm = _rhythm(wave)
    rhythm_needed = float(np.interp(above_noise_db, _FAINT_DB, _TO_AND_FRO))
    wide = np.mean(region.area > 0) > _WIDE and size < _WIDE_SIZE
    marks: dict[Flaw, float] = {
        "noise": min(_ramp(above_noise_db, ABOVE_NOISE_DB), _ramp(region.contrast, _CONTRAST)),
        "key frames": _ramp(_at_key_frames(steps, shifts), _AT_KEY_FRAMES),
        "spread": float(not wide),
        "small": _ramp(size, _SIZE),
    }
    either = (wave, rhythm), (whole, _rhythm(whole))
    as_breaths = max(_as_breaths(*one, min(_TO_AND_FRO)) for one in either)
    at_home = min(*marks.values(), as_breaths)
    marks["no rhythm"] = _as_breaths(wave, rhythm, rhythm_needed)
    flaw = min(marks, key=marks.__getitem__)
    return Judgement(marks[flaw], at_home, flaw, above_noise_db, rhythm, size, motion)


def _rhythm(wave: Table) -> float:
    return waves.to_and_fro(wave) - _CHANCE_RHYTHM / math.sqrt(len(wave) / waves.SEARCH_HZ)


def _as_breaths(wave: Table, rhythm: float, needed: float) -> float:
    return min(_ramp(waves.presence(wave), _PRESENCE), _ramp(rhythm - needed, _MARGIN))


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.clip((value - ends[0]) / (ends[1] - ends[0]), 0, 1))


def _size(region: MovingRegion, grid: Grid) -> float:
    """How far a breath moves the region, whichever way each part goes."""
    shift = np.abs(region.shape) / region.texture
    return float(waves.BREATH_OVER_RMS * (region.weights * region.shape) @ shift / grid[1])


def _motion(region: MovingRegion, grid: Grid) -> tuple[float, float]:
    parts = region.weights * region.shape**2 / region.texture
    right, down = np.bincount(region.channels // len(region.area), parts, 2)
    scale = waves.BREATH_OVER_RMS / grid[1]
    return float(right * scale), float(down * scale)


def _at_key_frames(steps: Table, shifts: Shifts) -> float:
    """How much of the motion comes with a key frame or just after it; 0 is chance, 1 is all."""
    latest_s = np.maximum.accumulate(np.where(shifts.keys, shifts.times_s, -np.inf))
    settling = shifts.times_s - latest_s <= _RIPPLE_S
    if settling.mean() > 0.35:
        settling = shifts.keys
    if settling.mean() > 0.35:
        return 0.0
    energy = steps**2
    share = energy[settling].sum() / (energy.sum() + TINY)
    return float((share - settling.mean()) / (1 - settling.mean()))

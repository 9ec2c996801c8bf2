"""What moves in the frames of one pose: the camera, a body that fills the picture, or regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from importers.video import quality, regions, sway, waves
from importers.video.following import Follower
from importers.video.quality import Judgement
from importers.video.regions import MovingRegion
from importers.video.shifts import TINY, Grid, Mask, Shifts, Table

_FEWEST_S = 5  # of stillness, to look for breathing in
# Two sleepers at much the same pace fall into step by chance; an echo in the bedding is weaker.
_ECHO_DB, _SAME_AS_AN_ECHO, _SAME_AS_AN_EQUAL = 6.0, 0.55, 0.85
_DEPTHS_S = 60  # of breathing, to compare depths
_OTHER_PACE, _SWAY_PACE = 0.4, 0.7  # likeness of two spectra
_LEFT_OVER_DB = 18  # above the noise, that what is left of a sway can reach
_WIDE_SWAY_RHYTHM = 0.52  # and the rhythm that it can show
_IN_STEP = 0.7  # correlation with a sway; what a codec left of one showed over 0.8, a chest 0.5
_RIVAL, _RIVAL_RHYTHM = 0.15, 0.55  # of all motion; real close-ups showed 0.09, and 0.43
_ROUNDS = 8
_APART = 0.25  # of the picture; a larger region is no thing of its own within a close-up


@dataclass(frozen=True)
class Found:
    region: MovingRegion
    judgement: Judgement
    wave: Table


class Scene:
    """`band` holds the rows at rest, without the camera's sway once that is known."""

    def __init__(self, shifts: Shifts, tame: Table, calm: Mask, grid: Grid) -> None:
        self._shifts, self._tame, self._calm, self._grid = shifts, tame, calm, grid
        self._rows = waves.search_rows(shifts.times_s)
        self.band = waves.in_band(tame, self._rows, calm[self._rows])
        resting = np.unique(shifts.batch[calm if calm.any() else ~calm])
        self.texture: Table = np.sort(shifts.texture[resting], axis=0)[len(resting) // 2]
        self._slant = shifts.slant[resting[len(resting) // 2]]
        self.sway: sway.Sway | None = None
        self.may_be_camera = False  # what is taken for breathing
        self.follower = Follower(shifts, tame, calm, None, grid)

    def unbroken(self, region: MovingRegion) -> Table:
        """Its waveform through the movements too."""
        return waves.in_band(self._tame.take(region.channels, axis=1), self._rows) @ region.weights

    def search(self, earlier: Sequence[MovingRegion]) -> list[Found]:
        if len(self.band) < _FEWEST_S * waves.SEARCH_HZ:
            return []
        waves.subdue(whole := self.band)
        self.sway = sway.find(whole, self.texture, self._slant, self._grid)
        if not self.sway:
            found = self._regions(earlier)
            self.may_be_camera = any(
                np.mean(one.region.area > 0) > _APART
                and sway.moves_as_one(whole, one.wave, self.texture)
                for one in found
            )
            return found
        unsteadied, self.band = self.follower, self.sway.removed(whole)
        self.follower = Follower(self._shifts, self._tame, self._calm, self.sway, self._grid)
        swaying = whole @ self.sway.weights[:, 0]
        found = [_unless_sway(one, swaying, self.sway.size) for one in self._regions(earlier)]
        if not self.sway.bends:
            return found
        as_one = sway.moves_as_one(whole, swaying, self.texture)
        if any(_is_apart(one, swaying, as_one) for one in found):
            self.may_be_camera = True
            return found
        self.band, self.follower, self.sway = whole, unsteadied, None  # a body fills the picture
        found = sorted(self._regions(earlier), key=lambda one: -one.judgement.above_noise_db)
        self.may_be_camera = as_one or any(_has_rival(whole, one.wave) for one in found[:1])
        return found[:1]

    def _regions(self, earlier: Sequence[MovingRegion]) -> list[Found]:
        found: list[Found] = []
        doubt = self.sway.doubt if self.sway else np.zeros_like(self.texture)
        for region in regions.Search(self.band, doubt, self.texture, self._grid).regions(earlier):
            wave, steps = region.wave(self.band), self.follower.rough(region)
            whole = waves.in_band(self.follower.untamed(region)[:, None], self._rows)[:, 0]
            judged = quality.judged(region, wave, whole, steps, self._shifts, self._grid)
            new = Found(region, judged, wave)
            if not any(old.judgement.good and _one_body(old, new) for old in found):
                found.append(new)
        return found


def _unless_sway(found: Found, swaying: Table, sway_size: float) -> Found:
    """A codec passes a sway on unevenly, so that some of it is left over here and there.

    In a clean picture that can stand far above the noise, but it is smaller than the sway and
    stays in step with it.
    """
    judged, wide = found.judgement, sway_size > sway.WIDE
    faint = judged.above_noise_db < _LEFT_OVER_DB
    echoes = judged.size < sway_size and _in_step(found.wave, swaying) > _IN_STEP
    if (faint or echoes) and waves.same_pace(found.wave, swaying) > _SWAY_PACE:
        judged = replace(judged, quality=0.0, quality_at_home=0.0, flaw="spread")
    elif wide and (judged.rhythm < _WIDE_SWAY_RHYTHM or faint):
        judged = replace(judged, quality=0.0, flaw="spread")
    return replace(found, judgement=judged)


def _is_apart(found: Found, swaying: Table, as_one: bool) -> bool:
    """Whether a region breathes at a pace of its own, while the whole picture moves.

    If all else moves `as_one`, the camera is the likelier cause, and a faint region will do.
    """
    small = np.mean(found.region.area > 0) < _APART
    own_pace = waves.same_pace(found.wave, swaying) < _OTHER_PACE
    judged = found.judgement
    return bool((judged.sure or (as_one and judged.good)) and small and own_pace)


def _has_rival(band: Table, wave: Table) -> bool:
    """Whether much of a close-up goes to and fro apart from its body. One of the two is the camera.

    They may share their tiles, so the second is sought in what the first leaves, at any lag.
    """
    own = np.linalg.qr(np.column_stack([wave, np.gradient(wave)]))[0]
    rest = band - own @ (own.T @ band)
    rival = rest[:, np.argmax(waves.powers(rest))]
    for _ in range(_ROUNDS):  # towards the first principal component
        loads = rival @ rest
        rival = rest @ (loads / (np.linalg.norm(loads) + np.float32(TINY)))
    share = rival @ rival / (len(band) * waves.powers(band).sum() + TINY)
    return bool(share > _RIVAL and waves.to_and_fro(rival) > _RIVAL_RHYTHM)


def _in_step(one: Table, other: Table) -> float:
    """The correlation of two waveforms, whichever lags."""
    lagging = waves.correlation(one, np.gradient(other))
    return float(np.hypot(waves.correlation(one, other), lagging))


def _one_body(first: Found, second: Found) -> bool:
    """Bedding passes a breath on, weaker and later, to places that are not joined to the chest."""
    one, other = first.wave, second.wave
    likeness = _in_step(one, other)
    if len(one) >= _DEPTHS_S * waves.SEARCH_HZ:
        likeness = max(likeness, waves.correlation(waves.envelope(one), waves.envelope(other)))
    weaker = first.judgement.above_noise_db - second.judgement.above_noise_db > _ECHO_DB
    return bool(likeness > (_SAME_AS_AN_ECHO if weaker else _SAME_AS_AN_EQUAL))

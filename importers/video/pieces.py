"""A few minutes of one pose, reduced to what the night needs: its regions and their traces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from importers.video import changes, quality, regions, sway, waves
from importers.video.following import Follower
from importers.video.quality import GOOD, Flaw, Judgement
from importers.video.regions import MovingRegion
from importers.video.shifts import TINY, Grid, Mask, Shifts, Table
from importers.video.ticks import Ticks

_FEWEST_S = 5  # of stillness, to look for breathing in
_SAME_WAVE = 0.7  # correlation, from which a region carries on an earlier one
_SAME_BODY = 0.5  # correlation of two regions' waveforms, or of their depths
_MOST_CARRIED = 3  # regions, so that a new one still gets its turn
_DEPTHS_S = 60  # of breathing, to compare depths
_CLEAR_DB = 14  # a region without rhythm is kept if so far above the noise: a restless sleeper
_OTHER_PACE, _SWAY_PACE = 0.4, 0.7  # likeness of two spectra
_LEFT_OVER_DB = 18
_WIDE_SWAY_RHYTHM = 0.52
_APART = 0.25  # of the picture; a larger region is no thing of its own within a close-up


@dataclass(frozen=True)
class Mover:
    """Something that moves in one piece, with a value for each tick.

    `follows` is the number of the mover in the piece before whose sign and gain it carries on.
    """

    number: int  # within its piece
    whole: Table  # steps of the waveform
    opposed: Table  # steps of one half less the other, halved
    unrest: Table
    hidden: Mask
    area: Table  # for each tile, the share of its motion that is this mover's
    judgement: Judgement
    clockwork: bool
    unevenness: float
    follows: int | None

    @property
    def good(self) -> bool:
        return self.judgement.good


@dataclass(frozen=True)
class Piece:
    """Ticks from `first` on. `turn` is above 0 where a pose begins."""

    first: int
    turn: float
    movers: tuple[Mover, ...]
    unrest: Table  # of the whole picture
    missing: Mask
    changes: changes.Changes
    sway: float  # of the camera, in widths of the picture
    flaw: Flaw  # of the likeliest region
    brightness: float  # grey levels
    frames_per_s: float

    def __len__(self) -> int:
        return len(self.missing)


@dataclass(frozen=True)
class Found:
    region: MovingRegion
    judgement: Judgement
    wave: Table
    follower: Follower


def piece(
    shifts: Shifts,
    tame: Table,
    calm: Mask,
    grid: Grid,
    turn: float,
    earlier: Mapping[int, MovingRegion],
) -> tuple[Piece, dict[int, MovingRegion]]:
    """The piece, and by their numbers the regions of the movers to carry on.

    `earlier` holds those of the piece before, if that was of the same pose.
    """
    ticks, rows = Ticks(shifts), waves.search_rows(shifts.times_s)
    scene = _Scene(shifts, tame, calm, grid, waves.in_band(tame, rows), calm[rows])
    earlier = {number: region.relit(scene.texture) for number, region in earlier.items()}
    enough = calm[rows].sum() >= _FEWEST_S * waves.SEARCH_HZ
    found = scene.search(list(earlier.values())[:_MOST_CARRIED]) if enough else []
    found.sort(key=lambda one: (not one.judgement.good, -one.judgement.above_noise_db))
    movers, kept = list[Mover](), dict[int, MovingRegion]()
    for one in filter(_worth_keeping, found):
        mover, region = _mover(one, len(movers), scene, ticks, earlier)
        movers.append(mover)
        if mover.good or mover.follows is not None:
            kept[mover.number] = region
    made = Piece(
        ticks.first,
        turn,
        tuple(movers),
        ticks.levels(scene.follower.unrest()),
        ticks.flags(shifts.missing),
        changes.measured(shifts, ticks, grid),
        scene.sway.size if scene.sway else 0.0,
        found[0].judgement.flaw if found else "noise",
        float(shifts.brightness.mean()),
        float(1 / np.median(shifts.periods_s)),
    )
    return made, kept


class _Scene:
    def __init__(
        self, shifts: Shifts, tame: Table, calm: Mask, grid: Grid, band: Table, at_rest: Mask
    ) -> None:
        self._shifts, self._tame, self._calm, self._grid = shifts, tame, calm, grid
        self.unbroken, self._at_rest = band, at_rest
        resting = np.unique(shifts.batch[calm if calm.any() else ~calm])
        self.texture = _median(shifts.texture[resting])
        self._slant = shifts.slant[resting[len(resting) // 2]]
        self.sway: sway.Sway | None = None
        self.follower = self._follower()

    def _follower(self) -> Follower:
        return Follower(self._shifts, self._tame, self._calm, self.sway, self._grid)

    def search(self, earlier: Sequence[MovingRegion]) -> list[Found]:
        self.band = waves.subdued(self.unbroken[self._at_rest])
        self.sway = sway.find(self.band, self.texture, self._slant, self._grid)
        if not self.sway:
            return self._among(self.band, earlier)
        whole, unsteadied = self.band, self.follower
        self.band, self.follower = self.sway.removed(whole), self._follower()
        swaying, wide = whole @ self.sway.weights[:, 0], self.sway.size > sway.WIDE
        found = [_unless_sway(one, swaying, wide) for one in self._among(self.band, earlier)]
        if not self.sway.bends or any(_is_apart(one, swaying) for one in found):
            return found
        self.band, self.follower, self.sway = whole, unsteadied, None  # a body fills the picture
        return self._among(whole, earlier)

    def _among(self, band: Table, earlier: Sequence[MovingRegion]) -> list[Found]:
        found: list[Found] = []
        doubt = self.sway.doubt if self.sway else np.zeros_like(self.texture)
        for region in regions.Search(band, doubt, self.texture, self._grid).regions(earlier):
            wave = region.wave(band)
            if any(o.judgement.good and _one_body(wave, o.wave) for o in found):
                continue
            steps = self.follower.rough(region)
            judgement = quality.judged(region, wave, steps, self._shifts, self._grid)
            found.append(Found(region, judgement, wave, self.follower))
        return found


def _worth_keeping(found: Found) -> bool:
    judged = found.judgement
    restless = judged.flaw == "no rhythm" and judged.above_noise_db > _CLEAR_DB
    return judged.quality_at_home >= GOOD or restless


def _unless_sway(found: Found, swaying: Table, wide: bool) -> Found:
    """A codec passes a sway on unevenly, so that some of it is left over here and there."""
    judged = found.judgement
    if judged.above_noise_db < _LEFT_OVER_DB and waves.same_pace(found.wave, swaying) > _SWAY_PACE:
        judged = replace(judged, quality=0.0, quality_at_home=0.0, flaw="spread")
    elif wide and (judged.rhythm < _WIDE_SWAY_RHYTHM or judged.above_noise_db < _LEFT_OVER_DB):
        judged = replace(judged, quality=0.0, flaw="spread")
    return replace(found, judgement=judged)


def _is_apart(found: Found, swaying: Table) -> bool:
    """Whether a region breathes at a pace of its own, while the whole picture moves."""
    small = np.mean(found.region.area > 0) < _APART
    own_pace = waves.same_pace(found.wave, swaying) < _OTHER_PACE
    return bool(found.judgement.sure and small and own_pace)


def _median(table: Table) -> Table:
    return np.asarray(np.sort(table, axis=0)[len(table) // 2])


def _one_body(one: Table, other: Table) -> bool:
    """Bedding passes a breath on, weaker and later, to places that are not joined to the chest."""
    in_step = np.hypot(waves.correlation(one, other), waves.correlation(one, np.gradient(other)))
    if len(one) < _DEPTHS_S * waves.SEARCH_HZ:
        return bool(in_step > _SAME_WAVE)
    depths = waves.correlation(waves.envelope(one), waves.envelope(other))
    return bool(in_step > _SAME_BODY or depths > _SAME_WAVE)


def _mover(
    found: Found, number: int, scene: _Scene, ticks: Ticks, earlier: Mapping[int, MovingRegion]
) -> tuple[Mover, MovingRegion]:
    """Also its region, scaled to carry on the earlier one that it follows."""
    region, judgement, follows = found.region, found.judgement, None
    for index, before in earlier.items():
        wave = before.wave(scene.band)
        likeness = waves.correlation(wave, found.wave)
        if abs(likeness) > _SAME_WAVE and before.area @ region.area > 0:
            gain = np.float32(wave @ found.wave / (found.wave @ found.wave + TINY))
            region = replace(region, weights=region.weights * gain, shape=region.shape / gain)
            right, down = np.array(judgement.motion) * np.sign(gain)
            judgement, follows = replace(judgement, motion=(right, down)), index
            break
    followed = found.follower.follow(region)
    mover = Mover(
        number,
        ticks.steps(followed.whole),
        ticks.steps(followed.opposed),
        ticks.levels(followed.unrest),
        ticks.flags(followed.hidden),
        region.area,
        judgement,
        waves.is_clockwork(region.wave(scene.unbroken), found.wave),
        waves.unevenness(found.wave),
        follows,
    )
    return mover, region

"""A few minutes of one pose, reduced to what the night needs: its regions and their traces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from importers.video import changes, waves
from importers.video.quality import GOOD, Flaw, Judgement
from importers.video.regions import MovingRegion
from importers.video.scene import Found, Scene
from importers.video.shifts import TINY, Grid, Mask, Shifts, Table
from importers.video.ticks import Ticks

_SAME_WAVE = 0.7  # correlation, from which a region carries on an earlier one
_MOST_CARRIED = 3  # regions, so that a new one still gets its turn
_CLEAR_DB = 14  # a region without rhythm is kept if so far above the noise: a restless sleeper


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
    ticks, scene = Ticks(shifts), Scene(shifts, tame, calm, grid)
    earlier = {number: region.relit(scene.texture) for number, region in earlier.items()}
    found = scene.search(list(earlier.values())[:_MOST_CARRIED])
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


def _worth_keeping(found: Found) -> bool:
    judged = found.judgement
    restless = judged.flaw == "no rhythm" and judged.above_noise_db > _CLEAR_DB
    return judged.quality_at_home >= GOOD or restless


def _mover(
    found: Found, number: int, scene: Scene, ticks: Ticks, earlier: Mapping[int, MovingRegion]
) -> tuple[Mover, MovingRegion]:
    """Also its region, scaled to carry on the earlier one that it follows."""
    region, judgement, follows = found.region, found.judgement, None
    for known, before in earlier.items():
        wave = before.wave(scene.band)
        likeness = waves.correlation(wave, found.wave)
        if abs(likeness) > _SAME_WAVE and before.area @ region.area > 0:
            gain = np.float32(wave @ found.wave / (found.wave @ found.wave + TINY))
            region = replace(region, weights=region.weights * gain, shape=region.shape / gain)
            right, down = np.array(judgement.motion) * np.sign(gain)
            judgement, follows = replace(judgement, motion=(right, down)), known
            break
    followed = scene.follower.follow(region)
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

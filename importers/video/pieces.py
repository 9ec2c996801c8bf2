"""A few minutes of one pose, reduced to what the night needs: its regions and their traces."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from importers.video import changes, waves
from importers.video.quality import GOOD, Flaw, Judgement
from importers.video.regions import MovingRegion
from importers.video.scene import Found, Scene
from importers.video.shifts import Grid, Mask, Shifts, Table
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
    region: MovingRegion
    judgement: Judgement
    clockwork: bool
    unevenness: float
    follows: int | None = None

    @property
    def good(self) -> bool:
        return self.judgement.good

    @property
    def area(self) -> Table:
        return self.region.area

    def following(self, number: int | None, gain: float) -> Mover:
        """As the sequel of an earlier mover, whose waveform is `gain` times its own."""
        factor = np.float32(gain)
        right, down = (part * math.copysign(1, gain) for part in self.judgement.motion)
        return replace(
            self,
            whole=self.whole * factor,
            opposed=self.opposed * factor,
            region=self.region.scaled(factor),
            judgement=replace(self.judgement, motion=(right, down)),
            follows=number,
        )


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
    may_be_camera: bool  # what is taken for breathing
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
    ticks = Ticks(shifts)
    changed = changes.measured(shifts, ticks, grid)  # before the scene takes its memory
    scene = Scene(shifts, tame, calm, grid)
    earlier = {number: region.relit(scene.texture) for number, region in earlier.items()}
    found = scene.search(list(earlier.values())[:_MOST_CARRIED])
    found.sort(key=lambda one: (not one.judgement.good, -one.judgement.above_noise_db))
    kept = enumerate(filter(_worth_keeping, found))
    movers = tuple(_mover(one, number, scene, ticks, earlier) for number, one in kept)
    made = Piece(
        ticks.first,
        turn,
        movers,
        ticks.levels(scene.follower.unrest()),
        ticks.flags(shifts.missing),
        changed,
        scene.sway.size if scene.sway else 0.0,
        scene.may_be_camera,
        found[0].judgement.flaw if found else "noise",
        float(shifts.brightness.mean()),
        float(1 / np.median(shifts.periods_s)),
    )
    return made, {m.number: m.region for m in movers if m.good or m.follows is not None}


def _worth_keeping(found: Found) -> bool:
    judged = found.judgement
    restless = judged.flaw == "no rhythm" and judged.above_noise_db > _CLEAR_DB
    return judged.quality_at_home >= GOOD or restless


def _mover(
    found: Found, number: int, scene: Scene, ticks: Ticks, earlier: Mapping[int, MovingRegion]
) -> Mover:
    region, followed = found.region, scene.follower.follow(found.region)
    mover = Mover(
        number,
        ticks.steps(followed.whole),
        ticks.steps(followed.opposed),
        ticks.levels(followed.unrest),
        ticks.flags(followed.hidden),
        region,
        found.judgement,
        waves.is_clockwork(scene.unbroken(region), found.wave),
        waves.unevenness(found.wave),
    )
    for known, before in earlier.items():
        wave = before.wave(scene.band)
        if abs(waves.correlation(wave, found.wave)) > _SAME_WAVE and before.area @ region.area > 0:
            return mover.following(known, before.gain_for(region))
    return mover

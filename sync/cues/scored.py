"""What a scorer or a program marked: wake, sleep stages and events.

A scoring is compared with the other device's scoring, and with the signals that it describes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sync.cues import breathing, movement, oximeter
from sync.cues.levels import marked
from sync.cues.offered import Offer, Sensed
from sync.cues.pairs import Kind, Pair, each_second, rough_pair
from sync.series import Series, filled, smooth, varies

# Two scorers cut their epochs in other places, and a watch notices a change an epoch or two late.
WAKE = Kind("wake", 45, 90, 120, scarce=True)
REM = Kind("REM sleep", 90, 120, 240, scarce=True)
DEEP = Kind("deep sleep", 90, 120, 240, scarce=True)
# One program marks from the last full breath, another from where it grew sure.
EVENTS = Kind("breathing events", 6, 8, 40, scarce=True)
# As late as the oximeter that they were scored on.
DESATURATIONS = Kind("desaturations", 20, 20, 60, scarce=True)
AROUSALS = Kind("arousals", 4, 6, 40, scarce=True)

_BREATHING = ("obstructive_apnea", "central_apnea", "mixed_apnea", "apnea", "hypopnea")
_STAGES = ("W", "N1", "N2", "N3", "R", "sleep")
_EPOCH_S = 30
_STAGE_TREND_S, _EVENT_TREND_S = 600, 40
_MARK_S = 3  # over which the edges of an event are blurred
_FEWEST_EVENTS = 5
_FALL_S = 9  # over which a fall of SpO2 is taken

_Source = Callable[[Offer], Sensed | None]


def rough_pairs(own: Offer, other: Offer) -> list[Pair]:
    def compared(kind: Kind, scored: _Source, signal: _Source | None, trend_s: float) -> list[Pair]:
        mine, theirs = scored(own), scored(other)
        if signal and (mine or theirs):
            mine, theirs = mine or signal(own), theirs or signal(other)
        return rough_pair(kind, mine, theirs, trend_s, sparse=True)

    return [
        *compared(EVENTS, _events(_BREATHING), _shallowness, _EVENT_TREND_S),
        *compared(DESATURATIONS, _events(["desaturation"]), _falling, _EVENT_TREND_S),
        *compared(AROUSALS, _events(["arousal"]), None, _EVENT_TREND_S),
        *compared(WAKE, _stage("W"), _restlessness, _STAGE_TREND_S),
        *compared(REM, _stage("R"), None, _STAGE_TREND_S),
        *compared(DEEP, _stage("N3"), None, _STAGE_TREND_S),
    ]


def _rows(marks: Mapping[str, Series], names: Sequence[str]) -> Series:
    return np.concatenate([np.empty((0, 2)), *(marks[name] for name in names if name in marks)])


def _events(types: Sequence[str]) -> _Source:
    def source(offer: Offer) -> Sensed | None:
        if len(rows := _rows(offer.device.events, types)) < _FEWEST_EVENTS:
            return None
        return Sensed(smooth(marked(rows, offer.duration_s), _MARK_S), 1)

    return source


def _stage(stage: str) -> _Source:
    def source(offer: Offer) -> Sensed | None:
        stages = offer.device.stages
        if stage not in stages:
            return None
        staged = marked(_rows(stages, _STAGES), offer.duration_s) > 0
        series = np.where(staged, marked(stages[stage], offer.duration_s), np.nan)
        return Sensed(smooth(filled(series), _EPOCH_S), _EPOCH_S) if varies(series) else None

    return source


def _shallowness(offer: Offer) -> Sensed | None:
    depth = breathing.depth(offer)
    return Sensed(-depth.values, each_second=True) if depth else None


def _falling(offer: Offer) -> Sensed | None:
    if not (spo2 := oximeter.spo2(offer)):
        return None
    fall = -_FALL_S * np.gradient(smooth(each_second(spo2), _FALL_S, 1))
    return Sensed(fall, spo2.resolution_s, each_second=True)


def _restlessness(offer: Offer) -> Sensed | None:
    """Whether there is movement in an epoch, which is what a watch calls wake."""
    if not (moving := movement.movement(offer)):
        return None
    level = np.sqrt(np.maximum(smooth(each_second(moving), _EPOCH_S, 1), 0))
    return Sensed(level, moving.resolution_s, each_second=True)

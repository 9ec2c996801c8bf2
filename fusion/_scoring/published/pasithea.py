"""The causal detectors on a stored recording, as ordinary scorings."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.causal.detectors import Change, Detector, V1Parameters, V2Parameters
from fusion._scoring.causal.states import State
from fusion._scoring.outcome import METHOD_USED
from fusion._scoring.preprocessing.depth import shows_breathing
from fusion._scoring.preprocessing.traces import RATE_HZ, resampled
from fusion._scoring.sensors import flow, worn
from importers import Event, Floats, Recording, Scoring, Signal

_SHORTEST_S = 10.0  # a shorter detection is kept, but counts in no index
_BLOCK_S = 600
_UNSEEN = (State.LEARNING, State.CANNULA_OFF, State.NO_DATA)


def channel_of(recording: Recording, label: str = "") -> Signal:
    """Nasal pressure before other airflow; any channel if it is named."""
    named = [signal for signal in recording.signals if signal.label == label]
    if label and not named:
        labels = ", ".join(signal.label for signal in recording.signals)
        raise ValueError(f"there is no channel {label!r}; there is {labels}")
    return (named or worn.flows(recording))[0]


def movement_of(recording: Recording) -> Callable[[Floats], Floats] | None:
    """The latest movement level that the device knew at each time, if it has such a sensor."""
    signal = next(iter(recording.with_role("movement")), None)
    if signal is None:
        return None
    return lambda times: signal.at(np.floor(times * signal.rate_hz + 1e-6) / signal.rate_hz)


def score(recording: Recording, parameters: V1Parameters) -> Scoring:
    signal, movement = channel_of(recording, parameters.channel), movement_of(recording)
    detector, changes = Detector(signal.rate_hz, parameters), [Change(0.0, State.LEARNING)]
    size = round(_BLOCK_S * signal.rate_hz)
    for first in range(0, len(signal.values), size):
        values = signal.values[first : first + size]
        times = (first + np.arange(len(values))) / signal.rate_hz
        changes += detector.feed(values, movement(times) if movement else None)
    seen = Intervals.from_mask(shows_breathing(resampled(signal)), RATE_HZ)
    return as_scoring(changes, signal.duration_s, signal.label, seen)


def as_scoring(
    changes: Sequence[Change], end_s: float, channel: str, seen: Intervals | None = None
) -> Scoring:
    """Each event's `value` is the seconds from its onset to its detection.

    `seen` is the time in which the sensor shows breathing, where hindsight knows it.
    """
    events, unseen, first = [], [], None
    ends = [*changes[1:], Change(max(end_s, changes[-1].time_s), State.NO_DATA)]
    for change, following in zip(changes, ends, strict=True):
        if change.state in _UNSEEN:
            unseen.append((change.time_s, following.time_s))
        if change.state <= 0:
            continue
        first = first or change
        if following.state > 0:
            continue
        length, kind = following.time_s - first.onset_s, change.state.words
        if following.state == State.CANNULA_OFF:
            unseen.append((first.onset_s, following.time_s))
            kind, text = "artifact", "cannula off"
        else:
            kind, text = (kind, "") if length >= _SHORTEST_S else ("other", f"brief {kind}")
        wait = round(first.time_s - first.onset_s, 1)
        events.append(Event(kind, first.onset_s, round(length, 1), text, channel, value=wait))
        first = None
    valid = (Intervals([(0.0, end_s)]) if seen is None else seen) - Intervals(unseen)
    how = "Found in real time from airflow alone: no desaturation or arousal confirms an event."
    return Scoring(tuple(events), valid=tuple(valid), findings=(METHOD_USED.found(how),))


V1 = Algorithm(
    "pasithea-v1",
    "The real-time detector of Hernández et al. 2016, with fixed waits.",
    "an airflow channel",
    V1Parameters,
    flow.METHOD.accepts,
    score,
)
V2 = Algorithm(
    "pasithea-v2",
    "Its second version, whose waits follow the breathing rate and the depth of the fall.",
    "an airflow channel",
    V2Parameters,
    flow.METHOD.accepts,
    score,
)

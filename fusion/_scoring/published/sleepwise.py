"""SleepWise, as Abad et al. published it (J Clin Sleep Med 2016).

Where the paper is silent, these choices are made:

- The pixel rule is not public. A tile of the picture counts if it changed, over 1.2 s and
  apart from exposure, by five times the median change of its half minute.
- The envelopes are the count's maximum and minimum over 4 s, smoothed over 2 s. They are bridged
  across body movements.
- Time without visible breathing is left out, as by the `video` method.
- Av is the mean airflow of the preceding 3 minutes.
- A fall lasts while the airflow stays under 0.8 Av. T is the time from the maximum before it until
  nine tenths of the drop are done, in units of 10 s; the unit is not given, and this one puts the
  paper's examples (0.2 and 3.2) near a slight fall and an apnea.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fusion._intervals import Intervals
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.outcome import METHOD_USED
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    Mask,
    filled,
    resampled,
    samples,
    smooth,
    stretches,
    widened,
)
from fusion._scoring.sensors import video
from fusion._scoring.sensors.video_doubts import unless_unseen
from importers import Event, Floats, Recording, Scoring, Span

_ENVELOPE_S = 4
_LOOK_BACK_S = 10
_FALLEN = 0.8  # of Av
_SPAN_S = 1.2  # over which a tile's change is taken
_NOTE = "It is a reconstruction of the published method, and overcounts where the motion is faint."


@dataclass(frozen=True)
class SleepWiseParameters:
    threshold: float = 0.4
    shortest_s: float = 10.0
    average_s: float = 180.0
    time_unit_s: float = 10.0
    movement_factor: float = 2.85
    wake_movement_s: float = 5.0
    wake_pause_s: float = 180.0


def score(recording: Recording, parameters: SleepWiseParameters) -> Scoring:
    count, change = (
        resampled(recording.with_role("feature", site)[0])
        for site in ("changed cells", "picture change")
    )
    size = samples(_ENVELOPE_S)
    whole = smooth(np.roll(filled(count), -samples(_SPAN_S / 2)), 0.5)
    spread = ndimage.maximum_filter1d(whole, size) - ndimage.minimum_filter1d(whole, size)
    change = filled(change)
    moving = change > parameters.movement_factor * change.mean()
    airflow = filled(np.where(widened(moving, _ENVELOPE_S), np.nan, smooth(spread, 2)))
    valid = Intervals.from_mask(
        np.isfinite(count) & (video.observe(recording).quality > 0), RATE_HZ
    )
    wake = _wake(moving, parameters) & valid
    stages = [Span("W", low, high - low) for low, high in wake]
    stages += [Span("sleep", low, high - low) for low, high in valid - wake]
    found = [event for event in _events(airflow, parameters) if valid.contains(event.onset_s)]
    stages.sort(key=lambda span: span.onset_s)
    scoring = Scoring(
        tuple(found), tuple(stages), valid=tuple(valid), findings=(METHOD_USED.found(_NOTE),)
    )
    return unless_unseen(scoring, recording, parameters.shortest_s)


def _events(airflow: Floats, parameters: SleepWiseParameters) -> list[Event]:
    size = samples(parameters.average_s)
    average = ndimage.uniform_filter1d(airflow, size, origin=size // 2, mode="reflect") + 1e-9
    found = []
    for start, stop in stretches(airflow < _FALLEN * average).tolist():
        first = max(0, start - _LOOK_BACK_S * RATE_HZ)
        peak = first + int(np.argmax(airflow[first : start + 1]))
        high, low = airflow[peak], airflow[start:stop].min()
        fall_s = max(1, int(np.argmax(airflow[peak:stop] <= low + 0.1 * (high - low)))) / RATE_HZ
        ratio = (high - low) / (fall_s / parameters.time_unit_s * average[start])
        duration_s = (stop - start) / RATE_HZ
        if ratio > parameters.threshold and duration_s >= parameters.shortest_s:
            found.append(Event("apnea", start / RATE_HZ, duration_s, "respiratory event"))
    return found


def _wake(moving: Mask, parameters: SleepWiseParameters) -> Intervals:
    """From a long movement until the last of those that follow it closely."""
    spells: list[tuple[float, float]] = []
    for low, high in Intervals.from_mask(moving, RATE_HZ):
        if spells and low - spells[-1][1] <= parameters.wake_pause_s:
            spells[-1] = spells[-1][0], high
        elif high - low > parameters.wake_movement_s:
            spells.append((low, high))
    return Intervals(spells)


METHOD = Algorithm(
    "sleepwise",
    "The published SleepWise rules (Abad 2016), on the count of changed pixels; untyped.",
    "a video",
    SleepWiseParameters,
    lambda recording: bool(recording.with_role("feature", "changed cells")),
    score,
    vary={"threshold": (0.4, 0.8, 1.6, 2.4, 3.2), "movement_factor": (1.5, 2.85, 5)},
)

"""The detector of Guerrero-Mora et al. (2013), for a bed sensor, a belt or nasal pressure.

Where the paper is silent, these choices are made:

- Respiration and activity are those that the `bed` method derives. A belt or a cannula has no
  activity signal, and nothing of it is dropped.
- Activity at rest hovers around its own average, so it must exceed that by `activity_factor`.
- An extreme is small, and ignored, if its prominence is under a twentieth of the usual breath.
- Amplitude is the distance between the lines through the maxima and through the minima, and at
  most the range of the surrounding 6 s, so that a flat line has none.
- Time in which the sensor shows no breathing at all is left out.
- The 60 s of the baseline precede each moment; mu forgets in the same time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy import signal as filters

from fusion._intervals import Intervals
from fusion._scoring.algorithm import Algorithm
from fusion._scoring.preprocessing.depth import shows_breathing
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    Mask,
    breath_band,
    filled,
    resampled,
    samples,
    smooth,
    stretches,
)
from fusion._scoring.sensors import bed, worn
from importers import Event, Floats, Recording, Scoring

_ACTIVITY_AVERAGE_S = 300


@dataclass(frozen=True)
class GuerreroParameters:
    threshold: float = 0.5
    shortest_s: float = 10.0
    baseline_s: float = 60.0
    activity_factor: float = 1.5
    channel: str = ""


def score(recording: Recording, parameters: GuerreroParameters) -> Scoring:
    channel, values, kept = _respiration(recording, parameters)
    seen = shows_breathing(values)
    amplitude, kept = _amplitude(breath_band(filled(values))), kept & seen
    low = kept & (amplitude < parameters.threshold * _baseline(amplitude, kept, parameters))
    found = Intervals.from_mask(low, RATE_HZ).at_least(parameters.shortest_s)
    return Scoring(
        tuple(Event("apnea", a, b - a, "respiratory event", channel) for a, b in found),
        valid=tuple(Intervals.from_mask(seen, RATE_HZ)),
    )


def _respiration(recording: Recording, parameters: GuerreroParameters) -> tuple[str, Floats, Mask]:
    if bed.accepts(recording) and not parameters.channel:
        found = bed.traces(recording)
        values, activity = found["effort"], smooth(filled(found["movement"]), 1)
        calm = activity <= parameters.activity_factor * smooth(activity, _ACTIVITY_AVERAGE_S)
        return "respiration", values, calm & np.isfinite(values)
    usable = [*worn.flows(recording), *recording.with_role("effort")]
    for signal in usable:
        if parameters.channel in ("", signal.label):
            values = resampled(signal)
            return signal.label, values, np.isfinite(values)
    labels = ", ".join(signal.label for signal in usable)
    raise ValueError(f"there is no breathing channel {parameters.channel!r}; there is {labels}")


def _amplitude(wave: Floats) -> Floats:
    least = 0.1 * np.quantile(np.abs(wave), 0.8)
    places, lines = np.arange(len(wave)), []
    for side in (wave, -wave):
        peaks = filters.find_peaks(side, prominence=least, wlen=samples(20))[0]
        lines.append(np.interp(places, peaks, side[peaks]) if len(peaks) else np.zeros(len(wave)))
    span = ndimage.maximum_filter1d(wave, samples(6)) - ndimage.minimum_filter1d(wave, samples(6))
    return np.asarray(np.minimum(lines[0] + lines[1], span))


def _baseline(amplitude: Floats, kept: Mask, parameters: GuerreroParameters) -> Floats:
    size, level = samples(parameters.baseline_s), np.zeros(len(amplitude))
    mu, last = 1 - 1 / size, float(np.median(amplitude))
    for start, stop in stretches(kept).tolist():
        part = amplitude[start:stop]
        if len(part) >= size:
            means = filters.fftconvolve(part, np.ones(size) / size, "valid")
            level[start:stop] = np.pad(means, (size - 1, 0), "edge")
        else:
            level[start:stop] = filters.lfilter([1 - mu], [1, -mu], part, zi=[mu * last])[0]
        last = float(level[stop - 1])
    return level


METHOD = Algorithm(
    "guerrero",
    "The published detector of Guerrero-Mora 2013: amplitude under half its baseline, untyped.",
    "a bed sensor, a belt or an airflow channel",
    GuerreroParameters,
    lambda r: bool(bed.accepts(r) or worn.flows(r) or worn.belts(r)),
    score,
    vary={"threshold": (0.4, 0.5, 0.6, 0.7, 0.8), "baseline_s": (60, 120, 240)},
)

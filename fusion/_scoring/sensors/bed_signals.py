"""Respiration, activity and pulse from any number of pressure sensors under the sleeper."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from fusion._scoring.preprocessing.movement import jolts, movements
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    USUAL_PERIOD_S,
    Mask,
    breath_band,
    breath_period,
    filled,
    lasting,
    resampled,
    stretches,
    widened,
)
from importers import Floats, Recording, Signal

_TURN_S = 4  # a movement this long may have changed what each sensor feels
_LONGEST_S = 600  # with one mix of the sensors
_HEART_HZ = 25
_HEART_BAND_HZ = (0.8, 10.0)
_BEATS_PER_MIN = (38, 150)
_PULSE_WINDOW_S, _PULSE_STEP_S = 12, 2
_NOTES = {"derived": "bed"}


def derived_signals(recording: Recording) -> tuple[Signal, ...]:
    """The mix of the sensors is found again after each turn, and every ten minutes."""
    sensors = recording.with_role("bed")
    duration_s = max(sensor.duration_s for sensor in sensors)
    activity, period = _activity(sensors, duration_s)
    moving = movements(activity)
    turns = [(start + stop) // 2 for start, stop in stretches(lasting(moving, _TURN_S)).tolist()]
    whole, opposed = np.full((2, len(activity)), np.nan, np.float32)
    pulse = np.full(len(activity) // (_PULSE_STEP_S * RATE_HZ) + 1, np.nan, np.float32)
    last = np.zeros(len(sensors))
    for start, stop in _pieces([0, *turns, len(activity)]):
        still = ~widened(moving[start:stop], 1.5)
        rows = np.array([resampled(s, start / RATE_HZ, stop / RATE_HZ) for s in sensors])
        present = np.isfinite(rows).any(axis=0)
        band = breath_band(np.array([filled(np.where(still, row, np.nan)) for row in rows]), period)
        first, second = _mixes(band[:, still & present])
        last = first = first * (-1 if first @ last < 0 else 1)
        whole[start:stop] = np.where(present, first @ band, np.nan)
        opposed[start:stop] = second @ band
        _add_pulse(pulse, sensors, start, still & present)
    derived = [
        Signal("respiration", RATE_HZ, whole, "effort", notes=_NOTES),
        Signal("activity", RATE_HZ, activity.astype(np.float32), "movement", notes=_NOTES),
        Signal("pulse", 1 / _PULSE_STEP_S, pulse, "pulse", unit="bpm", notes=_NOTES),
        Signal("opposed respiration", RATE_HZ, opposed, "feature", "opposed", notes=_NOTES),
    ]
    return tuple(derived if len(sensors) > 1 else derived[:-1])


def _activity(sensors: Sequence[Signal], duration_s: float) -> tuple[Floats, float]:
    """The mean level of quick changes, each sensor in units of its own usual; and the period."""
    periods = [breath_period(resampled(sensor, 0, duration_s)) for sensor in sensors[:3]]
    period = float(np.median([found for found in periods if found] or USUAL_PERIOD_S))
    total = np.zeros(round(duration_s * RATE_HZ))
    for sensor in sensors:
        level = jolts(resampled(sensor, 0, duration_s), period)
        total += level / (np.quantile(level, 0.6) + 0.01 * level.mean() + 1e-30)
    return total / len(sensors), period


def _pieces(turns: Sequence[int]) -> list[tuple[int, int]]:
    cuts = [
        np.linspace(start, stop, -(-(stop - start) // (_LONGEST_S * RATE_HZ)) + 1).astype(int)
        for start, stop in pairwise(turns)
    ]
    return [pair for part in cuts for pair in pairwise(part.tolist())]


def _mixes(band: Floats) -> tuple[Floats, Floats]:
    """The two strongest mixes: breathing, and what chest and abdomen do apart."""
    directions = np.linalg.eigh(band @ band.T)[1]
    return directions[:, -1], directions[:, -2] if len(band) > 1 else np.zeros(1)


def _add_pulse(
    pulse: NDArray[np.float32], sensors: Sequence[Signal], start: int, still: Mask
) -> None:
    """Write the rate at which the heartbeat's recoil repeats, where it clearly does."""
    from_s, length = start / RATE_HZ, _PULSE_WINDOW_S * _HEART_HZ
    to_s = from_s + len(still) / RATE_HZ
    if to_s - from_s < _PULSE_WINDOW_S + 1 or max(s.rate_hz for s in sensors) < _HEART_HZ / 2:
        return
    rows = np.array([filled(resampled(s, from_s, to_s, _HEART_HZ)) for s in sensors])
    calm = still[np.minimum(np.arange(rows.shape[1]) * RATE_HZ // _HEART_HZ, len(still) - 1)]
    from scipy import signal as filters  # slow to load, and every merge asks if a source is a bed

    design = filters.butter(4, _HEART_BAND_HZ, "bandpass", fs=_HEART_HZ, output="sos")
    band = filters.sosfiltfilt(design, rows) * calm
    low, high = (round(60 * _HEART_HZ / rate) for rate in _BEATS_PER_MIN[::-1])
    firsts = np.arange(0, rows.shape[1] - length, _PULSE_STEP_S * _HEART_HZ)
    cut = firsts[:, None] + np.arange(length)
    mixes = np.linalg.eigh(band @ band.T)[1][:, -3:]
    likeness = fft.irfft(np.abs(fft.rfft((mixes.T @ band)[:, cut], 2 * length)) ** 2)
    likeness = likeness[..., : high + 2] / (likeness[..., :1] + 1e-30)
    likeness = ndimage.uniform_filter1d(likeness, 3, axis=1)
    chosen = likeness[likeness[..., low:].max(axis=2).mean(axis=1).argmax()]
    best = low + (chosen[:, low:-1] * np.linspace(1, 0.75, high + 1 - low)).argmax(axis=1)
    before, peak, after = (chosen[np.arange(len(best)), best + k] for k in (-1, 0, 1))
    lags = best + np.clip((after - before) / (2 * (2 * peak - before - after) + 1e-12), -1, 1)
    clear = (peak > 0.2) & (calm[cut].mean(axis=1) > 0.7)
    places = np.rint((from_s + (firsts + length / 2) / _HEART_HZ) / _PULSE_STEP_S).astype(int)
    pulse[places[clear]] = 60 * _HEART_HZ / lags[clear]

"""What is kept of a waveform: its loudness, a coarse spectrum, and how periodic it is.

All sound is first brought to 5 kHz, so that a snore recorder and a studio microphone give the same
features. Every window is centred on its own time: nothing is delayed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from importers._signal import Calibration, Signal

Wave = NDArray[np.float32]

WORKING_HZ = 5000
LOUDNESS_HZ = 50
FEATURE_HZ = 25
BAND_EDGES_HZ = (30, 100, 200, 350, 600, 1000, 1600, 2300)
PITCH_RANGE_HZ = (28, 700)
MISSING = 255  # in a stored feature

_HOP = WORKING_HZ // FEATURE_HZ
_STEP = WORKING_HZ // LOUDNESS_HZ
_WINDOW = 2 * _HOP
_FFT = 640  # room for the longest pitch period without wrapping round
_BLOCK = 30 * WORKING_HZ
_TAPER = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
_TAPER_OVERLAP = (np.correlate(_TAPER, _TAPER, "full")[_WINDOW - 1 :] / (_TAPER @ _TAPER)).astype(
    np.float32
)
_FREQUENCIES = fft.rfftfreq(_FFT, 1 / WORKING_HZ)
_BANDS = np.array(
    [(low <= _FREQUENCIES) & (high > _FREQUENCIES) for low, high in pairwise(BAND_EDGES_HZ)],
    np.float32,
).T
_LAGS = slice(WORKING_HZ // PITCH_RANGE_HZ[1], WORKING_HZ // PITCH_RANGE_HZ[0] + 1)
_SHORTER_PERIOD_BONUS = 0.15  # a multiple of the period repeats just as well as the period
_QUIET_SHARE = 0.2  # of a block, taken as its steady noise
_TINY = 1e-14

_LEVEL = Calibration(0, 254, -127.0, 0.0)
_SHARE = Calibration(0, 254, 0.0, 1.0)
# Site, unit and scale of each column of a feature table.
COLUMNS = (
    *((f"{low}-{high} Hz", "dBFS", _LEVEL) for low, high in pairwise(BAND_EDGES_HZ)),
    ("periodicity", "", _SHARE),
    ("period", "ms", Calibration(0, 254, 0.0, 254_000 / WORKING_HZ)),
)


def analyse(pieces: Iterable[Wave]) -> tuple[Wave, NDArray[np.uint8]]:
    """Loudness, and a row of `COLUMNS` per feature frame, of a mono waveform at `WORKING_HZ`."""
    loudness, table = [np.empty(0, np.float32)], [np.empty((0, len(COLUMNS)), np.uint8)]
    for block in _blocks(pieces):
        centred = block[_HOP - _STEP // 2 : -_HOP - _STEP // 2]
        loudness.append(centred.reshape(-1, _STEP).std(axis=1))
        table.append(_features(sliding_window_view(block[:-1], _WINDOW)[::_HOP]))
    return np.concatenate(loudness), np.concatenate(table)


def _blocks(pieces: Iterable[Wave]) -> Iterator[Wave]:
    """Whole hops of the waveform, with one more hop on either side; the last block is longer."""
    held: list[Wave] = []
    count = 0
    for piece in pieces:
        if not held and len(piece):
            piece = np.pad(piece, (_HOP, 0), "reflect")
        if len(piece):
            held.append(piece)
            count += len(piece)
        while count >= 2 * _BLOCK:
            joined = np.concatenate(held) if len(held) > 1 else held[0]
            yield joined[: _BLOCK + 2 * _HOP]
            held, count = [joined[_BLOCK:]], count - _BLOCK
    if count > _HOP:
        yield np.pad(np.concatenate(held), (0, _HOP + -count % _HOP), "reflect")


def _features(frames: Wave) -> NDArray[np.uint8]:
    spectrum = fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * _TAPER, _FFT)
    power = spectrum.real**2 + spectrum.imag**2
    power *= 2 / (_FFT * float(_TAPER @ _TAPER))
    bands = power @ _BANDS
    levels = (10 * np.log10(bands + _TINY) - _LEVEL.offset) / _LEVEL.gain
    periodicity, period = _periodicity(power, bands.sum(axis=1))
    table = np.column_stack([levels, periodicity / _SHARE.gain, period])
    return np.asarray(table.round().clip(0, MISSING - 1), np.uint8)


def _periodicity(power: Wave, total: Wave) -> tuple[Wave, NDArray[np.intp]]:
    """The height and lag of the autocorrelation's peak, once steady noise and hum are taken out."""
    quiet = np.argsort(total)[: max(1, int(_QUIET_SHARE * len(total)))]
    own = np.maximum(power - 2 * power[quiet].mean(axis=0), 0)
    own[:, BAND_EDGES_HZ[0] > _FREQUENCIES] = 0
    # The root flattens resonances, which would otherwise ring like a pitch.
    correlation = fft.dct(np.sqrt(own), 1)[:, : _LAGS.stop]
    correlation /= correlation[:, :1] + _TINY
    crossed = np.logical_or.accumulate(correlation < 0, axis=1)[:, _LAGS]
    candidates = correlation[:, _LAGS] / np.sqrt(_TAPER_OVERLAP[_LAGS]) * crossed
    preference = np.linspace(1, 1 - _SHORTER_PERIOD_BONUS, candidates.shape[1], dtype=np.float32)
    best = np.argmax(candidates * preference, axis=1)
    return candidates[np.arange(len(best)), best], best + _LAGS.start


def as_signals(loudness: Wave, table: NDArray[np.uint8]) -> tuple[Signal, ...]:
    features = (
        Signal(
            f"sound {site}",
            FEATURE_HZ,
            np.ascontiguousarray(table[:, column]),
            "feature",
            f"sound {site}",
            unit,
            scale,
            valid_range=(scale.physical_min, scale.physical_max),
        )
        for column, (site, unit, scale) in enumerate(COLUMNS)
    )
    return Signal("loudness", LOUDNESS_HZ, loudness, "sound"), *features


def waveform_signals(samples: NDArray[Any]) -> tuple[Signal, ...]:
    """The signals of a short waveform at `WORKING_HZ`, with full scale at 1."""
    return as_signals(*analyse([samples.astype(np.float32)]))

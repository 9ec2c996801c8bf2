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

from importers.model.signal import Calibration, Signal

Wave = NDArray[np.float32]

WORKING_HZ = 5000
LOUDNESS_HZ = 50
FEATURE_HZ = 25
BAND_EDGES_HZ = (30, 100, 200, 350, 600, 1000, 1600, 2300)
PITCH_RANGE_HZ = (28, 700)
FLUTTER_RANGE_HZ = (18, 160)
MISSING = 255  # in a stored feature

_HOP = WORKING_HZ // FEATURE_HZ
_STEP = WORKING_HZ // LOUDNESS_HZ
_WINDOW = 2 * _HOP
_MARGIN = 2 * _HOP
_FFT = 640  # room for the longest pitch period without wrapping round
_BLOCK = 30 * WORKING_HZ
_ENVELOPE_STEP = 5
_ENVELOPE_HZ = WORKING_HZ // _ENVELOPE_STEP
_ENVELOPE_WINDOW = 2 * _MARGIN // _ENVELOPE_STEP
_ENVELOPE_FFT = 256
_TAPER = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
_FREQUENCIES = np.fft.rfftfreq(_FFT, 1 / WORKING_HZ)
_BANDS = np.array(
    [(low <= _FREQUENCIES) & (high > _FREQUENCIES) for low, high in pairwise(BAND_EDGES_HZ)],
    np.float32,
).T
_SHORTER_PERIOD_BONUS = 0.15  # a multiple of the period repeats just as well as the period
_QUIET_SHARE = 0.2  # of a block, taken as its steady noise
_AUDIBLE = 2.0  # times the steady noise's power; fainter frames are not searched for a period
_TINY = 1e-14

_LEVEL = Calibration(0, 254, -127.0, 0.0)
_SHARE = Calibration(0, 254, 0.0, 1.0)
# Site, unit and scale of each column of a feature table.
COLUMNS = (
    *((f"{low}-{high} Hz", "dBFS", _LEVEL) for low, high in pairwise(BAND_EDGES_HZ)),
    ("periodicity", "", _SHARE),
    ("period", "ms", Calibration(0, 254, 0.0, 254_000 / WORKING_HZ)),
    ("flutter", "", _SHARE),
    ("flutter period", "ms", Calibration(0, 254, 0.0, 254_000 / _ENVELOPE_HZ)),
)


def analyse(pieces: Iterable[Wave]) -> tuple[Wave, NDArray[np.uint8]]:
    """Loudness, and a row of `COLUMNS` per feature frame, of a mono waveform at `WORKING_HZ`."""
    loudness, table = [np.empty(0, np.float32)], [np.empty((0, len(COLUMNS)), np.uint8)]
    for block in _blocks(pieces):
        centred = block[_MARGIN - _STEP // 2 : -_MARGIN - _STEP // 2]
        loudness.append(centred.reshape(-1, _STEP).std(axis=1))
        table.append(_features(block))
    return np.concatenate(loudness), np.concatenate(table)


def _blocks(pieces: Iterable[Wave]) -> Iterator[Wave]:
    """Whole hops of the waveform, with a margin on either side; the last block is longer."""
    held: list[Wave] = []
    count = 0
    for piece in filter(len, pieces):
        held.append(piece if held else np.pad(piece, (_MARGIN, 0), "reflect"))
        count += len(held[-1])
        while count >= 2 * _BLOCK:
            joined = np.concatenate(held) if len(held) > 1 else held[0]
            yield joined[: _BLOCK + 2 * _MARGIN]
            held, count = [joined[_BLOCK:]], count - _BLOCK
    if held:
        yield np.pad(np.concatenate(held), (0, _MARGIN + -count % _HOP), "reflect")


def _features(block: Wave) -> NDArray[np.uint8]:
    frames = sliding_window_view(block[_HOP : -_HOP - 1], _WINDOW)[::_HOP]
    power = _power((frames - frames.mean(axis=1, keepdims=True)) * _TAPER, _FFT)
    power *= 2 / (_FFT * float(_TAPER @ _TAPER))
    bands = power @ _BANDS
    total = bands.sum(axis=1)
    quiet = np.argsort(total)[: max(1, int(_QUIET_SHARE * len(total)))]
    audible = (bands / (bands[quiet].mean(axis=0) + _TINY)).mean(axis=1) > _AUDIBLE
    table = np.zeros((len(frames), len(COLUMNS)), np.float32)
    table[:, :-4] = (10 * np.log10(bands + _TINY) - _LEVEL.offset) / _LEVEL.gain
    if audible.any():
        own = np.maximum(power[audible] - 2 * power[quiet].mean(axis=0), 0)
        table[audible, -4:-2] = _periodicity(own, audible)
        table[audible, -2:] = _flutter(block, audible)
    return np.asarray(table.round().clip(0, MISSING - 1), np.uint8)


def _power(frames: Wave, size: int) -> Wave:
    from scipy import fft

    spectrum = fft.rfft(frames, size)
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def _periodicity(power: Wave, audible: NDArray[np.bool_]) -> Wave:
    """How well the waveform repeats, and when. Steady noise and hum are already taken out."""
    from scipy import fft

    power[:, BAND_EDGES_HZ[0] > _FREQUENCIES] = 0
    # The root flattens resonances, which would otherwise ring like a pitch.
    correlation = np.asarray(fft.dct(np.sqrt(power), 1), np.float32)
    return _peaks(correlation, audible, WORKING_HZ, PITCH_RANGE_HZ)


def _flutter(block: Wave, audible: NDArray[np.bool_]) -> Wave:
    """How well the envelope repeats, and when: flapping tissue lets out puffs of mere noise."""
    from scipy import fft, ndimage

    envelope = np.abs(np.diff(block, prepend=block[0])).reshape(-1, _ENVELOPE_STEP).mean(axis=1)
    trend = ndimage.uniform_filter1d(envelope, _ENVELOPE_HZ // FLUTTER_RANGE_HZ[0])
    ripple = ndimage.uniform_filter1d(envelope / (np.abs(trend) + _TINY) - 1, 2)
    frames = sliding_window_view(ripple[:-1], _ENVELOPE_WINDOW)[:: _HOP // _ENVELOPE_STEP]
    correlation = fft.dct(_power(frames[audible], _ENVELOPE_FFT), 1)
    return _peaks(correlation, audible, _ENVELOPE_HZ, FLUTTER_RANGE_HZ)


def _peaks(
    correlation: Wave, audible: NDArray[np.bool_], rate_hz: int, range_hz: tuple[int, int]
) -> Wave:
    """The stored height and lag of each autocorrelation's peak, averaged with its neighbours."""
    lags = slice(rate_hz // range_hz[1], rate_hz // range_hz[0] + 1)
    own = correlation[:, : lags.stop] / (correlation[:, :1] + _TINY)
    adjacent = np.diff(np.flatnonzero(audible))[:, None] == 1
    mean = own.copy()
    mean[1:] += own[:-1] * adjacent
    mean[:-1] += own[1:] * adjacent
    candidates = (mean / 3 * np.logical_or.accumulate(mean < 0, axis=1))[:, lags]
    preference = np.linspace(1, 1 - _SHORTER_PERIOD_BONUS, candidates.shape[1], dtype=np.float32)
    best = np.argmax(candidates * preference, axis=1)
    heights = candidates[np.arange(len(best)), best] / _SHARE.gain
    return np.column_stack([heights, best + lags.start]).astype(np.float32)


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

"""Traces on one working grid, and the zero-phase filters that the cues are made with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sync.model import Trace

Series = NDArray[np.floating[Any]]

RATE_HZ = 10
_BLOCK = 1 << 17  # samples read at a time
_MARGIN_S = 2.0  # read beyond a block, for a transform's filters
_LARGEST = 1e15  # beyond this a value is no measurement, and its square would overflow


def read(trace: Trace, first: int, stop: int) -> Series:
    """A copy of a trace's values, with NaN for all that is not a measurement."""
    values = np.array(trace.values[first:stop], np.float64)
    values[np.abs(values) > _LARGEST] = np.nan
    return values


def regrid(
    trace: Trace, transform: Callable[[Series], Series] | None = None, *, held: bool = False
) -> Series:
    """A trace at RATE_HZ without any delay, NaN where missing.

    `transform` works on the samples at their own rate. `held` takes the nearest sample.
    """
    ratio, size = trace.rate_hz / RATE_HZ, len(trace.values)
    result = np.empty(int(size / ratio + 1e-6), np.float32)
    step, margin = max(1, int(_BLOCK / max(ratio, 1))), int(_MARGIN_S * trace.rate_hz) + 2
    for start in range(0, len(result), step):
        places = np.arange(start, min(start + step, len(result))) * ratio
        first = max(0, int(places[0]) - margin)
        values = read(trace, first, min(size, int(places[-1]) + margin))
        values = transform(values) if transform else values
        places -= first
        if held or ratio == 1:
            part = values[np.minimum(np.rint(places).astype(int), len(values) - 1)]
        elif ratio < 1:
            part = np.interp(places, np.arange(len(values)), values)
        else:
            part = _means(values, np.append(places, places[-1] + ratio) + (1 - ratio) / 2)
        result[start : start + step] = part
    return result


def _means(values: Series, edges: Series) -> Series:
    """The mean between each two edges, where sample k reaches from k to k + 1."""
    edges = np.clip(edges, 0, len(values))
    whole = np.minimum(edges.astype(int), len(values) - 1)

    def sums(of: Series) -> Series:
        return np.asarray(np.diff(np.cumsum(of)[whole] - of[whole] * (whole + 1 - edges)))

    widths, missing = np.diff(edges), np.isnan(values)
    if not missing.any():
        return sums(values) / widths
    present = sums(1.0 - missing)
    return sums(np.where(missing, 0, values)) / np.where(present > widths / 2, present, np.nan)


def per_second(series: Series) -> Series:
    """The mean around each whole second."""
    return smooth(series, 1.1)[::RATE_HZ].copy()


def filled(series: Series) -> Series:
    """Missing values bridged by straight lines, so that a filter does not ring at a gap."""
    missing = np.isnan(series)
    if not missing.any():
        return series
    if missing.all():
        return np.zeros_like(series)
    result = series.copy()
    result[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), series[~missing])
    return result


def smooth(series: Series, seconds: float, rate_hz: float = RATE_HZ, passes: int = 1) -> Series:
    """A centred moving mean of a series without NaN."""
    size = int(seconds * rate_hz) // 2 * 2 + 1
    for _ in range(passes if size > 1 else 0):
        series = ndimage.uniform_filter1d(series, size, mode="reflect")
    return series


def detrended(series: Series, seconds: float, rate_hz: float = RATE_HZ) -> Series:
    """What changes faster than over `seconds`."""
    return series - smooth(series, seconds, rate_hz, passes=2)


def running_median(series: Series, seconds: float, rate_hz: float = RATE_HZ) -> Series:
    """The median of each stretch of `seconds`, joined by straight lines."""
    stride = max(1, int(rate_hz * seconds / 100))
    sparse = series[::stride]
    size = max(1, min(len(sparse), int(seconds * rate_hz / stride)))
    tiles = sparse[: len(sparse) // size * size].reshape(-1, size)
    centres = (np.arange(len(tiles)) + 0.5) * size * stride
    medians = np.partition(tiles, size // 2, axis=1)[:, size // 2]
    return np.interp(np.arange(len(series)), centres, medians).astype(series.dtype)


def typical(sizes: Series, quantile: float = 0.5) -> float:
    """A quantile of sizes, leaving out the stretches where the sensor gave nothing."""
    sparse = sizes[:: max(1, len(sizes) // 5000)]
    alive = sparse[sparse > 1e-5 * sparse.max(initial=0)]
    return float(np.quantile(alive, quantile)) if len(alive) else 1.0


def varies(series: Series) -> bool:
    """Whether there is anything in a series but one value, rounding and gaps."""
    if len(series) < 2:
        return False
    low, high = np.fmin.reduce(series), np.fmax.reduce(series)
    return bool(high - low > 1e-6 * max(abs(low), abs(high)))


def mean_of(parts: Sequence[Series]) -> Series:
    """The mean of series without NaN; one that ends early counts as zero from there on."""
    total = np.zeros(max(map(len, parts)), np.float32)
    for part in parts:
        total[: len(part)] += part
    return total / len(parts)


def sampled(series: Series, places: Series) -> Series:
    """A series between its samples, and zero beyond its ends; `places` may have any shape."""
    whole = np.floor(places).astype(np.intp)
    before, after = series.take(whole, mode="clip"), series.take(whole + 1, mode="clip")
    values = before + (after - before) * (places - whole).astype(series.dtype)
    values[(places < 0) | (places > len(series) - 1)] = 0
    return np.asarray(values)

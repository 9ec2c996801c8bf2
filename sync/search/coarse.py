"""The coarse search: every offset and drift, with no need of a header, to about a second."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
from scipy import fft

from sync.cues.pairs import Pair
from sync.search import paths
from sync.series import Series

STEEPEST_PPM = 3300
NEEDED = 10.0  # log odds over chance, after paying for every offset and drift that was tried
_RIVAL_WEIGHT, _USUAL_RIVAL = 2.5, -4.0
_STEP_COST, _JUMP_COST = 2.5, 24.0
_SHARPNESS = 2.5  # log odds for each standard deviation of correlation
_TILE = 2048  # lags over which chance is judged locally
_BLOCK, _REACH = 12 * 3600, 3600  # samples searched at a time, and around an expected lag
_WINDOWS, _WINDOW_S = 40, (40, 180)  # at least so many, of a length within these
_SAMPLES_A_WINDOW = 20  # of a slow device, at least
_MANY_WINDOWS = 100  # from which lines are tried at every second lag; the path makes up for it
_MEMORY = 40  # samples over which a cue may repeat itself
_SILENT = 0.3  # of a lively window's spread; a quieter window is not magnified
_SUREST = 60  # log odds of one window, beyond which float32 would overflow
_AT_ONCE = 1 << 16  # correlations, which then stay in the processor's cache
_FRAME = 8  # windows to a transform
_OWN_DRIFT = 3600  # samples, from which a run tells its own drift
_ALIKE = 10  # neighbouring lines of offset and drift that are one and the same try
_PEAK_S = 15  # half the width of a match
_TILT_PPM = 800  # between the drifts that are tried; the refinement follows half of that with ease


@dataclass(frozen=True, eq=False)
class Guide:
    """A rough lag over a stretch without a jump: straight between its knots, good to `slack_s`."""

    from_s: float
    to_s: float
    knots_s: Series
    lags_s: Series
    slack_s: float = 0.0

    def lag(self, own_s: Series) -> Series:
        early, late = np.diff(self.lags_s)[[0, -1]] / np.diff(self.knots_s)[[0, -1]]
        beyond = early * np.minimum(own_s - self.knots_s[0], 0)
        beyond += late * np.maximum(own_s - self.knots_s[-1], 0)
        return np.asarray(np.interp(own_s, self.knots_s, self.lags_s) + beyond)

    def tilted(self) -> Iterator[Guide]:
        """The same stretch at each other drift that small jumps could have disguised."""
        ends = self.knots_s[[0, -1]]
        lags, half = self.lag(ends), np.array([-0.5, 0.5]) * np.ptp(ends)
        steps = STEEPEST_PPM // _TILT_PPM
        for drift in np.arange(-steps, steps + 1) * _TILT_PPM / 1e6:
            turned = lags.mean() + drift * half
            if (apart := float(abs(turned[0] - lags[0]))) <= _PEAK_S:
                yield replace(self, knots_s=ends, lags_s=turned, slack_s=self.slack_s + apart)


@dataclass(frozen=True)
class Match:
    """What a search found. `evidence` and `rival` are log odds over chance."""

    guides: tuple[Guide, ...] = ()
    evidence: float = -math.inf
    rival: float = -math.inf

    @property
    def strong(self) -> bool:
        return self.evidence >= NEEDED

    @property
    def margin(self) -> float:
        """Evidence to spare. A good rival shows that these signals match by chance with ease."""
        return self.evidence - NEEDED - _RIVAL_WEIGHT * max(0.0, self.rival - _USUAL_RIVAL)

    @property
    def clear(self) -> bool:
        return self.margin >= 0 and bool(self.guides)


def search(pairs: Sequence[Pair], duration_s: float, hint_s: float | None, cost: float) -> Match:
    """Find a device in the other's time. The hint only orders the search of long recordings.

    `cost` is taken off the evidence, for what was tried before. All below counts in samples.
    """
    rate_hz, (own_size, other_size) = pairs[0].rate_hz, _sizes(pairs)
    window = int(np.clip(min(own_size, other_size) / rate_hz / _WINDOWS, *_WINDOW_S) * rate_hz)
    window = max(window, int(_SAMPLES_A_WINDOW * _resolution(pairs)))
    # A block's cost grows faster than its length squared, and days on both sides offer plenty.
    block = _BLOCK // 2 if min(own_size, other_size) > 2 * _BLOCK else _BLOCK
    edges = np.linspace(0, own_size, -(-own_size // block) + 1).astype(int).tolist()
    matches, pairs, hint = [], weighted(pairs), (hint_s or 0.0) * rate_hz
    for own in map(range, edges, edges[1:]):
        match = _search_block(pairs, own, other_size, window, hint)
        matches.append(match := replace(match, evidence=match.evidence - cost))
        if match.clear:
            hint = float(match.guides[-1].lags_s[-1])
    best = max(matches, key=lambda match: (match.clear, match.evidence))
    guides = [guide for match in matches if match.clear or match is best for guide in match.guides]
    return replace(best, guides=_spread([_in_seconds(g, rate_hz) for g in guides], duration_s))


def best_line(pairs: Sequence[Pair], window: int) -> tuple[float, float]:
    """The log odds over chance of the best clock without jumps, and its drift as a fraction."""
    own_size, other_size = _sizes(pairs)
    count = round(own_size / window)
    if count < 2 or other_size < 2 * window:
        return -math.inf, 0.0
    scores = _scores(pairs, range(own_size), range(other_size), window, count)
    total, rise, tried = _best_rise(scores, window)
    return total - tried, rise / (count * window)


def _sizes(pairs: Sequence[Pair]) -> tuple[int, int]:
    return max(len(pair.own) for pair in pairs), max(len(pair.other) for pair in pairs)


def _resolution(pairs: Sequence[Pair]) -> float:
    return min(pair.resolution_s * pair.rate_hz for pair in pairs)


def _in_seconds(guide: Guide, rate_hz: float) -> Guide:
    return Guide(*(getattr(guide, field.name) / rate_hz for field in fields(Guide)))


def weighted(pairs: Sequence[Pair]) -> list[Pair]:
    """Less for a cue whose values repeat one another, since it matches by chance more easily."""

    def memory(series: Series) -> Series:
        part = series[:_BLOCK]
        products = [part[k:] @ part[: len(part) - k] for k in range(_MEMORY) if k < len(part)]
        return np.pad(products, (0, _MEMORY - len(products))) / max(float(products[0]), 1e-9)

    def weight(pair: Pair) -> np.float32:
        return np.float32(1 / max(1, 2 * float(memory(pair.own) @ memory(pair.other)) - 1))

    return [replace(pair, own=pair.own * weight(pair)) for pair in pairs]


def _search_block(pairs: Sequence[Pair], own: range, size: int, window: int, hint: float) -> Match:
    if size <= _BLOCK + 2 * _REACH:
        return _match(pairs, own, range(size), window)

    def around(lag: float) -> range:
        first, stop = int(own.start + lag) - _REACH, int(own.stop + lag) + _REACH
        return range(max(0, first), min(size, stop))

    best = _match(pairs, own, around(hint), window)
    for first in sorted(range(0, size, _BLOCK), key=lambda s: abs(s - own.start - hint)):
        if best.clear:
            break
        match = _match(pairs, own, range(first, min(size, first + _BLOCK + _REACH)), window)
        if match.clear:
            match = _match(pairs, own, around(float(match.guides[0].lags_s[0])), window)
        best = max(best, match, key=lambda match: (match.clear, match.evidence))
    return best


def _match(pairs: Sequence[Pair], own: range, other: range, window: int) -> Match:
    count = round(len(own) / window)
    if count < 2 or len(other) < 2 * window:
        return Match()
    scores = _scores(pairs, own, other, window, count)
    _, rise, tried = _best_rise(scores, window)
    shifts = np.rint(rise * np.arange(count) / count).astype(int)
    for row, shift in zip(scores, shifts, strict=True):
        row[:] = np.roll(row, -shift)
    path, total = paths.best_path(scores, _STEP_COST, _JUMP_COST)
    gains = scores[np.arange(count), path]
    width = int(_PEAK_S + 2 * _resolution(pairs))
    for row, lag in zip(scores, path, strict=True):
        near = row[max(0, lag - width) : lag + width + 1]
        np.minimum(near, 0, out=near)
    rival = float(paths.totals(scores, _STEP_COST, _JUMP_COST)[-1].max())
    times = own.start + (np.arange(count) + 0.5) * window
    lags = path + shifts + other.start - own.start - count * window
    runs = paths.runs(path)
    least = min(_JUMP_COST / 2, max(gains[run].sum() for run in runs))
    guides = [
        _guide(times[run], lags[run].astype(float), gains[run], rise / (count * window), window)
        for run in runs
        if gains[run].sum() >= least > 0
    ]
    return Match(tuple(guides), total - tried, rival - tried)


def _best_rise(scores: Series, window: int) -> tuple[float, int, float]:
    """The best straight line's score and rise, and the log odds to pay for all that were tried."""
    pooled = 2 if len(scores) >= _MANY_WINDOWS else 1
    if pooled > 1:
        scores = np.maximum(scores[:, :-1:2], scores[:, 1::2])
    sums = paths.line_sums(scores, STEEPEST_PPM / 1e6 * window / pooled)
    tops = sums.max(axis=1)
    rise = (int(tops.argmax()) - len(sums) // 2) * pooled
    return float(tops.max()), rise, math.log(sums.size * pooled**2 / _ALIKE)


def _scores(pairs: Sequence[Pair], own: range, other: range, window: int, count: int) -> Series:
    """Evidence by window and lag; column k is a lag of k - count * window between the ranges."""
    reach = len(other) + window
    scores = np.zeros((count, len(other) + count * window), np.float32)
    batches = list(_correlations(pairs, own, other, window, count))
    spreads = np.sqrt(np.concatenate([np.einsum("ij,ij->i", b, b) for b in batches]) / reach)
    least = _SILENT * float(np.quantile(spreads, 0.9)) + 1e-6
    gains = (_SHARPNESS / np.maximum(spreads, least)).astype(np.float32)
    tiles = np.linspace(0, reach, max(1, reach // _TILE) + 1).astype(int)
    widths, index = np.diff(tiles), 0
    for odds in batches:
        odds *= gains[index : index + len(odds), None]
        np.exp(np.minimum(odds, _SUREST, out=odds), out=odds)
        sums = np.add.reduceat(odds, tiles[:-1], axis=1)
        chance = np.maximum(sums / widths, sums.sum(axis=1, keepdims=True) / reach)
        odds /= np.repeat(chance.astype(np.float32), widths, axis=1)
        for row in paths.evidence(odds):
            index += 1
            first = (count - index) * window
            scores[index - 1, first : first + reach] = row
    return scores


def _correlations(
    pairs: Sequence[Pair], own: range, other: range, window: int, count: int
) -> Iterator[Series]:
    """For some windows at a time, their cues' summed correlation with the other, from -window on.

    The other is cut into short overlapping frames, so a window needs only one short transform.
    """
    size = fft.next_fast_len(_FRAME * window, real=True)
    hop, reach = size - window, len(other) + window
    frames = -(-reach // hop)
    theirs, mine = [], []
    for pair in pairs:
        padded = np.zeros(frames * hop + window, np.float32)
        part = pair.other[other.start : other.stop]
        padded[window : window + len(part)] = part
        theirs.append(fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]))
        part = pair.own[own.start : own.start + count * window]
        windows = np.zeros(count * window, np.float32)
        windows[: len(part)] = part
        mine.append(np.conj(fft.rfft(windows.reshape(count, 1, window), size)))
    at_once = max(1, _AT_ONCE // reach)
    for first in range(0, count, at_once):
        product = theirs[0] * mine[0][first : first + at_once]
        for spectra, windows in zip(theirs[1:], mine[1:], strict=True):
            product += spectra * windows[first : first + at_once]
        yield fft.irfft(product, size)[:, :, :hop].reshape(len(product), -1)[:, :reach]


def _guide(times: Series, lags: Series, gains: Series, drift: float, window: int) -> Guide:
    """The straight line through a run, over the windows that bear it out."""
    good = gains > min(1.0, gains.max() / 2)
    times, lags = times[good], lags[good]
    if np.ptp(times) > _OWN_DRIFT:
        drift = float(np.polyfit(times, lags, 1)[0])
    rest = lags - drift * times
    ends = np.array([times[0] - window / 2, times[-1] + window / 2])
    middle = (rest.min() + rest.max()) / 2
    return Guide(ends[0], ends[1], ends, middle + drift * ends, float(np.ptp(rest)) / 2)


def _spread(guides: list[Guide], duration_s: float) -> tuple[Guide, ...]:
    """Guides stretched to meet one another and the ends of the recording."""
    meets = [(a.to_s + b.from_s) / 2 for a, b in pairwise(guides)]
    cuts = zip([0.0, *meets], [*meets, duration_s], strict=True)
    return tuple(replace(g, from_s=a, to_s=b) for g, (a, b) in zip(guides, cuts, strict=False))

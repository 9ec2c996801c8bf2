"""How well some marks lie on a trace, at every shift in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from importers import Floats

Marks = Sequence[tuple[float, float]]  # from and to, in seconds

_SHORTEST_S = 10  # a mark without a duration stands for an event of the least length
_CHANCE_FROM_S = 300  # further from the best shift, a run of like events no longer repeats it
_MOSTLY_ON = 0.8  # at their true time, nearly as many marks lie on the trace as ever can
_FEWEST_MARKS = 5  # fewer fit somewhere by luck
_CLEAR = 5.5  # chance reaches about 4.5 somewhere in a night
_CLEAR_LEAD = 1.5  # over the best that chance reaches in this very trace


@dataclass(frozen=True)
class Match:
    """Scores are in standard deviations of what the marks score at a wrong time.

    `shift_s` is what must be added to their times to reach the `best` score.
    """

    marks: int  # those in time that the trace knows, as they stand
    here: float
    best: float
    shift_s: int
    clear: bool  # whether the best is beyond chance


def match(marks: Marks, trace: Floats, *, delay_s: tuple[int, int] = (0, 0)) -> Match | None:
    """The trace has a value a second; it may follow the marks by any one `delay_s` in that range.

    None if the trace is flat, or too short to tell what chance gives.
    """
    known = np.isfinite(trace)
    if not marks or known.sum() < 3 * _CHANCE_FROM_S or not np.ptp(trace[known]):
        return None
    first_s, pattern = _pattern(marks)
    sums = _slid(pattern, np.where(known, trace - trace[known].mean(), 0))
    weights = _slid(pattern**2, known.astype(float))
    shifts = np.arange(len(sums)) - (len(pattern) - 1) - first_s
    # At the ends few marks lie on the trace, and their luck must not count as that of all.
    ample = weights >= weights.max() / 2
    scores = sums / np.sqrt(np.where(ample, weights, weights.max() / 2))
    peak = int(np.where(weights >= _MOSTLY_ON * weights.max(), scores, -np.inf).argmax())
    elsewhere = np.abs(shifts - shifts[peak]) > _CHANCE_FROM_S
    if not (chance := ample & elsewhere).any():
        chance = elsewhere
    scores /= scores[chance].std()
    allowed = scores[(shifts >= delay_s[0]) & (shifts <= delay_s[1])]
    count = sum(0 <= low < len(known) and bool(known[int(low)]) for low, _ in marks)
    least = max(_CLEAR, scores[chance].max() + _CLEAR_LEAD)
    return Match(
        marks=count,
        here=float(allowed.max()) if len(allowed) else 0.0,
        best=float(scores[peak]),
        shift_s=int(shifts[peak]) - sum(delay_s) // 2,
        clear=len(marks) >= _FEWEST_MARKS and bool(scores[peak] >= least),
    )


def _pattern(marks: Marks) -> tuple[int, Floats]:
    """The marks as a trace from its first second on. Each weighs the same, however long."""
    spans = [(round(low), round(max(high, low + _SHORTEST_S))) for low, high in marks]
    first_s = min(low for low, _ in spans)
    pattern = np.zeros(max(high for _, high in spans) - first_s)
    for low, high in spans:
        pattern[low - first_s : high - first_s] = (high - low) ** -0.5
    return first_s, pattern


def _slid(pattern: Floats, trace: Floats) -> Floats:
    """The sum of their products at each shift at which the two overlap."""
    count = len(pattern) + len(trace) - 1
    size = fft.next_fast_len(count, real=True)
    return np.asarray(
        fft.irfft(fft.rfft(trace, size) * fft.rfft(pattern[::-1], size), size)[:count]
    )

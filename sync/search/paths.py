"""Evidence for each lag in each window of time, and the best path through it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sync.series import Series

Indices = NDArray[np.intp]

_SPOILED = 0.4  # the share of windows expected to show nothing even at the true lag


def evidence(odds: Series) -> Series:
    """The logarithm of odds whose mean over the lags is one, allowing for a spoiled window.

    A lag picked by chance then gains nothing on average however the signals are distributed,
    and one window can neither decide nor veto.
    """
    return np.log(_SPOILED + (1 - _SPOILED) * odds)


def totals(scores: Series, step_cost: float, jump_cost: float) -> Series:
    """For each window and lag, the score of the best path that ends there (Viterbi)."""
    result = scores.copy()
    for before, now in pairwise(result):
        best, stepped = np.maximum(before, before.max() - jump_cost), before - step_cost
        np.maximum(best[1:], stepped[:-1], out=best[1:])
        np.maximum(best[:-1], stepped[1:], out=best[:-1])
        now += best
    return result


def best_path(scores: Series, step_cost: float, jump_cost: float) -> tuple[Indices, float]:
    """The lag in each window along the best path, and that path's score."""
    table = totals(scores, step_cost, jump_cost)
    path = np.empty(len(table), np.intp)
    path[-1] = here = int(_middle_of_best(table[-1]))
    for window in range(len(table) - 2, -1, -1):
        row = table[window]
        options = [(row[here], here), (row.max() - jump_cost, int(row.argmax()))]
        options += [(row[k] - step_cost, k) for k in (here - 1, here + 1) if 0 <= k < len(row)]
        path[window] = here = max(options, key=lambda option: option[0])[1]
    return path, float(table[-1].max())


def _middle_of_best(row: Series) -> np.intp:
    best = np.flatnonzero(row == row.max())
    return np.intp(best[len(best) // 2])


def runs(path: Indices) -> list[slice]:
    """The stretches of a path between its jumps."""
    cuts = [0, *(np.flatnonzero(np.abs(np.diff(path)) > 1) + 1).tolist(), len(path)]
    return [slice(low, high) for low, high in pairwise(cuts)]


def supported(scores: Series, switch_cost: float) -> NDArray[np.bool_]:
    """The stretches over which scores add up to more than it costs to begin and end one."""
    on, off = -switch_cost, 0.0
    lead = []
    for score in scores.tolist():
        on, off = max(on, off - switch_cost) + score, max(off, on - switch_cost)
        lead.append(on - off)
    result = np.zeros(len(lead), bool)
    state = on > off
    for index in range(len(lead) - 1, -1, -1):
        state = lead[index] > (-switch_cost if state else switch_cost)
        result[index] = state
    return result


def line_sums(scores: Series, steepest: float) -> Series:
    """The sum of scores along every straight line, by halves (Taylor's tree).

    Entry [k, lag] is for the line from `lag` that rises by k - len(result) // 2 over all windows.
    `steepest` is in lags a window.
    """
    count, size = scores.shape
    if count == 1:
        return scores
    half, reach = count // 2, math.ceil(steepest * count)
    early, late = line_sums(scores[:half], steepest), line_sums(scores[half:], steepest)
    result = np.empty((2 * reach + 1, size), scores.dtype)
    early_reach, late_reach = len(early) // 2, len(late) // 2
    for row, rise in zip(result, range(-reach, reach + 1), strict=True):
        first = round(rise * half / count)
        one = early[early_reach + min(max(first, -early_reach), early_reach)]
        two = late[late_reach + min(max(rise - first, -late_reach), late_reach)]
        low, high = max(0, -first), min(size, size - first)
        np.add(one[low:high], two[low + first : high + first], out=row[low:high])
        row[:low], row[high:] = one[:low], one[high:]
    return result

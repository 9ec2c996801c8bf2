"""Making one rising time of stamps that start again, or that stray."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from importers.model.signal import Floats

LONGEST_PAUSE_S = 6 * 3600.0  # a longer leap forward is a clock being set
FURTHEST_REORDERED = 8  # frames by which the order of decoding departs from that of showing
_FALL_S = 1.0  # a smaller step back is jitter
_NEIGHBOURS = 2  # on either side, that outvote a stray stamp
_SAME_JOINT_S = 2.0  # picture and sound of one part begin this close together


def shifts(stamps_s: Floats, lengths_s: Floats, known: Sequence[float] = ()) -> Floats:
    """What to add to each stamp. `lengths_s` is how long each lasts, until the next.

    A part whose stamps start again follows the one before without a break. It takes one of the
    `known` shifts, those of the file's picture, if that nearly does so: sound stays in step.
    """
    fall_s = max(_FALL_S, FURTHEST_REORDERED * float(np.median(lengths_s)))
    around = sliding_window_view(np.pad(stamps_s, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1)
    usual = np.median(around, axis=1)
    mended = np.where(np.abs(stamps_s - usual) > fall_s, usual, stamps_s)
    steps, added = np.diff(mended), np.zeros(len(mended))
    parts = np.flatnonzero((steps < -fall_s) | (steps > LONGEST_PAUSE_S)) + 1
    shift_s, begun = 0.0, 0
    for first, stop in zip(parts, np.append(parts, len(mended))[1:], strict=True):
        last = begun + int(np.argmax(mended[begun:first]))
        shift_s += mended[last] + lengths_s[first - 1] - mended[first]
        if len(known):
            nearest = known[int(np.argmin(np.abs(np.subtract(known, shift_s))))]
            shift_s = nearest if abs(nearest - shift_s) < _SAME_JOINT_S else shift_s
        added[first:stop], begun = shift_s, int(first)
    return np.asarray(added + (mended - stamps_s))

"""From a match of the search to a verified clock: measure, fit, and audit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sync import stretches
from sync.cues.pairs import Pair
from sync.fit import audit
from sync.fit.placing import with_jumps_placed
from sync.fit.shaping import fit_clock
from sync.model import Alignment
from sync.search import refine
from sync.search.coarse import Guide, Match
from sync.verdict import belief

_FEWEST_LAGS = 3
_CONFIRMED = 8.0  # log odds that the measured lags must add to the search's
_DECISIVE = 20.0  # log odds to spare, with which a search needs no second kind of cue
# Shares of the matched time that the fine cues verify.
_MOST = 0.7  # below this, other drifts are tried
_HALF = 0.5  # below this, the breaths or beats have not borne a match out
_LITTLE = 0.3  # below this, the rough cues are measured too
_BENT_S = 0.5  # a clock that bends further is measured again along its bend


@dataclass(frozen=True)
class _Fitted:
    """An alignment before its audit, with the cues that it was measured on and their lag."""

    alignment: Alignment
    pairs: Sequence[Pair]
    guides: Sequence[Guide]


def followed(
    fine: Sequence[Pair], rough: Sequence[Pair], match: Match, duration_s: float
) -> Alignment | None:
    """Measure on the fine cues, and on those of the search if the fine ones show little.

    A match that is not decisive must be borne out by the breaths or beats, if both have them.
    """
    found = _fitted(fine, match.guides, duration_s)
    matched_s = sum(float(np.ptp(guide.knots_s)) for guide in match.guides)
    if fine and match.margin >= _DECISIVE and _verified_s(found) < _MOST * matched_s:
        guides = [_best_tilt(fine, guide) for guide in match.guides]
        found = max(found, _fitted(fine, guides, duration_s), key=_verified_s)
    share = _verified_s(found) / matched_s
    if match.margin < _DECISIVE and share < _HALF and any(pair.kind.rhythmic for pair in fine):
        return None
    if share < _LITTLE:
        roughly = _fitted(rough, match.guides, duration_s)
        if roughly and not (found and belief.agree(found.alignment, roughly.alignment)):
            found = roughly
    return _audited(found) if found else None


def _audited(found: _Fitted) -> Alignment | None:
    uncertainty_s = found.alignment.uncertainty_s or 0.0
    confirmed = audit.confirmed(found.pairs, found.guides, uncertainty_s)
    if not (verified := stretches.both(found.alignment.verified, confirmed)):
        return None
    if astray_s := audit.beats_astray(found.pairs, found.guides, verified):
        uncertainty_s = max(uncertainty_s, astray_s + min(pair.floor_s for pair in found.pairs))
    return replace(found.alignment, verified=verified, uncertainty_s=uncertainty_s)


def _verified_s(found: _Fitted | None) -> float:
    return stretches.length(found.alignment.verified) if found else 0.0


def _best_tilt(pairs: Sequence[Pair], guide: Guide) -> Guide:
    """The search takes a small jump in a short stretch for drift, which breaths cannot follow."""
    return max([guide, *guide.tilted()], key=lambda g: refine.measure(pairs, [g]).evidence)


def _fitted(pairs: Sequence[Pair], guides: Sequence[Guide], duration_s: float) -> _Fitted | None:
    if not pairs:
        return None
    floors, wobbles = np.array([(pair.floor_s, pair.wobble_s) for pair in pairs]).T
    for _ in range(2):  # the search's guides blur a jump and cut a bend; the fit's do not
        measured = refine.measure(pairs, guides)
        if len(measured.points) < _FEWEST_LAGS or measured.evidence < _CONFIRMED:
            return None
        fit, unsure = with_jumps_placed(fit_clock(measured.points, floors, wobbles), pairs)
        guides = fit.guides(duration_s)
        if not unsure and fit.bend_s < _BENT_S:
            break
    if fit.used.sum() < max(_FEWEST_LAGS, len(fit.points) / 2):
        return None
    return _Fitted(belief.aligned(fit, pairs, duration_s, unsure, measured.doubt_s), pairs, guides)

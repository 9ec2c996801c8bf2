"""Aligning one device with one other: search, measure, fit, audit, and say how far it holds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sync import stretches
from sync.cues.offered import SHORTEST_S, Offer
from sync.cues.pairs import Pair
from sync.cues.registry import Rank, fine_pairs, rough_pairs
from sync.fit import audit
from sync.fit.piecewise import Change, Fit, fit_clock
from sync.model import Alignment
from sync.search import coarse, refine
from sync.search.coarse import Guide, Match
from sync.verdict import belief, refusals

_FEWEST_LAGS = 3
_CONFIRMED = 8.0  # log odds that the measured lags must add to the search's
_DECISIVE = 20.0  # log odds to spare, with which a search needs no second kind of cue
_MOST = 0.7  # of the matched time; if less is verified, other drifts are tried
_JUMP_REACH = 20  # blocks beyond its neighbouring lags in which a jump is looked for


@dataclass(frozen=True)
class _Candidate:
    """An alignment before its audit, with the cues that it was measured on and its lag."""

    alignment: Alignment
    pairs: Sequence[Pair]
    guides: Sequence[Guide]


def compare(own: Offer, other: Offer, hint_s: float | None) -> Alignment:
    """The clock that takes a device's time to the other's, or why there is none."""
    for side in (own, other):
        if not side.duration_s >= 2 * SHORTEST_S:
            return refusals.too_short(side.name, side.duration_s)
    best, tried = Match(), []
    for pairs in _choices(own, other):
        tried += pairs
        match = coarse.search(pairs, own.duration_s, hint_s)
        if match.clear and (found := _refined(own, other, pairs, match)):
            return found
        best = max(best, match, key=lambda match: match.evidence)
        if match.strong and not match.clear and len(pairs) > 1 and not all(p.sharp for p in pairs):
            break  # all cues together are ambiguous, so one alone cannot be believed
    if not tried:
        return refusals.nothing_shared(own.name, other.name)
    return refusals.no_match(other.name, tried, ambiguous=best.strong and not best.clear)


def _choices(own: Offer, other: Offer) -> Iterator[list[Pair]]:
    """The sharp cues together; then all; then each alone, in case the others only add noise."""
    prompt = rough_pairs(own, other, Rank.PROMPT)
    sharp = [pair for pair in prompt if pair.sharp]
    if sharp:
        yield sharp
    everything = prompt + rough_pairs(own, other, Rank.LATE)
    if len(everything) > len(sharp):
        yield everything
    if len(everything) > 1:
        yield from ([pair] for pair in everything)


def _refined(own: Offer, other: Offer, slow: list[Pair], match: Match) -> Alignment | None:
    """Measure on the fast cues, and on those of the search if the fast ones show little.

    A match that is not decisive must be borne out by the breaths or beats, if both have them.
    """
    fast = fine_pairs(own, other)
    found = _fitted(fast, match.guides, own.duration_s)
    matched_s = sum(float(np.ptp(guide.knots_s)) for guide in match.guides)
    if fast and match.margin >= _DECISIVE and _verified_s(found) < _MOST * matched_s:
        guides = [_best_tilt(fast, guide) for guide in match.guides]
        found = max(found, _fitted(fast, guides, own.duration_s), key=_verified_s)
    share = _verified_s(found) / matched_s
    if match.margin < _DECISIVE and share < 0.5 and any(pair.kind.rhythmic for pair in fast):
        return None
    if share < 0.3:
        rough = _fitted(slow, match.guides, own.duration_s)
        if rough and not (found and belief.agree(found.alignment, rough.alignment)):
            found = rough
    if not found:
        return None
    alignment = found.alignment
    confirmed = audit.confirmed(found.pairs, found.guides, alignment.uncertainty_s or 0)
    verified = stretches.both(alignment.verified, confirmed)
    return replace(alignment, via=other.name, verified=verified) if verified else None


def _verified_s(found: _Candidate | None) -> float:
    return stretches.length(found.alignment.verified) if found else 0.0


def _best_tilt(pairs: Sequence[Pair], guide: Guide) -> Guide:
    """The search takes a small jump in a short stretch for drift, which breaths cannot follow."""
    return max([guide, *guide.tilted()], key=lambda g: refine.measure(pairs, [g]).evidence)


def _fitted(pairs: Sequence[Pair], guides: Sequence[Guide], duration_s: float) -> _Candidate | None:
    if not pairs:
        return None
    floors, wobbles = np.array([(pair.floor_s, pair.wobble_s) for pair in pairs]).T
    for last in (False, True):
        measured = refine.measure(pairs, guides)
        if len(measured.points) < _FEWEST_LAGS or measured.evidence < _CONFIRMED:
            return None
        fit, unsure = _with_jumps_placed(fit_clock(measured.points, floors, wobbles), pairs)
        if last or not unsure:
            break
        guides = _guides(fit, duration_s)  # the first guides blurred the jumps
    if fit.used.sum() < max(_FEWEST_LAGS, len(fit.points) / 2):
        return None
    alignment = belief.aligned(fit, pairs, duration_s, unsure, measured.doubt_s)
    return _Candidate(alignment, pairs, _guides(fit, duration_s))


def _guides(fit: Fit, duration_s: float) -> list[Guide]:
    """The fitted clock, as one guide from each jump to the next."""
    cuts = [0.0, *(change.at_s for change in fit.changes if change.jump), duration_s]
    guides = []
    for low, high in pairwise(cuts):
        bends = [change.at_s for change in fit.changes if low < change.at_s < high - 1e-3]
        knots = np.array([low, *bends, high - 1e-3])
        guides.append(Guide(low, high, knots, fit.lag(knots)))
    return guides


def _with_jumps_placed(fit: Fit, pairs: Sequence[Pair]) -> tuple[Fit, list[tuple[float, float]]]:
    """Each jump moved to where the signals put it, and the stretch in which it may lie."""
    block_s = refine.BLOCK / pairs[0].rate_hz
    times = fit.points.own_s[fit.used] if fit.used.any() else fit.points.own_s
    guides = _guides(fit, float(fit.points.own_s[-1]) + block_s)
    changes, unsure, earliest = [c for c in fit.changes if not c.jump], [], 0.0
    for before, after in pairwise(guides):
        index = np.searchsorted(times, after.from_s) + np.array([-4, 3])
        low, high = times[np.clip(index, 0, len(times) - 1)]
        low = max(earliest, min(low, after.from_s) - _JUMP_REACH * block_s)
        high = min(after.to_s, max(high, after.from_s) + _JUMP_REACH * block_s)
        first, place, last = refine.place_jump(pairs, before, after, low, high)
        place = max(place, earliest + 1)
        changes.append(Change(place, True))
        unsure.append((first, last))
        earliest = place
    if not unsure:
        return fit, []
    # The lags keep the side that they were fitted on, unless the move puts them on the other.
    moved = replace(fit, changes=tuple(sorted(changes)))
    own = fit.points.own_s
    same = np.all(moved.basis(own)[:, _jumps(moved)] == fit.basis(own)[:, _jumps(fit)], axis=1)
    if same.sum() < _FEWEST_LAGS:
        return fit, unsure
    moved, blind = _merged(replace(moved, points=fit.points[same], trust=fit.trust[same]))
    return moved.robust(), unsure + blind


def _merged(fit: Fit) -> tuple[Fit, list[tuple[float, float]]]:
    """Without the jumps that no lag tells from the one before, and the stretches between them."""
    own, changes, blind = fit.points.own_s, [c for c in fit.changes if not c.jump], []
    latest = 0.0
    for jump in (change for change in fit.changes if change.jump):
        if jump.at_s > own[-1]:
            break
        if np.any((own >= latest) & (own < jump.at_s)):
            changes.append(jump)
            latest = jump.at_s
        else:
            blind.append((latest, jump.at_s))
    return replace(fit, changes=tuple(sorted(changes))), blind


def _jumps(fit: Fit) -> list[int]:
    return [2 + index for index, change in enumerate(fit.changes) if change.jump]

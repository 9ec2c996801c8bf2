"""Aligning one device with one other: which cues and rates are tried, and in what order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sync import stretches
from sync.clock import ClockMap
from sync.cues.offered import SHORTEST_S, Offer
from sync.cues.pairs import Pair, at_their_pace
from sync.cues.registry import Rank, fine_pairs, rough_pairs
from sync.fit.chain import after_stretching
from sync.methods.following import followed
from sync.model import Alignment, Device
from sync.search import coarse, rates
from sync.search.coarse import Match
from sync.verdict import refusals

_MOST_JUMPS = 3  # more may be the stairs that a wrong rate is followed by
_MOSTLY = 0.5  # of the shorter recording; if less is verified, other rates are tried


def compare(own: Offer, other: Offer, hint_s: float | None) -> Alignment:
    """The clock that takes a device's time to the other's, or why there is none."""
    for side in (own, other):
        if not side.duration_s >= 2 * SHORTEST_S:
            return refusals.too_short(side.name, side.duration_s)
    found, tried = _at_stated_rate(own, other, hint_s)
    if tried and not _convincing(found, min(own.duration_s, other.duration_s)):
        return max([found, *_at_other_rates(own, other, tried, hint_s)], key=_merit)
    return found


def _convincing(found: Alignment, shorter_s: float) -> bool:
    if not found.clock or len(found.clock.jumps) > _MOST_JUMPS:
        return False
    return stretches.length(found.verified) >= _MOSTLY * shorter_s


def _merit(found: Alignment) -> float:
    return stretches.length(found.verified)


def _at_stated_rate(
    own: Offer, other: Offer, hint_s: float | None, cost: float = 0.0
) -> tuple[Alignment, list[Pair]]:
    """The alignment or refusal, and the pairs that were tried. `cost` is taken off the evidence."""
    best, tried = Match(), list[Pair]()
    for pairs in _choices(own, other):
        tried += [pair for pair in pairs if pair not in tried]
        paced = at_their_pace(pairs)
        match = coarse.search(paced, own.duration_s, hint_s, cost)
        if match.clear and (
            found := followed(fine_pairs(own, other), paced, match, own.duration_s)
        ):
            return replace(found, via=other.name), tried
        best = max(best, match, key=lambda match: (match.clear, match.evidence))
        if match.strong and not match.clear and len(pairs) > 1 and not all(p.sharp for p in pairs):
            break  # all cues together are ambiguous, so one alone cannot be believed
    if not tried:
        return refusals.nothing_shared(own.name, other.name), tried
    return refusals.unproven(own, other, tried, best, hint_s), tried


def _choices(own: Offer, other: Offer) -> Iterator[list[Pair]]:
    """The sharp cues together; then all; then each alone, in case the others only add noise.

    Scorings count only where the signals offer nothing sharp.
    """
    everything = rough_pairs(own, other, Rank.PROMPT)
    if sharp := [pair for pair in everything if pair.sharp]:
        yield sharp
    everything += rough_pairs(own, other, Rank.LATE)
    if not sharp:
        everything += rough_pairs(own, other, Rank.SCORED)
    if len(everything) > len(sharp):
        yield everything
    if len(everything) > 1:
        yield from ([pair] for pair in everything)


def _at_other_rates(
    own: Offer, other: Offer, pairs: Sequence[Pair], hint_s: float | None
) -> Iterator[Alignment]:
    if ratio := rates.likeliest_ratio(pairs, hint_s):
        found, _ = _at_stated_rate(Offer(_stretched(own.device, ratio)), other, hint_s, rates.COST)
        if found.clock:
            yield after_stretching(found, ClockMap.straight(own.duration_s, 0, (ratio - 1) * 1e6))


def _stretched(device: Device, ratio: float) -> Device:
    """The device as if each of its seconds lasted `ratio` seconds."""
    return replace(
        device,
        duration_s=device.duration_s * ratio,
        traces=tuple(replace(trace, rate_hz=trace.rate_hz / ratio) for trace in device.traces),
        beats_s=None if device.beats_s is None else device.beats_s * ratio,
        events={name: rows * ratio for name, rows in device.events.items()},
        stages={name: rows * ratio for name, rows in device.stages.items()},
    )

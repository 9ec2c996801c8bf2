"""Why a device has no clock, and what the user can do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sync.clock import ClockMap
from sync.cues.offered import Offer
from sync.cues.pairs import Pair
from sync.fit.curve import clock_of
from sync.model import Alignment
from sync.remarks import Code, Remark
from sync.search.coarse import Match

_BY_HAND = "set its clock by hand, with an offset or with marks such as a clap or lights off"
_CONFIRM = (
    "Open Alignment in `sleep-fusion review`, which shows that candidate, and confirm it if the "
    "signals agree all night. If not, check that both files are of one night."
)
_PLAUSIBLE = 0.0  # log odds over chance, with which a match is worth a look
_NEAR_S = 120  # from the headers' offset
_SLOW_S = 10  # between two values
_BRIEF_S = 1200


def unaligned(code: Code, cause: str, remedy: str, method: str = "auto") -> Alignment:
    return Alignment("unaligned", None, method, remarks=(Remark(code, cause, remedy),))


def too_short(name: str, duration_s: float) -> Alignment:
    return unaligned(
        Code.TOO_SHORT,
        f"{name} lasts only {duration_s:.0f} s, too short to align by its signals.",
        f"Give a recording of some minutes or more, or {_BY_HAND}.",
    )


def nothing_shared(name: str, other: str) -> Alignment:
    return unaligned(
        Code.NO_CUE,
        f"{name} and {other} share no usable cue: breathing, movement, position, sound, "
        "heartbeats, pulse, SpO2, or scored wake or events. Channels that are flat or empty do "
        "not count.",
        "Check that the channels have the right roles, add a source that shares a cue with both, "
        f"or {_BY_HAND}.",
    )


def unproven(
    own: Offer, other: Offer, pairs: Sequence[Pair], best: Match, hint_s: float | None
) -> Alignment:
    """Why the best match of these pairs is not enough, with that match as a candidate."""
    compared = f"(compared: {', '.join(dict.fromkeys(pair.kind.cue for pair in pairs))})"
    candidate = _candidate(best, min(pair.resolution_s for pair in pairs))
    scarcity = _scarcity(own, other, pairs)
    if best.clear:
        code = Code.UNSTEADY
        cause = (
            f"One offset matches {other.name} as a whole, but the signals do not bear it out "
            f"from one stretch to the next {compared}."
        )
    elif best.strong:
        code = Code.AMBIGUOUS
        cause = (
            f"Several offsets match {other.name} about equally well, as happens with periodic "
            f"breathing or snoring {compared}."
        )
    elif scarcity or best.evidence > _PLAUSIBLE or _near(candidate, hint_s):
        code = Code.TOO_WEAK
        why = scarcity or "the best offset is not enough ahead of chance"
        cause = f"Its match with {other.name} cannot be proven: {why} {compared}."
    else:
        return unaligned(
            Code.NO_MATCH,
            f"No offset matches {other.name} clearly better than chance {compared}.",
            "Check that both files are of the same patient and night, that they overlap, and that "
            f"the sensors stayed on. If so, {_BY_HAND}.",
        )
    if not candidate:
        return unaligned(code, cause, f"Add a source that shares a cue with both, or {_BY_HAND}.")
    cause += f" The best candidate starts it at {candidate.segments[0].offset_s:.0f} s."
    if not (best.strong or best.evidence > _PLAUSIBLE or _near(candidate, hint_s)):
        cause += " Another night's file would match as well."
    return replace(unaligned(code, cause, _CONFIRM), candidate=candidate)


def _candidate(best: Match, resolution_s: float) -> ClockMap | None:
    """Without a drift that amounts to less than one of the device's samples."""
    guides = [
        replace(guide, lags_s=np.full(len(guide.lags_s), guide.lags_s.mean()))
        if np.ptp(guide.lags_s) < resolution_s
        else guide
        for guide in best.guides
    ]
    return clock_of(guides) if guides else None


def _scarcity(own: Offer, other: Offer, pairs: Sequence[Pair]) -> str:
    """Why these cues may fail even on the right night; empty if they should not."""
    resolution_s = min(pair.resolution_s for pair in pairs)
    shorter = min(own, other, key=lambda side: side.duration_s)
    if resolution_s >= _SLOW_S:
        return f"what they share has only one value in {resolution_s:.0f} s"
    if shorter.duration_s < _BRIEF_S:
        return f"{shorter.name} lasts only {shorter.duration_s / 60:.0f} min"
    if all(pair.kind.scarce for pair in pairs):
        return "what they share happens too seldom"
    return ""


def _near(candidate: ClockMap | None, hint_s: float | None) -> bool:
    """Whether the headers agree with a candidate, which few of chance would."""
    if not candidate or hint_s is None:
        return False
    return abs(candidate.segments[0].offset_s - hint_s) < _NEAR_S

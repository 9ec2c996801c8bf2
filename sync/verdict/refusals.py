"""Why a device has no clock, and what the user can do."""

from __future__ import annotations

from collections.abc import Sequence

from sync.cues.pairs import Pair
from sync.model import Alignment
from sync.remarks import Code, Remark

_BY_HAND = "set its clock by hand, with an offset or with marks such as a clap or lights off"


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
        "heartbeats, pulse or SpO2. Channels that are flat or empty do not count.",
        "Check that the channels have the right roles, add a source that shares a cue with both, "
        f"or {_BY_HAND}.",
    )


def no_match(other: str, pairs: Sequence[Pair], *, ambiguous: bool) -> Alignment:
    cues = ", ".join(dict.fromkeys(pair.kind.cue for pair in pairs))
    if ambiguous:
        return unaligned(
            Code.AMBIGUOUS,
            f"Several offsets match {other} about equally well, as happens with periodic "
            f"breathing or snoring (compared: {cues}).",
            f"Add a source with movement or position, or {_BY_HAND}.",
        )
    return unaligned(
        Code.NO_MATCH,
        f"No offset matches {other} clearly better than chance (compared: {cues}).",
        "Check that both files are of the same patient and night, that they overlap, and that "
        f"the sensors stayed on. If so, {_BY_HAND}.",
    )

"""What every format does to make a scoring read back the same, and to say where it will not."""

from __future__ import annotations

from collections.abc import Sequence

from fusion._analysis import indices
from fusion._export import losses
from fusion._intervals import Intervals
from fusion._timeline import index_time, is_staged, own_stages, sleep_time, valid_time
from importers import AHI_TYPES, Event, Finding, Scoring
from importers.reading.part import NOT_SCORABLE
from importers.reading.vocabulary import meaning

_SHORTEST_S = 1e-3
_SAME_PER_H = 1e-3  # times are written to a millisecond or better, which changes less


def event_text(event: Event) -> str:
    """The scorer's own words, unless they would be read as another type."""
    if event.text and (meaning(event.text) or "other") == event.type:
        return event.text
    return event.type.replace("_", " ").capitalize() if event.type != "rera" else "RERA"


def unscorable(scoring: Scoring, from_s: float, to_s: float) -> list[Event]:
    """A mark for each stretch that a scoring leaves out, such as a reviewer's artefacts."""
    holes = (Intervals([(from_s, to_s)]) - valid_time(scoring)).at_least(_SHORTEST_S)
    return [Event("artifact", low, high - low, NOT_SCORABLE) for low, high in holes]


def needs_unscorable(scoring: Scoring) -> bool:
    """A lab's hypnogram tells its own hours, and goes out as it came in."""
    whole = not sleep_time(scoring.stages) - valid_time(scoring)
    return not (scoring.kind == "imported" and is_staged(scoring) and whole)


def cannot_hold(name: str, scoring: Scoring, held: Scoring, what: Sequence[str]) -> list[Finding]:
    """`held` is the scoring as it will read back, and `what` all that the format could not keep."""
    before, after = indices.rate(scoring).ahi, indices.rate(held).ahi
    causes = list(what)
    if scoring.scores_breathing and before is not None:
        own = f"{indices.index_name(scoring)} {before:.2f}"
        if not any(event.type in AHI_TYPES for event in held.events):
            causes.append(f"The file cannot say that no event was found: {own} reads back as none.")
        elif after is None or abs(after - before) > _SAME_PER_H:
            back = "none" if after is None else f"{indices.index_name(held)} {after:.2f}"
            causes.append(f"So {own} reads back as {back}.")
    remedy = None if what else ""
    return [losses.CANNOT_HOLD.found(" ".join(causes), about=name, remedy=remedy)] * bool(causes)


def outside(scoring: Scoring, from_s: float, to_s: float) -> float:
    """The seconds of its own hours that lie outside a file's time."""
    stages = own_stages(scoring)
    hours = index_time(stages, valid_time(scoring))
    return (hours - Intervals([(from_s, to_s)])).at_least(_SHORTEST_S).seconds

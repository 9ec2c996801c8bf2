"""What every format does to make a scoring read back the same, and to say where it will not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from fusion._analysis import indices
from fusion._export import losses
from fusion._export.selection import Selection
from fusion._intervals import Intervals
from fusion._timeline import index_time, is_staged, own_stages, sleep_time, time_of, valid_time
from importers import AHI_TYPES, Event, Finding, Scoring
from importers.reading.part import NOT_SCORABLE
from importers.reading.vocabulary import meaning

_OF_MANY_KINDS = ("movement", "artifact", "other")
_STAGE_WORDS = {"unscored": "?", "sleep": "asleep"}
_SHORTEST_S = 1e-3
_SAME_PER_H = 1e-3  # times are written to a millisecond or better, which changes less


def event_text(event: Event) -> str:
    """One spelling for each type. Where a type has many kinds, the scorer's words tell which."""
    if (
        event.type in _OF_MANY_KINDS
        and event.text
        and (meaning(event.text) or "other") == event.type
    ):
        return event.text
    return event.type.replace("_", " ").capitalize() if event.type != "rera" else "RERA"


def position_marks(selection: Selection, scoring: Scoring) -> list[Event]:
    spans = selection.stretches(scoring.positions)
    return [Event("other", s.onset_s, s.duration_s, f"Position {s.label}") for s in spans]


def listed(selection: Selection, scoring: Scoring, *, table: bool = False) -> list[Event]:
    """All of a scoring as annotations, each with its words as its text."""
    holes = unscorable(scoring, selection.from_s, selection.to_s) * needs_unscorable(scoring)
    if table:
        holes, (low, high) = unscorable_in_table(selection, scoring), _ends(selection, scoring)
        selection = replace(selection, from_s=low, to_s=high)
    stages = (
        Event("other", s.onset_s, s.duration_s, f"Sleep stage {_STAGE_WORDS.get(s.label, s.label)}")
        for s in selection.stretches(scoring.stages)
    )
    events = (replace(event, text=event_text(event)) for event in scoring.events)
    return [*stages, *position_marks(selection, scoring), *events, *holes]


def unscorable(scoring: Scoring, from_s: float, to_s: float) -> list[Event]:
    """A mark for each stretch that a scoring leaves out, such as a reviewer's artefacts."""
    holes = (Intervals([(from_s, to_s)]) - valid_time(scoring)).at_least(_SHORTEST_S)
    return [Event("artifact", low, high - low, NOT_SCORABLE) for low, high in holes]


def unscorable_in_table(selection: Selection, scoring: Scoring) -> list[Event]:
    """A table has no length of its own, so marks without duration tell where the hours end."""
    low, high = _ends(selection, scoring)
    ends = [Event("artifact", end, 0, NOT_SCORABLE) for end in (low, high)]
    holes = unscorable(scoring, low, high) + ([] if is_staged(scoring) else ends)
    return holes * needs_unscorable(scoring)


def _ends(selection: Selection, scoring: Scoring) -> tuple[float, float]:
    time = Intervals([(selection.from_s, selection.to_s)])
    if not selection.narrowed:
        time |= valid_time(scoring) | time_of(scoring.stages)
    return float(min(time.starts)), float(max(time.ends))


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

"""Marks in a file's own words become a scoring in the common vocabulary."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from importers.model.errors import InputError
from importers.model.finding import Finding
from importers.model.recording import Hints
from importers.model.scoring import EPOCH_S, POSITIONS, STAGES, Event, Scoring, Span
from importers.plausibility.unknown_labels import judge
from importers.reading.marks import mark_of
from importers.reading.part import Mark, Part, listing
from importers.reading.vocabulary import MEANINGS, length_in, meaning

TOUCHING_S = 0.002
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_FALLBACK = {"stage": "unscored", "position": "unknown", "": "other"}


def interpret(marks: Sequence[Mark], hints: Hints, part: Part) -> tuple[list[Mark], list[Finding]]:
    """Give every mark a meaning. Also returns findings on labels that are not known."""
    path = part.path
    labels = {text.casefold(): _stated(to, "", path) for text, to in hints.labels.items()}
    stages = {str(c).casefold(): _stated(to, "stage", path) for c, to in hints.stage_codes.items()}
    positions = {f"{c:g}": _stated(to, "position", path) for c, to in hints.position_codes.items()}
    codes = {"stage": stages, "position": positions, "": stages}
    result, unknown = [], []
    # A word such as Light or Core is a stage where others of the list are.
    staged = len({mark.meaning or meaning(mark.text, mark.kind) for mark in marks} & {*STAGES}) > 1
    for mark in marks:
        if mark.kind and not (mark.duration_s or mark.meaning) and mark_of(mark.text):
            mark = replace(mark, kind="")  # such as the lights, filed among the stages
        if not mark.duration_s and (length_s := length_in(mark.text)):
            mark = replace(mark, duration_s=length_s)
        key = mark.text.casefold()
        key = f"{float(key):g}" if mark.kind and _NUMBER.fullmatch(key) else key
        found = codes[mark.kind].get(key) or labels.get(key) or mark.meaning
        found = found or meaning(mark.text, mark.kind) or ""
        if staged and not found and len(key) > 1 and meaning(key, "stage") == "sleep":
            found = "sleep"
        if not found:
            unknown.append(mark)
        result.append(replace(mark, meaning=found or _FALLBACK[mark.kind]))
    stage_texts = {mark.text for mark in unknown if mark.kind == "stage"}
    if numbers := sorted(filter(_NUMBER.fullmatch, stage_texts)):
        raise InputError(
            path,
            f"the stage codes {listing(numbers)} are ambiguous: makers number the stages "
            "differently (REM is 1, 2, 4 or 5)",
            'Say what each means in a manifest, like stage_codes = { 0 = "W", 5 = "R" }.',
        )
    return result, judge(unknown, marks, listed=not (part.recorded or part.stream))


def _stated(word: str, kind: str, path: Path) -> str:
    allowed = {"stage": STAGES, "position": POSITIONS, "": MEANINGS}[kind]
    if found := word if word in allowed else meaning(word, kind):
        return found
    cause = f"a label or code is mapped to '{word}', which is not known"
    raise InputError(path, cause, f"Use one of: {', '.join(allowed)}.")


def to_scoring(marks: Sequence[Mark], end_s: float) -> Scoring:
    """Sort interpreted marks into stages, positions and events; a repeated event counts once."""
    ordered = sorted(marks, key=lambda mark: mark.onset_s)
    events = {
        (m.text, m.onset_s, m.duration_s, "" if m.meaning != "other" else m.channel): Event(
            m.meaning, m.onset_s, m.duration_s, m.text, m.channel, m.confidence, m.value
        )
        for m in ordered
        if m.meaning not in STAGES and m.meaning not in POSITIONS
    }
    stages = [mark for mark in ordered if mark.meaning in STAGES]
    positions = [mark for mark in ordered if mark.meaning in POSITIONS]
    return Scoring(
        tuple(events.values()),
        _spans(_with_epochs(stages, end_s), end_s),
        _spans(positions, end_s),
    )


def _with_epochs(stages: list[Mark], end_s: float) -> list[Mark]:
    """Stages without a duration are epochs if they repeat, and otherwise mark changes."""
    repeats = Counter(
        round(after.onset_s - before.onset_s, 1)
        for before, after in pairwise(stages)
        if before.text == after.text and not before.duration_s and after.onset_s > before.onset_s
    )
    if repeats.total() > len(stages) / 4:
        epoch_s = repeats.most_common(1)[0][0]
        return [replace(mark, duration_s=mark.duration_s or epoch_s) for mark in stages]
    if stages and not stages[-1].duration_s and stages[-1].onset_s >= end_s:
        return [*stages[:-1], replace(stages[-1], duration_s=EPOCH_S)]
    return stages


def _spans(marks: list[Mark], end_s: float) -> tuple[Span, ...]:
    """Runs of one label. A mark without a duration lasts until the next; holes stay holes."""
    spans: list[Span] = []
    for place, mark in enumerate(marks, 1):
        following = marks[place].onset_s if place < len(marks) else None
        end = mark.onset_s + mark.duration_s if mark.duration_s else end_s
        if following is not None:
            end = min(end, following) if mark.duration_s else following
        if end <= mark.onset_s:
            continue
        onset = mark.onset_s
        if spans and spans[-1].text == mark.text and onset - spans[-1].end_s < TOUCHING_S:
            onset = spans.pop().onset_s
        spans.append(Span(mark.meaning, onset, round(end - onset, 9), mark.text))
    return tuple(spans)

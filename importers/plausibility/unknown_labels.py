"""How much it matters that a label is not known: it may be a lab's word for a hypopnea."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from importers.model.finding import Finding, FindingKind
from importers.model.scoring import EPOCH_S
from importers.reading.losses import lost
from importers.reading.part import Mark, listing
from importers.reading.vocabulary import fold

BREATHING_EVENT_S = (8.0, 180.0)  # ten seconds by the rules, less a scorer's slack
FEWEST_LIKE_EVENTS = 3  # fewer, of whatever kind, hardly move an index
FEWEST_UNTIMED = 20  # a technician's remark does not recur so often

LONGEST_QUOTED = 60
UNKNOWN_BREATHING = FindingKind("unknown-label-may-be-breathing")
UNKNOWN_STAGE = FindingKind("unknown-stage")
UNKNOWN_LABEL = FindingKind("unknown-label")
_LIKE_BREATHING = re.compile(
    r"pn[eo]|pno|[aа]пно|пноэ|\b[hi]+[yi]?po?\b|obstr|\b[ocmu][ah]\w?\b|\bah\b"
    r"|\bresp\w* ?ev|呼吸|通气|호흡"
)
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_SOMETHING_ELSE = re.compile(
    r"alarm|index|tachy|brady|cardi|heart|\bhr\b|puls|\be[ck]g\b|\bm?cap\b|spindle|complex|brux"
    r"|\bleg\b|limb|\bplm|snor|light|imped|calib|\bcal\b|montage|video|photic|\beyes?\b|leak"
    r"|\bco2\b|batter|posit|activ|signal|sensor|probe|seizure|spike|\bstim|pressure|\bcpap\b"
    r"|oxim|\b(?:pwa|ptt|spo2|sao2|eeg|emg|eog)\b|desat|arous|move|cough|talk|swallow|bathroom"
    r"|\bptt|\bpwa|\bgain\b|filter|sensitivity|\brecording\b"
)


def judge(unknown: Sequence[Mark], every: Sequence[Mark], *, listed: bool) -> list[Finding]:
    """Findings on the marks, among `every` one of a file, whose labels are not known.

    `listed` says that the file is a scoring. The marks in a recording are mostly triggers.
    """
    by_label: dict[tuple[str, str], list[Mark]] = defaultdict(list)
    for mark in unknown:
        by_label[mark.text, mark.kind].append(mark)
    groups: dict[str, list[list[Mark]]] = defaultdict(list)
    for (_, kind), marks in sorted(by_label.items(), key=lambda item: -len(item[1])):
        groups[kind or _likeness(marks, listed=listed)].append(marks)
    return [_finding(group, labels, every) for group, labels in groups.items()]


def _likeness(marks: list[Mark], *, listed: bool) -> str:
    """Whether one label's marks are "breathing", "perhaps" so, or "harmless"."""
    words = f"{fold(marks[0].text)} {fold(_HUMP.sub(' ', marks[0].text))}"
    if _SOMETHING_ELSE.search(words) and "pn" not in words:
        return "harmless"
    shortest_s, longest_s = BREATHING_EVENT_S
    as_long = sum(shortest_s <= mark.duration_s <= longest_s for mark in marks)
    untimed = listed and not any(mark.duration_s for mark in marks)
    if _LIKE_BREATHING.search(words):
        return "breathing" if as_long or len(marks) >= FEWEST_LIKE_EVENTS else "perhaps"
    if as_long >= len(marks) / 2:
        return "breathing" if as_long >= FEWEST_LIKE_EVENTS else "perhaps"
    recurs = untimed and len(marks) >= FEWEST_UNTIMED and not words.replace(" ", "").isdigit()
    return "perhaps" if recurs else "harmless"


def _finding(group: str, labels: list[list[Mark]], every: Sequence[Mark]) -> Finding:
    counts = listing(f"'{marks[0].text[:LONGEST_QUOTED]}' ({len(marks)})" for marks in labels)
    if group == "stage":
        unscored_s = sum(mark.duration_s or EPOCH_S for marks in labels for mark in marks)
        staged_s = sum(mark.duration_s or EPOCH_S for mark in every if mark.kind == "stage")
        cause = f"Unknown labels of stages count as unscored: {counts}."
        return lost(UNKNOWN_STAGE, cause, unscored_s / staged_s)
    if group == "position":
        cause = f"Unknown labels of positions count as unknown: {counts}."
        return UNKNOWN_LABEL.found(cause, level="caution")
    if group == "harmless":
        return UNKNOWN_LABEL.found(f"Unknown labels are kept, but count as no event: {counts}.")
    cause = f"Unknown labels may be apneas or hypopneas, and are not counted: {counts}."
    return UNKNOWN_BREATHING.found(cause, level="doubt" if group == "breathing" else "caution")

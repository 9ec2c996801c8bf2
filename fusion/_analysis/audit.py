"""The journal in words, and where a scoring comes from."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from fusion._analysis.edit_findings import edit_findings
from fusion._analysis.periods import time_words
from fusion._analysis.results import Results
from fusion._store import Night, journal
from fusion._store.corrections import log_line
from fusion._store.journal import Edited, Entry


def figures_words(figures: dict[str, float]) -> str:
    return ", ".join(f"{label} {value:.1f}" for label, value in figures.items())


def words(night: Night, entry: Entry) -> str:
    """What an act was about, as in "the clock of video"."""
    sources, scorings = ", ".join(entry.sources), ", ".join(entry.scorings)
    match entry:
        case journal.Merged():
            answers = [*entry.hints, *["the reference"] * bool(entry.reference)]
            given = f", with answers for {', '.join(answers)}".replace("*", "all") * bool(answers)
            return f"the merge of {sources}{given}"
        case journal.Added():
            return f"the added scoring {scorings}" if scorings else f"the added device {sources}"
        case journal.Scored():
            return f"the automatic scoring {scorings}"
        case journal.Synced(undo=True):
            return "the undoing of a clock"
        case journal.Synced():
            return f"the clock of {sources}" if sources else "the clocks"
        case journal.Shifted():
            return f"the shift of {scorings} by {entry.shift_s:g} s"
        case journal.Edited():
            return f"the corrected scoring {scorings}"
        case journal.PeriodSet(removed=True):
            return f"the removal of the period {entry.name}"
        case journal.PeriodSet():
            edges = {"from": entry.from_s, "to": entry.to_s}.items()
            given = "".join(f" {k} {time_words(night, at)}" for k, at in edges if at is not None)
            return f"the period {entry.name}{given}" if entry.name else "the reset of all periods"
        case journal.Signed():
            figures = f", at {figures_words(dict(entry.figures))}" * bool(entry.figures)
            return f"the sign-off of {scorings} by {entry.by}{figures}"
        case journal.Withdrawn():
            return f"the withdrawal of {entry.by or 'everyone'}'s sign-off of {scorings}"
        case journal.Chosen():
            return f"the choice of {scorings or 'no scoring'} to lead"
    return f"the deletion of {scorings}"


def audit_trail(night: Night) -> list[dict[str, str]]:
    """A row for each act, but one for each run of corrections. It ends at the run's last time."""
    rows = []
    for _, run in groupby(
        night.journal, lambda e: (e.scorings, e.user) if isinstance(e, Edited) else id(e)
    ):
        *_, last = entries = list(run)
        what = words(night, last)
        if isinstance(last, Edited):
            what += f": {len(entries)} edit{'s' * (len(entries) > 1)}{', blind' * last.blind}"
        rows.append({"time": last.time, "user": last.user, "action": last.action, "what": what})
    return rows


def origin_json(results: Results, name: str, *, notes: bool = False) -> Any:
    """Other programs find a scoring's measures there, its findings, and the log of its edits."""
    night, found = results.night, (results.scorings | results.unaligned)[name]
    scoring, origin = night.scorings[name], dict(found.origin)
    more: dict[str, object] = {"measures": found.measures.to_json()}
    if notes:
        more["notes"] = list(map(str, (*scoring.findings, *edit_findings(night, name))))
    if scoring.kind == "corrected":
        origin["log"] = list(map(log_line, night.entries(Edited, name)))
    return origin | {
        key: value for key, value in more.items() if value or scoring.kind == "automatic"
    }

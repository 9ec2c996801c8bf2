"""Tables with a row for each event or epoch: Nox, RemLogic, BIDS, our own and any other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from importers.model.finding import FindingKind
from importers.model.recording import Hints
from importers.model.scoring import AHI_TYPES, EPOCH_S, EVENT_TYPES, STAGES
from importers.model.signal import Floats
from importers.reading.losses import (
    NOT_USED,
    READ_AS,
    ROWS_LEFT_OUT,
    lost,
)
from importers.reading.part import Mark, Part, listing
from importers.reading.roles import role_of
from importers.reading.vocabulary import MEANINGS, meaning, squeeze
from importers.tables import remlogic
from importers.tables.epochs import epoch_times
from importers.tables.inference import KNOWN_SHARE, share_of
from importers.tables.lengths import lengths_s
from importers.tables.samples import is_position, runs_of
from importers.tables.stage_codes import by_family, sidecar, stage_columns, stage_marks
from importers.tables.stamps import Stamps
from importers.tables.table import Column, Table
from importers.tables.times import read_times, set_zero, timed_rows

EVEN_STEP_S, UNEVEN_STEP_S = 5.0, 1.5  # the longest between two samples with labels
_APNEA_SUBTYPES = ("obstructive_apnea", "central_apnea", "mixed_apnea")
_FEWEST_SAMPLES = 10
_LOOKED_AT = 2_000  # rows


EVENTS_BY_EPOCH = FindingKind("events-by-epoch")


def is_scoring(table: Table) -> bool:
    """Whether rows are events or epochs, rather than samples with a label beside them."""
    positions = _position_column(table)
    if not table.first("label", "stage", "text") and not (positions and table.first("onset")):
        return False
    if not table.first("onset", "duration", "end") and _has_signals(table) and _is_fast(table):
        return False
    if table.first("onset", "duration", "end", "epoch"):
        return bool(table.first("onset", "time", "stage") or _lists_stages(table))
    measured = [c for c in table.all("") if c.heading and c is not positions and c.is_numeric()]
    if measured:
        return bool(table.first("time")) and _lists_events(table)
    return bool(table.first("time") or table.first("stage"))


def _has_signals(table: Table) -> bool:
    roles = {role_of(column.heading) for column in table.all("") if column.is_numeric()}
    return bool(roles - {"other", "position"})


def _lists_stages(table: Table) -> bool:
    return any(share_of(column, STAGES) >= KNOWN_SHARE for column in table.all("label"))


def _lists_events(table: Table) -> bool:
    """Whether every row names an event of its own, as no table of samples does."""
    if not (label := table.first("label")) or not all(texts := label.texts(_LOOKED_AT)):
        return False
    senses = [meaning(text) for text in texts]
    scored = sum(sense in EVENT_TYPES for sense in senses)
    return scored > 0 and senses.count(None) <= len(senses) / 2 and not _is_fast(table)


def _is_fast(table: Table) -> bool:
    """Whether rows follow each other sooner, or more evenly, than snores can."""
    if not (time := table.first("time")) or len(table.lines) < _FEWEST_SAMPLES:
        return False
    first = table.trial(_LOOKED_AT)
    times = read_times(first, first.columns[table.columns.index(time)], Hints(date_order="dmy"))
    steps = np.diff(times.wall if isinstance(times, Stamps) else times)
    low, high = np.quantile(np.nan_to_num(steps), [0.05, 0.95])
    limit_s = EVEN_STEP_S if high - low < 0.01 else UNEVEN_STEP_S
    return bool(low >= 0 and 0 < high <= limit_s)


def _position_column(table: Table) -> Column | None:
    return next(filter(is_position, table.columns), None)


def read_scoring(table: Table, hints: Hints) -> Part:
    part = Part(table.path, _format(table))
    onsets, lengths = _times(table, hints, part)
    rows = [Mark("", *times) for times in zip(onsets.tolist(), lengths.tolist(), strict=True)]
    if scorer := table.first("scorer"):
        scorer.take("scorer")
        names = scorer.texts()
        main = _main_scorer(table, names)
        rows = [replace(r, scorer=n * (n != main)) for r, n in zip(rows, names, strict=True)]
    if not (scorer or lengths.any()) and len(table.all("label")) == 1 and _is_fast(table):
        part.marks = _sampled(table, onsets)
        part.report(READ_AS, "It has a row for every moment: each run of one label is one event.")
        return part
    events = by_family(table, _events(table, rows))
    staged = any(m.kind == "stage" or (m.meaning or meaning(m.text)) in STAGES for m in events)
    by_epoch = not _time_columns(table)
    free = [
        (meaning(mark.text) in STAGES)
        if staged
        else (not mark.text or by_epoch or _all_epochs(lengths))
        for mark in events
    ]
    part.marks = [mark for mark in events if mark.text]
    if by_epoch:
        _doubt_events_by_epoch(part)
    if not table.first("stage") and not _position_column(table):
        _report_unlabelled(
            table, events, regular=by_epoch or not np.ptp(np.append(np.diff(onsets), lengths[0]))
        )
    for place, column in enumerate([] if staged else stage_columns(table)):
        stages = stage_marks(table, column, rows, free, column.heading if place else "")
        part.marks += _taken(column, "stage", stages)
    if positions := _position_column(table):
        cells = zip(rows, positions.texts(), free, strict=True)
        found = [replace(r, text=t, kind="position") for r, t, own in cells if t and own]
        part.marks += _taken(positions, "position", found)
    if part.format == "BIDS events":
        sidecar(table)
    if part.format == "RemLogic":
        remlogic.take_header(table, hints, part)
    return part


def _taken(column: Column, use: str, marks: list[Mark]) -> list[Mark]:
    """A column that only gives each event's context yields no marks, and is not used."""
    if marks:
        column.take(use)
    return marks


def _doubt_events_by_epoch(part: Part) -> None:
    if count := sum(meaning(mark.text) in AHI_TYPES for mark in part.marks):
        cause = f"{count} apnea(s) or hypopnea(s) have an epoch but no time; each row is one event."
        part.report(EVENTS_BY_EPOCH, cause)


def _report_unlabelled(table: Table, events: list[Mark], *, regular: bool) -> None:
    """Among `regular` rows, such as epochs, one without a label is one without an event."""
    if lines := [str(n) for n, mark in zip(table.lines, events, strict=True) if not mark.text]:
        cause = f"Left out line(s) {listing(lines)}, which have no label."
        loss = lost(ROWS_LEFT_OUT, cause, len(lines) / len(events))
        table.findings.append(NOT_USED.found(cause) if regular else loss)


def _sampled(table: Table, times: Floats) -> list[Mark]:
    steps = np.diff(times)
    step_s = float(np.median(steps[steps > 0]))
    marks = runs_of(table.all("label")[0], times, step_s, "")
    if stages := table.first("stage"):
        marks += runs_of(stages, times, step_s, "stage")
    if positions := _position_column(table):
        marks += runs_of(positions, times, step_s, "position")
    return marks


def _all_epochs(lengths: Floats) -> bool:
    return bool(lengths[0] == lengths[-1] == EPOCH_S and (lengths == EPOCH_S).all())


def _format(table: Table) -> str:
    headings = [squeeze(column.heading) for column in table.columns]
    if any("remlogic" in line.casefold() for line in table.above.values()):
        return "RemLogic"
    if table.path.stem.endswith("_events") and headings[:2] == ["onset", "duration"]:
        return "BIDS events"
    return "event table" if table.first("label", "text") else "hypnogram"


def _time_columns(table: Table) -> list[Column]:
    """Epochs' numbers go before times that only some rows have."""
    return [c for c in table.all("onset", "time") if not (table.first("epoch") and c.is_sparse())]


def _times(table: Table, hints: Hints, part: Part) -> tuple[Floats, Floats]:
    """Each row's onset and duration; a duration that is not given is 0."""
    if not (columns := _time_columns(table)):
        return epoch_times(table, hints)
    times = timed_rows(table, max(columns, key=lambda c: c.heading == "onset_s"), hints)
    onsets = times.wall if isinstance(times, Stamps) else times
    lengths = lengths_s(table, onsets, hints, clock=isinstance(times, Stamps))
    if not isinstance(times, Stamps):
        return onsets, lengths
    if not times.has_seconds and table.first("duration", "end", "stage"):
        cause = "its times have no seconds, which a spreadsheet drops when it saves a CSV"
        raise table.error(0, cause, "Use the original export, or format the times as hh:mm:ss.")
    part.wall_clock = not times.steady
    set_zero(part, float(onsets.min()), dated=times.dated)
    return np.round(onsets - onsets.min(), 6), lengths


def _events(table: Table, rows: list[Mark]) -> list[Mark]:
    """A mark for every row, whose text is empty where the row has no event."""
    if not (columns := table.all("label", "text")):
        return rows
    label = max(columns, key=lambda c: sum(meaning(text) is not None for text in c.examples()))
    if _names_the_table(table, label):
        return rows
    ours = label.heading == "type" and any(c.heading == "onset_s" for c in table.columns)
    original, channel = table.first("text"), table.first("channel")
    blank, nothing = [""] * len(rows), np.full(len(rows), np.nan)
    value, confidence = (table.first(kind) for kind in ("value", "confidence"))
    label.take("label")
    for column in filter(None, (channel, confidence, *((original, value) if ours else ()))):
        column.take(column.kind)
    cells = zip(
        _with_subtypes(table, label),
        original.texts() if original and ours else blank,
        channel.texts() if channel else blank,
        (table.numbers(value) if value and ours else nothing).tolist(),
        (table.numbers(confidence) if confidence else nothing).tolist(),
        strict=True,
    )
    return [
        replace(
            row,
            text=text or ("" if word.casefold() == "n/a" else word),
            meaning=word if ours and word in MEANINGS else "",
            channel=where,
            value=size,
            confidence=sure,
        )
        for row, (word, text, where, size, sure) in zip(rows, cells, strict=True)
    ]


def _names_the_table(table: Table, label: Column) -> bool:
    """One unknown word on every row beside changing stages, such as `SleepAnalysis`."""
    words, stage = set(label.texts()), table.first("stage")
    if len(words) > 1 or not stage or not stage.inferred or meaning(words.pop()):
        return False
    return len(set(stage.texts())) > 1


def _with_subtypes(table: Table, label: Column) -> list[str]:
    """`Apnea` in one column and `Central` in another are a central apnea."""
    texts = label.texts()
    apneas = [row for row, text in enumerate(texts) if meaning(text) == "apnea"]
    for column in table.all("", "label") if apneas else ():
        cells = column.texts()
        typed = {row: f"{cells[row]} {texts[row]}" for row in apneas}
        typed = {row: text for row, text in typed.items() if meaning(text) in _APNEA_SUBTYPES}
        if len(typed) > len(apneas) / 2:
            column.take("kind of apnea")
            return [typed.get(row, text) for row, text in enumerate(texts)]
    return texts


def _main_scorer(table: Table, names: list[str]) -> str:
    """The one that the table says is leading, else the reference, else the first."""
    if leading := table.first("leading"):
        leading.take("which scorer leads")
        for name, text in zip(names, leading.texts(), strict=True):
            if text.casefold() in ("true", "1", "1.0"):
                return name
    return "reference" if "reference" in names else names[0]

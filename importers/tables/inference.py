"""What columns are where headings are missing or unknown, by their content."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from importers.model.recording import Hints
from importers.model.scoring import EPOCH_S, EVENT_TYPES, POSITIONS, STAGES
from importers.reading.losses import ASSUMED, READ_AS
from importers.reading.roles import role_of
from importers.reading.vocabulary import meaning
from importers.tables.headings import mentioned, split_unit
from importers.tables.table import Column, Table
from importers.tables.times import is_unix_time

KNOWN_SHARE = 0.8
LABEL_SHARE = 0.4  # labs add labels of their own to the usual ones
FEWEST_CODED_EPOCHS = 10
FEWEST_GROWING = 6  # lengths rise so often in a row once in 5,040 lists
CODED_SHARE = 0.98
_STAGE_CODE = re.compile(r"(?:-[12]|1[0-5]|\d)(?:[.,]0+)?")
_MINUTES_SECONDS = re.compile(r"\d\d?:\d\d(?:[.,]\d+)?|0?0:0\d:\d\d(?:[.,]\d+)?")

Kinds = dict[Column, str]


def with_kinds(table: Table, hints: Hints) -> Table:
    """Give a kind to the columns whose headings do not say what they are."""
    if not table.has_headings:
        numbered = [replace(c, heading=f"column {n}") for n, c in enumerate(table.columns, 1)]
        table = replace(table, columns=numbered)
        table = _with(table, _stage_list(table, hints) or _plain_marks(table, hints))
    for infer in (_words, _stage_ends, _onset, _length):
        table = _with(table, infer(table, hints))
    return table


def _with(table: Table, kinds: Kinds) -> Table:
    for column, kind in kinds.items() if table.has_headings else ():
        table.report(READ_AS, f"The column '{column.heading}' is read as the {kind}.")
    columns = [replace(c, inferred=kinds.get(c, c.inferred)) for c in table.columns]
    return replace(table, columns=columns)


def share_of(column: Column, meanings: Collection[str], kind: str = "") -> float:
    """The share of a column's cells that name one of `meanings`."""
    examples = column.examples()
    return sum(meaning(text, kind) in meanings for text in examples) / max(1, len(examples))


def _known(column: Column, kind: str, hints: Hints) -> float:
    """The share of a column's cells that are understood."""
    stated = {text.casefold() for text in (*hints.labels, *hints.stage_codes)}
    examples = column.examples()
    understood = sum(text.casefold() in stated or bool(meaning(text, kind)) for text in examples)
    return understood / max(1, len(examples))


def _stage_list(table: Table, hints: Hints) -> Kinds:
    """Stages alone, after an epoch's number or time, or before their lengths."""
    *before, last = table.columns
    if len(before) > 1:
        return {}
    if before and last.is_numeric() and _known(before[0], "stage", hints) >= KNOWN_SHARE:
        return {before[0]: "stage", last: "duration"}
    examples = last.examples()
    codes = sum(bool(_STAGE_CODE.fullmatch(text)) for text in examples)
    coded = len(examples) >= FEWEST_CODED_EPOCHS and codes > CODED_SHARE * len(examples)
    if not ((coded and not hints.rate_hz) or _known(last, "stage", hints) >= KNOWN_SHARE):
        return {}
    if not before:
        return {last: "stage"}
    if not before[0].is_numeric():
        return {before[0]: "time", last: "stage"}
    steps = np.diff(table.numbers(before[0]))
    if not (steps > 0).all():
        return {}
    return {before[0]: "epoch" if (steps == 1).all() else "time", last: "stage"}


def _plain_marks(table: Table, hints: Hints) -> Kinds:
    """A time, perhaps an end or a duration, and a text: as Audacity and snore recorders write."""
    *times, label = table.columns
    if len(times) not in (1, 2) or label.is_numeric():
        return {}
    audacity = len(times) == 2 and table.delimiter == "\t" and all(t.is_numeric() for t in times)
    if audacity or hints.sample_format or _known(label, "", hints) >= KNOWN_SHARE:
        return {label: "label"}
    return {}


def _words(table: Table, hints: Hints) -> Kinds:
    """Columns of events, stages and positions."""
    kinds: Kinds = {}
    for column in table.all("", "value", "channel"):
        if column.is_numeric() or role_of(column.heading) == "position":
            continue
        if share_of(column, POSITIONS) >= KNOWN_SHARE:
            kinds[column] = "position"
        elif share_of(column, STAGES) >= KNOWN_SHARE and not share_of(column, EVENT_TYPES):
            kinds |= (
                {} if table.first("onset", "end") and table.first("stage") else {column: "stage"}
            )
        elif _known(column, "", hints) >= LABEL_SHARE and not _has_known_labels(table, hints):
            kinds[column] = "label"
    if not (kinds or table.first("label", "stage", "text")) and table.first("onset", "epoch"):
        named = ((column, mentioned(column.heading)) for column in table.all(""))
        kinds = {c: k for c, k in named if k == "stage" or (k == "label" and not c.is_numeric())}
    return kinds


def _has_known_labels(table: Table, hints: Hints) -> bool:
    return any(_known(column, "", hints) >= LABEL_SHARE for column in table.all("label", "text"))


def _stage_ends(table: Table, hints: Hints) -> Kinds:
    """Visbrain writes each stage before the time at which it ends, under various headings."""
    if len(table.columns) != 2 or table.columns[0].kind != "stage":
        return {}
    last = table.columns[1]
    signed = any(text.startswith("*Duration") for text in table.above.values())
    unnamed = not last.kind and not mentioned(last.heading) and _rises(table, last)
    if last.kind != "duration" and (signed or (unnamed and table.numbers(last)[0] >= EPOCH_S)):
        return {last: "duration"}
    return {}


def _onset(table: Table, hints: Hints) -> Kinds:
    """The column of times, if no heading names one."""
    if table.first("time", "onset", "beat"):
        return {}
    listing = bool(table.first("label", "stage"))
    unknown = [column for column in table.all("") if column.examples()]
    named = [c for c in unknown if mentioned(c.heading) in ("onset", "time") and _rises(table, c)]
    stamps = [c for c in table.columns if c.kind in ("", "date") and c.holds_stamps()]
    stamps = [c for c in stamps if not (c.is_sparse() or (table.first("epoch") and _is_worded(c)))]
    stamps.sort(
        key=lambda c: (c.kind == "date" and _is_one_moment(c), mentioned(c.heading) == "end")
    )
    unix = [c for c in unknown[:1] if _rises(table, c) and is_unix_time(table.numbers(c))]
    if found := stamps + named + unix:
        return {found[0]: "onset" if listing and mentioned(found[0].heading) == "onset" else "time"}
    rising = [column for column in unknown if _rises(table, column)]
    has_rate = hints.rate_hz and (table.has_headings or not table.first("label"))
    if not listing or not rising or table.first("epoch") or has_rate:
        return {}
    counts = (np.diff(table.numbers(rising[0])) == 1).all() and len(table.lines) > 2
    if counts and not rising[1:]:
        return {rising[0]: "epoch"} if table.first("stage") else {}
    time = rising[1 if counts else 0]
    return {time: "time" if table.has_headings or _is_dense(table, time) else "onset"}


def _is_worded(column: Column) -> bool:
    """Whether words follow its times, as in a remark."""
    examples = column.examples()
    return sum(bool(re.search(r":\d\d\b.*[^\W\d]{4}", t)) for t in examples) > len(examples) / 2


def _is_one_moment(column: Column) -> bool:
    """A spreadsheet writes a date as its midnight."""
    return all("00:00:00" in text for text in column.examples())


def _is_dense(table: Table, time: Column) -> bool:
    """Whether rows follow each other as samples do."""
    if not time.is_numeric() or len(table.lines) < FEWEST_CODED_EPOCHS:
        return False
    return bool(np.nanmedian(np.diff(table.numbers(time))) <= 1)


def _rises(table: Table, column: Column) -> bool:
    """Whether its numbers nearly all rise, as times do, also where listed by kind of event."""
    if not column.is_numeric():
        return False
    values = table.numbers(column)
    steps = np.diff(values[~np.isnan(values)])
    return not len(steps) or ((steps >= 0).mean() >= KNOWN_SHARE and (steps > 0).mean() > 1 / 2)


def grows(table: Table, column: Column) -> bool:
    """Whether its numbers grow with the row, as no lengths do."""
    values = table.numbers(column)
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps > 0).sum() >= FEWEST_GROWING and (steps >= 0).mean() >= 0.95)


def _length(table: Table, hints: Hints) -> Kinds:
    """The column of ends or durations in a list of events."""
    label, onset = table.first("label", "stage"), table.first("onset", "time")
    if not (label and onset) or table.first("duration", "end"):
        return {}
    is_sparse = np.mean([not text for text in label.texts()]) > 1 / 2
    if (table.has_headings and is_sparse) or (table.columns[3:] and _is_dense(table, onset)):
        return {}  # labels beside samples
    unknown = [column for column in table.all("") if column.examples()]
    for column in unknown:
        kind = mentioned(column.heading)
        if kind in ("duration", "end") and role_of(column.heading) == "other":
            return {column: kind}
    for column in unknown:
        if all(map(_MINUTES_SECONDS.fullmatch, column.examples())) and not _alike(column, onset):
            return {column: "duration"}
        if column.holds_stamps() and onset.holds_stamps():
            return {column: "end"}
    numeric = [column for column in unknown if column.is_numeric()]
    if table.has_headings:
        timed = [column for column in numeric if split_unit(column.heading)[1] == "s"]
        return {timed[0]: "duration"} if len(timed) == 1 else {}
    return _unheaded_length(table, onset, numeric)


def _alike(column: Column, onset: Column) -> bool:
    """Whether two columns of clock times are a start and an end."""
    pairs = list(zip(onset.texts(), column.texts(), strict=True))
    return all(len(start) == len(end) and start <= end for start, end in pairs)


def _unheaded_length(table: Table, onset: Column, numeric: list[Column]) -> Kinds:
    if counting := [c for c in numeric if grows(table, c) and not _are_ends(table, onset, c)]:
        return {counting[0]: "epoch"} | _unheaded_length(
            table, onset, [c for c in numeric if c not in counting]
        )
    if len(numeric) > 1 or not table.first("label"):
        numeric = [column for column in numeric if _may_be_length(table, onset, column)]
    if not numeric:
        return {}
    kind = "end" if _are_ends(table, onset, numeric[0]) else "duration"
    if numeric[1:]:
        cause = f"It has no headings, and '{numeric[0].heading}' is read as the {kind}."
        table.report(ASSUMED, cause, "If that is wrong, add headings: Start, Duration, Event.")
    return {numeric[0]: kind}


def _may_be_length(table: Table, onset: Column, column: Column) -> bool:
    """Numbers of epochs rise; lengths of stages are whole epochs."""
    if _are_ends(table, onset, column):
        return True
    if not table.first("label"):
        return not (table.numbers(column) % EPOCH_S).any()
    return not _rises(table, column)


def _are_ends(table: Table, onset: Column, column: Column) -> bool:
    if not onset.is_numeric():
        return False
    return bool((table.numbers(column) < table.numbers(onset)).mean() <= 1 - KNOWN_SHARE)

"""Registering plug-ins, and bringing arrays and data frames into a night."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fusion._api.pipeline import refuse_anonymized
from fusion._api.scorings import FUSED, automatic_names, checked
from fusion._scoring import registry
from fusion._scoring.plug_ins import METHODS, Method
from fusion._store import REFERENCE_SCORING, Night
from fusion._store.journal import Added
from importers import Floats, Hints, InputError
from importers.extensions import frames
from importers.extensions.readers import READERS, Reader
from importers.manifest.hints import combine
from importers.reading.losses import ROWS_LEFT_OUT
from importers.reading.part import Part
from sync import ClockMap

if TYPE_CHECKING:
    import pandas as pd

_NAME = re.compile(r"\w[\w-]*")
_USUAL_NAME = "own"


def register(name: str, plug_in: Method | Reader) -> None:
    """Make a method or a reader known to this process and to its cohort's workers.

    Parameters
    ----------
    name
        Letters, digits, _ and -. It replaces a plug-in of that name, so a notebook's cell may run
        again.
    plug_in
        The method or the reader.

    Raises
    ------
    TypeError
        If it is neither.
    ValueError
        If the name has other characters, or is that of a built-in method.

    Examples
    --------
    >>> import pandas as pd
    >>> def nothing(flow):
    ...     return pd.DataFrame(columns=["type", "onset_s", "duration_s"])
    >>> fusion.register("nothing", fusion.Method(nothing, needs="flow"))
    >>> "nothing" in fusion.methods()
    True
    """
    if not isinstance(plug_in, Method | Reader):
        raise TypeError(f"give a fusion.Method or a fusion.Reader, not {plug_in!r}")
    if not _NAME.fullmatch(name):
        raise ValueError(f"the name {name!r} may hold only letters, digits, _ and -")
    if isinstance(plug_in, Reader):
        READERS.register(name, plug_in)
    elif name in (*registry.NAMES, FUSED):
        raise ValueError(f"{name!r} is one of sleep-fusion's own methods; choose another name")
    else:
        METHODS.register(name, plug_in)


def with_table(
    night: Night,
    source: str,
    table: pd.DataFrame,
    name: str | None,
    hints: Mapping[str, Hints],
    *,
    own_clock: bool,
    force: bool,
) -> Night:
    """Add a data frame as a scoring of one of the night's sources."""
    refuse_anonymized(night)
    name, recording = name or _USUAL_NAME, night.recording(source)
    _refuse_taken(night, name, source, force=force)
    frames.add_marks(part := Part(Path(f"scoring {name!r}"), "data frame"), table)
    if not own_clock:
        _to_own_clock(part, night.clock(source))
    stated = combine(hints.get("*", Hints()), hints.get(source, Hints()))
    scoring = frames.as_scoring(part, source, recording.duration_s, stated)
    scoring = checked(scoring, recording, name, night.path)
    night = replace(night, scorings={**night.scorings, name: scoring})
    return night.logged(Added(scorings=(name,)))


def _refuse_taken(night: Night, name: str, source: str, *, force: bool) -> None:
    """Only an earlier table may be replaced: its owner can give it again."""
    old = night.scorings.get(name)
    if old and old.kind == "imported" and "files" not in old.origin:
        if not force:
            remedy = "Choose another with name=, or replace the scoring with force=True."
            raise InputError(night.path, f"the name {name!r} is taken", remedy)
    elif old or name in automatic_names(night):
        raise InputError(night.path, f"the name {name!r} is taken", "Choose another with name=.")
    if name == REFERENCE_SCORING and source != night.reference:
        cause = f"the scoring {name!r} belongs to the source {night.reference!r}"
        raise InputError(night.path, cause, "Choose another with name=.")


def _to_own_clock(part: Part, clock: ClockMap) -> None:
    onsets = _own_times(clock, [mark.onset_s for mark in part.marks]).tolist()
    ends = _own_times(clock, [mark.onset_s + mark.duration_s for mark in part.marks]).tolist()
    kept = [
        replace(mark, onset_s=onset, duration_s=round(end - onset, 9))
        for mark, onset, end in zip(part.marks, onsets, ends, strict=True)
        if end > onset or not mark.duration_s
    ]
    if lost := len(part.marks) - len(kept):
        cause = f"{lost} row(s) lie wholly in time that the source did not record."
        part.report(ROWS_LEFT_OUT, cause, "Add the scoring to the reference to keep them.")
    part.marks = kept


def _own_times(clock: ClockMap, reference_s: Sequence[float]) -> Floats:
    """Time that the source lost shrinks to the moment at which it went on."""
    own = clock.to_own(reference_s)
    for segment in clock.segments[1:]:
        before = np.less(reference_s, segment.to_reference(segment.from_s))
        own[np.isnan(own) & before] = segment.from_s
    return own

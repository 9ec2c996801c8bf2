"""Signals and sources as users of the Python API make and get them. Both classes are public."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from importers.extensions.frames import add_marks
from importers.manifest.hints import for_source
from importers.model import signal as model
from importers.model.errors import InputError
from importers.model.recording import Hints, Recording
from importers.model.signal import Floats, Role
from importers.reading.part import Part
from importers.sources import grouping
from importers.sources.assemble import assemble

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """Physical values at a steady rate, from second 0 of their source.

    Parameters
    ----------
    label
        The channel's name.
    values
        One row of numbers; NaN or masked where missing.
    rate_hz
        Samples a second.
    unit
        Such as "uV" or "%".
    role
        What is measured, such as "flow", "effort:thorax" or "spo2". Without one, it is recognised
        from the label.

    Raises
    ------
    ValueError
        If the values are not one row, the rate is not above 0, or the role is unknown.

    Examples
    --------
    >>> fusion.Signal("Chest", [0, 1, 0, -1], 2, role="effort:thorax").values
    array([ 0.,  1.,  0., -1.])
    """

    label: str
    values: Floats
    rate_hz: float
    unit: str
    role: str

    def __init__(
        self, label: str, values: ArrayLike, rate_hz: float, *, unit: str = "", role: str = ""
    ) -> None:
        array: Floats = np.ma.filled(np.ma.asarray(values, float), np.nan)
        if array.ndim != 1 or not len(array):
            raise ValueError(f"{label!r} has the shape {array.shape}, but must be a row of numbers")
        if not 0 < rate_hz < math.inf:
            raise ValueError(f"the rate of {label!r} is {rate_hz}, but must be above 0")
        if role:
            check_role(role)
        vars(self).update(label=label, values=array, rate_hz=float(rate_hz), unit=unit, role=role)

    @property
    def times_s(self) -> Floats:
        """The seconds of each value, on the source's own clock.

        Examples
        --------
        >>> fusion.Signal("Chest", [0, 1, 0, -1], 2).times_s
        array([0. , 0.5, 1. , 1.5])
        """
        return np.arange(len(self.values), dtype=float) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Source:
    """What one device recorded, from arrays. It goes wherever a file does in `merge` and `add`.

    Parameters
    ----------
    name
        Of the source, and of its automatic scoring.
    signals
        Its channels, which all begin at second 0.
    start
        The device's wall time at second 0. Alignment does not rely on it.
    scoring
        A table with the columns `type`, `onset_s` and `duration_s`, on the same clock.

    Raises
    ------
    ValueError
        If the name is empty.
    TypeError
        If a signal is no `Signal`, or the start no `datetime`.

    Examples
    --------
    >>> study = fusion.Study("demo/night.h5")
    >>> late = study.signals(["psg/Thorax"], rate_hz=10, from_s=100)["psg/Thorax"]
    >>> study.add(fusion.Source("belt", [fusion.Signal("Chest", late, 10)]))
    >>> study.to_reference("belt", [0]).round()
    array([100.])
    """

    name: str
    signals: Iterable[Signal] = ()
    start: dt.datetime | None = None
    scoring: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        vars(self)["signals"] = tuple(self.signals)
        if not isinstance(self.name, str) or not self.name.strip():
            raise ValueError(f"a source's name is {self.name!r}, but must be a word such as 'belt'")
        if not all(isinstance(signal, Signal) for signal in self.signals):
            raise TypeError(f"the signals of {self.name!r} must each be a fusion.Signal")
        if not isinstance(self.start, dt.datetime | None):
            raise TypeError(f"the start of {self.name!r} is {self.start!r}, but must be a datetime")


def check_role(text: str) -> None:
    if text.partition(":")[0] not in get_args(Role):
        raise ValueError(f"{text!r} is not a role; the roles are {', '.join(get_args(Role))}")


def as_part(source: Source, path: Path, format_name: str) -> Part:
    """As if read from the file `path`. A zone is dropped, since all starts are wall time."""
    start = source.start and dt.datetime.combine(source.start.date(), source.start.time())
    part = Part(path, format_name, start, signals=[_stored(signal) for signal in source.signals])
    if source.scoring is not None:
        add_marks(part, source.scoring)
    return part


def as_recording(source: Source, hints: Mapping[str, Hints], taken: Iterable[str]) -> Recording:
    if source.name.casefold() in map(str.casefold, taken):
        raise InputError(source.name, "two sources have this name", "Give the Source another.")
    if not source.signals:
        remedy = "Give it signals; Study.add_scoring takes a scoring alone."
        raise InputError(source.name, "this source has no signal", remedy)
    part = as_part(source, Path(source.name), "arrays")
    files = grouping.SourceFiles(source.name, [part])
    recording = assemble(files, for_source(hints, files))
    scoring = recording.scoring and replace(recording.scoring, origin={"kind": "imported"})
    findings = tuple(replace(found, file="") for found in recording.findings)
    return replace(recording, files=(), scoring=scoring, findings=findings)


def _stored(signal: Signal) -> model.Signal:
    """In single precision where that loses nothing."""
    values = np.where(np.isinf(signal.values), np.nan, signal.values)
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    samples = single if np.array_equal(single, values, equal_nan=True) else values
    role, _, site = (signal.role or "other").partition(":")
    return model.Signal(signal.label, signal.rate_hz, samples, cast(Role, role), site, signal.unit)


def handed_out(signal: model.Signal) -> Signal:
    """A stored signal as a user's method gets it."""
    role = f"{signal.role}:{signal.site}".rstrip(":")
    return Signal(signal.label, signal.values[:], signal.rate_hz, unit=signal.unit, role=role)

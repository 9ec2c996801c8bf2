"""What goes into an alignment and what comes out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from sync.clock import ClockMap, Floats
from sync.remarks import Remark

Status = Literal["reference", "aligned", "manual", "unaligned"]
METHODS = ("auto", "first-change", "snore")


class Values(Protocol):
    """Floats that are read a slice at a time, NaN where missing; a numpy array will do."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class Trace:
    """A channel whose value k lies at k / rate_hz on its device's clock.

    `role`, `site` and `unit` are the importers' words; a trace that gives no cue is ignored.
    """

    label: str
    role: str
    rate_hz: float
    values: Values
    site: str = ""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Device:
    """All that runs on one clock.

    `header_offset_s` is its stated start less the reference's, if both are known: only a hint.
    `events` and `stages` are its scoring: by type or stage, a row of (onset, duration) for each.
    """

    name: str
    duration_s: float
    traces: tuple[Trace, ...] = ()
    beats_s: Floats | None = None
    header_offset_s: float | None = None
    events: Mapping[str, Floats] = field(default_factory=dict)
    stages: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Lag:
    """One local measurement: at `own_s`, the reference clock read `own_s + lag_s`."""

    own_s: float
    lag_s: float
    error_s: float
    cue: str
    used: bool = True  # false if the fit set it aside


@dataclass(frozen=True)
class Alignment:
    """A device's clock with its evidence. `clock` is None exactly if it is unaligned."""

    status: Status
    clock: ClockMap | None
    method: str = ""
    uncertainty_s: float | None = None  # bounds the error over the verified time
    remarks: tuple[Remark, ...] = ()  # why it is unaligned, or what is unexpected
    via: str = ""  # the device that it was compared with
    cues: tuple[str, ...] = ()
    verified: tuple[tuple[float, float], ...] = ()  # own time; the rest is extrapolated
    lags: tuple[Lag, ...] = ()
    marks: tuple[tuple[float, float], ...] = ()  # (own, reference) of a manual alignment
    candidate: ClockMap | None = None  # the likeliest clock of an unaligned device

    @property
    def reason(self) -> str:
        return " ".join(remark.cause for remark in self.remarks)

    @property
    def next_step(self) -> str:
        return " ".join(remark.remedy for remark in self.remarks if remark.remedy)


@dataclass(frozen=True, eq=False)
class Overlay:
    """One cue of two devices, comparable by eye: value k lies at k / rate_hz on its own clock."""

    cue: str
    rate_hz: float
    device: Floats
    other: Floats

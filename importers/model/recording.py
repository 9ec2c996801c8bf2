"""What one device recorded in one night, and what a user may say about it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from numpy.typing import NDArray

from importers.model.finding import Finding
from importers.model.scoring import Scoring
from importers.model.signal import Floats, Role, Signal

# Keys of `Recording.arrays`, where one recorder stamped several sources: a number that those
# share, and rows of own from and to, and the recorder's from and to, in seconds.
RECORDER, SHARED_CLOCK = "recorder", "shared_clock"
SHARED_UNCERTAINTY = "shared_uncertainty_s"  # of those rows, if it is stated; NaN if set by hand
SHARED_VERIFIED = "shared_verified_s"  # the own time in which signals bore them out, if not all

# What recorded a source, which decides how its breathing is scored. A polygraph is any set of worn
# sensors: a PSG, a home test, a CPAP machine or a belt.
Kind = Literal["camera", "bed", "polygraph"]
KINDS: tuple[Kind, ...] = get_args(Kind)
_WORN = {"flow", "spo2", "eeg", "ecg"}  # no camera gives these

Progress = Callable[[str, float, float], None]
"""Called with a task's name, how much of it is done, and its total."""


def no_progress(task: str, done: float, total: float) -> None:
    """The `Progress` that shows nothing."""


class Landmark(NamedTuple):
    """From the packet at this byte on, which bears `stamp_s`, stamps are `shift_s` too early."""

    position: int
    stamp_s: float
    shift_s: float


@dataclass(frozen=True)
class Timing:
    """How a file's stamps depart from time. Landmarks also tell where to seek."""

    pace: float = 1.0  # true seconds for each second of the picture's stamps
    by_index: bool = False  # an AVI with a hole
    picture: tuple[Landmark, ...] = ()
    sound: tuple[Landmark, ...] = ()

    def __post_init__(self) -> None:
        for name in ("picture", "sound"):  # JSON gives lists
            object.__setattr__(self, name, tuple(Landmark(*mark) for mark in getattr(self, name)))


@dataclass(frozen=True)
class Clip:
    """A video or sound file, which stays outside the study.

    A frame or sample stamped t in the file lies at `onset_s + t - first_timestamp_s`, unless
    `timing` says otherwise.
    """

    path: Path
    kind: Literal["video", "sound"]
    onset_s: float
    duration_s: float
    first_timestamp_s: float = 0.0
    codec: str = ""
    has_sound: bool = False
    turns: int = 0  # quarter turns to the left that set the stored picture upright
    timing: Timing | None = None  # None: not yet found out


class ColumnUse(NamedTuple):
    """What a table's column was taken for, such as "duration" or "not used"."""

    file: str
    heading: str
    use: str


class Extraction(NamedTuple):
    """What a recording owes to decoding its clips: its first signals and findings, and a start.

    `key` stands for the clips, the hints and the version of the decoding.
    """

    key: str
    signals: int
    findings: int
    start: dt.datetime | None


@dataclass(frozen=True, eq=False)
class Recording:
    """All of one device, in seconds since its first sample.

    `start` is the device's own wall time, without a zone. `arrays` holds what is neither signal
    nor scoring; a key that begins with `picture` shows the patient. `identity` holds header
    text that may name the patient. `other_scorings` are further, independent scorings of the same
    recording, by file stem.
    """

    name: str
    format: str
    start: dt.datetime | None
    duration_s: float
    signals: tuple[Signal, ...] = ()
    scoring: Scoring | None = None
    beats_s: Floats | None = None
    files: tuple[Path, ...] = ()
    clips: tuple[Clip, ...] = ()
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    identity: Mapping[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    other_scorings: Mapping[str, Scoring] = field(default_factory=dict)
    columns: tuple[ColumnUse, ...] = ()
    stated_kind: Kind | None = None
    extraction: Extraction | None = None

    @property
    def kind(self) -> Kind | Literal["other"]:
        """As stated, or else as its files suggest."""
        roles = {signal.role for signal in self.signals}
        if self.stated_kind:
            return self.stated_kind
        filmed = "posture_change" in roles and "flow" not in roles  # as in a video's export
        if filmed or any(clip.kind == "video" for clip in self.clips):
            return "camera"
        if "bed" in roles and "flow" not in roles:
            return "bed"
        named = any("breath" in signal.label.casefold() for signal in self.with_role("effort"))
        if {"effort", "movement"} <= roles and not roles & _WORN and (named or "quality" in roles):
            return "camera"
        return "polygraph" if roles & {"effort", *_WORN} else "other"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings as sentences."""
        return tuple(map(str, self.findings))

    def with_role(self, role: Role, site: str | None = None) -> list[Signal]:
        """The signals of a role, and of a site if one is given, in the file's order."""
        return [s for s in self.signals if s.role == role and site in (None, s.site)]


@dataclass(frozen=True)
class Hints:
    """What the files of one source cannot say. A manifest has the same settings.

    Parameters
    ----------
    roles
        Channel label to "role" or "role:site".
    position_codes
        Value of the position channel to position.
    stage_codes
        Code to stage.
    labels
        A scorer's text to an event type, a stage or a position.
    start
        The device's wall time at its first sample.
    rate_hz
        Samples a second of a table without times, or of sound without a header.
    date_order
        How to read 03/04/2024.
    sample_format
        Of sound without a header, as numpy spells it: "<i2".
    region
        Where the sleeper is in a video: left, top, right and bottom, each from 0 to 1.
    start_time
        The start, where its date is not known.
    timezone
        Such as "Europe/Paris". It settles a daylight-saving change, and turns UTC into local time.
    epoch_s
        Seconds an epoch, of a list of stages without times.
    frame_rate_hz
        Frames a second of a video that states none, or a wrong rate.
    kind
        "camera", "bed" or "polygraph", where the files suggest another.

    Examples
    --------
    >>> hints = {"psg": fusion.Hints(roles={"Nasal Pressure": "other"})}
    >>> fusion.info("demo/psg.edf", hints=hints)["sources"]["psg"]["signals"][0]["role"]
    'other'
    """

    roles: Mapping[str, str] = field(default_factory=dict)
    position_codes: Mapping[float, str] = field(default_factory=dict)
    stage_codes: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    start: dt.datetime | None = None
    rate_hz: float | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sample_format: str | None = None
    region: tuple[float, float, float, float] | None = None
    start_time: dt.time | None = None
    timezone: str | None = None
    epoch_s: float | None = None
    frame_rate_hz: float | None = None
    kind: Kind | None = None

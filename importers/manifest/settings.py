"""The manifest: a TOML file that lists a night's files and says what they cannot."""

from __future__ import annotations

import datetime as dt
import difflib
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from importers.model.errors import InputError
from importers.model.recording import Hints, Kind
from importers.model.scoring import POSITIONS, STAGES
from importers.reading.daylight import is_zone
from importers.reading.part import listing
from importers.reading.roles import ROLES
from importers.reading.text import open_text
from importers.reading.vocabulary import MEANINGS, meaning
from importers.sources.grouping import natural

LARGEST_BYTES = 1 << 20
SEE_DOCS = "docs/manifest.md describes every setting."


def _one_of(allowed: tuple[str, ...], kind: str) -> AfterValidator:
    def check(word: str) -> str:
        if word not in allowed and not meaning(word, kind):
            raise ValueError(f"'{word}' is not one of {', '.join(allowed)}")
        return word

    return AfterValidator(check)


def _role(text: str) -> str:
    if text.partition(":")[0] not in ROLES:
        raise ValueError(f"'{text}' is not one of {', '.join(ROLES)}")
    return text


def _zone(name: str) -> str:
    if not is_zone(name):
        raise ValueError(f"'{name}' is not a time zone such as Europe/Paris")
    return name


def _sample_format(text: str) -> str:
    if not re.fullmatch(r"[<>]?(?:[iu][124]|f[48]|u?int(?:8|16|32)|float(?:32|64))", text):
        raise ValueError(f"'{text}' is not a sample format such as <i2, >i2, u1 or <f4")
    order = text[0] if text[0] in "<>" else "<"
    return order + np.dtype(text.lstrip("<>")).str[1:]


def _code(text: str) -> str:
    if not re.fullmatch(r"-?\d+(?:\.\d+)?", text):
        raise ValueError(f"'{text}' is not a number; map words with labels")
    return text


def _start(value: dt.datetime | dt.time) -> dt.datetime | dt.time:
    return value.replace(tzinfo=None)


def _region(box: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if not (0 <= box[0] < box[2] <= 1 and 0 <= box[1] < box[3] <= 1):
        raise ValueError("give left, top, right and bottom, as shares of the picture from 0 to 1")
    return box


Rate = Annotated[float, Field(gt=0, le=1e6, description="Samples a second.")]
SampleFormat = Annotated[str, AfterValidator(_sample_format)]
Zone = Annotated[str, AfterValidator(_zone)]
DateOrder = Literal["dmy", "mdy", "ymd"]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class RawChannel(_Strict):
    """A channel in a binary file without a header, which begins when its source does."""

    file: str
    label: str
    rate_hz: Rate
    sample_format: SampleFormat


class SourceSettings(_Strict):
    """One device."""

    files: Annotated[list[str], Field(min_length=1)] | str = Field(
        description="Files, folders or patterns with *, relative to the manifest."
    )
    kind: Kind | None = Field(None, description="What recorded it, if its files suggest another.")
    start: Annotated[dt.datetime | dt.time, AfterValidator(_start)] | None = Field(
        None, description="The device's clock at its first sample; a time alone will do."
    )
    roles: dict[str, Annotated[str, AfterValidator(_role)]] = Field(
        {}, description='Channel label to "role" or "role:site".'
    )
    position_codes: dict[
        Annotated[str, AfterValidator(_code)], Annotated[str, _one_of(POSITIONS, "position")]
    ] = Field({}, description="Value of the position channel to body position.")
    stage_codes: dict[str, Annotated[str, _one_of(STAGES, "stage")]] = Field(
        {}, description="Code to sleep stage."
    )
    labels: dict[str, Annotated[str, _one_of(MEANINGS, "")]] = Field(
        {}, description="Text to event type, stage or position."
    )
    rate_hz: Rate | None = None
    epoch_s: float | None = Field(None, gt=0, le=3600, description="Of stages without times.")
    date_order: DateOrder | None = None
    timezone: Zone | None = None
    sample_format: SampleFormat | None = Field(None, description="Of sound without a header.")
    region: Annotated[tuple[float, float, float, float], AfterValidator(_region)] | None = Field(
        None, description="Left, top, right and bottom of the sleeper in a video, from 0 to 1."
    )
    frame_rate_hz: float | None = Field(
        None, ge=0.1, le=240, description="Of a video that states no frame rate, or a wrong one."
    )
    channels: list[RawChannel] = []


class Settings(_Strict):
    """The files of one night, and what they cannot say themselves."""

    model_config = ConfigDict(title="sleep-fusion manifest")

    subject: str | None = None
    age: float | None = Field(None, ge=0, le=120, description="In years; under 18 is a child.")
    night: str | dt.date | None = None
    reference: str | None = Field(None, description="The source that the others are aligned to.")
    date_order: DateOrder | None = None
    timezone: Zone | None = None
    left_out: list[str] = Field([], description="Files that the worklist must not take in.")
    sources: dict[str, SourceSettings] = Field(min_length=1)


@dataclass(frozen=True)
class Entry:
    paths: list[Path]
    hints: Hints
    channels: list[tuple[Path, RawChannel]]


@dataclass(frozen=True)
class Manifest:
    sources: dict[str, Entry]
    reference: str | None
    subject: str | None
    night: str | None
    age_y: float | None = None


def read_manifest(path: Path) -> Manifest:
    return manifest_from(manifest_content(path), path)


def manifest_from(content: dict[str, Any], path: Path) -> Manifest:
    """What a manifest at `path` means, if it has this content."""
    try:
        settings = Settings.model_validate(content)
    except ValidationError as error:
        raise InputError(path, _explain(error.errors()[0]), SEE_DOCS) from error
    if settings.reference is not None and settings.reference not in settings.sources:
        cause = f"the reference, '{settings.reference}', is not one of its sources"
        raise InputError(path, cause, f"Choose from: {listing(settings.sources)}.")
    if "*" in settings.sources or not all(map(str.strip, settings.sources)):
        raise InputError(path, "a source's name is empty or *", "Name it, like [sources.psg].")
    entries = {name: _entry(source, settings, path) for name, source in settings.sources.items()}
    night = None if settings.night is None else str(settings.night)
    return Manifest(entries, settings.reference, settings.subject, night, settings.age)


def manifest_content(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        cause = f"the manifest cannot be read ({error.strerror})"
        raise InputError(path, cause, "Check the name.") from error
    if len(content) > LARGEST_BYTES or not (text := open_text(path, content[:4096])):
        raise InputError(path, "the manifest is empty, over 1 MB or not text", SEE_DOCS)
    source = "\n".join(text.lines())
    try:
        return tomllib.loads(source)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Write paths with / instead of \\." if "\\" in source else SEE_DOCS
        raise InputError(path, f"the manifest is not valid TOML: {error}", remedy) from error


def _explain(error: Any) -> str:
    keys = [str(key) for key in error["loc"] if not re.search(r"^function-|\[|^str$", str(key))]
    if error["type"] == "extra_forbidden":
        known = {*Settings.model_fields, *SourceSettings.model_fields, *RawChannel.model_fields}
        close = difflib.get_close_matches(keys[-1], known - {keys[-1]}, 1)
        guess = f" (is '{close[0]}' meant?)" if close and keys[-1] not in known else ""
        return f"{'.'.join(keys)} is not a setting here{guess}"
    if error["type"] == "missing":
        return f"{'.'.join(keys)} is missing"
    if keys[2:3] == ["start"]:
        return f"{'.'.join(keys[:3])} must be written like 2024-03-12T22:30:00 or 22:30:00"
    return f"{'.'.join(keys)}: {error['msg'].removeprefix('Value error, ')}"


def _entry(source: SourceSettings, settings: Settings, manifest: Path) -> Entry:
    hints = Hints(
        kind=source.kind,
        roles=source.roles,
        position_codes={float(code): word for code, word in source.position_codes.items()},
        stage_codes=source.stage_codes,
        labels=source.labels,
        start=source.start if isinstance(source.start, dt.datetime) else None,
        start_time=source.start if isinstance(source.start, dt.time) else None,
        rate_hz=source.rate_hz,
        epoch_s=source.epoch_s,
        date_order=source.date_order or settings.date_order,
        timezone=source.timezone or settings.timezone,
        sample_format=source.sample_format,
        region=source.region,
        frame_rate_hz=source.frame_rate_hz,
    )
    names = [source.files] if isinstance(source.files, str) else source.files
    paths = [path for name in names for path in _matching(name, manifest)]
    channels = [(next(iter(_matching(raw.file, manifest))), raw) for raw in source.channels]
    return Entry(paths, hints, channels)


def _matching(name: str, manifest: Path) -> Iterable[Path]:
    if re.search(r"[\x00-\x1f]", name):  # "data\night.edf" holds a line break
        cause = f"the path {name!r} has a backslash, which TOML reads as a special character"
        raise InputError(manifest, cause, "Write paths with / instead of \\.")
    path = manifest.parent / name.replace("\\", "/")
    if path.exists():
        return [path]
    root = Path(path.anchor)
    pattern = str(path.relative_to(root)).replace("[", "[[]")  # Alice has brackets in its names
    if "*" not in name or not (found := sorted(root.glob(pattern), key=natural)):
        cause = f"it lists '{name}', but there is no such file"
        raise InputError(manifest, cause, "Paths count from the manifest's own folder.")
    return found

"""Arguments that several commands share, and turning their text into values."""

from __future__ import annotations

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import fusion

_PANEL = "What the files cannot say (prefix SOURCE: to limit it to one source)"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class Rule(StrEnum):
    recommended = "1A"
    acceptable = "1B"


def _hint(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=_PANEL)


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The .h5 file that merge wrote.")]
Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Files, folders or a manifest.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]
CountWake = Annotated[bool, typer.Option("--count-wake", help="Count events wholly in wake too.")]
Anonymize = Annotated[
    bool, typer.Option("--anonymize", help="Keep only what is harmless, under a pseudonym.")
]
Key = Annotated[
    Path | None,
    typer.Option(
        "--key", metavar="FILE", help="The table of pseudonyms. Default: one among your settings."
    ),
]
NoPictures = Annotated[
    bool, typer.Option("--no-pictures", help="Leave pictures of the patient out of the report.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter.")
]
ParametersFile = Annotated[
    Path | None, typer.Option("--parameters", metavar="FILE", help="Thresholds that `fit` wrote.")
]
Roles = Annotated[
    list[str] | None, _hint("--role", "LABEL=ROLE", 'A channel\'s role: "Aux 1=flow".')
]
Positions = Annotated[list[str] | None, _hint("--position-code", "CODE=NAME", "As in 0=supine.")]
Stages = Annotated[list[str] | None, _hint("--stage-code", "CODE=STAGE", "As in 4=R.")]
Labels = Annotated[list[str] | None, _hint("--label", "TEXT=TYPE", 'As in "Hyp A=hypopnea".')]
Region = Annotated[
    str | None, _hint("--region", "L,T,R,B", "Where in the picture to look, each from 0 to 1.")
]
Start = Annotated[
    list[str] | None, _hint("--start", "[SOURCE=]TIME", 'A start: "video=2025-01-15 23:10:00".')
]
Kinds = Annotated[
    list[str] | None,
    _hint("--kind", "[SOURCE=]KIND", "What recorded it: camera, bed or polygraph."),
]
Dates = Annotated[DateOrder | None, _hint("--date-order", "dmy|mdy|ymd", "How to read 01/02/2024.")]


def pairs(texts: Iterable[str] | None, option: str) -> list[tuple[str, str]]:
    """Split each NAME=VALUE at its last sign."""
    parts = [text.rpartition("=") for text in texts or ()]
    for name, _, value in parts:
        if not name.strip() or not value.strip():
            raise typer.BadParameter(f"{name or value!r} is not NAME=VALUE", param_hint=option)
    return [(name.strip(), value.strip()) for name, _, value in parts]


def seconds(text: str, option: str) -> float:
    """Seconds, or h:mm:ss from the start of a recording."""
    parts = [real(part, option) for part in text.strip().removeprefix("-").split(":")]
    total = sum(part * 60.0**power for power, part in enumerate(reversed(parts)))
    return -total if text.strip().startswith("-") else total


def real(text: str, option: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise typer.BadParameter(f"{text!r} is not a number such as 12.5", param_hint=option)
    return value


def hints(
    roles: Roles,
    positions: Positions,
    stages: Stages,
    labels: Labels,
    start: Start,
    dates: Dates,
    region: Region = None,
    kinds: Kinds = None,
) -> dict[str, fusion.Hints]:
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for field, option, texts in (
        ("roles", "--role", roles),
        ("position_codes", "--position-code", positions),
        ("stage_codes", "--stage-code", stages),
        ("labels", "--label", labels),
    ):
        for name, value in pairs(texts, option):
            source, key = name.split(":", 1) if ":" in name else ("*", name)
            code = real(key, option) if field == "position_codes" else key
            found[source].setdefault(field, {})[code] = value
    for text in start or ():
        source, _, time = text.rpartition("=")
        found[source or "*"]["start"] = _time(time)
    for text in kinds or ():
        source, _, kind = text.rpartition("=")
        found[source or "*"]["kind"] = kind.strip().lower()
    if dates:
        found["*"]["date_order"] = dates.value
    if region:
        found["*"]["region"] = _region(region)
    return {source: fusion.Hints(**values) for source, values in found.items()}


def _time(text: str) -> dt.datetime:
    try:
        return dt.datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    except ValueError:
        problem = f"{text!r} is not a time such as 2025-01-15 23:10:00"
        raise typer.BadParameter(problem, param_hint="--start") from None


def _region(text: str) -> tuple[float, ...]:
    edges = tuple(real(part, "--region") for part in text.split(","))
    if len(edges) != 4 or not (0 <= edges[0] < edges[2] <= 1 and 0 <= edges[1] < edges[3] <= 1):
        problem = "give left,top,right,bottom as shares of the picture, such as 0.2,0.3,0.8,0.9"
        raise typer.BadParameter(problem, param_hint="--region")
    return edges


HypopneaRule = Annotated[
    Rule | None,
    typer.Option(
        case_sensitive=False,
        help="Count only the hypopneas that meet it. 1A: 3 % or an arousal. 1B: 4 %.",
    ),
]
Overlap = Annotated[
    float,
    typer.Option(
        min=0, max=1, help="The least intersection over union of two events that match. 0: any."
    ),
]

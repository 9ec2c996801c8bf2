"""Knowing the scorings that sleep-fusion exported, which must not pass for a lab's."""

from __future__ import annotations

import re
from pathlib import Path

from importers.model.finding import Finding, FindingKind

OWN_EXPORT = FindingKind(
    "own-export",
    "caution",
    "A recording's main scoring is one that sleep-fusion exported, since it has no other. If the "
    "file says that it is automatic, this is a doubt.",
    "Agreement with an automatic scoring validates nothing: merge the lab's scoring instead.",
)

_HEAD_BYTES = 512
_COLUMNS = ("scoring", "type", "onset_s", "duration_s", "text", "channel", "confidence")
_STAMP = re.compile(r"<!-- Written by sleep-fusion; the scoring is (\w+)\. -->")
_SIGNS = re.compile(
    "|".join(
        [
            _STAMP.pattern,
            r"<SoftwareVersion>sleep-fusion<",
            # ProFusion XML from before it had a stamp
            r"\?>\n<CMPStudyConfig>\n  <EpochLength>30</EpochLength>\n  <StepChannels/>\n"
            r"  <ScoredEventSettings/>\n",
            r"\A\W*" + r"\W+".join(_COLUMNS),
            r"\A.{88}Startdate \S+ \S+ \S+ sleep-fusion",
        ]
    )
)


def stamp(kind: str) -> str:
    """The comment for an XML file. `kind` is that of the scoring's origin."""
    return f" Written by sleep-fusion; the scoring is {kind}. "


def is_own_export(path: Path) -> bool:
    if (head := _head(path)).startswith("PAR1"):
        import pyarrow.parquet as pq

        return tuple(pq.read_schema(path).names[: len(_COLUMNS)]) == _COLUMNS
    return bool(_SIGNS.search(head))


def as_main(path: Path, *, tagged: bool) -> list[Finding]:
    """What to say where an export is a main scoring; nothing, if it is a lab's or a person's.

    `tagged` says that its marks bear a scoring's name, as in EDF all but the reference's do.
    """
    if stamped := _STAMP.search(head := _head(path)):
        cause = "It is an automatic scoring that sleep-fusion exported, and no person's."
        found = OWN_EXPORT.found(cause, file=path.name, level="doubt")
        return [found] if stamped[1] == "automatic" else []
    in_table = _COLUMNS[2] in head and not re.search(rb'\n"?reference"?,', path.read_bytes())
    cause = "It is a scoring that sleep-fusion exported, and may be an automatic one."
    return [OWN_EXPORT.found(cause, file=path.name)] if tagged or in_table else []


def _head(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES).decode("ascii", "replace")
    except OSError:  # a file inside an archive
        return ""

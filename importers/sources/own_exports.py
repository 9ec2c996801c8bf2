"""Knowing the scorings that sleep-fusion exported, which must not pass for a lab's."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from importers.model.finding import Finding, FindingKind

OWN_EXPORT = FindingKind("own-export")

IN_DOUBT = FindingKind("exported-in-doubt")

_HEAD_BYTES = 1024
_COLUMNS = ("scoring", "type", "onset_s", "duration_s", "text", "channel", "confidence")
_STAMP = re.compile(
    r"Written by sleep-fusion[^;]*; the scoring is (\w+)(?:, signed)?(?:, in doubt \((.*?)\))?\."
)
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


def stamp(version: str, kind: str, doubts: Sequence[str], *, signed: bool) -> str:
    """What a file says of its main scoring. `kind` is that of its origin; `doubts` are codes."""
    state = ", signed" * signed + f", in doubt ({', '.join(doubts)})" * bool(doubts)
    return f"Written by sleep-fusion {version}; the scoring is {kind}{state}."


def stamped_doubts(text: str) -> list[Finding]:
    return doubts_of(found[2].split(", ")) if (found := _STAMP.search(text)) and found[2] else []


def doubts_of(codes: Sequence[str]) -> list[Finding]:
    return [IN_DOUBT.found(f"It was in doubt when it was exported: {', '.join(codes)}.")] * bool(
        codes
    )


def is_own_export(path: Path) -> bool:
    if (head := _head(path)).startswith("PAR1"):
        import pyarrow.parquet as pq

        return tuple(pq.read_schema(path).names[: len(_COLUMNS)]) == _COLUMNS
    return bool(_SIGNS.search(head))


def as_main(path: Path, *, tagged: bool) -> list[Finding]:
    """What to say where an export is a main scoring; nothing, if it is a lab's or a person's.

    `tagged` says that its marks bear a scoring's name, as in EDF all but the leading one's do.
    """
    if stamped := _STAMP.search(head := _head(path)):
        cause = "It is an automatic scoring that sleep-fusion exported, and no person's."
        found = OWN_EXPORT.found(cause, file=path.name, level="doubt")
        return [found] * (stamped[1] == "automatic") + stamped_doubts(head)
    persons = rb'\n"?reference"?,|,true\r?\n'  # the lab's, or one that leads
    in_table = _COLUMNS[2] in head and not re.search(persons, path.read_bytes())
    cause = "It is a scoring that sleep-fusion exported, and may be an automatic one."
    return [OWN_EXPORT.found(cause, file=path.name)] if tagged or in_table else []


def _head(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES).decode("ascii", "replace")
    except OSError:  # a file inside an archive
        return ""

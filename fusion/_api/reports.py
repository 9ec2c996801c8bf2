"""Writing a study's report, and keeping the one beside it current."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fusion._api import clocks
from fusion._files import check_document, write_text
from fusion._store import Night
from importers import InputError, Progress

_STAMP = re.compile(rb'<meta name="sleep-fusion" content="pictures=([01]) count_wake=([01])">')
_OUT_OF_DATE = b"<p>The study has changed, and its report could not be written. Write it again."


@dataclass(frozen=True)
class Options:
    pictures: bool = True
    count_wake: bool = False


def beside(study: Path) -> Path:
    return study.with_suffix(".html")


def write(night: Night, path: Path, options: Options, *, force: bool, progress: Progress) -> None:
    from fusion._report.night import render

    check_document(path, force=force, inputs=night.files)
    progress("Writing the report", 0, 1)
    overlays = clocks.overlays(night)
    write_text(
        path, render(night, overlays, pictures=options.pictures, count_wake=options.count_wake)
    )
    progress("Writing the report", 1, 1)


def refresh(night: Night, progress: Progress) -> None:
    """Write the report beside a study again, with its options, so that it shows no old figure."""
    path = beside(night.path)
    try:
        if options := _options_of(path):
            write(night, path, options, force=True, progress=progress)
    except InputError as error:
        with suppress(OSError), path.open("r+b") as file:  # in place, which needs no room
            stamp = _STAMP.search(file.read(1024))
            file.seek(0)
            file.truncate(file.write(stamp[0] + _OUT_OF_DATE if stamp else _OUT_OF_DATE))
        warnings.warn(f"The study is saved, but not its report. {error}", stacklevel=2)


def refuse_foreign(path: Path) -> None:
    """Where nobody is asked before a report is replaced, nothing else may be."""
    if path.exists() and not _options_of(path):
        cause = "the night's report belongs here, and this file is something else"
        raise InputError(path, cause, "Rename it, or move it away.")


def _options_of(path: Path) -> Options | None:
    """Those with which a report was written; None if there is no report of ours."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        stamp = _STAMP.search(file.read(1024))
    return Options(*(flag == b"1" for flag in stamp.groups())) if stamp else None

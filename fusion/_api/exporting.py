"""From a user's choices to the writer of a format."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fusion._api import replay
from fusion._export.media import request
from fusion._files import check_target
from fusion._store import Night
from importers import Progress, gravest_first


class Exported(list[str]):
    """What the user should know of an export, a line each. `files` are those that it wrote."""

    def __init__(self, lines: Iterable[str] = (), files: Iterable[Path] = ()) -> None:
        super().__init__(lines)
        self.files = tuple(files)


def export(
    night: Night,
    target: Path,
    content: str | None,
    rate_hz: float | None,
    asked: request.Request,
    *,
    force: bool,
    progress: Progress,
    **choice: Any,
) -> Exported:
    """`choice` holds the arguments of `select`."""
    from fusion._export.selection import select

    def check(path: Path) -> None:
        check_target(path, force=force, inputs=night.files)
        replay.refuse_to_replace(path)

    channels, anonymize = choice["channels"], choice["anonymize"]
    tabular = content is not None or rate_hz is not None
    asked.check(target, anonymize=anonymize, channels=bool(channels), tabular=tabular)
    if not (asked.events or asked.edf_name):  # those give other names
        check(target)
    chosen = select(night, **choice)
    if target.suffix.lower() in request.ENDINGS:
        from fusion._export.media.files import Job, write_media

        files = write_media(
            Job(chosen, asked, bool(channels), choice["scorings"], check, progress), target
        )
    else:
        from fusion._export.writing import write

        narrowed = chosen.narrowed or choice["extent"] != "reference"
        write(chosen, target, content, rate_hz=rate_hz, narrowed=narrowed, progress=progress)
        files = [target]
    return Exported((found.line for found in gravest_first(chosen.findings)), files)

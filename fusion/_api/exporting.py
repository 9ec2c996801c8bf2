"""From a user's choices to the writer of a format."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from fusion import _store
from fusion._api import replay
from fusion._export.anonymity import anonymized
from fusion._export.media import request
from fusion._export.pseudonyms import check_key, is_anonymized, key_note, own_alias
from fusion._files import check_target
from fusion._nights import names
from fusion._store import Night
from importers import InputError, Progress, gravest_first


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
    check_key(choice["key"], target, anonymize=anonymize)
    if (
        is_anonymized(night)
        and target.suffix.lower() in request.ENDINGS
        and target.suffix != ".vtt"
    ):
        cause = "an anonymized study has no link to its video or sound"
        raise InputError(night.path, cause, "Export them from the study that it was made from.")
    if content in ("study", "bids"):
        asked.check(target, anonymize=False, channels=False, tabular=True)
        if rate_hz is not None:
            remedy = "Give a rate only for the signals of .h5 or .parquet."
            raise InputError(target, f"a rate of {rate_hz:g} Hz cannot be used here", remedy)
    if content == "study":
        check(target)
        return _as_study(night, target, progress, **choice)
    if content == "bids":
        return _as_bids(night, target, force, progress, choice)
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


def named(night: Night, subject: str | None, label: str | None, *, guess: bool) -> Night:
    """With its subject and night: as given, else as merged, else as its place says.

    Only with `guess` does any name of a folder or a file pass for the subject's.
    """
    if own_alias(night) and (subject or label):
        cause = f"the study is anonymized, and its subject is {night.subject}"
        raise InputError(night.path, cause, "Leave out --subject and --night.")
    folders = [name for name in night.path.absolute().parent.parts[1:][-2:] if name]
    parts = [*folders, *filter(None, [names.stem_of(night.path.name)])]
    by_place = names.subject_and_night(parts) if parts else ("", "")
    by_place = by_place if (guess or by_place[1]) and not is_anonymized(night) else ("", "")
    subject = subject or night.subject or by_place[0]
    return replace(night, subject=subject, label=label or night.label or by_place[1])


def _as_study(
    night: Night,
    target: Path,
    progress: Progress,
    *,
    anonymize: bool,
    key: Path | None,
    **part: Any,
) -> Exported:
    if target.suffix.lower() not in names.STUDY_SUFFIXES:
        raise InputError(target, "a study's name ends in .h5", "Write -o night.h5, for example.")
    if any(value not in (None, "reference", (), []) for value in part.values()):
        remedy = "Leave out --channel, --scoring, --span, --from and --to."
        raise InputError(target, "a study is exported whole", remedy)
    night = replace(night, path=target.absolute())
    _store.create(
        target, anonymized(night, key) if anonymize else night, force=True, progress=progress
    )
    return Exported([key_note(key).line] * (anonymize and not own_alias(night)), [target])


def _as_bids(
    night: Night, root: Path, force: bool, progress: Progress, choice: dict[str, Any]
) -> Exported:
    from fusion._export.bids.data_set import check_root, write_bids
    from fusion._export.selection import select

    check_root(root, anonymized=choice["anonymize"] or is_anonymized(night))
    if is_anonymized(night) and not own_alias(night):  # as version 0.1 left it
        choice = choice | {"anonymize": True}
    if choice["extent"] == "all":  # every other source is written whole anyway
        choice = choice | {"extent": "reference"}
    chosen = select(
        night if choice["anonymize"] else named(night, None, None, guess=True), **choice
    )
    session = write_bids(chosen, root, force=force, progress=progress)
    return Exported((found.line for found in gravest_first(chosen.findings)), [session])

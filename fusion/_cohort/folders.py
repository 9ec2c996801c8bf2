"""A folder's nights as the entries of a cohort or a fit, with what is unclear about them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fusion._cohort.entries import Entry
from fusion._nights.finder import NightFiles, Nights, Search
from fusion._nights.manifests import listing_of
from fusion._nights.names import is_recording
from fusion._store.samples import reading
from importers import Finding, FindingKind, InputError

_PERHAPS_A_NIGHT = re.compile(r"([a-z]*[ _-]?\d+)(?:[ _.-]\d|[ _.-]?[a-z]+)", re.IGNORECASE)
_NAMED = 5  # in one warning

NOT_READ = FindingKind("cohort-files-not-read")
SUBJECTS_ASSUMED = FindingKind("cohort-subjects-assumed")
GROUPING_UNSURE = FindingKind("cohort-grouping-unsure")


def from_folder(folder: Path, output: Path | None, said: list[Finding]) -> list[Entry]:
    """A study stands for its files, since it may hold corrections; else a manifest does."""
    nights, entries = (
        Search(folder.absolute(), skipped=output).nights(),
        dict[tuple[str, str], Entry](),
    )
    for night in nights:
        inputs = next(((p,) for p in (night.study, night.manifest) if p.exists()), night.files)
        if (key := _names(night)) in entries:
            cause = f"it is night {key[1]} of subject {key[0]}, and so is {entries[key].inputs[0]}"
            raise InputError(inputs[0], cause, "Number the nights, or give a table of nights.")
        entries[key] = Entry(*key, inputs, found=night)
    if not entries:
        remedy = "Put each night in a folder of its own inside it, or give a table of nights."
        raise InputError(folder, "it holds no nights", remedy)
    said += _unclear(nights, [subject for subject, _ in entries])
    return list(entries.values())


def _names(night: NightFiles) -> tuple[str, str]:
    """A study's own outrank those of its place. Running a damaged one tells what is wrong."""
    stated = {}
    with suppress(InputError), reading(night.study) as file:
        stated = dict(file.attrs)
    return str(stated.get("subject") or night.subject), str(stated.get("night") or night.night or 1)


def _unclear(nights: Nights, subjects: list[str]) -> Iterator[Finding]:
    unread = [
        *nights.strays,
        *(night.study for night in nights.spare if ".earlier-" not in night.name),
    ]
    for night in (night for night in nights if not night.study.exists()):
        if listing := listing_of(night.manifest):
            others = set(night.files) - set(listing.among(night.files))
            unread += [f for f in sorted(others) if is_recording(f) and not listing.leaves_out(f)]
    if names := [f"{path.parent.name}/{path.name}" for path in unread]:
        yield NOT_READ.found(f"These belong to no night, and were not read: {_some(names)}.")
    yield from map(NOT_READ.found, nights.problems)
    yield from map(GROUPING_UNSURE.found, dict.fromkeys(n.unsure for n in nights if n.unsure))
    alike: dict[str, list[str]] = defaultdict(list)
    for subject in dict.fromkeys(subjects):
        match = _PERHAPS_A_NIGHT.fullmatch(subject)
        alike[(match[1] if match else subject).casefold()].append(subject)
    if names := [name for group in alike.values() if len(group) > 1 for name in group]:
        yield SUBJECTS_ASSUMED.found(
            f"Each of these counts as another subject: {_some(names)}.",
            remedy="If some are nights of one subject, name them like s01_night1 and s01_night2, "
            "or give a table of nights.",
        )


def _some(names: list[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + f" and {more} more" * (more > 0)

"""Where things lie in a BIDS data set."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

DESCRIPTION = "dataset_description.json"
DERIVATIVES = "derivatives/sleep-fusion"
KEY = "SleepFusion"  # in the sidecar of a session's scans
_OF_SESSION = re.compile(r"(sub-[A-Za-z0-9]+_ses-[A-Za-z0-9]+)_(?:scans\.|task-sleep_)")
_BESIDE_SUBJECTS = ("derivatives", "sourcedata", "code", "phenotype", "participants.tsv")


def summary_of(path: Path) -> Path | None:
    """The file that describes the session of a file, if sleep-fusion wrote that session."""
    if found := _OF_SESSION.match(path.name):
        for folder in path.absolute().parents[:2]:
            with suppress(OSError):
                if (
                    f'"{KEY}"'.encode()
                    in (summary := folder / f"{found[1]}_scans.json").read_bytes()
                ):
                    return summary
    return None


def sidecar_of(path: Path) -> Path:
    return path.with_name(f"{path.name.partition('.')[0]}.json")


def holds_no_night(path: Path) -> bool:
    """Whether it is a data set's own file or folder, beside those of the subjects."""
    ours = path.name in (*_BESIDE_SUBJECTS, DESCRIPTION, "participants.json", "README")
    return ours and path.with_name(DESCRIPTION).exists()

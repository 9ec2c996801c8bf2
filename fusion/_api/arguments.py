"""The files and arrays that public functions are given."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from importers import InputError

if TYPE_CHECKING:
    from importers.extensions.arrays import Source

PathLike = str | os.PathLike[str]


def as_paths(inputs: PathLike | Iterable[PathLike]) -> list[Path]:
    found = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))
    if not found:
        raise InputError("inputs", "there are none", "Name at least one file or folder.")
    return found


def paths_and_arrays(
    inputs: PathLike | Source | Iterable[PathLike | Source],
) -> tuple[list[Path], list[Source]]:
    from importers.extensions.arrays import Source

    given = [inputs] if isinstance(inputs, str | os.PathLike | Source) else list(inputs)
    arrays = [item for item in given if isinstance(item, Source)]
    files = [item for item in given if not isinstance(item, Source)]
    return as_paths(files) if files or not arrays else [], arrays

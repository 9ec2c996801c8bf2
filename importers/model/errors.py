"""The one error that bad input raises."""

from __future__ import annotations

from os import PathLike


class InputError(Exception):
    """Input that cannot be used: which file, why, and what to do about it."""

    def __init__(self, path: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(str(path), cause, remedy)
        self.path, self.cause, self.remedy = str(path), cause, remedy

    def __str__(self) -> str:
        return f"{self.path}: {self.cause.rstrip('.')}. {self.remedy}"

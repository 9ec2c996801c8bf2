"""The one error that bad input raises."""

from __future__ import annotations

from os import PathLike


class InputError(Exception):
    """Input that cannot be used. Its text joins the three parts, which are also its attributes.

    Parameters
    ----------
    path
        The file, or else the option.
    cause
        What is wrong with it.
    remedy
        What to do, as a sentence.

    Examples
    --------
    >>> try:
    ...     fusion.info("missing.edf")
    ... except fusion.InputError as error:
    ...     print(error.path)
    missing.edf
    """

    def __init__(self, path: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(str(path), cause, remedy)
        self.path, self.cause, self.remedy = str(path), cause, remedy

    def __str__(self) -> str:
        return f"{self.path}: {self.cause.rstrip('.')}. {self.remedy}"

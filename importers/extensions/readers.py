"""Users' own readers, which are asked before ours."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar

from importers.extensions.arrays import Source, as_part
from importers.extensions.plug_ins import MEND, BrokenPlugIn, PlugIns, blamed, title
from importers.model.errors import InputError
from importers.model.finding import Finding, FindingKind
from importers.reading.part import AmbiguousDate, Part

T = TypeVar("T")

READER_BROKEN = FindingKind("plug-in-broken")


@dataclass(frozen=True)
class Reader:
    """A file format of your own, for `register` or the entry points "sleep_fusion.readers".

    Parameters
    ----------
    read
        Given a file's path, it returns a `Source`; or None if the file is of another format. It
        raises `InputError` if the file is damaged.
    pattern
        The names of the files that it is asked about, such as "*.acme", in any letter case.

    Raises
    ------
    TypeError
        If these are not a function and a text.

    Examples
    --------
    >>> from pathlib import Path
    >>> def read_acme(path):
    ...     spo2 = fusion.Signal("SpO2", list(path.read_bytes()), 1, unit="%")
    ...     return fusion.Source(path.stem, [spo2])
    >>> fusion.register("acme", fusion.Reader(read_acme, "*.acme"))
    >>> size = Path("ring.acme").write_bytes(bytes([96, 95, 94] * 100))
    >>> list(fusion.info("ring.acme")["sources"])
    ['ring']
    """

    read: Callable[[Path], Source | None]
    pattern: str

    def __post_init__(self) -> None:
        if not callable(self.read) or not isinstance(self.pattern, str):
            raise TypeError("a Reader takes a function, then a pattern such as '*.acme'")


READERS = PlugIns(Reader, "sleep_fusion.readers")


def read_first(path: Path, ours: Callable[[], T], findings: list[Finding]) -> list[Part] | T:
    """What a plug-in finds in a file, or else what `ours` does. Adds each failure to `findings`."""
    readers, broken = _loaded()
    parts = _ask(readers, path, broken) if path.is_file() else []
    for failure in broken:
        found = READER_BROKEN.found(f"The {failure.path} was left out: {failure.cause}.")
        findings += [] if found in findings else [found]
    if parts:
        return parts
    try:
        return ours()
    except InputError as error:
        if not broken or isinstance(error, AmbiguousDate):
            raise
        cause = f"{error.cause}, and the {broken[0].path} is broken: {broken[0].cause}"
        raise type(error)(error.path, cause, error.remedy) from broken[0]


def _loaded() -> tuple[dict[str, Reader], list[BrokenPlugIn]]:
    readers, broken = {}, []
    for name in READERS.names:
        try:
            readers[name] = READERS.get(name)
        except BrokenPlugIn as error:
            broken.append(error)
    return readers, broken


def _ask(readers: Mapping[str, Reader], path: Path, broken: list[BrokenPlugIn]) -> list[Part]:
    """Each in turn, until one knows the file. Those that fail go to the front of `broken`."""
    for name, reader in readers.items():
        try:
            if _fits(reader, path.name) and (part := _read(name, reader, path)):
                return [part]
        except BrokenPlugIn as error:
            broken.insert(0, error)
    return []


def is_claimed(path: Path) -> bool:
    """Whether a reader would be asked about a file."""
    return bool(fingerprints([path.name]))


def _fits(reader: Reader, file_name: str) -> bool:
    return fnmatchcase(file_name.casefold(), reader.pattern.casefold())


def _read(name: str, reader: Reader, path: Path) -> Part | None:
    with blamed(name, f"it failed on {path.name}"):
        source = reader.read(path)
    if source is None:
        return None
    if not isinstance(source, Source):
        cause = f"it returned {type(source).__name__}, where a fusion.Source or None is expected"
        raise BrokenPlugIn(title(name), cause, MEND)
    part = as_part(source, path, name)
    if source.signals and source.name != path.stem:
        part.stream = source.name
    return part


def fingerprints(file_names: Iterable[str]) -> list[str]:
    """Of the code of each reader that is asked about these files; a change calls for rereading."""
    names = [Path(name).name for name in file_names]
    return [
        f"{name} {hashlib.sha256(_code(reader.read)).hexdigest()}"
        for name, reader in _loaded()[0].items()
        if any(_fits(reader, file) for file in names)
    ]


def _code(function: Callable[..., object]) -> bytes:
    """Compiled, since a notebook's cell has no file; with the names and numbers in it."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None:
        return b""
    plain = [value for value in code.co_consts if isinstance(value, str | bytes | int | float)]
    return bytes(code.co_code) + repr((code.co_names, plain)).encode()

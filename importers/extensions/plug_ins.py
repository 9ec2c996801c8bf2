"""Finding users' methods and readers by name, and keeping their failures apart from ours."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

from importers.model.errors import InputError

T = TypeVar("T")

MEND = "Mend it, or tell its author."


class BrokenPlugIn(InputError):
    """A user's code failed. The exception that it raised is the `__cause__`."""


class PlugIns(Generic[T]):
    """Those of one kind: registered by a call, or offered by an installed package's entry point.

    A package is imported only when its plug-in is asked for.
    """

    def __init__(self, kind: type[T], group: str) -> None:
        self.kind, self.group = kind, group
        self.registered: dict[str, Callable[[], object]] = {}

    @cached_property
    def _installed(self) -> dict[str, Callable[[], object]]:
        from importlib.metadata import entry_points

        return {entry.name: entry.load for entry in entry_points(group=self.group)}

    @property
    def names(self) -> list[str]:
        return list({**self._installed, **self.registered})

    def register(self, name: str, plug_in: T) -> None:
        self.registered[name] = lambda: plug_in

    def get(self, name: str) -> T:
        with blamed(name, "it cannot be loaded"):
            found = (self.registered.get(name) or self._installed[name])()
        if not isinstance(found, self.kind):
            cause = f"its entry point is no fusion.{self.kind.__name__}, but {found!r}"
            raise BrokenPlugIn(title(name), cause, MEND)
        return found


def title(name: str) -> str:
    return f"plug-in {name!r}"


@contextmanager
def blamed(name: str, what: str) -> Iterator[None]:
    """Whatever the block raises, but an InputError, is put down to the plug-in."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{what} ({type(error).__name__}: {error}{_place(error)})"
        raise BrokenPlugIn(title(name), cause, MEND) from error


def _place(error: BaseException) -> str:
    """The last line that ran in the file where the plug-in's code begins."""
    ours, library = Path(__file__).parents[1], Path(traceback.__file__).parent
    machinery = (ours, ours.with_name("fusion"), library / "importlib", library / "contextlib.py")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen")
        and not any(map(Path(frame.filename).is_relative_to, machinery))
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"; {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""

"""Writing HDF5 so that a full disk or Ctrl+C ends the work, and not the process."""

from __future__ import annotations

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py

from importers import Progress


class _Sink(io.FileIO):
    """Keeps a failure from HDF5, which crashes when it closes a file that it could not write."""

    failure: BaseException | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not isinstance(self.failure, OSError):
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

    def interrupt(self, *_: object) -> None:
        self.failure = KeyboardInterrupt()

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def new_hdf5(path: Path, progress: Progress) -> Iterator[tuple[h5py.File, Progress]]:
    """The file, and a `progress` that raises what has gone wrong meanwhile."""

    def checked(task: str, done: float, total: float) -> None:
        sink.check()
        progress(task, done, total)

    with ExitStack() as stack:
        sink = stack.enter_context(_Sink(path, "w+"))
        stack.callback(sink.check)
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if usual and threading.current_thread() is threading.main_thread():
            stack.callback(
                signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, sink.interrupt)
            )
        yield stack.enter_context(h5py.File(sink, "w")), checked

"""Guards around HDF5: against a full disk and Ctrl+C in writing, and links in reading."""

from __future__ import annotations

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py

from importers import InputError, Progress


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


def refuse_links(file: h5py.File, path: Path) -> None:
    """HDF5 can take a group or a dataset's bytes from any other file. No study of ours does."""

    def link_out(name: bytes, link: Any) -> bytes | None:
        return None if link.type in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT) else name

    def stored_outside(name: bytes, item: Any) -> bytes | None:
        if item.type != h5py.h5o.TYPE_DATASET:
            return None
        made = h5py.h5d.open(file.id, name).get_create_plist()
        return name if made.get_external_count() or made.get_layout() == h5py.h5d.VIRTUAL else None

    if name := file.id.links.visit(link_out, info=True) or h5py.h5o.visit(
        file.id, stored_outside, info=True
    ):
        cause = (
            f"its part {name.decode(errors='replace')} leads to another file, as no study's does"
        )
        raise InputError(path, cause, "Merge the night again from its original files.")

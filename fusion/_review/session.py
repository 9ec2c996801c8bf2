"""One study under review: what the page may ask of it, and changing it."""

from __future__ import annotations

import os
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion import _store
from fusion._api import reports
from fusion._files import locked
from fusion._nights.names import is_set_aside
from fusion._review import aligning, edits, media, sign_off, traces, views
from fusion._review.edits import Edit, Refused
from fusion._review.filters import Filters
from fusion._review.library import Library
from fusion._review.recent import remembering
from fusion._store import Night, pending
from fusion._threads import in_order
from importers import InputError, Signal, no_progress

_SETTLE_AFTER_S = 15  # without an edit; taking edits into the study rewrites it
_DRAWING = threading.Lock()  # matplotlib's settings are global, and one server has many studies
_Stamp = tuple[int, int, int] | None


def _stamp(path: Path) -> _Stamp:
    with suppress(OSError):
        stat = path.stat()
        return stat.st_mtime_ns, stat.st_size, stat.st_ino
    return None


class Session:
    """Media files are read only `within` a folder, if one is given, and where the user points."""

    def __init__(
        self, path: Path, media_folder: Path | None = None, *, within: Path | None = None
    ) -> None:
        self._busy = False
        self._reading, self._writer = threading.Lock(), threading.Lock()
        self._stamp: tuple[_Stamp, _Stamp] = _stamp(path), None
        self._night = _store.load(path)
        self._library = Library(self._night, within)
        if media_folder:
            self._library.locate(self._night, media_folder)
        self._frames: dict[str, media.Frames] = defaultdict(media.Frames)
        self._scales: dict[str, tuple[float, float]] = {}
        self._signals: dict[tuple[int, int], Signal] = {}  # they outlast an edit, with their caches
        self._edited, self._settling = False, threading.Lock()
        self._timer = threading.Timer(0, lambda: None)
        with suppress(OSError):  # a killed server leaves the report behind the study
            self._edited = reports.beside(path).stat().st_mtime < path.stat().st_mtime

    @property
    def night(self) -> Night:
        """The study as it is on disk now, whoever wrote it last.

        While this session is writing, it is the study as it was, so that the page never waits.
        """
        with self._reading:
            if not self._busy and (stamp := self._file_stamp(self._night)) != self._stamp:
                path = self._night.path
                if stamp[0] != self._stamp[0]:  # the study itself: renamed, or written again
                    self._signals, self._scales = {}, {}
                    others = filterfalse(is_set_aside, path.parent.glob(f"*{path.suffix}"))
                    path = next((file for file in others if _stamp(file) == self._stamp[0]), path)
                # Taken first, so that what is written meanwhile is read the next time.
                stamp = self._file_stamp(replace(self._night, path=path))
                self._stamp, self._night = stamp, _store.load(path)
            return self._night

    def _update(self, change: Callable[[Night], Night]) -> None:
        with self._writer:
            path, self._busy = self.night.path, True
            try:
                _store.update(path, change)
                self._edited = True
            finally:
                self._busy = False

    def _file_stamp(self, night: Night) -> tuple[_Stamp, _Stamp]:
        waiting = pending.find(night.path, night.revision)
        return _stamp(night.path), _stamp(waiting) if waiting else None

    def study(self) -> dict[str, Any]:
        with self._writer:  # an edit rests on this answer, so it must be the latest
            night = self.night
        return views.study(night, self._library.missing(night))

    def _signal(self, night: Night, key: str) -> tuple[str, Signal, Filters]:
        """The signal SOURCE.SIGNAL, both counted from 0; then perhaps ~HIGH-PASS~LOW-PASS~NOTCH."""
        place, *corners_hz = key.split("~")
        try:
            source, index = map(int, place.split("."))
            recording = list(night.recordings.values())[source]
            signal = self._signals.setdefault(
                (source, index), remembering(recording.signals[index])
            )
            return recording.name, signal, Filters(*map(float, corners_hz)).within(signal)
        except (ValueError, IndexError, TypeError):
            raise Refused(f"There is no signal {key!r}.") from None

    def scales(self, keys: list[str]) -> dict[str, tuple[float, float]]:
        night, known = self.night, self._scales
        for key in set(keys) - set(known):
            known[key] = traces.scale(*self._signal(night, key)[1:])
        return {key: known[key] for key in keys}

    def columns(
        self, keys: list[str], from_s: float, to_s: float, width: int, moving: str, shift_s: float
    ) -> bytes:
        """float32 rows of (lowest, highest), signal after signal; `moving` is shown shifted."""
        night = self.night

        def of(key: str) -> NDArray[np.float32]:
            source, signal, filters = self._signal(night, key)
            clock = views.working_clock(night, source) if source == moving else night.clock(source)
            shift = shift_s * (source == moving)
            window = (from_s - shift, to_s - shift, width)
            return traces.filtered_columns(signal, filters, clock, *window)

        filtering = any("~" in key for key in keys)  # all else is too brief to gain by threads
        return np.array(list(in_order(of, keys) if filtering else map(of, keys)), "<f4").tobytes()

    def frame(self, source: str, time_s: float, motion: bool) -> tuple[float, bytes] | None:
        """The JPEG on show at a reference time, with its own reference time."""
        night = self.night
        clock = views.working_clock(night, source)
        own = float(clock.to_own(time_s))
        clips = [c for c in self._library.clips(night, source, own, own) if c.kind == "video"]
        if not clips:
            return None
        recording = night.recording(source)
        shown = self._frames[source].at(clips[-1], own)
        return float(clock.to_reference(shown.own_s)), media.picture(recording, shown, motion)

    def sound(self, source: str, from_s: float, seconds: float) -> bytes:
        clock = views.working_clock(self.night, source)
        return media.sound(self._library, self.night, source, clock, from_s, seconds)

    def locate(self, folder: str) -> None:
        path = os.path.expanduser(folder.strip('" '))  # noqa: PTH111 (Path's raises on a stranger)
        if not os.path.exists(path):  # noqa: PTH110 (Path's raises on a name that is too long)
            raise Refused(f"There is no folder {folder!r}.")
        self._library.locate(self.night, Path(path))

    def edit(self, edit: Edit) -> None:
        """Into the side file, which costs the same however large the study or its journal is."""
        with self._writer, locked(self.night.path.resolve()):
            night = self.night
            entry = edits.correction(night, edit)
            with self._reading:
                pending.append(night.path, night.revision, entry)
                self._stamp, self._night = self._file_stamp(night), night.after(entry)
            self._edited = True

    def change_clock(self, request: aligning.ClockChange) -> None:
        self._update(lambda night: aligning.corrected(night, request))

    def sign(self, request: sign_off.Signing) -> None:
        self._update(lambda night: night.after(sign_off.of_scoring(night, request)))

    def change_periods(self, request: sign_off.PeriodChange) -> None:
        self._update(lambda night: night.after(sign_off.of_period(night, request)))

    def settle(self) -> None:
        """Take waiting edits into the study file, and bring its report up to date."""
        with self._settling:
            if _store.has_pending(self.night):
                self._update(lambda night: night)
            with self._writer:
                edited, self._edited, night = self._edited, False, self.night
            if edited:
                with _DRAWING:
                    reports.refresh(night, no_progress)

    def report(self) -> Path:
        """The report beside the study, with every edit in it."""
        study = self.night.path
        path = reports.beside(study)
        reports.refuse_foreign(path)
        self.settle()
        with self._settling, _DRAWING:
            if not path.exists():
                reports.write(
                    self.night, path, reports.Options(), force=False, progress=no_progress
                )
            elif path.stat().st_mtime < study.stat().st_mtime:
                reports.refresh(self.night, no_progress)
        return path

    def settle_later(self) -> None:
        """Settle once the edits have paused for a while."""

        def attempt() -> None:
            with suppress(InputError):  # the edits are safe where they are; closing tries again
                self.settle()

        self._timer.cancel()
        self._timer = threading.Timer(_SETTLE_AFTER_S, attempt)
        self._timer.daemon = True
        self._timer.start()

    def close(self) -> None:
        self._timer.cancel()
        for frames in self._frames.values():
            frames.close()
        self.settle()

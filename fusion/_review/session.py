"""One study under review: what the page may ask of it, and changing it."""

from __future__ import annotations

import threading
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

import sync
from fusion import _store
from fusion._api import clocks, reports
from fusion._review import edits, media, traces, views
from fusion._review.edits import Conflict, Edit, Refused
from fusion._store import Night
from importers import Signal, no_progress


class ClockChange(BaseModel):
    """`shift` moves a clock as a whole and keeps its drift; `marks` replace it."""

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    study: str
    action: Literal["shift", "marks", "undo"]
    source: str = ""
    shift_s: float = 0
    marks: list[tuple[float, float]] = []


class Session:
    def __init__(self, path: Path, media_folder: Path | None = None) -> None:
        self._path, self._lock = path, threading.RLock()
        self._stamp, self._night = self._file_stamp(), _store.load(path)
        self._library = media.Library(self._night)
        if media_folder:
            self._library.search(self._night, media_folder)
        self._frames: dict[str, media.Frames] = defaultdict(media.Frames)
        self._scales: dict[str, tuple[float, float]] = {}
        self._edited = False

    @property
    def night(self) -> Night:
        """The study as it is on disk now, whoever wrote it last."""
        with self._lock:
            if (stamp := self._file_stamp()) != self._stamp:
                self._stamp, self._night = stamp, _store.load(self._path)
            return self._night

    def _file_stamp(self) -> list[tuple[int, int, int]]:
        stats = [p.stat() for p in (self._path, _store.edits_beside(self._path)) if p.exists()]
        return [(stat.st_mtime_ns, stat.st_size, stat.st_ino) for stat in stats]

    def study(self) -> dict[str, Any]:
        missing = self._library.missing(self.night)
        return views.study(
            self.night, {s: [c.path.name for c in found] for s, found in missing.items()}
        )

    def _signal(self, night: Night, key: str) -> tuple[str, Signal]:
        """The signal SOURCE.SIGNAL, both counted from 0."""
        try:
            source, index = map(int, key.split("."))
            recording = list(night.recordings.values())[source]
            return recording.name, recording.signals[index]
        except (ValueError, IndexError):
            raise Refused(f"There is no signal {key!r}.") from None

    def scales(self, keys: list[str]) -> dict[str, tuple[float, float]]:
        for key in set(keys) - set(self._scales):
            self._scales[key] = traces.scale(self._signal(self.night, key)[1])
        return {key: self._scales[key] for key in keys}

    def columns(
        self, keys: list[str], from_s: float, to_s: float, width: int, moving: str, shift_s: float
    ) -> bytes:
        """float32 rows of (lowest, highest), signal after signal; `moving` is shown shifted."""
        night, blocks = self.night, []
        for key in keys:
            source, signal = self._signal(night, key)
            clock = views.working_clock(night, source) if source == moving else night.clock(source)
            shift = shift_s * (source == moving)
            blocks.append(traces.columns(signal, clock, from_s - shift, to_s - shift, width))
        return np.array(blocks, "<f4").tobytes()

    def frame(self, source: str, time_s: float, motion: bool) -> tuple[float, bytes] | None:
        """The JPEG on show at a reference time, with its own reference time."""
        night = self.night
        clock = views.working_clock(night, source)
        own = float(clock.to_own(time_s))
        clips = [c for c in self._library.clips(night, source, own, own) if c.kind == "video"]
        if not clips:
            return None
        shown, frame = self._frames[source].at(clips[-1], own)
        return float(clock.to_reference(shown)), media.picture(night, source, shown, frame, motion)

    def sound(self, source: str, from_s: float, seconds: float) -> bytes:
        clock = views.working_clock(self.night, source)
        return media.sound(self._library, self.night, source, clock, from_s, seconds)

    def locate(self, folder: Path) -> None:
        if not folder.exists():
            raise Refused(f"There is no folder {folder}.")
        self._library.search(self.night, folder)
        if any(self._library.missing(self.night).values()):
            raise Refused("Not all of this study's video and sound files are in that folder.")

    def edit(self, edit: Edit) -> None:
        def change(night: Night) -> tuple[str, Any]:
            shown = edit.name if edit.name in night.scorings else edit.based_on
            index = views.stored_index(night, shown, edit.index)
            return edits.corrected(night, edit.model_copy(update={"index": index}))

        with self._lock:
            _store.amend(self._path, change)
            self._edited = True

    def change_clock(self, request: ClockChange) -> None:
        def change(night: Night) -> Night:
            if request.study != edits.study_revision(night):
                raise Conflict("Another tab or program changed this study. Nothing was saved.")
            if request.action == "undo":
                return clocks.undone(night, no_progress)
            source = clocks.movable(night, request.source)
            if request.action == "marks":
                if not request.marks:
                    raise Refused("Set a mark first.")
                return clocks.set_by_hand(night, source, marks=request.marks)
            segments = views.working_clock(night, source).segments
            moved = tuple(replace(s, offset_s=s.offset_s + request.shift_s) for s in segments)
            reason = (
                f"Moved by {request.shift_s:+.3f} s in review; the signals have not confirmed it."
            )
            nudged = sync.Alignment("manual", sync.ClockMap(moved), "nudge", reason=reason)
            return clocks.with_alignment(night, source, nudged)

        with self._lock:
            _store.update(self._path, change)
            self._edited = True

    def settle(self) -> None:
        """Take waiting edits into the study file, and bring its report up to date."""
        with self._lock:
            if _store.edits_beside(self._path).exists():
                _store.update(self._path, lambda night: night)
                self._edited = True
            edited, self._edited = self._edited, False
        if edited:
            reports.refresh(self.night, no_progress)

    def close(self) -> None:
        for frames in self._frames.values():
            frames.close()
        self.settle()

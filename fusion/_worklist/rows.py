"""What the worklist says of a merged night, read from its study and kept until that changes."""

from __future__ import annotations

import json
import threading
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from fusion import _store
from fusion._analysis.periods import DIAGNOSTIC, THERAPY
from fusion._analysis.sign_offs import CHANGED_SINCE_SIGNED, CORRECTED_SINCE_SIGNED
from fusion._api.scorings import FUSED
from fusion._api.study import Study
from fusion._files import write_text
from fusion._review.preferences import read_json
from fusion._version import __version__
from fusion._worklist.bounds import is_within
from fusion._worklist.nights import SIGNAL_SUFFIXES, NightFiles, is_recording
from importers import InputError
from importers.formats.edf.header import read_header

Summary = dict[str, Any]

_FILE = ".sleep-fusion-worklist.json"
_SINCE_SIGNED = (CHANGED_SINCE_SIGNED.code, CORRECTED_SINCE_SIGNED.code)
_FINDINGS_TOLD = 3
_READ_AT_ONCE = 3  # as after a review or a merge; more are read in the background
_STARTS_KEPT = 20_000  # nights
_SAVE_EVERY = 100  # studies


def summarised(path: Path) -> Summary:
    study = Study(path)
    info, results = study.info(), study.compare().to_dict()
    findings = results["findings"]
    standing = [signature for signature in info["sign_offs"] if not signature["changed"]]
    changed = any(found["code"] in _SINCE_SIGNED for found in findings)
    scorings = [_scoring(*pair) for pair in (results["scorings"] | results["unaligned"]).items()]
    signed = standing[-1] if standing and not changed else None
    sources = info["sources"]
    return {
        "subject": info["subject"],
        "night": info["night"],
        "start": sources[info["reference"]]["start"],
        "devices": [_device(name, source) for name, source in sources.items()],
        "unknown_channels": sum(
            s["role"] == "other" for d in sources.values() for s in d["signals"]
        ),
        "inputs": [entry["name"] for entry in info["inputs"] if is_recording(entry["name"])],
        "scorings": _foremost_first(scorings, signed and signed["scoring"]),
        "signed": signed,
        "changed": changed,
        "levels": Counter(found["level"] for found in findings),
        "findings": [
            {key: found[key] for key in ("level", "about", "cause")}
            for found in findings[:_FINDINGS_TOLD]
        ],
    }


def _foremost_first(scorings: list[Summary], signed: str | None) -> list[Summary]:
    """The signed one, the latest corrected, the lab's own, all sensors together, then the rest."""
    corrected = [scoring["name"] for scoring in reversed(scorings) if scoring["based_on"]]
    order = [signed, *corrected, _store.REFERENCE_SCORING, FUSED, *(s["name"] for s in scorings)]
    return sorted(scorings, key=lambda scoring: order.index(scoring["name"]))


def _device(name: str, source: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": name,
        "clock": source["clock"]["status"],
        "uncertainty_s": source["clock"]["uncertainty_s"],
    }


def _scoring(name: str, result: dict[str, Any]) -> dict[str, Any]:
    shown = ("index", "ahi", "ahi_range", "severity", "severity_range", "in_doubt")
    periods = result["by_period"]
    return {key: result[key] for key in shown} | {
        "name": name,
        "based_on": result["origin"].get("based_on"),
        "parts": {part: periods[part]["ahi"] for part in (DIAGNOSTIC, THERAPY) if part in periods},
    }


@lru_cache(maxsize=_STARTS_KEPT)
def stated_start(night: NightFiles) -> str | None:
    """Of a night that is not merged: what the header of its first EDF says."""
    for path in night.inputs:
        if path.suffix.lower() in SIGNAL_SUFFIXES and path.is_file():
            with suppress(InputError, OSError), path.open("rb") as file:
                start = read_header(file, path.stat().st_size, path).start
                return start.isoformat() if start else None
    return None


def _stamp(study: Path) -> list[Any] | None:
    """Changes when the study does; None if there is none."""
    stamp: list[Any] = [__version__]
    for path in (study, study.with_name(f"{study.name}.edits")):
        try:
            stat = path.stat()
        except OSError:
            return None if path == study else stamp
        stamp += [stat.st_mtime_ns, stat.st_size]
    return stamp


class Summaries:
    """The summaries of one folder's studies. A file in that folder keeps them between starts."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.Lock()
        self._file = root / _FILE
        self._known = read_json(self._file) if is_within(self._file, root) else {}
        self._reader: threading.Thread | None = None
        self._closed = False

    def of(self, studies: dict[str, Path]) -> dict[str, Summary | None]:
        """By night, for the studies that exist. None stands for one that is still to be read."""
        stamps = {key: stamp for key, path in studies.items() if (stamp := _stamp(path))}
        with self._lock:
            stale = [(k, studies[k]) for k, stamp in stamps.items() if not self._current(k, stamp)]
            if stale and not (self._reader and self._reader.is_alive()):
                self._reader = threading.Thread(target=self._read, args=[stale], daemon=True)
                self._reader.start()
            reader = self._reader
        if reader and 0 < len(stale) <= _READ_AT_ONCE:
            reader.join()
        return {key: self._current(key, stamp) for key, stamp in stamps.items()}

    def _current(self, key: str, stamp: list[Any]) -> Summary | None:
        entry = self._known.get(key)
        return entry["summary"] if isinstance(entry, dict) and entry.get("stamp") == stamp else None

    def _read(self, studies: list[tuple[str, Path]]) -> None:
        for done, (key, path) in enumerate(studies, 1):
            if self._closed:
                break
            self._known[key] = {"stamp": _stamp(path), "summary": self._summary(path)}
            if done % _SAVE_EVERY == 0:
                self._save()
        self._save()

    def _summary(self, path: Path) -> Summary:
        if not is_within(_store.edits_beside(path), self._root):
            return {"problem": "Its file of edits is a link that leads outside the opened folder."}
        try:
            return summarised(path)
        except InputError as error:
            return {"problem": f"{path.name}: {error.cause}. {error.remedy}"}
        except Exception as error:  # one night must not take the list down
            return {"problem": f"sleep-fusion failed on it ({type(error).__name__}: {error})."}

    def _save(self) -> None:
        """A night that could not be read is tried again at the next start."""
        readable = {k: e for k, e in dict(self._known).items() if "problem" not in e["summary"]}
        if is_within(self._file, self._root):
            with suppress(InputError):  # a folder that cannot be written is only slower to list
                write_text(self._file, json.dumps(readable))

    def close(self) -> None:
        self._closed = True
        if self._reader:
            self._reader.join()

"""BrainVision, Nihon Kohden, EEGLAB, FIF and Nicolet, through MNE."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.finding import FindingKind
from importers.model.signal import Samples, Signal
from importers.reading.file import File
from importers.reading.gaps import without
from importers.reading.libraries import Frames, damage_named, data_file, refuse_larger
from importers.reading.losses import CUT_SHORT
from importers.reading.part import Mark, NotARecording, Part
from importers.reading.roles import LEVEL_ROLES, role_of, with_role

LARGEST_WHOLE_BYTES = 2 << 30  # of a file that cannot be read in blocks
PROBED_FRAMES = 20_000
LARGEST_VOLTS = 0.01  # a pulse or a position that is less was scaled as if it were microvolts
_VOLT = 107  # FIFF's code
_PAUSE = re.compile(r"new segment|(?:bad |edge )?boundary|bad_acq_skip", re.IGNORECASE)
_LOSS = re.compile(
    r"omitted \d+ annot|invalid tag|truncated|(?<!from the data )file size", re.IGNORECASE
)
_TYPES = {"eog": "eog", "ecg": "ecg", "emg": "emg", "resp": "effort"}  # "eeg" is only the default

PAUSES_CLOSED = FindingKind("pauses-closed-up")


@dataclass(frozen=True)
class _System:
    name: str
    reader: str
    main: str  # the suffix of the file that MNE is given
    others: tuple[str, ...] = ()


_BRAINVISION = _System("BrainVision", "read_raw_brainvision", ".vhdr", (".vmrk", ".eeg", ".dat"))
_NIHON = _System("Nihon Kohden", "read_raw_nihon", ".eeg", (".21e", ".pnt", ".log"))
_EEGLAB = _System("EEGLAB", "read_raw_eeglab", ".set", (".fdt",))
_NICOLET = _System("Nicolet", "read_raw_nicolet", ".data", (".head",))
_FIF = _System("FIF", "read_raw_fif", ".fif")


def read_brainvision(file: File) -> list[Part]:
    return _read(file, _BRAINVISION)


def read_nihon(file: File) -> list[Part]:
    return _read(file, _NIHON)


def read_eeglab(file: File) -> list[Part]:
    return _read(file, _EEGLAB)


def read_nicolet(file: File) -> list[Part]:
    return _read(file, _NICOLET, ch_type="eeg")


def read_fif(file: File) -> list[Part]:
    if re.search(r"[-_](?:ave|cov|epo|eve|fwd|ica|inv|proj|trans|src|annot)$", file.path.stem):
        raise NotARecording(file.path, "a result of MNE, not a recording", "Give the raw file.")
    return _read(file, _FIF)


def _read(file: File, system: _System, **options: str) -> list[Part]:
    """Any of a recording's files stands for it."""
    path = file.path if system is _FIF else file.beside(system.main)
    if path is None:
        cause = f"a part of a {system.name} recording, whose {system.main} file is missing"
        raise NotARecording(file.path, cause, "Put that file beside it, under the same name.")
    with damage_named(path, system.name), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        part = Part(path, system.name)
        raw = _open(path, system, options | _own_files(part) if system is _BRAINVISION else options)
        part.start, part.signals = _start(raw), _signals(raw, path, system)
        _annotate(raw, part)
    if losses := [text for warning in warned if _LOSS.search(text := str(warning.message))]:
        reason = losses[0].replace(str(path.absolute()), path.name)
        part.report(CUT_SHORT, f"The file seems to be cut short. MNE says: {reason}")
    held = [Path(name) for name in raw.filenames if name]
    named = filter(None, map(file.beside, system.others))
    files = {other.resolve(): other for other in (*held, *named)}
    part.companions = [other for real, other in files.items() if real != path.resolve()]
    subject = raw.info.get("subject_info") or {}
    names = (subject.get(key) for key in ("his_id", "first_name", "last_name"))
    if name := " ".join(map(str, filter(None, names))):
        part.identity["patient"] = name
    return [part]


def _own_files(part: Part) -> dict[str, Any]:
    """The data file of a BrainVision set, as an option for MNE. It finds the markers itself."""
    named = re.search(rb"(?im)^DataFile=(.*?)\s*$", part.path.read_bytes())
    name = named[1].decode(errors="replace") if named else ""
    if not name.isascii():  # only MNE knows its code page
        return {}
    return {"overrides": {"data_fname": data_file(part, name, ".eeg", ".dat").absolute()}}


def _open(path: Path, system: _System, options: dict[str, Any]) -> Any:
    import mne

    reader = getattr(mne.io, system.reader)
    with mne.utils.catch_logging(), redirect_stdout(None):  # it logs, and it prints
        if system is _EEGLAB or (system is _FIF and path.suffix != system.main):
            refuse_larger(path, LARGEST_WHOLE_BYTES, "Export it as EDF.")
        if system is not _FIF or path.suffix == system.main:
            return reader(path, verbose="warning", **options)
        with path.open("rb") as stream:  # MNE insists on a name's suffix
            return reader(stream, preload=True, verbose="warning")


def _start(raw: Any) -> dt.datetime | None:
    """MNE calls every device's wall time UTC."""
    stated: dt.datetime | None = raw.info["meas_date"]
    return stated and stated.replace(tzinfo=None) + dt.timedelta(seconds=raw.first_time)


def _signals(raw: Any, path: Path, system: _System) -> list[Signal]:
    if not raw.n_times:
        raise InputError(path, f"the {system.name} recording has no samples", "Copy it again.")
    scales = [_scale(raw, place, system) for place in range(len(raw.ch_names))]
    load = partial(_load, raw, np.array([factor for factor, _ in scales]))
    frames = Frames(path, system.name, int(raw.n_times), [1] * len(scales), load)
    described = zip(raw.ch_names, raw.get_channel_types(), scales, frames.channels(), strict=True)
    rate_hz = float(raw.info["sfreq"])
    return [_signal(label, kind, unit, rate_hz, s) for label, kind, (_, unit), s in described]


def _scale(raw: Any, place: int, system: _System) -> tuple[float, str]:
    """Most of MNE's readers take every channel for microvolts, and give it in volts."""
    channel = raw.info["chs"][place]
    if role_of(channel["ch_name"]) in LEVEL_ROLES:
        if system is _BRAINVISION:
            return 1 / channel["range"], ""
        starts = sorted(
            range(0, raw.n_times, PROBED_FRAMES), key=lambda k: abs(k - raw.n_times / 2)
        )
        probes = (raw.get_data([place], k, k + PROBED_FRAMES, verbose="error") for k in starts)
        largest = next(filter(None, (np.nan_to_num(np.abs(p)).max() for p in probes)), 1)
        return (1e6 if largest < LARGEST_VOLTS else 1.0), ""
    is_stimulus = channel["ch_name"].startswith("STI")
    return (1e6, "uV") if channel["unit"] == _VOLT and not is_stimulus else (1.0, "")


def _load(raw: Any, factors: NDArray[Any], first: int, last: int) -> list[NDArray[Any]]:
    values = raw.get_data(start=first, stop=last, verbose="error")
    with np.errstate(over="ignore", invalid="ignore"):
        return list((values * factors[:, None]).astype(np.float32))


def _signal(label: str, kind: str, unit: str, rate_hz: float, samples: Samples) -> Signal:
    signal = Signal(label, rate_hz, samples, unit=unit)
    return with_role(signal, _TYPES.get(kind, "other")) if role_of(label) == "other" else signal


def _annotate(raw: Any, part: Part) -> None:
    pauses, skips, sample_s = [], [], 1 / raw.info["sfreq"]
    for note in raw.annotations:
        onset, text = round(note["onset"] - raw.first_time, 6), str(note["description"])
        if not _PAUSE.match(text):
            length = note["duration"] if note["duration"] > 1.5 * sample_s else 0.0
            part.marks.append(Mark(text.removeprefix("Comment/"), float(onset), float(length)))
        elif text.casefold() == "bad_acq_skip" and note["duration"] > 0:  # filled with zeros
            skips.append(Mark(text, float(onset), float(note["duration"])))
        elif onset > sample_s:
            pauses.append(onset)
    if skips:
        part.signals = [without(signal, skips) for signal in part.signals]
    if pauses:
        cause = f"It has {len(set(pauses))} pause(s) or cut(s), the first at {pauses[0]:,.0f} s."
        part.report(PAUSES_CLOSED, cause)

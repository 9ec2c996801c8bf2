"""A WFDB record: a `.hea` header and its signal files, through the library wfdb."""

from __future__ import annotations

import atexit
import datetime as dt
import re
import shutil
import tempfile
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from importers.model.errors import InputError
from importers.model.signal import Calibration, Samples, Signal
from importers.reading.file import File
from importers.reading.libraries import Frames, damage_named, data_file, refuse_larger
from importers.reading.losses import ROWS_LEFT_OUT, cut_short, lost, unread_lines
from importers.reading.part import NotARecording, Part, seconds_of_day

FORMAT = "WFDB"
LARGEST_HEADER_BYTES = 1 << 20
MOST_PER_FRAME = 100_000
# By format: the bytes that a sample takes, and its bits. The lowest value marks a missing one.
_STORAGE = {
    **{"8": (1, 32), "80": (1, 8), "16": (2, 16), "61": (2, 16), "160": (2, 16)},
    **{"212": (1.5, 12), "310": (4 / 3, 10), "311": (4 / 3, 10), "24": (3, 24), "32": (4, 32)},
    **{"508": (0, 8), "516": (0, 16), "524": (0, 24)},  # FLAC
}


def read(file: File) -> list[Part]:
    """Any of a record's files stands for it."""
    path = file.path.with_suffix(".hea")
    refuse_larger(path, LARGEST_HEADER_BYTES, "Check that it is a WFDB header.")
    lines = path.read_text("latin-1").splitlines()
    names = [line.split()[0] for line in lines if line.strip() and line.lstrip()[0] != "#"]
    if (
        len(files := {*names[1:]}) == 1
        and re.fullmatch(r"[\w-]+\.\w+", names[1])
        and not (path.parent / names[1]).exists()
    ):
        own = path.with_suffix(Path(files.pop()).suffix)
        if own != path and own.is_file() and file.path in (path, own):
            return [_renamed(file, own, names[1])]
    if file.path != path and file.path.name not in names:
        return []
    _refuse_without_signals(path, names)
    with damage_named(path, FORMAT):
        header = _wfdb().rdheader(str(path.with_suffix("")))
        part = _segmented(path, header) if "/" in names[0] else _single(path, header)
    if header.base_time and header.base_date:
        part.start = dt.datetime.combine(header.base_date, header.base_time)
    elif header.base_time and seconds_of_day(header.base_time):
        part.time_of_day_s = seconds_of_day(header.base_time)
    part.findings += unread_lines({n: "" for n, line in enumerate(lines, 1) if line[:1] == "#"})
    return [part]


def _renamed(file: File, data: Path, named: str) -> Part:
    """The library follows only the header, so the set is given to it under its old names."""
    path, scratch = data.with_suffix(".hea"), tempfile.mkdtemp(prefix="sleep-fusion-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    old = Path(scratch, Path(named).name)
    shutil.copyfile(data, old)
    (part,) = read(replace(file, path=shutil.copyfile(path, Path(scratch, path.name))))
    part.path = path
    part.companions = [data_file(part, named, data.suffix)]
    return part


@cache
def _wfdb() -> Any:
    """On import the library uses what pandas deprecates, which is no concern of a user's."""
    with warnings.catch_warnings(action="ignore"):
        import wfdb
    return wfdb


def _refuse_without_signals(path: Path, names: list[str]) -> None:
    """Said before the library is asked for, since annotations alone do not need it."""
    if names and "/" in names[0]:
        return
    files = [name for name in names[1:] if name != "~"]
    if not files or any(name.lower().endswith((".edf", ".rec")) for name in files):
        cause = "a WFDB header without signal files of its own"
        raise NotARecording(path, cause, "Give the annotation file or the EDF beside it.")
    if missing := [name for name in files if not (path.parent / name).is_file()]:
        cause = f"a WFDB header whose signal file {missing[0]} is missing"
        raise NotARecording(path, cause, "Put that file beside it.")


def _single(path: Path, header: Any) -> Part:
    part = Part(path, FORMAT, family=path.stem)
    part.companions = [path.parent / name for name in dict.fromkeys(header.file_name)]
    per_frame = [each or 1 for each in header.samps_per_frame]
    if sum(per_frame) > MOST_PER_FRAME:
        raise InputError(path, f"a frame has over {MOST_PER_FRAME:,} samples", "Copy it again.")
    held = _frames_held(path, header, per_frame)
    count = min(header.sig_len or held, held)
    if count < 1:
        raise InputError(path, "its signal file holds no samples", "Copy the record again.")
    if count < (header.sig_len or 0):
        part.findings.append(cut_short(count, header.sig_len, 1 / header.fs))
        count -= max(skew or 0 for skew in header.skew)
    elif held > count + header.fs:
        cause = f"Its header states {count:,} frames; the other {held - count:,} are not read."
        part.findings.append(lost(ROWS_LEFT_OUT, cause, 1 - count / held))
    load = partial(_digital, path, [_STORAGE[code][1] for code in header.fmt])
    if not header.sig_len or "8" in header.fmt:  # the library can only read these whole
        load = partial(_sliced, load(0, None), per_frame)
    channels = Frames(path, FORMAT, count, per_frame, load).channels()
    part.signals = [_signal(header, n, per_frame[n], samples) for n, samples in enumerate(channels)]
    return part


def _frames_held(path: Path, header: Any, per_frame: list[int]) -> int:
    """How many frames the shortest signal file has room for."""
    frame_bytes: dict[str, float] = dict.fromkeys(header.file_name, 0.0)
    for name, code, each in zip(header.file_name, header.fmt, per_frame, strict=True):
        frame_bytes[name] += _STORAGE[code][0] * each
    offsets = dict(zip(header.file_name, header.byte_offset, strict=True))
    sizes = {n: (path.parent / n).stat().st_size - (offsets[n] or 0) for n in frame_bytes}
    if not all(frame_bytes.values()):  # compressed
        return int(header.sig_len)
    return min(int(round(sizes[name] / each, 6)) for name, each in frame_bytes.items())


def _digital(path: Path, bits: list[int], first: int, last: int | None) -> list[NDArray[Any]]:
    name = str(path.with_suffix(""))
    record = _wfdb().rdrecord(name, first, last, physical=False, smooth_frames=False)
    stored = zip(record.e_d_signal, bits, strict=True)
    return [values.astype(np.int16 if size <= 16 else np.int32) for values, size in stored]


def _sliced(
    whole: list[NDArray[Any]], per_frame: list[int], first: int, last: int
) -> list[NDArray[Any]]:
    return [v[first * each : last * each] for v, each in zip(whole, per_frame, strict=True)]


def _signal(header: Any, place: int, per_frame: int, samples: Samples) -> Signal:
    high = 2 ** (_STORAGE[header.fmt[place]][1] - 1) - 1
    gain, baseline = header.adc_gain[place], header.baseline[place]
    missing, top = ((value - baseline) / gain for value in (-high - 1, high))
    return Signal(
        header.sig_name[place] or f"signal {place + 1}",
        float(header.fs * per_frame),
        samples,
        unit=header.units[place] or "",
        calibration=Calibration(-high - 1, high, missing, top),
        invalid_values=(missing,),
    )


def _segmented(path: Path, header: Any) -> Part:
    """Segments may differ in their scales, so these are physical values."""

    def record(first: int, last: int) -> Any:
        return _wfdb().rdrecord(str(path.with_suffix("")), first, last, smooth_frames=False)

    def load(first: int, last: int) -> list[NDArray[Any]]:
        return [values.astype("f4") for values in record(first, last).e_p_signal]

    part = Part(path, FORMAT, family=path.stem)
    for name in dict.fromkeys(name for name in header.seg_name if name != "~"):
        files = _wfdb().rdheader(str(path.parent / name)).file_name
        part.companions += [path.parent / n for n in {f"{name}.hea", *files} - {"~"}]
    opening = record(0, 1)
    per_frame = list(map(len, opening.e_p_signal))
    channels = Frames(path, FORMAT, header.sig_len, per_frame, load).channels()
    described = zip(opening.sig_name, per_frame, channels, opening.units, strict=True)
    part.signals = [Signal(n, float(header.fs * k), s, unit=u or "") for n, k, s, u in described]
    return part

"""Raw acceleration from Axivity `.cwa`, GENEActiv `.bin` and ActiGraph `.gt3x`, through actfast."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import actfast
import numpy as np

from importers.model.errors import InputError
from importers.model.signal import Floats, Signal
from importers.reading.daylight import from_wall
from importers.reading.file import File
from importers.reading.libraries import damage_named, refuse_larger
from importers.reading.losses import CUT_SHORT, NOT_USED, READ_AS, lost
from importers.reading.part import Part, listing

LARGEST_BYTES = 1 << 30  # a fortnight at 100 Hz; the library holds all of it in memory
PAUSE_S = 1.0  # the stamps of blocks jitter by far less
MOST_OFF_S = 1.0  # how far a sample may lie from its stamp without remark
GRAVITY_G = (0.5, 3.0)
_CHECKED_EVERY = 1_000  # samples
_GENEACTIV_PAGE = 300  # samples
_KEPT = {
    "acceleration": ("Acceleration", "g"),
    "gyroscope": ("Gyroscope", "°/s"),
    "light": ("Light", ""),
    "temperature": ("Temperature", "°C"),
}


def read(file: File) -> list[Part]:
    refuse_larger(file.path, LARGEST_BYTES, "Export the night alone with the maker's software.")
    with damage_named(file.path, "accelerometer"):
        result: Any = actfast.read(file.path, lenient=True)
    tables = [table for table in result["timeseries"].values() if len(table["datetime"]) > 1]
    moving = next((table for table in tables if "acceleration" in table), None)
    if moving is None:
        cause = f"the {result['format']} file is damaged, or its kind of samples is not read"
        raise InputError(file.path, cause, "Copy it again, or export it as CSV.")
    _refuse_without_gravity(moving["acceleration"], file)
    zero_ns = int(moving["datetime"][0])
    part = Part(file.path, result["format"], from_wall(zero_ns / 1e9))
    for table in sorted(tables, key=lambda table: table is not moving):
        part.signals += _signals(table, zero_ns, part)
    if left := [name for table in tables for name in table if name not in (*_KEPT, "datetime")]:
        part.report(NOT_USED, f"Channels that are not used: {listing(left)}.")
    _report_losses(result, len(moving["datetime"]), part)
    return [part]


def _refuse_without_gravity(axes: Any, file: File) -> None:
    """A wrist is mostly at rest, so any other size than 1 g shows a wrong calibration."""
    probed = axes[:: max(1, len(axes) // _CHECKED_EVERY)].astype(float)
    usual_g = float(np.median(np.linalg.norm(probed, axis=1)))
    if not GRAVITY_G[0] < usual_g < GRAVITY_G[1]:
        cause = f"its acceleration is mostly {usual_g:.3g} g, so its calibration is not understood"
        raise InputError(file.path, cause, "Export it as CSV with the maker's software.")


def _signals(table: Any, zero_ns: int, part: Part) -> Iterator[Signal]:
    if not table.keys() & _KEPT.keys():
        return
    times = (table["datetime"] - zero_ns) / 1e9
    if not (timing := _timing(times)):
        if "acceleration" in table:
            raise InputError(part.path, "its time stamps go back or stand still", "Copy it again.")
        part.report(NOT_USED, f"Left out {listing(table.keys() & _KEPT)}, whose stamps are uneven.")
        return
    rate_hz, runs, off_s = timing
    if off_s > MOST_OFF_S and "acceleration" in table:
        cause = f"Its rate wanders, so its samples lie up to {off_s:.0f} s from their stamps."
        part.report(READ_AS, cause)
    for name in filter(table.__contains__, _KEPT):
        label, unit = _KEPT[name]
        axes = table[name].reshape(len(times), -1).T
        for axis, samples in zip("XYZ", axes, strict=False):
            own = f"{label} {axis}" if len(axes) > 1 else label
            yield Signal(own, rate_hz, samples, unit=unit, runs=runs)


def _timing(times: Floats) -> tuple[float, tuple[tuple[int, float], ...], float] | None:
    """The measured rate, the runs, and how far those are off the stamps at worst.

    These devices keep their stated rate only to a few per cent.
    """
    steps = np.diff(times)
    usual_s = float(np.median(steps))
    pause_s = max(PAUSE_S, 1.5 * usual_s)
    if usual_s <= 0 or steps.min() < -pause_s:
        return None
    paused = steps > pause_s
    rate_hz = float(f"{1 / steps[~paused].mean():.9g}")
    firsts = [0, *(np.flatnonzero(paused) + 1).tolist()]
    runs: list[tuple[int, float]] = []
    off_s = 0.0
    for first, last in pairwise([*firsts, len(times)]):
        reached_s = runs[-1][1] + (first - runs[-1][0]) / rate_hz if runs else 0.0
        runs.append((first, max(float(times[first]), reached_s)))
        places = np.arange(first, last, _CHECKED_EVERY)
        off_s = max(off_s, np.abs(runs[-1][1] + (places - first) / rate_hz - times[places]).max())
    return rate_hz, tuple(runs), off_s


def _report_losses(result: Any, count: int, part: Part) -> None:
    pages = result["metadata"].get("Memory Status", {}).get("Number of Pages", "")
    if pages.isdigit() and count < (stated := (int(pages) - 1) * _GENEACTIV_PAGE):
        cause = (
            f"The file is cut short: it holds {count // _GENEACTIV_PAGE:,} of {int(pages):,} pages."
        )
        part.findings.append(lost(CUT_SHORT, cause, 1 - count / stated))
    elif damaged := result["warnings"]:
        cause = f"{len(damaged)} damaged block(s) were left out: {damaged[0]}."
        part.findings.append(CUT_SHORT.found(cause, level="caution"))

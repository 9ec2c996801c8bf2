"""Small nights made in memory, and checks that several test modules share."""

import datetime as dt
import io
import json
import os
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import h5py
import jsonschema
import numpy as np
import pytest

from fusion import _cli, _store
from importers import Calibration, Event, Recording, Scoring, Signal, Span
from sync import Alignment, ClockMap

SCHEMAS = Path(__file__).resolve().parents[1] / "schemas"
START = dt.datetime(2025, 3, 1, 23, 30)


def stages(*labels, start=0.0):
    return tuple(Span(label, start + 30.0 * k, 30.0) for k, label in enumerate(labels))


def wave(times):
    return np.sin(2 * np.pi * 0.23 * times) + 0.5 * np.sin(2 * np.pi * 1.7 * times)


def recorded(label, rate, seconds, seed=0, **more):
    samples = np.random.default_rng(seed).integers(-2048, 2048, round(rate * seconds), np.int16)
    return Signal(label, rate, samples, calibration=Calibration(-2048, 2047, -250, 250), **more)


def two_device_night(seconds=300, clock=None, **psg_fields):
    """A PSG with a scoring, and a belt on another clock that shows `wave` of reference time."""
    clock = clock or ClockMap.straight(seconds, 12.34, 500)
    fast = clock.to_reference(np.arange(seconds * 25) / 25)
    position = np.where(fast[::25] < 150, 2, 6).astype(np.int16)
    belt = Recording(
        "belt",
        "EDF",
        START + dt.timedelta(seconds=40),
        seconds,
        (
            Signal("Thorax", 25, wave(fast), role="effort"),
            Signal("Position", 1, position, role="position", codes={2: "left", 6: "supine"}),
        ),
    )
    reference = Scoring(
        events=(Event("hypopnea", 70.5, 15, "Hypopnée"), Event("obstructive_apnea", 140, 20)),
        stages=stages("W", "W", *["N2"] * (seconds // 30 - 4), "R", "R"),
        source="psg",
        origin={"kind": "imported", "files": ["psg.xml"]},
    )
    automatic = Scoring(
        events=(Event("hypopnea", 60, 12, confidence=0.8, support=("belt", "psg")),),
        valid=((0.0, float(seconds)),),
        source="belt",
        origin={"kind": "automatic", "method": "effort", "parameters": {}},
    )
    fields = {
        "start": START,
        "signals": (
            recorded("EEG C4/M1", 128, seconds, unit="µV"),
            recorded("Slow", 12.8, seconds),
        ),
    }
    psg = Recording("psg", "EDF", duration_s=seconds, scoring=reference, **fields | psg_fields)
    alignments = {
        "psg": Alignment("reference", ClockMap.straight(seconds)),
        "belt": Alignment("aligned", clock, "auto", 0.02, via="psg", verified=((0, seconds),)),
    }
    scorings = {"reference": reference, "belt": automatic}
    return _store.Night("psg", {"psg": psg, "belt": belt}, alignments, scorings)


def check_schema(name, content):
    jsonschema.validate(content, json.loads((SCHEMAS / name).read_text(encoding="utf-8")))


def check_layout(name, path):
    """Everything in an HDF5 file is in the layout, and everything required is in the file."""
    layout = json.loads((SCHEMAS / name).read_text(encoding="utf-8"))["paths"]
    with h5py.File(path) as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        for node in nodes:
            patterns = [p for p in layout if re.fullmatch(p.replace("*", "[^/]+"), node.name)]
            assert len(patterns) == 1, node.name
            rule = layout[patterns[0]]
            extra = set(rule.get("optional_attributes", ()))
            assert set(node.attrs) - extra == set(rule.get("attributes", ())), node.name
            if isinstance(node, h5py.Dataset):
                columns = [column for column in node.dtype.names or () if "." not in column]
                assert columns == rule.get("columns", []), node.name
                assert node.compression in (None, "gzip")
            for pattern, child in layout.items():
                parent, _, key = pattern.rpartition("/")
                if (parent or "/") == patterns[0] and key not in "*" and not child.get("optional"):
                    assert key in node, f"{node.name} lacks {key}"


def run(*arguments, status=0):
    """The command line in this process, as `main` runs it."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["sleep-fusion", *map(str, arguments)]),
        mock.patch.dict(os.environ, SLEEP_FUSION_DEBUG=""),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        _cli.main()
    assert (ended.value.code or 0) == status, err.getvalue()
    assert "fault of its own" not in err.getvalue()
    return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue())

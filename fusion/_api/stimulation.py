"""The analysis of a stimulation night, as plain values."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from fusion._analysis import stimulation
from fusion._store import Night
from importers import InputError


def analysed(night: Night) -> dict[str, Any]:
    for name in stimulation.live_sources(night):
        night.clock(name)  # the report passes over an unaligned one, but here it is asked for
    analysis = stimulation.analyse(night)
    detectors = analysis.detectors
    nights = {
        name: asdict(found) | {"detections": list(map(asdict, found.detections))}
        for name, found in analysis.nights.items()
    }
    if not detectors and not nights:
        cause = "it has neither a stimulation night, nor real-time detections and a reference"
        remedy = (
            "Merge a recording of `sleep-fusion live` with its scored PSG, or run "
            "`sleep-fusion score --method pasithea-v2 --name v2` on a scored study."
        )
        raise InputError(night.path, cause, remedy)
    return {
        "detectors": {
            name: {part: asdict(found) for part, found in parts.items()}
            for name, parts in detectors.items()
        },
        "stimulation": nights,
    }

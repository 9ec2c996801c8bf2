"""Handing recordings to the alignment."""

from __future__ import annotations

import numpy as np

import sync
from importers import Recording


def device(recording: Recording, reference: Recording) -> sync.Device:
    """A recording as `sync` takes it."""
    events = recording.scoring.events if recording.scoring else ()
    snores = [(event.onset_s, event.duration_s) for event in events if event.type == "snore"]
    header = None
    if recording.start and reference.start:
        header = (recording.start - reference.start).total_seconds()
    return sync.Device(
        name=recording.name,
        duration_s=recording.duration_s,
        traces=tuple(
            sync.Trace(s.label, s.role, s.rate_hz, s.values, s.site, s.unit)
            for s in recording.signals
            if "derived" not in s.notes
        ),
        beats_s=recording.beats_s,
        snores=np.array(snores) if snores else None,
        header_offset_s=header,
    )

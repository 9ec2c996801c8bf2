"""A first look at what a file holds: a stretch of each signal, and a still of a video."""

from __future__ import annotations

from contextlib import closing
from typing import Any

import numpy as np

from fusion._export.media.retiming import Retiming
from fusion._export.media.waveform import on_clock
from fusion._review import media, traces
from importers import Recording, Signal
from sync import ClockMap

_COLUMNS = 220
_SECONDS = 60.0  # some fifteen breaths
_SECONDS_BY_ROLE = {"ecg": 10.0, "pleth": 10.0, "eeg": 10.0, "spo2": 600.0, "pulse": 600.0}
_SOUND_HZ = 2000  # holds a snore


def of_signal(signal: Signal) -> dict[str, Any]:
    """From the middle of the recording, the lowest and highest value of each column in turn."""
    seconds = min(_SECONDS_BY_ROLE.get(signal.role, _SECONDS), signal.duration_s)
    from_s = (signal.duration_s - seconds) / 2
    clock = ClockMap.straight(signal.duration_s)
    columns = traces.columns(signal, clock, from_s, from_s + seconds, _COLUMNS)
    return {
        "unit": signal.unit,
        "glimpse_s": seconds,
        "glimpse": [float(f"{v:.5g}") if np.isfinite(v) else None for v in columns.ravel()],
    }


def of_sound(recording: Recording) -> dict[str, Any]:
    from_s = max(0.0, (recording.duration_s - _SECONDS) / 2)
    to_s = min(recording.duration_s, from_s + _SECONDS)
    retiming = Retiming(ClockMap.straight(recording.duration_s), from_s, to_s)
    samples = np.concatenate(list(on_clock(recording.clips, retiming, _SOUND_HZ, 1)))
    return of_signal(Signal("sound", _SOUND_HZ, samples[:, 0]))


def still(recording: Recording, share: float) -> bytes:
    """The JPEG at a share of a video's length."""
    own_s, clips = share * recording.duration_s, recording.clips
    clip = next((clip for clip in reversed(clips) if clip.onset_s <= own_s), clips[0])
    with closing(media.Frames()) as frames:
        shown = frames.at(clip, min(own_s, clip.onset_s + clip.duration_s))
    return media.picture(recording, shown, motion=False)

"""Sleep stages from EEG, by YASA's pretrained classifier (Vallat and Walker 2021, eLife 10:e70092).

YASA gets the channels as they were recorded, in volts. It is given no age or sex.
"""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import groupby
from typing import Any

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring.algorithm import Algorithm
from importers import (
    EPOCH_S,
    Estimate,
    Event,
    FindingKind,
    Floats,
    InputError,
    Origin,
    Recording,
    Scoring,
    Signal,
    Span,
)
from importers.model.signal import VOLTS

_RATE_HZ, _SLOWEST_HZ = 100, 80  # YASA's own, and the rate that it needs more than
_SHORTEST_S = 300
_USUAL_UV = (1.0, 500.0)  # an EEG's SD in a typical epoch
_BEST = {  # the derivations that the classifier was trained on, then their neighbours
    "eeg": ("c4.*[ma]1", "c3.*[ma]2", "c4", "c3", "cz", "f[34z]"),
    "eog": (r"e1|loc|left|\bl\b", ""),
    "emg": ("chin|ment|kinn", r"^emg\W*\d?(?:-emg\d)?$"),
}
_STAGES = {"WAKE": "W", "REM": "R"}

AUTOMATIC_STAGES = FindingKind("stages-automatic")
EEG_SCALE = FindingKind("eeg-scale")


@dataclass(frozen=True)
class StagingParameters:
    """Channels by their labels. Empty takes the most suitable, and `none` does without."""

    eeg: str = ""
    eog: str = ""
    emg: str = ""


def _usable(recording: Recording, role: str) -> list[Signal]:
    return [s for s in recording.signals if s.role == role and s.rate_hz > _SLOWEST_HZ]


def accepts(recording: Recording) -> bool:
    return recording.duration_s >= _SHORTEST_S and bool(_usable(recording, "eeg"))


def _channel(recording: Recording, role: str, label: str) -> Signal | None:
    if label.casefold() == "none" and role != "eeg":
        return None
    if label:
        fast = [s for s in recording.signals if s.rate_hz > _SLOWEST_HZ]
        if found := [s for s in fast if s.label.casefold() == label.casefold()]:
            return found[0]
        known = ", ".join(s.label for s in fast)
        raise ValueError(f"{role} is {label!r}, but the channels above 80 Hz are {known}")
    usable = _usable(recording, role)
    best = (s for p in _BEST[role] for s in usable if re.search(p, s.label, re.IGNORECASE))
    return next(best, usable[0] if role == "eeg" else None)


def run(recording: Recording, parameters: StagingParameters) -> Scoring:
    if find_spec("yasa") is None:
        remedy = 'In the sleep-fusion folder, run: python -m pip install ".[staging]"'
        raise InputError("yasa", "this optional package is not installed", remedy)
    chosen = {role: _channel(recording, role, getattr(parameters, role)) for role in _BEST}
    signals = {role: signal for role, signal in chosen.items() if signal}
    volts = {
        role: s.values[:] * VOLTS.get(s.unit.strip().lower(), 1e-6) for role, s in signals.items()
    }
    odds = _probabilities(volts, {role: signal.rate_hz for role, signal in signals.items()})
    eeg = signals["eeg"]
    edges = np.round(np.arange(len(odds) + 1) * EPOCH_S * eeg.rate_hz).astype(int)
    parts = np.split(volts["eeg"], edges[1:])[: len(odds)]
    spread = np.array([np.nanstd(p) if np.isfinite(p).mean() > 0.5 else 0 for p in parts]) * 1e6
    seen = spread > 1e-9 * max(1.0, spread.max())  # a flat line has no stage
    best = zip(odds.idxmax(axis=1), odds.max(axis=1), seen, strict=True)
    epochs = [
        Event("other", k * EPOCH_S, EPOCH_S, _STAGES.get(stage, stage), confidence=float(sure))
        for k, (stage, sure, live) in enumerate(best)
        if live
    ]
    labels = {epoch.onset_s: epoch.text for epoch in epochs}
    onsets = (np.arange(len(odds)) * EPOCH_S).tolist()
    runs = (
        (label, list(own)) for label, own in groupby(onsets, lambda s: labels.get(s, "unscored"))
    )
    channels = [signal.label for signal in signals.values()]
    findings = [AUTOMATIC_STAGES.found(f"Its stages are YASA's, from {', '.join(channels)}.")]
    typical = float(np.median(spread[seen])) if seen.any() else 0.0
    if not _USUAL_UV[0] <= typical <= _USUAL_UV[1]:
        cause = f"In its unit, {eeg.unit!r}, {eeg.label} varies by {typical:.2g} µV."
        findings.append(EEG_SCALE.found(cause))
    return Scoring(
        stages=tuple(Span(label, own[0], EPOCH_S * len(own)) for label, own in runs),
        valid=tuple(Intervals.from_mask(seen, 1 / EPOCH_S)),
        scores_breathing=False,
        origin=Origin(channels=channels),
        findings=tuple(findings),
        estimate=Estimate(epochs=tuple(epochs)),
    )


def _probabilities(volts: dict[str, Floats], rates_hz: dict[str, float]) -> Any:
    """A row an epoch, and a column a stage. Each channel is resampled as YASA would do it."""
    with warnings.catch_warnings(action="ignore"):  # on pickles of other versions, and flat epochs
        import mne
        import yasa

        rows = []
        for role, values in volts.items():
            info = mne.create_info([role], rates_hz[role], "eeg")
            raw = mne.io.RawArray(np.nan_to_num(values)[None], info, verbose="error")
            if rates_hz[role] != _RATE_HZ:
                raw.resample(_RATE_HZ, npad="auto", verbose="error")
            rows.append(raw.get_data()[0])
        data = np.array([row[: min(map(len, rows))] for row in rows])
        info = mne.create_info(list(volts), _RATE_HZ, list(volts))
        raw = mne.io.RawArray(data, info, verbose="error")
        with mne.use_log_level("error"):
            return (
                yasa.SleepStaging(raw, **{f"{role}_name": role for role in volts}).predict().proba
            )


METHOD = Algorithm(
    "yasa",
    "Sleep stages from EEG, by YASA. It needs the extra `staging`.",
    "5 minutes of EEG at over 80 Hz",
    StagingParameters,
    accepts,
    run,
    finds="stages",
)

"""Airflow by the AASM rules, for a home test or a PSG."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring.defaults import effort
from fusion._scoring.defaults.oximetry import Oxygen, caused_by
from fusion._scoring.method import Method
from fusion._scoring.shared import events
from fusion._scoring.shared.depth import Breathing, observed
from fusion._scoring.shared.events import Fall
from fusion._scoring.shared.traces import RATE_HZ, USUAL_PERIOD_S, breath_period, resampled
from importers import Event, Floats, Recording, Scoring, Signal

_AROUSAL_S = 5  # after the end of an event, by which its arousal has begun
_NOTABLE_PER_H = 5


@dataclass(frozen=True)
class AirflowParameters:
    """With a `desaturation` of 4, AASM's rule 1B, an arousal confirms nothing."""

    apnea_fall: float = 0.9
    hypopnea_fall: float = 0.3
    shortest_s: float = 10.0
    desaturation: float = 3.0
    flow_alone: bool = False
    absent_effort: float = 0.13
    channel: str = ""


def sensors(recording: Recording) -> list[Signal]:
    """Nasal pressure before others."""
    usable = [s for s in recording.with_role("flow") if s.rate_hz >= effort.SLOWEST_HZ]
    return sorted((s for s in usable if len(s.samples)), key=lambda s: s.site != "pressure")


def observe(recording: Recording, channel: str = "") -> Breathing:
    """The first flow sensor, and the next wherever that one has come off."""
    chosen = [signal for signal in sensors(recording) if channel in ("", signal.label)]
    if not chosen:
        labels = ", ".join(signal.label for signal in sensors(recording))
        raise ValueError(f"there is no flow channel {channel!r}; there is {labels}")
    duration_s = max(signal.duration_s for signal in chosen)
    traces = [resampled(signal, 0, duration_s) for signal in chosen[:2]]
    period = next(filter(None, map(breath_period, traces)), None)
    moving = effort.body_movements(recording, duration_s, period or USUAL_PERIOD_S)
    # A movement hardly disturbs a cannula, and a struggle against the airway looks like one.
    flow, *others = (observed(t, np.zeros_like(moving), period_s=period) for t in traces)
    for other in others:
        off = flow.quality == 0
        parts = ("wave", "depth", "quality")
        wave, depth, quality = (np.where(off, getattr(other, p), getattr(flow, p)) for p in parts)
        flow = replace(flow, wave=wave, depth=depth, quality=quality)
    del traces
    work = None
    for belt in effort.belts(recording):
        depth = observed(resampled(belt, 0, duration_s), moving, period_s=flow.period_s).depth
        work = depth if work is None else np.fmax(work, depth, out=work)
    return replace(flow, effort=work, moving=moving)


def score(recording: Recording, parameters: AirflowParameters) -> Scoring:
    breathing = observe(recording, parameters.channel)
    oxygen = Oxygen.of(recording)
    dips = oxygen.desaturations(parameters.desaturation) if oxygen else []
    scored = recording.scoring.events if recording.scoring and parameters.desaturation < 4 else ()
    arousals = np.array([event.onset_s for event in scored if event.type == "arousal"])
    falls = [
        fall
        for fall in events.falls(breathing, parameters.shortest_s)
        if fall.size() >= parameters.hypopnea_fall
    ]
    desaturated = caused_by([(fall.onset_s, fall.end_s) for fall in falls], dips)
    channel, found, unchecked = parameters.channel or sensors(recording)[0].label, [], 0
    for k, fall in enumerate(falls):
        kind = "hypopnea"
        if 1 - fall.least >= parameters.apnea_fall:
            kind = events.apnea_type(fall, parameters.absent_effort)
        elif k not in desaturated and not _aroused(fall, arousals) and not parameters.flow_alone:
            if oxygen and oxygen.works(fall.onset_s, fall.end_s):
                continue
            unchecked += 1
        beyond = fall.size() - parameters.hypopnea_fall + 0.1 * (k in desaturated)
        sure = events.confidence(fall, beyond, parameters.shortest_s)
        found.append(Event(kind, fall.onset_s, fall.duration_s, channel=channel, confidence=sure))
    time = Intervals.from_mask(breathing.quality > 0, RATE_HZ)
    measures = oxygen.measures(found, time) if oxygen else {}
    notes = _notes(parameters, oxygen, arousals.tolist(), unchecked)
    if (dropped := len(falls) - len(found)) > max(len(found), _NOTABLE_PER_H * time.hours):
        notes.append(
            f"{dropped} more falls in flow were not confirmed, and do not count. Check the "
            "oximeter; --set flow_alone=true counts them."
        )
    if not time and effort.belts(recording):
        notes.append("The flow shows no breathing; --method effort scores the belts instead.")
    return events.as_scoring(breathing, found + dips, (), notes, **measures)


def _aroused(fall: Fall, arousals: Floats) -> bool:
    return bool(((arousals > fall.onset_s) & (arousals <= fall.end_s + _AROUSAL_S)).any())


def _notes(
    parameters: AirflowParameters, oxygen: Oxygen | None, arousals: Sequence[float], unchecked: int
) -> list[str]:
    if parameters.flow_alone or oxygen is None:
        reason = "" if oxygen else "There is no oximeter. "
        return [f"{reason}Hypopneas are scored on flow alone, which can overcount them."]
    rule = f"Hypopneas need a desaturation of {parameters.desaturation:g} %"
    notes = [rule + (" or a scored arousal." if arousals else "; arousals are not counted.")]
    if unchecked:
        notes.append(f"Where the oximeter had no values, flow alone gave {unchecked} of them.")
    return notes


METHOD = Method(
    "airflow",
    "Apneas and hypopneas by the AASM rules, typed by effort, with desaturations.",
    "an airflow channel",
    AirflowParameters,
    lambda recording: bool(sensors(recording)),
    score,
)

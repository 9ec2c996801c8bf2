"""One scoring as Compumedics ProFusion or NSRR XML, to open beside the reference's EDF."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from lxml import etree
from lxml.builder import E

from fusion._analysis.timeline import labels_at, on_reference
from fusion._export import losses
from fusion._export.selection import Selection
from fusion._files import replacing
from fusion._store import REFERENCE_SCORING
from importers import EPOCH_S, Event, InputError, Scoring

_UNSCORED = ("9", "Unscored")
_STAGES = {
    "W": ("0", "Wake"),
    "N1": ("1", "Stage 1 sleep"),
    "N2": ("2", "Stage 2 sleep"),
    "N3": ("3", "Stage 3 sleep"),
    "R": ("5", "REM sleep"),
}
_EVENTS = {  # ProFusion's name, NSRR's concept and NSRR's type
    "obstructive_apnea": ("Obstructive Apnea", "Obstructive apnea", "Respiratory"),
    "central_apnea": ("Central Apnea", "Central apnea", "Respiratory"),
    "mixed_apnea": ("Mixed Apnea", "Mixed apnea", "Respiratory"),
    "apnea": ("Apnea", "Apnea", "Respiratory"),
    "hypopnea": ("Hypopnea", "Hypopnea", "Respiratory"),
    "rera": ("RERA", "RERA", "Respiratory"),
    "desaturation": ("SpO2 desaturation", "SpO2 desaturation", "Respiratory"),
    "arousal": ("Arousal ()", "Arousal", "Arousals"),
}


def write_xml(selection: Selection, path: Path, *, nsrr: bool) -> None:
    night = selection.night
    if not selection.scorings:
        remedy = "Export its signals instead, to .edf, .h5 or .parquet."
        raise InputError(night.path, "the study has no scoring to write as XML", remedy)
    if len(selection.scorings) > 1:
        remedy = f"Choose it with --scoring: {', '.join(selection.scorings)}."
        raise InputError(night.path, "an XML file holds exactly one scoring", remedy)
    (scoring,) = selection.scorings.values()
    events = [event for event in scoring.events if event.onset_s >= 0]
    if early := len(scoring.events) - len(events):
        note = f"{early} events begin before the reference, which XML cannot hold."
        selection.findings.append(losses.CANNOT_HOLD.found(note))
    epochs = _epochs(selection, scoring)
    flows = night.recordings[night.reference].with_role("flow")
    channel = flows[0].label if flows else ""
    root = (
        _nsrr(selection, events, epochs, channel) if nsrr else _profusion(events, epochs, channel)
    )
    with replacing(path) as scratch:
        scratch.write_bytes(
            etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
        )


def _epochs(selection: Selection, scoring: Scoring) -> list[tuple[str, str]]:
    """These formats have no code for sleep of unknown stage, so the reference's stages stand in."""
    stages, night = scoring.stages, selection.night
    if not stages or any(span.label == "sleep" for span in stages):
        if REFERENCE_SCORING in night.scorings and night.scorings[REFERENCE_SCORING].stages:
            stages = on_reference(night, REFERENCE_SCORING).stages
            cause = "The scoring tells no sleep stages: the file has the reference's."
            selection.findings.append(losses.CANNOT_HOLD.found(cause))
        elif stages:
            cause = "XML has no code for sleep of unknown stage: it is unscored."
            selection.findings.append(losses.CANNOT_HOLD.found(cause))
    end = max((span.end_s for span in stages), default=0.0)
    middles = np.arange(EPOCH_S / 2, end, EPOCH_S)
    return [_STAGES.get(label, _UNSCORED) for label in labels_at(stages, middles)]


def _text(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)


def _names(event: Event) -> tuple[str, str, str]:
    plain = _text(event.text) or event.type.capitalize()
    return _EVENTS.get(event.type, (plain, plain, "Other"))


def _times(onset_s: float, duration_s: float) -> list[etree._Element]:
    return [E.Start(str(round(onset_s, 3))), E.Duration(str(round(duration_s, 3)))]


def _profusion(
    events: Sequence[Event], epochs: Sequence[tuple[str, str]], channel: str
) -> etree._Element:
    scored = []
    for event in events:
        fall = event.type == "desaturation" and event.value > 0
        scored.append(
            E.ScoredEvent(
                *([E.Desaturation(f"{event.value:.3g}")] if fall else []),
                E.Name(_names(event)[0]),
                *_times(event.onset_s, event.duration_s),
                E.Input(_text(event.channel or channel)),
            )
        )
    return E.CMPStudyConfig(
        E.EpochLength("30"),
        E.StepChannels(),
        E.ScoredEventSettings(),
        E.ScoredEvents(*scored),
        E.SleepStages(*(E.SleepStage(code) for code, _ in epochs)),
    )


def _nsrr(
    selection: Selection, events: Sequence[Event], epochs: Sequence[tuple[str, str]], channel: str
) -> etree._Element:
    start = selection.night.start
    scored = [
        E.ScoredEvent(
            E.EventType(),
            E.EventConcept("Recording Start Time"),
            *_times(0, selection.to_s),
            E.ClockTime(f"00.00.00 {start:%H.%M.%S}" if start else "00.00.00 00.00.00"),
        )
    ]
    for event in events:
        name, concept, family = _names(event)
        scored.append(
            E.ScoredEvent(
                E.EventType(f"{family}|{family}"),
                E.EventConcept(f"{concept}|{name}"),
                *_times(event.onset_s, event.duration_s),
                E.SignalLocation(_text(event.channel or channel)),
            )
        )
    onset = 0.0
    for (code, concept), run in groupby(epochs):
        length = EPOCH_S * len(list(run))
        stage = (E.EventType("Stages|Stages"), E.EventConcept(f"{concept}|{code}"))
        scored.append(E.ScoredEvent(*stage, *_times(onset, length)))
        onset += length
    return E.PSGAnnotation(
        E.SoftwareVersion("sleep-fusion"), E.EpochLength("30"), E.ScoredEvents(*scored)
    )

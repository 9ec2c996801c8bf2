"""One scoring as Compumedics ProFusion or NSRR XML, to open beside the reference's EDF."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from lxml import etree
from lxml.builder import E

from fusion._export import marks, provenance
from fusion._export.selection import Selection
from fusion._files import replacing
from fusion._intervals import Intervals
from fusion._timeline import labels_at, time_of, valid_time
from importers import EPOCH_S, POSITIONS, Event, Floats, InputError, Scoring, Span
from importers.reading.part import NOT_SCORABLE

_UNSCORED = ("9", "Unscored")
_STAND_IN = "N2"  # the commonest stage; "unscored" would take the epoch out of the AHI
_OURS = (NOT_SCORABLE, *(f"Position {position}" for position in POSITIONS))
_MOST_STEPS = 16
_SHORTEST_S = 1e-3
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
    ((name, scoring),) = selection.scorings.items()
    events = [event for event in scoring.events if event.onset_s >= 0]
    stages, lost = _stages(selection, scoring)
    if early := len(scoring.events) - len(events):
        lost.append(f"{early} events begin before the reference, which XML cannot hold.")
    end_s = max([selection.to_s, *(span.end_s for span in stages)])
    if seconds := marks.outside(scoring, 0, end_s):
        lost.append(f"XML cannot hold the {seconds:.0f} s that it scored outside the reference.")
    valid = valid_time(scoring) & Intervals([(0, end_s)])
    held = replace(scoring, events=tuple(events), stages=stages, valid=tuple(valid))
    selection.findings.extend(marks.cannot_hold(name, scoring, held, lost))
    events += marks.unscorable(scoring, 0, end_s) * marks.needs_unscorable(scoring)
    steps = {} if nsrr else _step_channels(selection)
    if not (steps and _by_own_channel(selection)):
        events += marks.position_marks(selection, scoring)
    events.sort(key=lambda event: event.onset_s)
    epochs = [_STAGES.get(span.label, _UNSCORED) for span in stages]
    flows = night.recordings[night.reference].with_role("flow")
    channel = flows[0].label if flows else ""
    root = (
        _nsrr(selection, events, epochs, channel)
        if nsrr
        else _profusion(events, epochs, channel, steps)
    )
    for text in (provenance.stamp(selection, name), *provenance.clock_sentences(selection)):
        root.addprevious(etree.Comment(f" {re.sub('-+', '-', _text(text))} "))
    with replacing(path) as scratch:
        scratch.write_bytes(
            etree.tostring(
                root.getroottree(), encoding="UTF-8", xml_declaration=True, pretty_print=True
            )
        )


def _step_channels(selection: Selection) -> dict[str, list[str]]:
    """The words for 0, 1, 2 and so on, of each position channel that has no other codes."""
    night = selection.night
    return {
        s.label: [s.codes.get(code, "unknown") for code in range(int(max(s.codes)) + 1)]
        for s in night.recordings[night.reference].with_role("position")
        if s.codes and {*s.codes} <= {*range(_MOST_STEPS)}
    }


def _by_own_channel(selection: Selection) -> bool:
    """Whether the night's positions are those of the reference's channel."""
    scored = any(scoring.positions for scoring in selection.night.scorings.values())
    return not scored and selection.results.positions == selection.night.reference


def _stages(selection: Selection, scoring: Scoring) -> tuple[tuple[Span, ...], list[str]]:
    """A stage for each epoch of the reference, and what is lost by that."""
    reference, lost = selection.results.stages, []
    if reference and not scoring.stages:
        lost.append("The scoring tells no sleep stages: the file has the reference's.")
    own = scoring.stages or reference
    middles = np.arange(EPOCH_S / 2, max((span.end_s for span in own), default=0.0), EPOCH_S)
    labels = labels_at(own, middles)
    if unknown := labels.count("sleep"):
        lost.append(
            f"XML has no code for sleep of unknown stage: {unknown} such epochs have the "
            f"reference's stage of sleep, or else {_STAND_IN}."
        )
        stand_ins = (
            s if s in _STAGES and s != "W" else _STAND_IN for s in labels_at(reference, middles)
        )
        labels = [
            s if label == "sleep" else label for label, s in zip(labels, stand_ins, strict=True)
        ]
    stages = tuple(Span(label, k * EPOCH_S, EPOCH_S) for k, label in enumerate(labels))
    if moved_s := _moved_s(own, middles):
        lost.append(
            "XML holds stages only in the reference's 30 s epochs, so the hypnogram is moved onto "
            f"them: {moved_s:,.1f} s get another stage."
        )
    return stages, lost


def _moved_s(own: Sequence[Span], middles_s: Floats) -> float:
    """The time whose stage is not the one at the middle of its epoch."""
    labels = labels_at(own, middles_s)
    epochs = [Span(label, k * EPOCH_S, EPOCH_S) for k, label in enumerate(labels)]
    moved = Intervals()
    for stage in {span.label for span in own} - {"unscored"}:
        before, after = time_of(own, [stage]) & Intervals([(0, np.inf)]), time_of(epochs, [stage])
        moved |= (before - after) | (after - before)
    return moved.at_least(_SHORTEST_S).seconds


def _text(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)


def _names(event: Event) -> tuple[str, str, str]:
    plain = event.text if event.text in _OURS else _text(marks.event_text(event))
    return _EVENTS.get(event.type, (plain, plain, "Other"))


def _times(onset_s: float, duration_s: float) -> list[etree._Element]:
    return [E.Start(str(round(onset_s, 3))), E.Duration(str(round(duration_s, 3)))]


def _profusion(
    events: Sequence[Event],
    epochs: Sequence[tuple[str, str]],
    channel: str,
    steps: dict[str, list[str]],
) -> etree._Element:
    coded = (
        E.StepChannel(E.Input(_text(label)), E.Labels(*map(E.Label, words)))
        for label, words in steps.items()
    )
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
        E.StepChannels(*coded),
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
                E.EventConcept(name if name in _OURS else f"{concept}|{name}"),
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

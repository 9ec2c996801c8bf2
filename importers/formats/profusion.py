"""Compumedics ProFusion XML, and the NSRR's rewriting of it. Times count from the EDF's start."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from importers.formats.xml import Element, parse, seconds, words
from importers.model.scoring import EPOCH_S
from importers.plausibility.unknown_labels import UNKNOWN_STAGE
from importers.reading.file import File
from importers.reading.losses import (
    ASSUMED,
    READ_AS,
    lost,
)
from importers.reading.part import Mark, Part
from importers.reading.text import number
from importers.reading.vocabulary import meaning
from importers.tables.stage_codes import PROFUSION_CODES

_UNSURE = re.compile(r"unsure(?:\|.*)?", re.IGNORECASE)


def read(file: File) -> list[Part]:
    root = parse(file.text)
    part = (_nsrr if root.tag == "PSGAnnotation" else _profusion)(root, file.path)
    if unsure := [k for k, m in enumerate(part.marks) if _UNSURE.fullmatch(m.text) and not m.kind]:
        for place in unsure:
            part.marks[place] = replace(part.marks[place], meaning="hypopnea")
        cause = f"Its {len(unsure)} events 'Unsure' are hypopneas, as the NSRR defines them."
        remedy = "If your lab means something else, map the label in a manifest."
        part.report(READ_AS if root.tag == "PSGAnnotation" else ASSUMED, cause, remedy)
    return [part]


def _profusion(root: Element, path: Path) -> Part:
    part = Part(path, "ProFusion XML")
    epoch_s = seconds(root, "EpochLength", path, EPOCH_S) or EPOCH_S
    codes = [(stage.text or "").strip() for stage in root.iterfind("SleepStages/SleepStage")]
    for epoch, code in enumerate(codes):
        stage = PROFUSION_CODES.get(code) or meaning(code, "stage") or "unscored"
        part.marks.append(Mark(code, epoch * epoch_s, epoch_s, "stage", stage))
    if odd := sorted({c for c in codes if c not in PROFUSION_CODES and not meaning(c, "stage")}):
        cause = f"Stage codes {', '.join(odd)} are not ProFusion's; they count as unscored."
        part.findings.append(lost(UNKNOWN_STAGE, cause, sum(map(codes.count, odd)) / len(codes)))
    for event in root.iterfind("ScoredEvents/ScoredEvent"):
        times = seconds(event, "Start", path), seconds(event, "Duration", path, 0.0)
        channel, fall = words(event, "Input"), number(words(event, "Desaturation"))
        part.marks.append(Mark(words(event, "Name"), *times, channel=channel, value=fall))
    for steps in root.iterfind("StepChannels/StepChannel"):
        labels = [(label.text or "").strip() for label in steps.iterfind("Labels/Label")]
        part.codes[words(steps, "Input")] = {float(n): label for n, label in enumerate(labels)}
    return part


def _nsrr(root: Element, path: Path) -> Part:
    part = Part(path, "NSRR XML")
    for event in root.iterfind("ScoredEvents/ScoredEvent"):
        text = words(event, "EventConcept")
        harmonised, _, original = text.partition("|")
        times = seconds(event, "Start", path), seconds(event, "Duration", path, 0.0)
        if harmonised.casefold() == "recording start time":
            part.length_s = times[1]
        elif words(event, "EventType").casefold().startswith("stages"):
            stage = meaning(harmonised, "stage") or PROFUSION_CODES.get(original, "")
            part.marks.append(Mark(text, *times, "stage", stage))
        else:
            fall = number(words(event, "SpO2Baseline")) - number(words(event, "SpO2Nadir"))
            found = meaning(harmonised) or meaning(original) or ""
            channel = words(event, "SignalLocation")
            part.marks.append(Mark(text, *times, "", found, channel, round(fall, 6)))
    return part

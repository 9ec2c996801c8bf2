"""What WFDB annotations mean in the sleep databases, whether they come as bytes or as text."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from importers.model.finding import FindingKind
from importers.model.scoring import EPOCH_S
from importers.reading.losses import NOT_USED
from importers.reading.part import Mark, Part
from importers.reading.vocabulary import meaning

MINUTE_S = 60.0
_BEATS = frozenset("NLRaVFJASEj/QB?enfr")
_APNEA_MINUTE = "A"  # which in any other file is a kind of beat
_EPOCH = re.compile(r"([1-4WRM]|MT)(?: (.*))?")  # a stage, then the events of its epoch
_WITH_DURATION = re.compile(
    r"(.+?) duration: ?(\d+(?:\.\d+)?)|([A-Z][\w-]+) (\d+(?:\.\d+)?)(?: .*)?"
)

NO_SINGLE_EVENTS = FindingKind("no-single-events")


@dataclass(frozen=True, slots=True)
class Annotation:
    onset_s: float
    symbol: str
    text: str


def fill(part: Part, found: list[Annotation], *, by_minute: bool = False) -> None:
    """Give a part its beats or its marks."""
    beats = [a.onset_s for a in found if a.symbol in _BEATS]
    if by_minute or (len(beats) > 2 and np.allclose(np.diff(beats), MINUTE_S)):
        _minutes(found, part)
        return
    if len(beats) > max(1, len(found) / 2):
        part.beats_s = np.unique(beats)
        left = len(found) - len(beats)
    else:
        _notes([a for a in found if a.text], part)
        left = sum(not a.text for a in found)
    if left:
        what = "have no text" if part.beats_s is None else "are no heartbeats"
        part.report(NOT_USED, f"Left out {left:,} annotation(s) that {what}.")


def _minutes(found: list[Annotation], part: Part) -> None:
    onsets = [a.onset_s for a in found if a.symbol == _APNEA_MINUTE]
    part.marks = [Mark("Minute with apnea", onset, MINUTE_S, meaning="other") for onset in onsets]
    part.length_s = part.length_s or max((a.onset_s + MINUTE_S for a in found), default=0.0)
    part.scores_breathing = bool(found) and not onsets  # no such minute is no event
    if onsets:
        part.report(NO_SINGLE_EVENTS, "It marks minutes, not single events, so it gives no AHI.")


def _notes(notes: list[Annotation], part: Part) -> None:
    opened: dict[str, int] = {}  # "(name" begins an event, and "name)" ends it
    for note in notes:
        onset, text = note.onset_s, note.text
        if epoch := _EPOCH.fullmatch(text):
            stage = meaning(f"stage {epoch[1]}") or "unscored"
            part.marks.append(Mark(epoch[1], onset, 0.0, "stage", stage))
            if epoch[2]:
                part.marks.append(Mark(epoch[2], onset, EPOCH_S, meaning="other"))
                part.report(NO_SINGLE_EVENTS, "It names events by epoch, so it gives no AHI.")
        elif text.startswith("("):
            opened[text[1:]] = len(part.marks)
            part.marks.append(Mark(text[1:], onset))
        elif text.endswith(")") and (place := opened.pop(text[:-1], None)) is not None:
            mark = part.marks[place]
            part.marks[place] = replace(mark, duration_s=max(0.0, onset - mark.onset_s))
        elif timed := _WITH_DURATION.fullmatch(text):
            part.marks.append(Mark(timed[1] or timed[3], onset, float(timed[2] or timed[4])))
        else:
            part.marks.append(Mark(text, onset))

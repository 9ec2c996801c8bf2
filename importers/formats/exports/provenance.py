"""What an export says of itself, and a source of it as a part."""

from __future__ import annotations

import datetime as dt
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field

from importers.model.finding import Finding, Level
from importers.model.recording import (
    RECORDER,
    SHARED_CLOCK,
    SHARED_UNCERTAINTY,
    SHARED_VERIFIED,
    Kind,
)
from importers.model.signal import Signal
from importers.reading.part import Mark, Part
from importers.reading.roles import role_of
from importers.sources.own_exports import doubts_of


class Clock(BaseModel):
    status: str
    uncertainty_s: float | None = Field(None, ge=0)
    verified_s: list[tuple[float, float]] = []


class Caution(BaseModel):
    code: str
    level: Level
    cause: str
    remedy: str


class Scored(BaseModel):
    kind: str
    source: str
    scores_breathing: bool = True
    doubts: list[str] = []


class Provenance(BaseModel):
    """As far as it is needed for reading. `start` is the wall time of the reference's second 0."""

    reference: str
    start: dt.datetime | None = None
    age_y: float | None = None
    main: str | None = None
    kinds: dict[str, Kind] = {}
    cautions: dict[str, list[Caution]] = {}
    clocks: dict[str, Clock]
    scorings: dict[str, Scored] = {}

    def by_people(self, source: str) -> list[str]:
        """The scorings that come back with a source; the main one with the reference.

        The automatic ones do not, since a merge scores the signals again.
        """
        homes = {name: s.source for name, s in self.scorings.items() if s.kind != "automatic"}
        if self.main in homes and self.main:
            homes = {self.main: "", **homes, self.main: self.reference}
        return [name for name, home in homes.items() if home == source]

    def part(
        self,
        path: Path,
        format_name: str,
        source: str,
        first_s: float,
        signals: Sequence[Signal],
        scorings: Mapping[str, Sequence[Mark]],
        pace: float = 1.0,
    ) -> Part:
        """`first_s` is its first sample's time on the reference clock, as the marks' times are.

        One of its own seconds lasts `pace` seconds there.
        """
        start = self.start and self.start.replace(tzinfo=None) + dt.timedelta(seconds=first_s)
        part = Part(path, format_name, start, signals=list(signals), stream=source, exported=True)
        part.kind, part.age_y = self.kinds.get(source), self.age_y
        roles = {s.label: f"{s.role}:{s.site}".removesuffix(":") for s in signals}
        part.roles = {label: role for label, role in roles.items() if role != role_of(label)}
        for place, (name, marks) in enumerate(scorings.items()):
            scorer = name if place else ""
            part.marks += (
                replace(
                    m,
                    onset_s=(m.onset_s - first_s) / pace,
                    duration_s=m.duration_s / pace,
                    scorer=scorer,
                )
                for m in marks
            )
            if not place:
                part.scores_breathing = self.scorings[name].scores_breathing
                part.findings += doubts_of(self.scorings[name].doubts)
        part.findings += (Finding(about="", **dict(one)) for one in self.cautions.get(source, ()))
        clock, end_s = self.clocks[source], max(part.duration_s, 1.0)
        digest = hashlib.sha256(self.model_dump_json().encode()).digest()
        unknown = clock.status == "manual" or clock.uncertainty_s is None
        part.arrays = {
            RECORDER: np.frombuffer(digest[:8], np.uint64),
            SHARED_CLOCK: np.array([[0.0, end_s, first_s, first_s + end_s * pace]]),
            SHARED_UNCERTAINTY: np.array([math.nan if unknown else clock.uncertainty_s]),
        }
        if clock.verified_s:
            part.arrays[SHARED_VERIFIED] = ((np.array(clock.verified_s) - first_s) / pace).clip(
                0, end_s
            )
        return part

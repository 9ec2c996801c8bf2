"""All that one night's sensors show, before any threshold is applied."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fusion._intervals import Intervals
from fusion._scoring import features, models, sleep_features
from fusion._scoring.candidates import STEP, Candidate, Sensor, find_candidates
from fusion._scoring.models import Features, Weights
from fusion._scoring.oximetry import Oxygen
from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.traces import RATE_HZ, Mask, resampled
from importers import Floats, Recording

_PULSE_RANGE = (25, 240)  # beats a minute; an oximeter writes other values when it has none


@dataclass(frozen=True, eq=False)
class Polygraphy:
    """`body` is the breathing that tells effort, movement and wake; its quality is the best of all.

    `arousals_s` come from a person's scoring of the same recording, if any.
    """

    sensors: tuple[Sensor, ...]
    body: Breathing
    oxygen: Oxygen | None = None
    pulse: Floats | None = None  # once a second
    arousals_s: Floats = field(default_factory=lambda: np.zeros(0))
    recording: Recording | None = None  # unless it is from several
    sees_movement: bool = False  # as a camera, a bed or a movement sensor does

    @classmethod
    def of(cls, recording: Recording, sensors: list[Sensor], body: Breathing) -> Polygraphy:
        """With whatever else the recording offers."""
        scored = recording.scoring
        arousals = [e.onset_s for e in (scored.events if scored else ()) if e.type == "arousal"]
        pulse = None
        for signal in recording.with_role("pulse")[:1]:
            pulse = resampled(signal, rate_hz=1)
            pulse[(pulse < _PULSE_RANGE[0]) | (pulse > _PULSE_RANGE[1])] = np.nan
        return cls(
            tuple(sensors),
            body,
            Oxygen.for_events(recording),
            pulse,
            np.array(arousals),
            recording,
            any(signal.role in ("movement", "bed") for signal in recording.signals),
        )

    @cached_property
    def valid(self) -> Intervals:
        return Intervals.from_mask(self.body.quality > 0, RATE_HZ)

    @cached_property
    def candidates(self) -> list[Candidate]:
        return find_candidates(self.sensors, self.body.period_s)

    @cached_property
    def times_s(self) -> tuple[Floats, Floats]:
        """The candidates' onsets and ends."""
        found = self.candidates
        return np.array([c.onset_s for c in found]), np.array([c.end_s for c in found])

    @cached_property
    def with_oxygen(self) -> Mask:
        """For each candidate, whether an oximeter would have shown its desaturation."""
        works = self.oxygen.works if self.oxygen else lambda *_: False
        return np.array([works(c.onset_s, c.end_s) for c in self.candidates], bool)

    @cached_property
    def _artefacts_around(self) -> Floats:
        return sleep_features.artefacts_around(self.body, sees_movement=self.sees_movement)

    @cached_property
    def _own_features(self) -> Features:
        found = features.breathing_features(self.candidates, self.sensors, self._artefacts_around)
        if self.oxygen:
            found |= features.oxygen_features(self.candidates, self.oxygen)
        return found

    def features(self, weights: Weights) -> Features:
        """Of each candidate. Its context rests on the regressions `candidate` and `clear`."""
        own = self._own_features
        if not models.regression("candidate", weights):
            return own
        by_itself, clear = (models.log_odds(name, own, weights) for name in ("candidate", "clear"))
        seen = self.body.quality[::STEP] > 0
        return own | features.context_features(
            self.candidates, by_itself, clear, own["airflow"], seen
        )

    def event_odds(self, weights: Weights) -> Floats:
        """The log odds that a scorer marks each candidate, against one just worth counting."""
        found = self.features(weights)
        alone = models.log_odds("event", found, weights)
        if not self.oxygen:
            return alone
        return np.where(self.with_oxygen, models.log_odds("event_spo2", found, weights), alone)

    @cached_property
    def _pace(self) -> Floats:
        return sleep_features.pace(self.body)

    def wake_features(self, weights: Weights) -> Features:
        return sleep_features.epoch_features(
            self.body,
            self._pace,
            self._artefacts_around,
            self.pulse,
            self.candidates,
            self.event_odds(weights),
            sees_movement=self.sees_movement,
            has_oximeter=bool(self.oxygen),
        )

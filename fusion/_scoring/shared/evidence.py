"""All that one night's sensors say, before any threshold is applied."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fusion._analysis.timeline import is_staged, sleep_time
from fusion._intervals import Intervals
from fusion._scoring.shared import signs, wake_signs, weights
from fusion._scoring.shared.depth import Breathing
from fusion._scoring.shared.falls import Fall, Witness, falls
from fusion._scoring.shared.oxygen import Oxygen
from fusion._scoring.shared.traces import RATE_HZ, Mask, resampled
from fusion._scoring.shared.weights import Signs, Weights
from importers import Floats, Recording

_PULSE_RANGE = (25, 240)  # beats a minute; an oximeter writes other values when it has none


@dataclass(frozen=True, eq=False)
class Evidence:
    """`body` is the breathing that tells effort, movement and wake; its quality is the best of all.

    `arousals_s` and `staged_sleep` come from a person's scoring of the same recording, if any.
    """

    witnesses: tuple[Witness, ...]
    body: Breathing
    oxygen: Oxygen | None = None
    pulse: Floats | None = None  # once a second
    arousals_s: Floats = field(default_factory=lambda: np.zeros(0))
    staged_sleep: Intervals | None = None
    recording: Recording | None = None  # unless it is from several

    @classmethod
    def of(cls, recording: Recording, witnesses: list[Witness], body: Breathing) -> Evidence:
        """With whatever else the recording offers."""
        scored = recording.scoring
        arousals = [e.onset_s for e in (scored.events if scored else ()) if e.type == "arousal"]
        sleep = sleep_time(scored.stages) if scored and is_staged(scored) else None
        pulse = None
        for signal in recording.with_role("pulse")[:1]:
            pulse = resampled(signal, rate_hz=1)
            pulse[(pulse < _PULSE_RANGE[0]) | (pulse > _PULSE_RANGE[1])] = np.nan
        return cls(
            tuple(witnesses),
            body,
            Oxygen.of(recording),
            pulse,
            np.array(arousals),
            sleep,
            recording,
        )

    @cached_property
    def valid(self) -> Intervals:
        return Intervals.from_mask(self.body.quality > 0, RATE_HZ)

    @cached_property
    def falls(self) -> list[Fall]:
        return falls(self.witnesses, self.body.period_s)

    @cached_property
    def with_oxygen(self) -> Mask:
        """For each fall, whether an oximeter would have shown its desaturation."""
        works = self.oxygen.works if self.oxygen else lambda *_: False
        return np.array([works(fall.onset_s, fall.end_s) for fall in self.falls], bool)

    @cached_property
    def signs(self) -> Signs:
        found = signs.breathing_signs(self.falls, self.witnesses)
        return found | (signs.oxygen_signs(self.falls, self.oxygen) if self.oxygen else {})

    def event_odds(self, changed: Weights) -> Floats:
        """The log odds that a scorer marks each fall, against one that is just worth counting."""
        alone = weights.log_odds("event", self.signs, changed)
        if not self.oxygen:
            return alone
        return np.where(
            self.with_oxygen, weights.log_odds("event_spo2", self.signs, changed), alone
        )

    @cached_property
    def _pace(self) -> Floats:
        return wake_signs.pace(self.body)

    def wake_signs(self, changed: Weights) -> Signs:
        odds = self.event_odds(changed)
        roles = {signal.role for signal in self.recording.signals} if self.recording else set()
        return wake_signs.epoch_signs(
            self.body,
            self._pace,
            self.pulse,
            self.falls,
            odds,
            sees_movement=bool(roles & {"movement", "bed"}),
        )

"""Train the default methods' model, and write it to fusion/_scoring/models/breathing.json.

    python -m benchmarks.training SCRATCH

The scored real nights decide, each as several devices would have recorded it. Healthy and treated
nights are cases against. Events that are multiplied into the healthy belts keep the model from
learning that device, and simulated nights add bed sensors and patients with few, clear events.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import nights, real_nights, scored
from fusion._scoring import models, registry, training
from fusion._scoring.models import CONSTANT, Weights
from fusion._scoring.polygraphy import Polygraphy
from fusion._scoring.training import Cases
from fusion._timeline import move_scoring, on_own_clock, with_valid
from importers import Recording, Scoring, Span

_OWN = (
    "from_before to_after at_lowest beyond_30_s irregularity quickening gain_step artefacts_around"
)
FEATURES = {
    "candidate": _OWN,
    "clear": f"{_OWN} between_artefacts",
    "event": f"{_OWN} clarity faint_in_airflow events_around events_tonight",
    "event_spo2": "by_itself from_baseline artefacts_around spo2_drop spo2_rise spo2_swings_around",
    "wake": "before_sleep end_of_night artefacts_around quick_pulse restless_stillness "
    "restless_movement restless_uneven restless_uneven_nearby apneic_event "
    "apneic_quick_without_events apneic_deep_without_events apneic_uneven_for_long",
}
# Set, not fitted. No real night has a pulse: one a tenth above the night's usual doubles the
# odds of wake. Only one patient has long, restless wake, and a fit needs that night.
SET = {"wake.quick_pulse": 9.0, "wake.artefacts_around": 4.5}

# By the roles of its channels, a real night's weight for events and for wake.
SENSORS = {
    "psg": (("flow", "effort", "spo2"), 1, 1),
    "flow and belt": (("flow", "effort"), 1, 0.25),
    "flow and SpO2": (("flow", "spo2"), 0.5, 0.1),
    "flow": (("flow",), 0.5, 0.25),
    "belt and SpO2": (("effort", "spo2"), 0.5, 0.25),
    "belt": (("effort",), 1, 0.5),
}
_WEIGHTS = {"healthy": (0.3, 0.05), "treated": (0.5, 0), "multiplied": (0.15, 0)}
_SIMULATED = (0.2, 0.08)
_CLEAR = 2.5  # times its weight, of a simulated or multiplied event in the regression `clear`
_AWAKE_S, _ASLEEP_FROM_S, _RISING_S = 600, 2400, 1200  # what is taken of a healthy night


@dataclass(frozen=True)
class Example:
    """Some sensors of one night, with the truth on their clock."""

    night: str
    kind: str  # scored, healthy, treated, multiplied or simulated
    sensors: str
    polygraphy: Polygraphy
    truth: Scoring
    event_weight: float
    wake_weight: float

    @property
    def method(self) -> str:
        assert self.polygraphy.recording
        return registry.default_method(self.polygraphy.recording).name


def gathered(recording: Recording, roles: Sequence[str] = ()) -> Polygraphy:
    """Without the lab's scoring, and without a simulator's pulse, which knows nothing of wake."""
    kept = [s for s in recording.signals if (s.role in roles if roles else s.role != "pulse")]
    recording = replace(recording, signals=tuple(kept), scoring=None)
    method = registry.default_method(recording)
    return method.gather(recording, method.parameters())


def _without_events(duration_s: float) -> Scoring:
    """Nobody staged these nights: a healthy person lies down awake, and then mostly sleeps."""
    middle = Span("sleep", _ASLEEP_FROM_S, duration_s - _ASLEEP_FROM_S - _RISING_S)
    return Scoring(stages=(Span("W", 0, _AWAKE_S), middle), valid=((0, duration_s),))


def real_examples(scratch: Path) -> Iterator[Example]:
    for name in real_nights.SCORED:
        psg = real_nights.recorded(name)
        truth = with_valid(psg.scoring, psg)
        for sensors, (roles, *weights) in SENSORS.items():
            yield Example(name, "scored", sensors, gathered(psg, roles), truth, *weights)
        video, clock = real_nights.filmed(name, scratch)
        yield Example(name, "scored", "film", gathered(video), move_scoring(truth, clock), 1, 1)
    for name in real_nights.HEALTHY:
        found = {"belt": real_nights.recorded(name)}
        if name in real_nights.FILMED:
            found["film"] = real_nights.filmed(name, scratch)[0]
        for sensors, recording in found.items():
            truth = _without_events(recording.duration_s)
            yield Example(
                name, "healthy", sensors, gathered(recording), truth, *_WEIGHTS["healthy"]
            )
        belt, truth = real_nights.with_events(name)
        yield Example(name, "multiplied", "belt", gathered(belt), truth, *_WEIGHTS["multiplied"])
    for name in (*real_nights.TREATED, real_nights.CPAP):
        flow = real_nights.recorded(name)
        truth = with_valid(flow.scoring or Scoring(), flow)
        yield Example(name, "treated", "flow", gathered(flow), truth, *_WEIGHTS["treated"])


def simulated_examples(scratch: Path) -> Iterator[Example]:
    """Only a camera's and a bed's wake are simulated well enough to learn from."""
    for rendered in nights.FITTING:
        night = scored.study(rendered, scratch, ("video", "mat"))
        for source, roles in (("psg", ()), ("psg", ("effort",)), ("video", ()), ("mat", ())):
            if recording := night.recordings.get(source):
                found, truth = gathered(recording, roles), on_own_clock(night, "reference", source)
                weights = _SIMULATED[0], _SIMULATED[1] * (source != "psg")
                yield Example(rendered.name, "simulated", source, found, truth, *weights)


def all_examples(scratch: Path) -> list[Example]:
    return [*real_examples(scratch), *simulated_examples(scratch)]


def _cases(name: str, example: Example, weights: Weights) -> Cases | None:
    """What an example adds to one regression. Only real scorers set the threshold of events."""
    kind, polygraphy, truth = example.kind, example.polygraphy, example.truth
    if name == "wake":
        if not example.wake_weight:
            return None
        cases = training.wake_cases(polygraphy, truth, weights)["wake"]
        sure = cases.marked | (cases.features["artefacts_around"] == 0) | (kind != "healthy")
        return cases.rows(sure, example.wake_weight, counted=False)
    if bool(polygraphy.oxygen) != (name == "event_spo2"):
        return None
    truth = replace(truth, stages=()) if kind == "healthy" else truth
    cases = training.event_cases(polygraphy, truth, weights)[name if polygraphy.oxygen else "event"]
    kept = cases.marked if kind == "multiplied" else np.ones(len(cases.marked), bool)
    weight = example.event_weight
    if name == "clear":  # what real scorers mark is often faint
        kept = ~cases.marked if kind == "scored" else kept
        weight *= _CLEAR if kind in ("simulated", "multiplied") else 1
    return cases.rows(kept, weight, counted=kind == "scored" and name.startswith("event"))


def trained(examples: Sequence[Example]) -> dict[str, float]:
    """From nothing, so that no night that is left out has a part in the result."""
    weights = {
        f"{name}.{feature}": 0.0
        for name, features in FEATURES.items()
        for feature in (CONSTANT, *features.split())
    }
    for name in FEATURES:
        found = (_cases(name, example, weights) for example in examples)
        weights |= training.fitted([{name: cases} for cases in found if cases], weights)
    return weights | SET


if __name__ == "__main__":
    every = all_examples(Path(sys.argv[1]))
    used = (f"{one.night} ({one.kind})" for one in every if one.kind != "multiplied")
    models.ship("breathing", trained(every), list(dict.fromkeys(used)))

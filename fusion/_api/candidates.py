"""A source's candidates for events, with their features, as a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fusion._analysis.age import is_child
from fusion._api.scorings import automatic_name
from fusion._scoring import aasm, classifier, models, registry
from fusion._store import Night
from importers import AHI_TYPES, InputError

if TYPE_CHECKING:
    import pandas as pd


def candidate_table(night: Night, source: str, *, own_clock: bool) -> pd.DataFrame:
    """With the parameters of the source's automatic scoring, if the same method made it."""
    import pandas as pd

    recording = night.recording(source)
    method = registry.default_method(recording)
    if not (method and method.gather):
        cause = f"source {source!r} has no breathing signal, and so no candidates"
        raise InputError(night.path, cause, "Choose one with airflow, a belt, a video or a bed.")
    stored = night.scorings.get(automatic_name(source))
    same = stored and stored.origin.get("method") == method.name
    settings: registry.Settings = stored.origin["parameters"] if stored and same else {}
    settings = registry.for_patient(method.parameters, settings, child=is_child(night))
    chosen = registry.parameters(method.parameters, settings)
    polygraphy, weights = method.gather(recording, chosen), models.in_use(chosen.weights)
    events = list(classifier.classified(polygraphy, chosen))
    onsets, ends = polygraphy.times_s
    if not own_clock:
        onsets, ends = map(night.clock(source).to_reference, (onsets, ends))
    counted = [event if event and event.confidence >= aasm.COUNTS else None for event in events]
    used = {key.partition(".")[2] for key in weights if not key.startswith("wake.")}
    features = {
        name: np.where(polygraphy.with_oxygen, values, np.nan) if "spo2" in name else values
        for name, values in polygraphy.features(weights).items()
        if name in used
    }
    return pd.DataFrame(
        {
            "onset_s": onsets,
            "duration_s": ends - onsets,
            "type": [event.type if event else "" for event in counted],
            "is_event": [bool(event and event.type in AHI_TYPES) for event in counted],
            "confidence": [event.confidence if event else np.nan for event in events],
            "log_odds": polygraphy.event_odds(weights),
            **features,
        }
    )

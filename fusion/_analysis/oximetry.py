"""ODI, time under 90 % and hypoxic burden, from the signal and the scoring as they are now."""

from __future__ import annotations

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fusion._analysis import indices
from fusion._intervals import Intervals
from fusion._scoring.oximetry import LATEST_NADIR_S, SLACK, Oxygen, around, marked_artefacts
from fusion._scoring.preprocessing.traces import filled
from fusion._store import Night
from fusion._timeline import sleep_time, valid_time
from importers import Floats, Measures, Scoring, Signal, Span
from importers.model.measures import OximetryBasis
from sync import ClockMap

_BURDEN_BASELINE_S = 100
_known: WeakKeyDictionary[Signal, dict[object, Oxygen | None]] = WeakKeyDictionary()


def oxygen_of(night: Night, source: str) -> Oxygen | None:
    """It is read once, however often the night is corrected."""
    recording = night.recordings[source]
    if not (signals := recording.with_role("spo2")):
        return None
    known, marked = _known.setdefault(signals[0], {}), tuple(marked_artefacts(recording))
    if marked not in known:
        known[marked] = Oxygen.of(recording)
    return known[marked]


def fullest_oximeter(night: Night, sources: Iterable[str]) -> str | None:
    found = {name: oxygen.valid.seconds for name in sources if (oxygen := oxygen_of(night, name))}
    return max(found, key=found.__getitem__, default=None)


def oximetry(
    oxygen: Oxygen,
    clock: ClockMap,
    scoring: Scoring,
    stages: tuple[Span, ...],
    basis: OximetryBasis,
    within: Intervals,
) -> Measures:
    """The scoring's measures, with those of the sleep `within`; without stages, of all that time.

    `clock` takes the oximeter's time to that of the others. Only the burden rests on the events,
    and so only it leaves out the time in which they could not be scored.
    """
    time = sleep_time(stages) & within if stages else within
    seconds = clock.to_reference(np.arange(len(oxygen.spo2)) + 0.5)
    inside = time.contains(seconds) & np.isfinite(oxygen.spo2)
    if not inside.any():
        return scoring.measures
    values, hours = oxygen.spo2[inside], inside.sum() / 3600
    figures = {"oximetry_h": hours, "mean_spo2": values.mean(), "lowest_spo2": values.min()}
    for points in (3, 4) if oxygen.shows_dips else ():
        onsets = [int(event.onset_s) for event in oxygen.desaturations(points)]
        figures[f"odi_{points}"] = inside[onsets].sum() / hours
    figures["under_90_min"] = (values < 90 - SLACK).sum() / 60
    figures["under_90_percent"] = 100 * (values < 90 - SLACK).mean()
    scored = valid_time(scoring) & time
    if (
        oxygen.shows_dips
        and scoring.scores_breathing
        and (scored_s := (inside & scored.contains(seconds)).sum())
    ):
        ends = clock.to_own([c.event.end_s for c in indices.counted(scoring.events, (), scored)])
        inner = ends[(ends >= 0) & (ends <= len(seconds))].round().astype(np.int64)
        figures["hypoxic_burden"] = _area(oxygen.spo2, inner) * 60 / scored_s if len(inner) else 0
    rounded = {name: round(float(value), 2) for name, value in figures.items()}
    return Measures.from_json({**scoring.measures.to_json(), "oximetry_basis": basis, **rounded})


def _area(spo2: Floats, ends: NDArray[np.int64]) -> float:
    """Under each event's baseline, between the peaks of the night's mean response.

    The baseline is the highest value in the 100 s before an event ends. No second counts twice.
    """
    reach = _BURDEN_BASELINE_S
    padded = np.pad(filled(spo2), reach, "edge")
    responses = padded[ends[:, None] + np.arange(2 * reach)]
    mean = around(responses.mean(axis=0), 5).mean(axis=0)
    nadir = reach - 10 + int(np.argmin(mean[reach - 10 : reach + LATEST_NADIR_S]))
    first = nadir - int(np.argmax(mean[nadir - 60 : nadir + 1][::-1].round(1)))
    last = nadir + int(np.argmax(mean[nadir : nadir + 45].round(1)))
    deficit = np.zeros(len(padded))
    for end, values in zip(ends.tolist(), responses, strict=True):
        deficit[end + first : end + last] = values[:reach].max() - values[first:last]
    return float(deficit[reach:-reach][np.isfinite(spo2)].clip(0).sum())

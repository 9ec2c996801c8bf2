"""The night as a table of 30 s epochs on the reference clock."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fusion._analysis.epoch_agreement import epoch_stages, with_stages
from fusion._analysis.results import Results
from fusion._analysis.snoring import scores_snoring, snorogram
from fusion._timeline import epoch_onsets, is_staged, labels_at, valid_time
from importers import EPOCH_S, Floats, Scoring

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]


def epoch_grid(results: Results) -> Floats:
    """The onsets of the hypnogram's epochs, or else of those from the reference's start."""
    night = results.night
    onsets = epoch_onsets(results.stages)
    whole = np.arange(0, night.recordings[night.reference].duration_s, EPOCH_S)
    return onsets if len(onsets) else whole


def confidence_at(scoring: Scoring, times_s: Floats) -> Floats:
    """A stager's, in the epoch that holds each time; NaN outside them."""
    epochs = scoring.estimate.epochs if scoring.estimate else ()
    rows = [(-np.inf, -np.inf, np.nan), *((e.onset_s, e.end_s, e.confidence) for e in epochs)]
    onsets, ends, sure = np.transpose(rows)
    found = np.searchsorted(onsets, times_s, "right") - 1
    return np.where(times_s < ends[found], sure[found], np.nan)


def epoch_table(results: Results) -> pd.DataFrame:
    return as_frame(epoch_columns(results))


def as_frame(columns: Columns) -> pd.DataFrame:
    import pandas as pd

    counts = [name for name in columns if name.endswith((".events", ".snores"))]
    return pd.DataFrame(columns).astype(dict.fromkeys(counts, "Int64"))


def epoch_columns(results: Results) -> Columns:
    """A row an epoch. An export to HDF5 takes these, since pandas takes long to load.

    Columns: epoch (from 1), onset_s, stage, position; then for each scoring NAME.stage (its own, or
    its estimate), NAME.confidence (of a stager), NAME.events (those that count) and NAME.snores,
    where it has them. A count is missing, not 0, in an epoch that the scoring could not score.
    """
    onsets = epoch_grid(results)
    middles = onsets + EPOCH_S / 2
    columns: dict[str, Any] = {
        "epoch": np.arange(1, len(onsets) + 1),
        "onset_s": onsets,
        "stage": labels_at(results.stages, middles),
        "position": labels_at(results.position_spans, middles, "unknown"),
    }
    for name, result in results.scorings.items():
        scoring = results.placed[name]
        unseen = np.isnan(valid_time(scoring).first_touch(onsets, onsets + EPOCH_S))
        if is_staged(staged := with_stages(scoring)):
            columns[f"{name}.stage"] = epoch_stages(staged, onsets)
        if scoring.estimate and scoring.estimate.epochs:
            columns[f"{name}.confidence"] = confidence_at(scoring, middles)
        if scoring.scores_breathing:
            moments = np.sort([item.at_s for item in result.counted])
            edges = np.append(onsets, onsets[-1:] + EPOCH_S)
            if results.stages:  # an event in a stub at either end goes with the epoch beside it
                edges[[0, -1]] = -np.inf, np.inf
            counts = np.diff(np.searchsorted(moments, edges))
            columns[f"{name}.events"] = np.where(unseen & (counts == 0), np.nan, counts)
        if scores_snoring(scoring):
            columns[f"{name}.snores"] = np.where(unseen, np.nan, snorogram(scoring, onsets))
    return {name: np.asarray(values) for name, values in columns.items()}

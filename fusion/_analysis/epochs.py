"""The night as a table of 30 s epochs on the reference clock."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fusion._analysis.agreement import epoch_stages
from fusion._analysis.ranges import estimated_stages
from fusion._analysis.results import Results
from fusion._analysis.snoring import scores_snoring, snorogram
from fusion._timeline import epoch_onsets, labels_at, own_stages, valid_time
from importers import EPOCH_S, Floats

if TYPE_CHECKING:
    import pandas as pd


def epoch_grid(results: Results) -> Floats:
    """The onsets of the hypnogram's epochs, or else of those from the reference's start."""
    night = results.night
    onsets = epoch_onsets(results.stages)
    whole = np.arange(0, night.recordings[night.reference].duration_s, EPOCH_S)
    return onsets if len(onsets) else whole


def epoch_table(results: Results) -> pd.DataFrame:
    """A row an epoch.

    Columns: epoch (from 1), onset_s, stage, position; then for each scoring NAME.stage (its own, or
    its estimate), NAME.events (those that count) and NAME.snores, where it has them. A count is
    missing, not 0, in an epoch that the scoring could not score at all.
    """
    import pandas as pd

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
        if stages := own_stages(scoring) or estimated_stages(scoring):
            columns[f"{name}.stage"] = epoch_stages(replace(scoring, stages=stages), onsets)
        if scoring.scores_breathing:
            moments = np.sort([item.at_s for item in result.counted])
            edges = np.append(onsets, onsets[-1:] + EPOCH_S)
            if results.stages:  # an event in a stub at either end goes with the epoch beside it
                edges[[0, -1]] = -np.inf, np.inf
            counts = np.diff(np.searchsorted(moments, edges))
            columns[f"{name}.events"] = pd.arrays.IntegerArray(counts, unseen & (counts == 0))
        if scores_snoring(scoring):
            columns[f"{name}.snores"] = pd.arrays.IntegerArray(snorogram(scoring, onsets), unseen)
    return pd.DataFrame(columns)

"""The night as a table of 30 s epochs on the reference clock."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fusion._analysis.agreement import epoch_stages
from fusion._analysis.indices import counted
from fusion._analysis.snoring import scores_snoring, snorogram
from fusion._store import REFERENCE_SCORING, Night
from fusion._timeline import (
    aligned_scorings,
    body_positions,
    epoch_onsets,
    is_staged,
    labels_at,
    valid_time,
)
from importers import EPOCH_S

if TYPE_CHECKING:
    import pandas as pd


def epoch_table(night: Night) -> pd.DataFrame:
    """A row an epoch, on the reference hypnogram's grid if there is one.

    Columns: epoch (from 1), onset_s, stage, position; then for each scoring NAME.stage,
    NAME.events (those that count, by the reference hypnogram) and NAME.snores, where it has
    them. A count is missing, not 0, in an epoch that the scoring could not score at all.
    """
    import pandas as pd

    scorings = aligned_scorings(night)
    reference = scorings.get(REFERENCE_SCORING)
    stages = reference.stages if reference and is_staged(reference) else ()
    whole = np.arange(0, night.recordings[night.reference].duration_s, EPOCH_S)
    onsets = epoch_onsets(stages) if stages else whole
    middles = onsets + EPOCH_S / 2
    columns: dict[str, Any] = {
        "epoch": np.arange(1, len(onsets) + 1),
        "onset_s": onsets,
        "stage": labels_at(stages, middles),
        "position": labels_at(body_positions(night)[1], middles, "unknown"),
    }
    for name, scoring in scorings.items():
        valid = valid_time(scoring)
        unseen = np.isnan(valid.first_touch(onsets, onsets + EPOCH_S))
        if is_staged(scoring):
            columns[f"{name}.stage"] = epoch_stages(scoring, onsets)
        if scoring.scores_breathing:
            moments = np.sort([item.at_s for item in counted(scoring.events, stages, valid)])
            counts = np.diff(np.searchsorted(moments, np.append(onsets, onsets[-1:] + EPOCH_S)))
            columns[f"{name}.events"] = pd.arrays.IntegerArray(counts, unseen)
        if scores_snoring(scoring):
            columns[f"{name}.snores"] = pd.arrays.IntegerArray(snorogram(scoring, onsets), unseen)
    return pd.DataFrame(columns)

"""Figures that papers print, from the counts that they print."""

import numpy as np
import pandas as pd
import pytest

from fusion._cohort import paired
from tests.fusion.cohort.making import apart, ends, run, statistics

PRINTED = 0.0005 + 1e-9  # half of the third decimal
ABAD_CLASSES = [[5, 1, 0, 0], [0, 7, 3, 0], [0, 4, 6, 1], [0, 0, 4, 19]]  # PSG by video
ABAD = {  # Abad 2016, table 4 and its text, at AHI 5, 15 and 30
    "true positives": (44, 30, 19),
    "false negatives": (0, 4, 4),
    "false positives": (1, 3, 1),
    "true negatives": (5, 13, 26),
    "sensitivity": (1.000, 0.882, 0.826),
    "specificity": (0.833, 0.813, 0.963),
    "PPV": (0.978, 0.909, 0.950),
    "NPV": (1.000, 0.765, 0.867),
    "kappa": (0.898, 0.684, 0.797),
}


def test_abads_counts_give_abads_table(tmp_path, no_figures):
    ahis = (2, 5, 15, 30)  # a night at a cut-off is positive
    rows = [(ahis[i], ahis[j]) for (i, j), n in np.ndenumerate(ABAD_CLASSES) for _ in range(n)]
    pd.DataFrame(rows, columns=["psg_ahi", "video_ahi"]).to_csv(tmp_path / "a.csv", index=False)
    cohort = run(tmp_path / "a.csv", tmp_path / "out")
    found, page = statistics(cohort, "video_ahi", "psg_ahi"), cohort.report.read_text("utf-8")
    for name, printed in ABAD.items():
        values = [found.loc[("diagnosis", f"AHI {cut}", name), "value"] for cut in (5, 15, 30)]
        assert values == pytest.approx(printed, abs=PRINTED), name
        assert all(f"<td>{v:.3f} " in page for v in printed if isinstance(v, float)), name


@pytest.mark.parametrize(
    ("hits", "trials", "printed"),
    [(3656, 4240, [0.862, 0.852, 0.872]), (3656, 3656 + 2367, [0.607, 0.595, 0.619])],
)
def test_hernandez_counts_give_the_published_wilson_interval(hits, trials, printed):
    found = apart(trials).proportion(np.arange(trials) < hits, np.ones(trials), "")
    assert [found.value, *ends(found)] == pytest.approx(printed, abs=PRINTED)
    assert found.interval == "Wilson"


def test_bland_and_altmans_peak_flows_give_their_bias_and_spread():
    """Lancet 1986: the first readings of two meters differ by -2.1 l/min, with an SD of 38.8."""
    large = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    mini = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    found = paired.agreement(np.array(mini, float), np.array(large, float), apart(17))
    assert found["bias"].value == pytest.approx(-2.1, abs=0.05)
    assert ends(found["bias"]) == pytest.approx([-22.0, 17.8], abs=0.06)
    width = found["upper limit of agreement"].value - found["lower limit of agreement"].value
    assert width / 2 / 1.96 == pytest.approx(38.8, abs=0.05)

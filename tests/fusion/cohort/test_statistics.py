"""Each statistic beside an independent library, and where it is not defined."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn import metrics
from statsmodels.formula.api import ols
from statsmodels.stats.inter_rater import cohens_kappa
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from fusion._cohort import diagnostic, groups, paired
from fusion._cohort.estimates import Subjects
from tests.fusion.cohort.making import apart, ends

_rng = np.random.default_rng(1)
X = _rng.gamma(1.5, 16, 60).round()  # whole numbers, so that there are ties
Y = (0.85 * X + _rng.normal(1, 7, 60)).clip(0).round()
WHO = np.sort(_rng.integers(25, size=60))


def everything(x, y, subjects):
    x, y = np.array(x, float), np.array(y, float)
    found = paired.agreement(x, y, subjects) | diagnostic.at_cut(x, y, 15, subjects)
    return found | {
        f"severity {k}": v for k, v in diagnostic.severity_kappas(x, y, subjects).items()
    }


def textbook(estimate):
    assert estimate.low <= estimate.textbook_low < estimate.textbook_high <= estimate.high
    return [estimate.textbook_low, estimate.textbook_high]


@pytest.fixture(scope="module")
def found():
    return everything(X, Y, apart(60))


def test_icc_is_absolute_agreement_by_statsmodels_anova(found):
    long = pd.DataFrame({"ahi": [*X, *Y], "night": [*range(60)] * 2, "by": np.repeat([0, 1], 60)})
    nights, by, error = sm.stats.anova_lm(ols("ahi ~ C(night) + C(by)", long).fit())["mean_sq"]
    expected = (nights - error) / (nights + error + 2 * (by - error) / 60)
    assert found["ICC(A,1)"].value == pytest.approx(expected)


def test_icc_and_its_interval_are_pingouins():
    """As pingouin's intraclass_corr gives them for these six pairs."""
    x, y = np.array([[9, 6, 8, 7, 10, 6], [8, 2, 8, 6, 9, 7]], float)
    icc = paired.agreement(x, y, apart(6))["ICC(A,1)"]
    assert [icc.value, *textbook(icc)] == pytest.approx([0.647887, -0.060069, 0.939149], abs=1e-5)


def test_ccc_is_one_less_scikit_learns_squared_error_over_that_of_chance_pairs(found):
    chance = metrics.mean_squared_error(np.repeat(X, 60), np.tile(Y, 60))
    assert found["Lin's CCC"].value == pytest.approx(1 - metrics.mean_squared_error(X, Y) / chance)


def test_the_interval_of_ccc_is_as_wide_as_ccc_varies_in_normal_samples():
    rng = np.random.default_rng(0)
    x, y = np.moveaxis(rng.multivariate_normal([20, 17], [[100, 70], [70, 64]], (2000, 200)), 2, 0)
    by_chance = x.var(axis=1) + y.var(axis=1) + (x - y).mean(axis=1) ** 2
    spread = np.arctanh(1 - ((x - y) ** 2).mean(axis=1) / by_chance).std()
    some = [paired.agreement(x[k], y[k], apart(200))["Lin's CCC"] for k in range(20)]
    width = np.mean([np.ptp(np.arctanh(textbook(ccc))) for ccc in some])
    assert width / 2 / 1.96 == pytest.approx(spread, rel=0.05)


def test_regressions_are_statsmodels(found):
    line = sm.OLS(Y, sm.add_constant(X)).fit()
    trend = sm.OLS(Y - X, sm.add_constant((X + Y) / 2)).fit()
    bias = sm.OLS(Y - X, np.ones(60)).fit()
    fits = {"intercept": (line, 0), "slope": (line, 1), "proportional bias": (trend, 1)}
    for name, (fit, k) in {**fits, "bias": (bias, 0)}.items():
        expected = [fit.params[k], *fit.conf_int()[k]]
        assert [found[name].value, *textbook(found[name])] == pytest.approx(expected), name
    r = stats.pearsonr(X, Y)
    assert found["Pearson r"].value == pytest.approx(r.statistic)
    assert textbook(found["Pearson r"]) == pytest.approx(list(r.confidence_interval()))


@pytest.mark.parametrize("weights", [None, "linear", "quadratic"])
def test_kappa_is_scikit_learns(found, weights):
    first, second = (np.digitize(values, [5, 15, 30]) for values in (X, Y))
    kappa = found[f"severity {weights} weighted kappa" if weights else "severity kappa"]
    assert kappa.value == pytest.approx(metrics.cohen_kappa_score(first, second, weights=weights))
    other = cohens_kappa(metrics.confusion_matrix(first, second), wt=weights)
    assert kappa.low < other.kappa_low < other.kappa_upp < kappa.high + 0.02
    assert np.ptp(ends(kappa)) < 1.25 * (other.kappa_upp - other.kappa_low)


def test_roc_is_scikit_learns(found):
    assert found["AUC"].value == pytest.approx(metrics.roc_auc_score(X >= 15, Y))
    false, true, cuts = metrics.roc_curve(X >= 15, Y)
    best = (true - false).argmax()
    assert found["best cut-off"].value == cuts[best]
    assert found["sensitivity at the best"].value == pytest.approx(true[best])
    assert found["specificity at the best"].value == pytest.approx(1 - false[best])


def test_proportions_and_likelihood_ratios_are_statsmodels(found):
    tn, fp, fn, tp = metrics.confusion_matrix(X >= 15, Y >= 15).ravel()
    parts = {"sensitivity": (tp, fn), "specificity": (tn, fp), "PPV": (tp, fp), "NPV": (tn, fn)}
    for name, (hits, rest) in parts.items():
        expected = proportion_confint(hits, hits + rest, method="wilson")
        assert ends(found[name]) == pytest.approx(list(expected)), name
    ratios = metrics.class_likelihood_ratios(X >= 15, Y >= 15)
    assert [found["LR+"].value, found["LR-"].value] == pytest.approx(list(ratios))
    for name, (ill, well) in {"LR+": (tp, fp), "LR-": (fn, tn)}.items():
        expected = confint_proportions_2indep(ill, tp + fn, well, tn + fp, "log", "ratio")
        assert ends(found[name]) == pytest.approx(list(expected)), name


def test_limits_of_repeated_nights_add_the_variances_of_statsmodels_anova():
    data = pd.DataFrame({"difference": Y - X, "who": WHO})
    between, within = sm.stats.anova_lm(ols("difference ~ C(who)", data).fit())["mean_sq"]
    sizes = data["who"].value_counts()
    divisor = (60**2 - (sizes**2).sum()) / ((len(sizes) - 1) * 60)
    expected = (Y - X).mean() + 1.959964 * np.sqrt((between - within) / divisor + within)
    upper = paired.agreement(X, Y, Subjects(WHO))["upper limit of agreement"]
    assert upper.value == pytest.approx(expected)


def test_intervals_hold_the_slope_of_skewed_ahis_where_the_textbooks_do_not():
    rng, held = np.random.default_rng(3), []
    for _ in range(200):
        x = rng.gamma(1.5, 16, 40)
        slope = paired.agreement(x, x * rng.normal(0.9, 0.2, 40), apart(40))["slope"]
        held.append([low < 0.9 < high for low, high in (ends(slope), textbook(slope))])
    ours, usual = np.mean(held, axis=0)
    assert ours >= 0.9 > 0.8 > usual


def test_copies_of_a_night_narrow_no_interval(found):
    copies = np.repeat(X, 4), np.repeat(Y, 4)
    known, ignored = (
        everything(*copies, Subjects(np.arange(240) // 4)),
        everything(*copies, apart(240)),
    )
    for name in found.keys() - {*diagnostic.COUNTS, "best cut-off"}:
        once, right, wrong = (np.ptp(ends(each[name])) for each in (found, known, ignored))
        assert right > 0.8 * once > wrong, name


def test_events_of_one_subject_are_not_independent_trials():
    matched, missed = np.array([[95, 10, 90, 20, 85, 60], [5, 90, 10, 80, 15, 40]], float)
    events = diagnostic.of_events(matched, missed, np.full(6, 20.0), apart(6))
    assert [events[k].value for k in ("recall", "precision")] == [0.6, 0.75]
    assert events["F1"].value == pytest.approx(stats.hmean([0.6, 0.75]))
    assert events["recall"].low < 0.3 < 0.55 < proportion_confint(360, 600, method="wilson")[0]


LINES = {"ICC(A,1)", "Lin's CCC", "Pearson r", "slope", "intercept", "proportional bias"}
LIMITS = {"lower limit of agreement", "upper limit of agreement"}
CLASSES = {
    "kappa",
    "severity kappa",
    "AUC",
    "best cut-off",
    "sensitivity at the best",
    "LR+",
    "LR-",
}


@pytest.mark.parametrize(
    ("x", "y", "who", "undefined"),
    [
        pytest.param([], [], [], {"bias", "PPV", *LINES, *LIMITS, *CLASSES}, id="no night"),
        pytest.param([20], [10], [1], {"specificity", *LINES, *LIMITS, *CLASSES}, id="one night"),
        pytest.param([3, 40], [8, 20], [1, 2], LINES, id="two nights"),
        pytest.param([3, 20, 40], [8, 20, 30], [1] * 3, LINES | LIMITS, id="one subject"),
        pytest.param(
            [40, 50, 60], [10, 55, 70], [1, 2, 3], {"specificity", *CLASSES}, id="one class"
        ),
        pytest.param([7.1] * 6, [7.1] * 6, range(6), {"sensitivity", *LINES}, id="no spread"),
    ],
)
def test_what_is_not_defined_says_so_and_has_no_number(x, y, who, undefined):
    found = everything(x, y, Subjects(list(who)))
    assert undefined <= {name for name, estimate in found.items() if np.isnan(estimate.value)}
    for name, estimate in found.items():
        assert estimate.note.startswith("not defined: ") == np.isnan(estimate.value), name
        if name not in diagnostic.COUNTS:
            assert ("not defined" in estimate.note) == np.isnan(ends(estimate)).all(), name


def test_holm_is_statsmodels_over_the_defined_tests():
    p = np.array([0.04, np.nan, 0.001, 0.03, 0.5])
    adjusted = groups.holm(p)
    assert np.isnan(adjusted[1])
    assert np.delete(adjusted, 1) == pytest.approx(multipletests(np.delete(p, 1), method="holm")[1])

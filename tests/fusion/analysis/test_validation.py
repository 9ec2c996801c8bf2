"""One night's agreement stage by stage, epoch by epoch, by rule, and among several scorers."""

import json
import shutil
import warnings

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fusion
from fusion._analysis.agreement import agreement, match
from fusion._analysis.differences import _poisson, _t
from fusion._analysis.scorers import consensus
from importers import Event, Scoring
from tests.support import check_schema, run, stages

NIGHT = ["W"] * 10 + ["N1"] * 10 + ["N2"] * 40 + ["N3"] * 20 + ["R"] * 30 + ["W"] * 10


def frame(labels=(), events=(), start=0.0):
    rows = [(label, start + 30 * k, 30) for k, label in enumerate(labels)]
    return pd.DataFrame([*rows, *events], columns=["type", "onset_s", "duration_s"])


def write_edf(path, signals):
    edfio.Edf(
        [
            edfio.EdfSignal(v, rate, label=label, physical_dimension=unit)
            for label, v, rate, unit in signals
        ]
    ).write(path)


@pytest.fixture
def study(tmp_path):
    """Ten hypopneas in N2 and six apneas in REM. Oxygen falls by 5 after two, by 3 after three."""
    spo2 = np.full(3600, 96.0)
    for k, fall in enumerate((5, 5, 3, 3, 3)):
        spo2[620 + 100 * k : 650 + 100 * k] -= fall * np.minimum(np.linspace(0, 1.5, 30), 1)
    write_edf(tmp_path / "psg.edf", [("SpO2", spo2.round(), 1, "%")])
    events = [("hypopnea", 610 + 100 * k, 20) for k in range(10)] + [("arousal", 1531, 5)]
    events += [("obstructive_apnea", 2410 + 100 * k, 20) for k in range(6)]
    frame(NIGHT, events).to_csv(tmp_path / "psg.csv", index=False)
    return fusion.merge(
        [tmp_path / "psg.edf", tmp_path / "psg.csv"], tmp_path / "n.h5", report=False
    )


def result(study, name, **options):
    content = study.compare(**options).to_dict()
    check_schema("compare.schema.json", json.loads(json.dumps(content)))
    return content["scorings"][name]


def test_the_report_compares_epochs_where_only_one_scoring_has_breathing(tmp_path):
    write_edf(tmp_path / "psg.edf", [("SpO2", np.arange(3600.0) % 2 + 95, 1, "%")])
    frame(NIGHT).to_csv(tmp_path / "psg.csv", index=False)
    study = fusion.merge(tmp_path, tmp_path / "n.h5", report=False)
    study.add_scoring(frame(NIGHT, [("hypopnea", 610, 20)]), "psg", name="other")
    assert "other against reference" in study.report().read_text("utf-8")


def test_events_by_stage_and_by_type(study):
    events = [("hypopnea", 612 + 100 * k, 20) for k in range(8)] + [("hypopnea", 1700, 15)]
    events += [("hypopnea", 2427 + 100 * k, 20) for k in range(3)]
    study.add_scoring(frame(NIGHT, events), "psg", name="other")
    found = result(study, "other")
    n2, rem = found["by_stage"]["N2"], found["by_stage"]["R"]
    assert (n2["sensitivity"], n2["ppv"], n2["difference"]) == pytest.approx((0.8, 8 / 9, -3))
    assert (rem["sensitivity"], rem["ppv"], rem["difference"]) == pytest.approx((0.5, 1, -12))
    assert rem["difference_interval"][0] < -12 < rem["difference_interval"][1]
    assert found["agreement"]["type_confusion"] == {
        "obstructive_apnea": {"hypopnea": 3, "missed": 3},
        "hypopnea": {"hypopnea": 8, "missed": 2},
        "extra": {"hypopnea": 1},
    }
    assert result(study, "other", overlap=0.3)["by_stage"]["R"]["sensitivity"] == 0
    assert "0.3 or more" in study.compare(overlap=0.3).methods


def test_the_approximations_are_close_to_scipys_values():
    for count in (1, 2, 5, 40):
        exact = stats.gamma.ppf([0.025, 0.975], [count, count + 1])
        assert _poisson(count) == pytest.approx(exact, abs=0.02)
    assert [_t(n) for n in (2, 5, 30)] == pytest.approx(stats.t.ppf(0.975, [2, 5, 30]), rel=0.01)


@given(*[st.lists(st.tuples(st.integers(0, 99), st.integers(1, 20)), max_size=8)] * 2)
def test_the_least_overlap_of_all_matches_as_any_overlap_does(first, second):
    sides = [[Event("hypopnea", *times) for times in side] for side in (first, second)]
    assert len(match(*sides, 1e-3)) == len(match(*sides)) >= len(match(*sides, 0.5))


@pytest.mark.parametrize(
    ("words", "classes"),
    [
        ({"W": "Wake", "N1": "Light", "N2": "Light", "N3": "Deep", "R": "REM"}, 4),
        ({"W": "AWAKE", "N1": "core", "N2": "core", "N3": "deep", "R": "rem"}, 4),
        ({"W": "Wake", "N1": "NREM", "N2": "NREM", "N3": "NREM", "R": "REM"}, 3),
        ({"W": "Wake", **dict.fromkeys(("N1", "N2", "N3", "R"), "Sleep")}, 2),
    ],
)
def test_a_coarser_hypnogram_keeps_its_sleep_and_agrees_in_its_classes(study, words, classes):
    study.add_scoring(frame(words[stage] for stage in NIGHT), "psg", name="watch")
    found = result(study, "watch")
    assert found["sleep_h"] == pytest.approx(100 / 120)
    assert (found["agreement"]["epochs"]["classes"], found["agreement"]["epochs"]["kappa"]) == (
        classes,
        1,
    )
    assert "watch" in run("compare", study.path).stdout


def test_swapped_stages_show_in_the_summary(study):
    study.add_scoring(frame({"N1": "R", "R": "N1"}.get(s, s) for s in NIGHT), "psg", name="swapped")
    assert result(study, "swapped")["agreement"]["stage_confusion"]["R"] == {"N1": 30}
    assert study.compare().stage_confusion("swapped").loc["N1", "R"] == 10
    (line,) = [
        s for s in run("compare", study.path).stdout.splitlines() if "0.67" in s and "83%" in s
    ]
    assert line.startswith("swapped")


def test_sleep_measures_share_one_time_in_bed(study):
    study.add_scoring(frame(["W"] * 40 + NIGHT, start=-1200), "psg", name="early")
    study.add_scoring(frame(NIGHT[30:], start=900), "psg", name="late")
    assert result(study, "early")["sleep"] == result(study, "reference")["sleep"]
    assert result(study, "late")["sleep"]["latency_min"] is None


def test_epochs_and_sleep_measures_equal_yasas(study):
    yasa, rng = pytest.importorskip("yasa"), np.random.default_rng(0)
    labels = [rng.choice(NIGHT) if rng.random() < 0.3 else stage for stage in NIGHT]
    study.add_scoring(frame(labels), "psg", name="other")
    found = result(study, "other")
    ours, sleep = found["agreement"]["epochs"], found["sleep"]
    with warnings.catch_warnings(action="ignore"):
        truth, other = yasa.Hypnogram(NIGHT, scorer="a"), yasa.Hypnogram(labels, scorer="b")
        theirs = yasa.EpochByEpochAgreement([truth], [other])
        whole, by_stage = theirs.get_agreement(), theirs.get_agreement_bystage()
        measures = other.sleep_statistics()
    assert ours["kappa"] == pytest.approx(whole["kappa"])
    assert ours["accuracy"] * 100 == pytest.approx(whole["accuracy"])
    for name, figures in ours["by_class"].items():
        row = by_stage.loc[{"W": "WAKE", "R": "REM"}.get(name, name)]
        pair = [100 * figures["sensitivity"], 100 * figures["specificity"]]
        assert pair == pytest.approx([row["recall"], row["specificity"]])
    mine = (
        sleep["sleep_h"] * 60,
        sleep["efficiency"] * 100,
        sleep["latency_min"],
        sleep["stages_min"]["R"],
    )
    assert mine == pytest.approx([measures[key] for key in ("TST", "SE", "SOL", "REM")], abs=1e-3)


def test_a_rule_keeps_the_hypopneas_that_meet_it(study):
    counts = {rule: result(study, "reference", rule=rule) for rule in (None, "1A", "1B")}
    assert [found["events"] for found in counts.values()] == [16, 12, 8]
    assert [found["rule"] for found in counts.values()] == ["as scored", "1A", "1B"]
    assert counts["1B"]["by_stage"]["N2"]["events"] == 2
    assert [rate["events"] for rate in counts["1B"]["rules"].values()] == [12, 8]
    assert "by rule 1B" in run("compare", study.path, "--rule", "1b").stdout


def test_a_rule_that_cannot_be_applied_says_so(tmp_path):
    frame(NIGHT, [("hypopnea", 700, 20)]).to_csv(tmp_path / "psg.csv", index=False)
    study = fusion.merge(tmp_path / "psg.csv", tmp_path / "n.h5", report=False)
    found = result(study, "reference", rule="1A")
    assert (found["events"], found["rule"]) == (1, "as scored")
    assert "rule-not-applied" in {finding["code"] for finding in found["findings"]}


@pytest.mark.parametrize("step_s", [20, 30, 60])
def test_an_oximeter_that_is_too_slow_refutes_no_hypopnea(tmp_path, step_s):
    write_edf(tmp_path / "psg.edf", [("SpO2", np.arange(3600 / step_s) % 2 + 95, 1 / step_s, "%")])
    frame(NIGHT, [("hypopnea", 700, 20)]).to_csv(tmp_path / "psg.csv", index=False)
    found = result(fusion.merge(tmp_path, tmp_path / "n.h5", report=False), "reference", rule="1A")
    assert (found["events"], found["rule"]) == (1, "as scored")
    assert "rule-not-applied" in {finding["code"] for finding in found["findings"]}


def test_nsrrs_falls_in_flow_by_each_rule(shared, tmp_path):
    file = shutil.copy(shared / "formats/compumedics_xml/learn-nsrr01.xml", tmp_path)
    study = fusion.merge(file, tmp_path / "n.h5", report=False)
    plain, first, second = (result(study, "reference", rule=r)["ahi"] for r in (None, "1A", "1B"))
    assert round(plain) == 52 and 21.5 <= first <= 23.5 and 9.5 <= second <= 12.5


def test_the_consensus_is_the_majority():
    def scorer(labels, *events):
        return Scoring(tuple(Event(*event) for event in events), stages(*labels.split()))

    scorers = {
        "a": scorer("W N2 N2 R", ("hypopnea", 35, 20), ("central_apnea", 70, 12)),
        "b": scorer("W N2 N3 R", ("central_apnea", 72, 12)),
        "c": scorer("N1 N1 N2 R", ("hypopnea", 71, 12), ("hypopnea", 100, 12)),
    }
    found = consensus(scorers, "psg")
    assert [(s.label, s.duration_s) for s in found.stages] == [("W", 30), ("N2", 60), ("R", 30)]
    assert [(e.type, e.onset_s, e.duration_s) for e in found.events] == [("central_apnea", 71, 12)]
    assert agreement(found, scorers["a"]).stage_kappa == 1


def test_a_column_for_each_scorer_gives_pairs_and_a_consensus(tmp_path):
    columns = {f"scorer_{k}": NIGHT[k:] + ["W"] * k for k in range(4)}
    pd.DataFrame(columns).to_csv(tmp_path / "stages.csv", index=False)
    study = fusion.merge(tmp_path / "stages.csv", tmp_path / "n.h5")
    comparison = study.compare(against="consensus")
    assert len(study.scorings) == 4 and len(comparison.pairs) == 6 + 4
    kappas = comparison.summary["stage_kappa"].drop("consensus")
    assert ((kappas > 0.8) & (kappas < 1)).all()  # nobody's own vote is in their baseline
    assert result(study, "consensus", against="consensus")["origin"]["scorers"] == study.scorings
    with pytest.raises(fusion.InputError, match="two scorers"):
        study.compare(against="consensus:reference")


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3)])
def test_stages_from_eeg_are_yasas_own(tmp_path, unit, scale):
    yasa, rng = pytest.importorskip("yasa"), np.random.default_rng(0)
    import mne

    times = np.arange(128 * 900) / 128
    waves = 60 * np.sin(2 * np.pi * times) * (times > 400) + 20 * np.sin(2 * np.pi * 10 * times) * (
        times < 200
    )
    labels = ("EEG O1-M2", "EEG C4-M1", "EOG E1-M2", "EMG Leg L", "EMG Chin")
    noise = rng.normal(0, 10, (5, len(times))) + waves * (np.arange(5) == 1)[:, None]
    write_edf(
        tmp_path / "psg.edf",
        [(label, row * scale, 128, unit) for label, row in zip(labels, noise, strict=True)],
    )
    study = fusion.merge(tmp_path / "psg.edf", tmp_path / "n.h5")
    study.score(method="yasa")
    with warnings.catch_warnings(action="ignore"):
        raw = mne.io.read_raw_edf(tmp_path / "psg.edf", preload=True, verbose="error")
        odds = (
            yasa.SleepStaging(raw, labels[1], eog_name=labels[2], emg_name=labels[4])
            .predict()
            .proba
        )
    epochs = fusion.Study(study.path).epochs()
    assert list(epochs["stage"]) == list(odds.idxmax(axis=1).replace({"WAKE": "W", "REM": "R"}))
    assert epochs["stage"].nunique() > 1
    np.testing.assert_allclose(epochs["yasa.confidence"], odds.max(axis=1), atol=1e-3)
    assert study.stages("yasa")["confidence"].between(0.2, 1).all()
    assert result(study, "yasa")["origin"]["kind"] == "automatic"


def test_signals_as_a_frame_and_as_windows(study):
    table = study.signals(rate_hz=1)
    assert table.attrs["units"] == {"psg/SpO2": "%"}
    assert table.loc[645, "psg/SpO2"] == pytest.approx(91, abs=0.01)
    cut = study.windows(study.events("reference").head(3), "SpO2", before_s=10, after_s=50)
    assert cut.shape == (3, 1, 60) and cut.min(axis=2).ravel() == pytest.approx(
        [91, 91, 93], abs=0.01
    )
    assert (
        np.isnan(study.windows([5], before_s=10, after_s=5)[0, 0]).tolist()
        == [True] * 5 + [False] * 10
    )

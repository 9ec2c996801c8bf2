from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from sklearn.metrics import cohen_kappa_score

import fusion
from fusion import _store
from fusion._analysis.agreement import agreement, match
from fusion._analysis.assessment import assess
from fusion._analysis.clinical import sleep_of
from fusion._analysis.comparison import compare_night
from fusion._analysis.epochs import epoch_table
from fusion._analysis.indices import rate, severity
from fusion._analysis.snoring import snores_by_stage
from fusion._report.verdict import _against, verdict
from fusion._timeline import body_positions, move_scoring, on_reference
from importers import Event, Scoring, Span
from sync import Alignment, ClockMap, Segment
from tests.support import stages, two_device_night

HYPNOGRAM = stages("W", "W", "N2", "N2", "R", "R", "W", "N1")


def hypopneas(*times):
    return tuple(Event("hypopnea", onset, length) for onset, length in times)


def test_an_event_belongs_to_the_first_sleep_epoch_that_it_touches():
    events = hypopneas((5, 15), (50, 15), (110, 20), (175, 15), (190, 12))
    result = assess(Scoring(events, HYPNOGRAM), None, HYPNOGRAM, ())
    counts = {stage: found.events for stage, found in result.by_stage.items()}
    assert counts == {"N1": 0, "N2": 2, "N3": 0, "R": 1}
    assert result.ahi == pytest.approx(3 / (150 / 3600))
    assert result.by_state["NREM"].hours == pytest.approx(90 / 3600)
    assert result.by_stage["N3"].ahi is None
    assert rate(Scoring(events, HYPNOGRAM), count_wake=True).events == 5


def test_desaturations_and_arousals_are_not_in_the_index():
    events = tuple(Event(kind, 70, 12) for kind in ("desaturation", "arousal", "rera", "apnea"))
    assert rate(Scoring(events, HYPNOGRAM)).events == 1


def test_invalid_time_leaves_both_the_count_and_the_hours():
    reference = Scoring(hypopneas((70, 12), (130, 12)), HYPNOGRAM)
    blind_in_rem = Scoring(hypopneas((72, 12)), valid=((0, 120), (180, 240)))
    result = assess(blind_in_rem, reference, HYPNOGRAM, ())
    assert (result.index, result.sleep_h) == ("REI", None)
    assert result.by_stage["R"].ahi is None
    assert result.excluded_h == pytest.approx(60 / 3600)
    assert (result.agreement.missed, result.baseline_same_time.events) == (0, 1)
    assert any("40%" in found.cause for found in result.findings)


def test_a_bare_hypnogram_has_no_ahi_rather_than_one_of_zero():
    bare = Scoring(stages=HYPNOGRAM, scores_breathing=False)
    assert assess(bare, None, HYPNOGRAM, ()).ahi is None
    assert agreement(bare, Scoring(hypopneas((70, 12)))).ppv is None


def test_disagreements_carry_their_time_stage_and_position():
    reference = Scoring((Event("central_apnea", 65, 12), *hypopneas((125, 12))), HYPNOGRAM)
    other = Scoring(hypopneas((70, 12), (215, 12)), valid=((0, 240),))
    result = assess(other, reference, HYPNOGRAM, (Span("left", 0, 130),))
    assert [(d.kind, d.onset_s, d.stage, d.position) for d in result.disagreements] == [
        ("other_type", 65, "N2", "left"),
        ("missed", 125, "R", "left"),
        ("extra", 215, "N1", "unknown"),
    ]
    assert result.agreement.f1 == 0.5
    assert result.by_position["left"].hours == pytest.approx(70 / 3600)


events = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20)), min_size=1, max_size=8)


@given(events, events)
def test_matching_pairs_as_many_as_can_be_paired(first, second):
    overlap = np.array([[a < b + m and b < a + n for b, m in second] for a, n in first])
    pairs = match(hypopneas(*first), hypopneas(*second))
    assert all(overlap[pair] for pair in pairs)
    assert len({a for a, _ in pairs}) == len({b for _, b in pairs}) == len(pairs)
    assert len(pairs) == (maximum_bipartite_matching(csr_array(overlap)) >= 0).sum()


def test_kappa_agrees_with_scikit_learn_and_is_undefined_for_one_class():
    first, second = np.random.default_rng(1).choice(["W", "N2", "R"], (2, 200))
    second[:90] = first[:90]
    assert agreement(
        Scoring(stages=stages(*first)), Scoring(stages=stages(*second))
    ).stage_kappa == pytest.approx(cohen_kappa_score(first, second))
    assert agreement(*[Scoring(stages=stages("W", "W"))] * 2).sleep_wake_kappa is None


def test_severity_starts_at_each_cut():
    grades = [severity(ahi) for ahi in (4.99, 5, 15, 29.99, 30)]
    assert grades == ["normal", "mild", "moderate", "moderate", "severe"]


def test_sleep_latency_and_awakenings():
    summary = sleep_of(HYPNOGRAM, None)
    assert (summary.latency_min, summary.awakenings, summary.efficiency) == (1, 1, 5 / 8)


def test_snores_are_told_by_initial_and_later_wake():
    snores = tuple(Event("snore", onset, 1) for onset in (10, 70, 75, 190))
    table = snores_by_stage(Scoring(snores, valid=((0, 300),)), HYPNOGRAM)
    assert {label: row.snores for label, row in table.items() if row.snores} == {
        "initial_wake": 1,
        "later_wake": 1,
        "N2": 2,
    }
    assert table["N2"].per_hour == pytest.approx(120)
    assert table["unscored"].share_of_time == pytest.approx(0.2)


def test_time_that_a_device_lost_is_not_valid():
    clock = ClockMap((Segment(0, 100, 10, 0), Segment(100, 200, 30, 0)))
    moved = move_scoring(Scoring(hypopneas((95, 10), (150, 10)), valid=((0, 200),)), clock)
    assert moved.valid == ((10, 110), (130, 230))
    assert [(e.onset_s, e.duration_s) for e in moved.events] == [(105, 10), (180, 10)]


def test_an_unaligned_source_stays_out_of_comparisons():
    night = two_device_night()
    assert on_reference(night, "belt").events[0].onset_s == pytest.approx(12.34 + 60 * 1.0005)
    assert body_positions(night)[0] == "belt"
    lost = replace(night, alignments={**night.alignments, "belt": Alignment("unaligned", None)})
    results = compare_night(lost)
    assert list(results.scorings) == ["reference"]
    assert results.unaligned["belt"].agreement is None
    assert results.positions is None


def test_the_epoch_table_marks_unseen_epochs_as_missing():
    table = epoch_table(compare_night(two_device_night(clock=ClockMap.straight(300, 65))))
    assert table["reference.events"].tolist() == [0, 0, 1, 0, 1, 0, 0, 0, 0, 0]
    assert table["belt.events"].isna().tolist() == [True] * 2 + [False] * 8
    assert table["position"].tolist()[2:6] == ["left", "left", "left", "supine"]


def test_a_bare_list_of_events_gets_no_severity():
    night = two_device_night(1800, signals=())
    assert compare_night(night).scorings["reference"].severity
    bare = replace(night.scorings["reference"], stages=())
    result = compare_night(replace(night, scorings={"reference": bare})).scorings["reference"]
    assert result.severity is None
    assert "span of its marks" in result.notes[-1]


def test_the_verdict_tells_unscored_time_from_missed_events():
    hypnogram = stages(*["N2"] * 120)
    events = hypopneas(*((60 * k, 15) for k in range(45)), (3500, 15))
    baseline = Scoring(events, hypnogram)
    half = Scoring(events[:30], hypnogram, valid=((0.0, 1790.0),))
    finding = _against("video", *(assess(s, baseline, hypnogram, ()) for s in (half, baseline)))
    assert (finding.level, finding.headline[-12:]) == ("caution", "both severe.")
    assert "could not score 50%" in finding.detail
    assert "0.0 comes from its events, +14.3 from the time that it could not" in finding.detail


def test_the_report_splits_a_table_that_is_too_wide_for_the_page(tmp_path):
    night = two_device_night()
    more = {f"belt{k}": night.scorings["belt"] for k in range(4)}
    _store.create(tmp_path / "six.h5", replace(night, scorings={**night.scorings, **more}))
    fusion.Study(tmp_path / "six.h5").report()
    assert (tmp_path / "six.html").read_text(encoding="utf-8").count("<th>All sleep</th>") == 2


@pytest.mark.parametrize(("count", "level"), [(4, "caution"), (20, "problem")])
def test_the_verdict_tells_when_sensors_without_a_reference_disagree(count, level):
    night = two_device_night(1800)
    few = night.scorings["belt"]
    many = replace(few, events=hypopneas(*((60 * k, 15) for k in range(count))))
    night = replace(night, scorings={"few": few, "many": many})
    assert verdict(night, compare_night(night))[-1].level == level

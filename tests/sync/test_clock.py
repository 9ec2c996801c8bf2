from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sync
from sync import ClockMap, Device, Segment
from sync.fit.chain import composed
from tests.sync.making import clock

DURATION_S = 30_000
own_times = st.floats(0, DURATION_S)


@st.composite
def clocks(draw, least_jump_s=-50):
    """Up to five segments, each with its own drift and a jump at its start."""
    cuts = [0, *sorted(draw(st.sets(st.integers(1, 299), max_size=4))), 300]
    segments, start = [], draw(st.floats(-1e5, 1e5))
    for low, high in pairwise(cuts):
        drift = draw(st.floats(-3000, 3000))
        segments.append(Segment(100 * low, 100 * high, start - low * (100 + drift / 1e4), drift))
        start = segments[-1].to_reference(100 * high) + draw(st.floats(least_jump_s, 500))
    return ClockMap(tuple(segments))


def test_a_bent_clock_has_no_jump_and_keeps_a_stretch_in_one_piece():
    own = np.linspace(0, DURATION_S, 101)
    bent = ClockMap.through((own, own * 1.001 + np.sin(own / 3000) + 50))
    times = np.arange(-100.0, DURATION_S + 100, 7)
    assert (bent.jumps, round(bent.drift_ppm)) == ((), 982)
    assert bent.spans(10, 20_000) == [tuple(bent.to_reference([10, 20_000]))]
    assert bent.to_own(bent.to_reference(times)) == pytest.approx(times, abs=1e-6)


def test_the_rule_is_offset_plus_own_times_one_plus_drift():
    assert ClockMap.straight(100, -141.1, 40).to_reference(1e4) == pytest.approx(9859.3, abs=1e-9)


@given(clocks(least_jump_s=0.001), own_times)
def test_a_clock_that_only_loses_time_is_inverted_exactly(map_, own):
    assert map_.to_own(map_.to_reference(own)) == pytest.approx(own, abs=1e-6)


@given(clocks(), own_times)
def test_a_moment_held_twice_maps_back_to_one_that_shows_it_no_later(map_, own):
    back = map_.to_own(map_.to_reference(own))
    assert back <= own + 1e-6
    assert map_.to_reference(back + 1e-7) == pytest.approx(map_.to_reference(own), abs=1e-5)


@given(clocks(least_jump_s=0))
def test_a_clock_that_only_loses_time_never_runs_backwards(map_):
    assert np.all(np.diff(map_.to_reference(np.arange(-500, DURATION_S + 500, 7))) > 0)


@given(clocks(), own_times, own_times)
def test_spans_hold_all_of_a_stretch_and_none_of_the_lost_time(map_, one, other):
    low, high = sorted((one, other))
    spans = map_.spans(low, high)
    assert sum(b - a for a, b in spans) == pytest.approx(high - low, rel=0.00301, abs=1e-6)
    for time in map_.to_reference(np.linspace(low, high, 9)[1:-1]) if high - low > 1e-3 else ():
        assert any(a - 1e-6 <= time <= b + 1e-6 for a, b in spans)


@given(clocks(), clocks())
def test_two_clocks_composed_do_what_one_after_the_other_does(first, second):
    own, both = np.arange(0.37, DURATION_S, 53), composed(first, second)
    expected = second.to_reference(first.to_reference(own))
    assert both.to_reference(own) == pytest.approx(expected, abs=1e-6)
    assert [s.to_s for s in both.segments[:-1]] == [s.from_s for s in both.segments[1:]]


def test_lost_time_has_no_own_time():
    own = clock(0, 0, 200, [(100, 7)]).to_own([-5, 99, 103, 107, 300])
    np.testing.assert_array_equal(own, [-5, 99, np.nan, 100, 293])


@given(clocks(least_jump_s=0), st.sets(st.integers(0, 2), min_size=1))
def test_a_clock_from_marks_passes_through_each(map_, places):
    own = [15_000.0 * place for place in places]
    marks = [(time, map_.segments[0].to_reference(time) + time**2 / 1e8) for time in own]
    found = sync.from_marks(DURATION_S, marks)
    assert found.clock.to_reference(own) == pytest.approx([at for _, at in marks], abs=1e-6)
    assert (found.status, found.uncertainty_s, found.verified) == ("manual", None, ())


@pytest.mark.parametrize(
    ("marks", "words"),
    [
        ([], "At least one"),
        ([(np.nan, 1)], "two numbers"),
        ([(101, 1)], "outside the recording"),
        ([(10, 10), (50, 90)], "No clock drifts"),
        ([(10, 10), (10, 11)], "No clock drifts"),
        ([(10, 50), (50, 10)], "No clock drifts"),
    ],
)
def test_impossible_marks_are_refused(marks, words):
    with pytest.raises(ValueError, match=words):
        sync.from_marks(100, marks)


def test_an_offset_is_taken_as_given_unless_it_is_no_clock():
    assert sync.from_offset(100, -3, 20).clock == ClockMap.straight(100, -3, 20)
    for offset, drift in ((np.inf, 0), (0, np.nan), (0, 1e6)):
        with pytest.raises(ValueError, match="must"):
            sync.from_offset(100, offset, drift)


def test_a_header_can_be_trusted_only_if_there_is_one():
    found = sync.from_header(Device("belt", 100, header_offset_s=12))
    assert found.clock == ClockMap.straight(100, 12)
    assert "not checked" in found.reason
    with pytest.raises(ValueError, match="states no start"):
        sync.from_header(Device("belt", 100))

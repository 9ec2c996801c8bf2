import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fusion._intervals import Intervals

pairs = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(sorted), max_size=6)


def seconds_of(stretches):
    return {second for low, high in stretches for second in range(int(low), int(high))}


@given(pairs, pairs)
def test_intervals_combine_like_sets_of_seconds(first, second):
    a, b = Intervals(first), Intervals(second)
    assert seconds_of(a | b) == seconds_of(first) | seconds_of(second)
    assert seconds_of(a & b) == seconds_of(first) & seconds_of(second)
    assert seconds_of(a - b) == seconds_of(first) - seconds_of(second)
    assert a.seconds == len(seconds_of(first))


def test_an_event_that_only_abuts_does_not_touch():
    touched = Intervals([(30, 60)]).first_touch([10, 20, 60, 45, 30], [30, 35, 70, 45, 30])
    np.testing.assert_array_equal(touched, [np.nan, 30, np.nan, 45, 30])


@pytest.mark.parametrize("pair", [(2, 1), (0, np.nan)])
def test_a_bad_interval_is_refused_and_not_repaired(pair):
    with pytest.raises(ValueError, match="ends before"):
        Intervals([pair])

import numpy as np
import pytest

from fusion import _store
from fusion._review import traces
from fusion._review.filters import Filters, filtered
from fusion._review.recent import remembering
from importers import Signal
from sync import ClockMap, Segment
from tests.support import two_device_night, wave


@pytest.mark.parametrize(("key", "rate_hz"), [("1.0", 25), ("2.0", 10)])
def test_each_device_is_drawn_on_the_reference_clock(client, key, rate_hz):
    def drawn(**more):
        content = client.get("columns", keys=key, from_s=280, seconds=10, width=500, **more).content
        return np.frombuffer(content, "<f4")[::2]

    times, bound = 280 + (np.arange(500) + 0.5) / 50, 8 / rate_hz**2  # of a straight line
    assert drawn() == pytest.approx(wave(times), abs=bound)
    moving = {"1.0": "belt", "2.0": "camera"}[key]
    assert drawn(source=moving, shift_s=1) == pytest.approx(wave(times - 1), abs=bound)


@pytest.mark.parametrize("width", [50, 3000])
def test_a_spike_of_one_sample_shows_at_any_zoom(tmp_path, width):
    samples = np.zeros(300 * 256, np.float32)
    samples[int(123.45 * 256)] = 7
    night = two_device_night(signals=(Signal("EEG", 256, samples),))
    (signal,) = _store.create(tmp_path / "night.h5", night).recordings["psg"].signals
    highs = traces.columns(remembering(signal), ClockMap.straight(300), 0, 300, width)[:, 1]
    assert np.flatnonzero(highs).tolist() == [int(123.45 / 300 * width)]
    assert highs.max() == 7


def test_a_summarised_window_shows_nothing_from_outside_it(tmp_path):
    night = two_device_night(signals=(Signal("EEG", 256, np.arange(300 * 256) // 256 * 1.0),))
    (signal,) = _store.create(tmp_path / "night.h5", night).recordings["psg"].signals
    found = traces.columns(signal, ClockMap.straight(300), 100, 130, 3)
    assert found.tolist() == [[100, 109], [110, 119], [120, 129]]


@pytest.mark.parametrize("rate_hz", [0.5, 50])
def test_time_that_a_device_lacks_is_blank_and_not_zero(rate_hz):
    clock = ClockMap((Segment(0, 40, 10, 0), Segment(40, 80, 30, 0)))
    found = traces.columns(Signal("a", rate_hz, np.ones(int(80 * rate_hz))), clock, 0, 120, 120)
    assert np.isnan(found[np.r_[0:9, 51:69, 111:120]]).all()
    assert (found[np.r_[11:48, 71:108]] == 1).all()


@pytest.mark.parametrize(
    ("filters", "hz", "gain"),
    [
        (Filters(high_pass_hz=0.3), 0.3, 0.707),
        (Filters(high_pass_hz=0.3), 5, 1),
        (Filters(low_pass_hz=35), 35, 0.707),
        (Filters(low_pass_hz=35), 100, 0),
        (Filters(notch_hz=50), 50, 0),
        (Filters(0.3, 35, 50), 10, 1),
    ],
)
def test_a_filter_has_its_stated_corner_and_moves_nothing_in_time(filters, hz, gain):
    times = np.arange(60 * 256) / 256
    values = np.sin(2 * np.pi * hz * times)
    values[:100] = np.nan
    part = filtered(Signal("EEG", 256, values), filters, 20, 30)
    inside = slice(20 * 256, 30 * 256)
    assert part.at(times[inside]) == pytest.approx(gain * values[inside], abs=0.01)


def test_a_filtered_lane_follows_the_clock_and_keeps_its_gaps(client):
    def drawn(key, from_s):
        content = client.get("columns", keys=key, from_s=from_s, seconds=10, width=500).content
        return np.frombuffer(content, "<f4")[::2]

    times = 200 + (np.arange(500) + 0.5) / 50
    assert drawn("1.0~0~0.6~0", 200) == pytest.approx(np.sin(2 * np.pi * 0.23 * times), abs=0.03)
    assert np.array_equal(np.isnan(drawn("1.0~0.05~0~0", 8)), np.isnan(drawn("1.0", 8)))
    assert np.isnan(drawn("1.0~0.05~0~0", 5000)).all()
    assert np.array_equal(drawn("1.0~0~35~50", 200), drawn("1.0", 200))  # beyond its rate

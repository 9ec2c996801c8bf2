import numpy as np
import pytest

from fusion import _store
from fusion._review import traces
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
    highs = traces.columns(signal, ClockMap.straight(300), 0, 300, width)[:, 1]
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

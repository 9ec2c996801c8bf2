import numpy as np
import pytest

from fusion._export import resampling
from importers import Calibration, Signal
from sync import ClockMap, Segment

JUMPING = ClockMap((Segment(0, 100, 0.3, 80), Segment(100, 200, 4.1, 80)))


@pytest.mark.parametrize("clock", [ClockMap.straight(200), JUMPING])
@pytest.mark.parametrize(
    ("own_hz", "rate_hz"), [(256, 32), (250, 32), (100.003, 10), (25, 24), (25, 25), (10, 32)]
)
def test_a_tone_keeps_its_time_and_size_through_every_block(monkeypatch, clock, own_hz, rate_hz):
    monkeypatch.setattr(resampling, "_MOST_MADE", 501)
    tone_hz = (0.4 if own_hz > rate_hz else 0.1) * min(own_hz, rate_hz)
    own = np.arange(round(200 * own_hz)) / own_hz
    stored = np.round(30000 * np.sin(2 * np.pi * tone_hz * own)).astype(np.int16)
    signal = Signal("x", own_hz, stored, calibration=Calibration(-30000, 30000, 4, 6))
    grid = resampling.resampled(signal, clock, 20, rate_hz, 160 * rate_hz).samples[:]
    times = clock.to_own(20 + np.arange(len(grid)) / rate_hz)
    np.testing.assert_allclose(grid, 5 + np.sin(2 * np.pi * tone_hz * times), atol=2e-3)


def test_a_constant_stays_so_to_the_edges_of_each_run():
    signal = Signal("x", 100, np.repeat([7.0, 9.0], 1000), runs=((0, 0.0), (1000, 15.03)))
    grid = resampling.resampled(signal, ClockMap.straight(26), 0, 4, 104).samples[:]
    expected = np.repeat([7, np.nan, 9, np.nan], [40, 21, 40, 3])
    np.testing.assert_allclose(grid, expected, rtol=1e-5)

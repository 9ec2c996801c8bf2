import numpy as np
import pytest

from fusion._analysis.indices import rate
from fusion._simulation.devices import DeviceClock
from fusion._simulation.sleeper import RATE_HZ, Sleeper


@pytest.fixture(scope="module")
def sleeper():
    return Sleeper(7200, 3, ahi=40)


def test_it_has_about_the_ahi_asked_for(sleeper):
    assert rate(sleeper.scoring).ahi == pytest.approx(40, rel=0.25)
    assert not Sleeper(600, ahi=0).events


def test_each_type_of_event_shows_in_flow_and_effort(sleeper):
    for event in sleeper.events:
        part = sleeper.part(event.onset_s + 1, event.duration_s - 2)
        flow, chest, belly = sleeper.flow[part], sleeper.thorax[part], sleeper.abdomen[part]
        assert flow.std() < (0.55 if event.type == "hypopnea" else 0.06)
        if event.type == "obstructive_apnea":
            assert np.corrcoef(chest, belly)[0, 1] < -0.9
        if event.type == "central_apnea":
            assert belly.std() < 0.05


def test_it_breathes_at_the_rate_asked_for():
    chest = Sleeper(600, 1, ahi=0, breaths_per_min=40).thorax
    peak = np.fft.rfftfreq(len(chest), 1 / RATE_HZ)[np.abs(np.fft.rfft(chest)).argmax()]
    assert peak * 60 == pytest.approx(40, abs=2)


def test_a_device_clock_drifts_and_loses_time():
    times = DeviceClock(100, offset_s=-5, drift_ppm=1000, lost_at_s=50, lost_s=7).times(1)
    assert times[[0, 49, 50]] == pytest.approx([-5, 44.049, 52.05])

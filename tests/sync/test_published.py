import numpy as np
import pytest

from sync import Device, Trace
from tests.sync.making import aligned, clock, device, psg


def turning(name, *changes_s):
    codes = np.searchsorted(changes_s, np.arange(3000), "right") % 4
    return Device(name, 3000, (Trace("position", "position", 1, codes.astype(float)),))


@pytest.mark.parametrize(
    ("own", "delay_s"),
    [
        ((440, 900, 1900), 60),  # the first changes
        ((510, 970, 1900), 30),  # negative, so the next
        ((300, 980, 1900), 20),  # over 120 s, so the next
        ((300, 850, 2010), 150),  # none is under 120 s: the smallest positive one
        ((540, 1020, 2030), -20),  # none is positive
    ],
)
def test_first_change_follows_the_papers_rules(own, delay_s):
    found = aligned(turning("other", *own), turning("psg", 500, 1000, 2000), method="first-change")
    assert found.clock == clock(delay_s, 0, 3000)
    assert (found.method, found.uncertainty_s, found.verified) == ("first-change", None, ())
    assert found.reason.startswith("Not verified")


def test_first_change_fails_if_the_patient_never_turns():
    found = aligned(turning("other"), turning("psg", 500), method="first-change")
    assert found.status == "unaligned"
    assert "other has no position channel that changes" in found.reason


def test_snore_is_the_mean_delay_of_five_minute_pieces():
    found = aligned(device("other", clock(12.3, 0), "microphone"), method="snore")
    delays = [lag.lag_s for lag in found.lags]
    assert np.median(delays) == pytest.approx(12.3, abs=0.1)
    assert found.clock.to_reference(0) == pytest.approx(np.mean(delays))
    assert found.uncertainty_s is None


def test_snore_needs_sound_on_both_sides():
    found = aligned(device("other", clock(), "microphone"), psg("thorax"), method="snore")
    assert found.status == "unaligned"
    assert "psg has no sound" in found.reason

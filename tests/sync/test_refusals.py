import numpy as np
import pytest

from sync import Code, Device, Trace
from tests.sync.making import NIGHT_S, aligned, clock, device, psg

SENSORS = ["thorax", "camera", "microphone", "activity", "position", "beats", "spo2", "pulse"]


def refusal(one, reference=None):
    found = aligned(one, reference)
    assert (found.status, found.clock, found.uncertainty_s) == ("unaligned", None, None)
    assert found.next_step
    return found.reason


@pytest.mark.parametrize("sensor", SENSORS)
def test_another_patient_is_refused_however_tempting_the_header(sensor):
    stranger = device("other", clock(0, 0), sensor, seed=2, header_offset_s=0)
    assert "psg" in refusal(stranger)


def belt(name, values):
    return Device(name, len(values) / 10, (Trace("belt", "effort", 10, values, "thorax"),))


def test_breathing_like_clockwork_is_ambiguous():
    def periodic(name, offset_s):
        times = offset_s + np.arange(NIGHT_S * 10) / 10
        wave = np.sin(np.pi * times / 2) * np.maximum(0.05, 0.5 + np.sin(np.pi * times / 30))
        return belt(name, wave + np.random.default_rng(offset_s).normal(0, 0.03, len(times)))

    assert "offset" in refusal(periodic("other", 100), periodic("psg", 0))


def test_a_reference_that_holds_the_same_hour_twice_is_ambiguous():
    hour = psg("thorax").traces[0].values[: 3000 * 16]
    twice = Device("psg", 6000, (Trace("belt", "effort", 16, np.tile(hour, 2), "thorax"),))
    assert "Several offsets" in refusal(device("other", clock(300, 0, 2000), "thorax"), twice)


@pytest.mark.parametrize("value", [0, 3.3, np.nan, np.inf, 1e300])
@pytest.mark.parametrize("role", ["effort", "bed", "sound", "movement", "position", "ecg", "spo2"])
def test_a_dead_channel_is_no_cue(role, value):
    dead = Device("other", 600, (Trace("dead", role, 50, np.full(600 * 50, value)),))
    assert "no usable cue" in refusal(dead, psg("thorax", "pulse"))


def test_noise_is_refused():
    assert "chance" in refusal(belt("other", np.random.default_rng(0).normal(size=NIGHT_S * 10)))


@pytest.mark.parametrize("seconds", [0, 1, 100])
def test_a_recording_of_seconds_is_too_short(seconds):
    assert "too short" in refusal(belt("other", np.sin(np.arange(seconds * 10) / 6)))


def test_a_brief_slow_device_is_not_blamed_on_the_patient_and_gets_a_candidate():
    pulse = psg("pulse").traces[0].values[3000:5400].reshape(-1, 60).mean(axis=1)
    found = aligned(Device("watch", 2400, (Trace("pulse", "pulse", 1 / 60, pulse),)), psg("pulse"))
    assert [remark.code for remark in found.remarks] == [Code.TOO_WEAK]
    assert "one value in 60 s" in found.reason
    assert found.clock is None
    assert found.candidate.to_reference(1200) == pytest.approx(4230, abs=60)


def test_a_stranger_gets_no_candidate():
    found = aligned(device("other", clock(), "thorax", seed=2))
    assert (found.remarks[0].code, found.candidate) == (Code.NO_MATCH, None)


def test_a_device_without_channels_shares_nothing():
    assert "no usable cue" in refusal(Device("other", NIGHT_S))

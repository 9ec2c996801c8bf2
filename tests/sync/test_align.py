from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import sync
from sync import ClockMap, Segment
from tests.sync.making import NIGHT_S, aligned, clock, device, error, psg, verified_s


@pytest.mark.parametrize(
    ("sensors", "reference", "most_s"),
    [
        (["thorax"], [], 0.02),
        (["flow"], [], 0.02),
        (["camera"], [], 0.1),
        (["bed"] * 4, [], 0.1),
        (["microphone"], [], 0.05),
        (["activity", "position"], [], 1),
        (["accelerometer"], [], 0.5),
        (["ecg"], [], 0.01),
        (["beats"], [], 0.3),
        (["spo2", "pulse"], ["spo2", "pulse"], 2),
        (["thorax"], ["flow"], 0.15),  # not the second by which airflow leads the chest
        (["flow"], ["abdomen"], 0.15),
    ],
    ids=str,
)
def test_each_cue_finds_the_clock_within_the_stated_uncertainty(sensors, reference, most_s):
    truth = clock()
    found = aligned(device("other", truth, *sensors), psg(*reference))
    assert error(found, truth) <= min(most_s, found.uncertainty_s)
    assert len(found.clock.segments) == 1
    assert found.via == "psg"
    assert found.cues


@pytest.mark.parametrize("drift_ppm", [-3000, 0, 3000])
@pytest.mark.parametrize("header_s", [None, -86_400])
def test_neither_drift_nor_a_wrong_header_misleads(drift_ppm, header_s):
    truth = clock(-200, drift_ppm)
    found = aligned(device("belt", truth, "thorax", header_offset_s=header_s))
    assert error(found, truth) < 0.02
    assert verified_s(found) > 0.9 * NIGHT_S
    assert ("time zone" in found.reason) == bool(header_s)


def test_a_short_recording_is_found_late_in_the_night():
    truth = clock(5000, 500, 1200)
    assert error(aligned(device("belt", truth, "thorax")), truth) < 0.05


def test_time_beyond_the_reference_is_not_called_verified():
    truth = clock(3000, 100, 4000)
    short = device("psg", clock(0, 0, 5000), "thorax")
    found = aligned(device("belt", truth, "thorax"), short)
    assert error(found, truth) < 0.02
    assert found.verified[-1][1] == pytest.approx(2000, abs=60)


@pytest.mark.parametrize(
    "jumps",
    [
        [(3000, 7)],
        [(3000, -7)],
        [(3000, 0.5)],
        [(3000, 4)],
        [(2000, 600)],
        [(2000, 3), (4000, -20)],
    ],
    ids=str,
)
def test_unmarked_jumps_are_found_and_placed(jumps):
    truth = clock(duration_s=6000, jumps=jumps)
    found = aligned(device("belt", truth, "thorax"))
    assert error(found, truth) < 0.02
    places = [segment.from_s for segment in found.clock.segments[1:]]
    assert places == pytest.approx([at for at, _ in jumps], abs=30)
    assert ("loses" if jumps[0][1] > 0 else "gains") in found.reason


@pytest.mark.parametrize("seed", range(12))
def test_jumps_too_close_together_or_to_an_end_to_follow_are_not_called_verified(seed):
    rng = np.random.default_rng(seed)
    places = [rng.integers(50, 130), 700, 700 + rng.integers(20, 120), rng.integers(1370, 1450)]
    jumps = list(zip(places, rng.choice([-7, 2, 4, 30, 200], 4), strict=True))
    truth = clock(300 * seed, 80, 1500, jumps)
    found = aligned(device("camera", truth, "camera"), psg("thorax"))
    assert error(found, truth) <= found.uncertainty_s
    assert verified_s(found) > 700


@pytest.mark.parametrize(
    ("sensor", "jump_s", "for_s"), [("thorax", -1, 80), ("camera", -7, 90), ("camera", 45, 110)]
)
def test_the_time_between_two_jumps_that_cancel_is_not_called_verified(sensor, jump_s, for_s):
    truth = clock(300, 80, 2400, [(1000, jump_s), (1000 + for_s, -jump_s)])
    found = aligned(device("other", truth, sensor), psg("thorax"))
    assert error(found, truth) <= found.uncertainty_s < 1
    assert verified_s(found) > 1800


def test_a_drift_that_changes_at_once_is_followed_without_a_jump():
    truth = ClockMap((Segment(0, 3600, 10, 100), Segment(3600, 7000, 10 - 1.08, 400)))
    found = aligned(device("belt", truth, "thorax"))
    assert error(found, truth) <= min(0.03, found.uncertainty_s)
    assert not found.clock.jumps


def changed(one, change):
    return replace(one, traces=tuple(replace(t, values=change(t.values)) for t in one.traces))


@pytest.mark.parametrize("rest", ["noise", "flat", "missing"])
def test_the_time_after_a_sensor_came_off_is_extrapolated(rest):
    def off(values):
        third = len(values) // 3
        noise = np.random.default_rng(0).normal(0, 0.05, len(values) - third)
        tail = {"noise": noise, "flat": 0 * noise, "missing": np.nan * noise}[rest]
        return np.concatenate([values[:third], tail])

    truth = clock()
    found = aligned(changed(device("belt", truth, "thorax"), off))
    assert error(found, truth) < 0.02
    assert found.verified[-1][1] == pytest.approx(NIGHT_S / 3, abs=90)
    assert "extrapolated" in found.reason


@pytest.mark.parametrize(("kind", "hertz"), [("highpass", 0.1), ("lowpass", 1)])
def test_the_delay_of_a_sensors_filter_is_in_the_uncertainty(kind, hertz):
    truth, taps = clock(), signal.butter(1, hertz, kind, fs=16)
    found = aligned(changed(device("belt", truth, "thorax"), lambda v: signal.lfilter(*taps, v)))
    assert 0.05 < error(found, truth) <= found.uncertainty_s


def test_an_oximeters_delay_is_in_the_uncertainty():
    truth = clock()
    late = device("oximeter", clock(truth.segments[0].offset_s - 4), "spo2", "pulse")
    found = aligned(late)
    assert 2 < error(found, truth) <= found.uncertainty_s


def test_polarity_and_scale_do_not_matter():
    belt = device("belt", clock(), "thorax")
    turned = aligned(changed(belt, lambda values: 900 - 1e4 * values))
    assert error(turned, aligned(belt).clock) < 0.002


def test_a_device_without_a_shared_cue_aligns_through_another():
    truth = clock(77, -300, 7000)
    reference, microphone = psg("ecg"), device("microphone", truth, "microphone")
    between = device("between", clock(jumps=[(3000, 9)]), "ecg", "snore")
    assert aligned(microphone, reference).status == "unaligned"
    found = sync.align([microphone, between, reference], "psg")
    assert found["microphone"].via == "between"
    assert error(found["microphone"], truth) < 0.05
    assert found["microphone"].uncertainty_s > found["between"].uncertainty_s


def test_a_clock_through_one_set_by_hand_claims_no_uncertainty():
    devices = [psg("ecg"), device("a", clock(), "thorax"), device("b", clock(50), "thorax")]
    by_hand = sync.from_offset(NIGHT_S, -123.4, 80)
    found = sync.align(devices, "psg", fixed={"a": by_hand})
    assert found["a"] is by_hand
    assert found["b"].clock.to_reference(0) == pytest.approx(50, abs=0.02)
    assert (found["b"].uncertainty_s, found["b"].verified) == (None, ())


def test_the_evidence_shows_the_lag_and_the_cues():
    truth = clock()
    belt = device("belt", truth, "thorax")
    found = aligned(belt)
    own, lags = np.array([(lag.own_s, lag.lag_s) for lag in found.lags if lag.used]).T
    assert np.median(np.abs(own + lags - truth.to_reference(own))) < 0.05
    depth = {o.cue: o for o in sync.overlays(belt, psg(), found.cues)}["breathing depth"]
    assert np.corrcoef(depth.device[123:5123], depth.other[:5000])[0, 1] > 0.7


def test_progress_runs_to_its_end():
    calls = []
    aligned(device("belt", clock(), "thorax"), progress=lambda *call: calls.append(call[1:]))
    assert calls == [(0, 1), (1, 1)]


def test_an_unknown_method_or_reference_is_refused():
    with pytest.raises(ValueError, match="auto, first-change, snore"):
        sync.align([psg()], "psg", method="guess")
    with pytest.raises(ValueError, match="must be one of psg"):
        sync.align([psg()], "video")


@pytest.mark.parametrize(
    ("sensor", "lost_s", "every_s"),
    [("camera", 1, 300), ("camera", 0.4, 3500), ("microphone", 0.1, 600), ("thorax", 0.12, 3500)],
)
def test_losses_that_pass_for_drift_are_in_the_uncertainty(sensor, lost_s, every_s):
    truth = clock(10, 50, 7000, [(at, lost_s) for at in range(every_s, 7000, every_s)])
    found = aligned(device("other", truth, sensor))
    assert error(found, truth) <= found.uncertainty_s <= 1.5 * lost_s


def test_days_of_activity_are_followed_across_a_loss():
    rng, days_s = np.random.default_rng(0), 30 * 3600
    stirs = np.convolve(rng.random(days_s + 20_000) < 0.004, np.hanning(9))

    def counts(name, truth):
        level = np.interp(truth.to_reference(np.arange(days_s)), np.arange(len(stirs)), stirs)
        trace = sync.Trace("counts", "movement", 1, level + rng.exponential(0.02, days_s))
        return sync.Device(name, days_s, (trace,))

    truth = clock(9000, 700, days_s, [(50_000, 40)])
    found = aligned(counts("tag", truth), counts("psg", clock(0, 0, days_s)))
    assert error(found, truth) <= found.uncertainty_s < 1
    assert verified_s(found) > 25 * 3600

"""Clocks that bend or run at a wrong rate, devices that are slow, and scorings without signals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import fusion
import importers
from fusion._api.clocks import device as as_device
from fusion._simulation.devices import DeviceClock
from sync import ClockMap, Code, Device, Trace
from tests.sync.making import NIGHT_S, aligned, clock, device, error, psg, sleeper, verified_s


def codes(alignment):
    return [remark.code for remark in alignment.remarks]


@pytest.mark.parametrize(
    ("sensor", "lost_s", "most_s"),
    [("thorax", 0, 0.03), ("thorax", 5, 0.03), ("camera", 0, 0.1), ("beats", 0, 0.3)],
)
def test_a_clock_that_bends_is_followed_and_only_a_true_jump_is_told(sensor, lost_s, most_s):
    truth = DeviceClock(7000, -50, 1500, 0, 4000, lost_s, bend_ppm=300, bend_period_s=12_000).truth
    found = aligned(device("other", truth, sensor))
    assert error(found, truth) <= min(most_s, found.uncertainty_s)
    assert [round(size) for _, size in found.clock.jumps] == [lost_s] * bool(lost_s)
    assert codes(found) == [Code.JUMPS] * bool(lost_s)
    assert verified_s(found) > 6000


@pytest.mark.parametrize("lost_s", [0, 7])
def test_breaths_that_a_sensor_turns_by_a_quarter_do_not_slip_by_a_half(lost_s):
    truth = clock(jumps=[(3600, lost_s)], duration_s=7000)
    (belt,) = device("belt", truth, "thorax").traces
    degrees = np.where(np.arange(len(belt.values)) // (16 * 1900) % 2, 80, 100)
    turned = (signal.hilbert(belt.values) * np.exp(1j * np.radians(degrees))).real
    found = aligned(Device("belt", 7000, (replace(belt, values=turned, site=""),)), psg("thorax"))
    assert [round(size) for _, size in found.clock.jumps] == [lost_s] * bool(lost_s)
    assert error(found, truth) <= found.uncertainty_s


@pytest.mark.parametrize(
    ("ratio", "told"), [(1.01, "60.6 min"), (25 / 30, "a rate of 25 and ran at 30")]
)
def test_a_wrong_nominal_rate_is_found_and_told(ratio, told):
    truth = ClockMap.straight(7000, 40, (ratio - 1) * 1e6)
    found = aligned(device("camera", truth, "camera"), psg("thorax"))
    assert error(found, truth) <= min(0.1, found.uncertainty_s)
    assert codes(found) == [Code.WRONG_RATE]
    assert told in found.reason
    own, lags = np.array([(lag.own_s, lag.lag_s) for lag in found.lags if lag.used]).T
    assert np.median(np.abs(own + lags - truth.to_reference(own))) < 0.1


def test_events_without_signals_align_with_the_breathing_that_they_describe():
    rows = np.array([(e.onset_s - 300, e.duration_s) for e in sleeper(1).events if e.onset_s > 300])
    found = aligned(Device("program", NIGHT_S - 300, events={"apnea": rows}), psg("flow"))
    assert error(found, clock(300, 0)) <= found.uncertainty_s < 15
    assert Code.ROUGH in codes(found)


def test_the_spo2_of_a_make_that_averages_longer_is_moved_back():
    (spo2,) = psg("spo2").traces
    late = signal.lfilter(np.ones(17) / 17, 1, spo2.values)[100:].round(1)
    found = aligned(Device("ring", len(late), (Trace("SpO2", "spo2", 1, late),)), psg("spo2"))
    assert error(found, clock(100, 0)) < 5  # of the 8 s by which it is late


def test_real_airflow_meets_the_real_thorax_without_a_jump(shared):
    (night,) = importers.read([shared / "scored_nights/AP01"])
    flow, thorax, _ = as_device(night, night).traces
    found = aligned(*(Device(t.label, night.duration_s, (t,)) for t in (flow, thorax)))
    assert error(found, clock(0, 0, night.duration_s)) <= found.uncertainty_s <= 1
    assert not found.clock.jumps


def test_a_watch_with_a_value_a_minute_aligns_and_says_how_finely(shared, tmp_path):
    files = sorted((shared / "ring_and_watch").iterdir())
    info = fusion.merge(files, tmp_path / "night.h5", report=False).info()
    found = info["sources"]["watch"]["clock"]
    assert abs(found["segments"][0]["offset_s"] - 522) <= found["uncertainty_s"] <= 90
    levels = {f["code"]: f["level"] for f in info["findings"] if f["about"] == "watch"}
    assert (levels["clock-rough"], levels["clock-wrong-start"]) == ("caution", "note")


def test_a_hypnogram_aligns_with_the_references_also_in_a_stored_study(shared, tmp_path):
    night = shared / "scored_nights/AP05"
    head, *lines = (night / "psg_stages.csv").read_text(encoding="utf-8").splitlines()
    rows = [line.split(",", 1) for line in lines[20:]]
    later = [f"{float(onset) - float(rows[0][0])},{rest}" for onset, rest in rows]
    (tmp_path / "watch.csv").write_text("\n".join([head, *later]), encoding="utf-8")
    study = fusion.merge([night, tmp_path / "watch.csv"], tmp_path / "night.h5", report=False)
    study.sync()
    found = study.info()["sources"]["watch"]["clock"]
    assert found["segments"][0]["offset_s"] == pytest.approx(float(rows[0][0]), abs=30)

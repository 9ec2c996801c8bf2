"""The closed loop on an emulated patient, replays, the camera, and refusals."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from rich.console import Console

import fusion
import importers
from fusion import _store
from fusion._analysis.detections import performances
from fusion._analysis.stimulation import Live, _episodes, compare_periods
from fusion._cli.monitor import view
from fusion._intervals import Intervals
from fusion._scoring.causal.detectors import V2Parameters
from fusion._scoring.causal.states import Period, State
from fusion._scoring.published import pasithea
from fusion._simulation.camera import write_video
from fusion._simulation.devices import DeviceClock, write_psg
from fusion._simulation.sleeper import Sleeper
from tests.support import check_schema, run

SHORT = {"speed": 0, "hours": 0.75, "lead_in_min": 5, "on_min": 4, "off_min": 4, "arm": True}


def stimulated(folder, response):
    status = fusion.live(folder / "live.edf", emulate=response, seed=3, **SHORT)
    return status, fusion.merge(folder, folder / "night.h5")


@pytest.fixture(scope="module")
def responder(tmp_path_factory):
    return stimulated(tmp_path_factory.mktemp("responder"), "responder")


def test_a_responder_is_aligned_and_classed(responder):
    status, study = responder
    assert study.info()["sources"]["live"]["clock"]["status"] == "aligned"
    found = study.stimulation()
    check_schema("stimulation.schema.json", found)
    night, asleep = found["stimulation"]["live"], found["detectors"]["live (as recorded)"]["asleep"]
    assert night["responder_class"] == "responder"
    assert night["on"]["events_per_h"] < night["off"]["events_per_h"] / 2
    assert night["on"]["desaturation"] < night["off"]["desaturation"] - 2
    assert sum(d["bursts"] for d in night["detections"]) == status.bursts
    assert not any(d["bursts"] for d in night["detections"] if d["period"] != "on")
    pulse = study.signal("live-psg", "Pulse")
    assert night["off"]["heart_rate"] == pytest.approx(pulse.mean(), abs=3)
    assert asleep["sensitivity"]["value"] >= 0.9
    assert asleep["hours"] < 0.4  # the on periods are left out


def test_the_report_the_table_and_the_view_show_it(responder):
    status, study = responder
    page = study.path.with_suffix(".html").read_text(encoding="utf-8")
    assert "<b>Responder.</b>" in page
    assert page.count('alt="Breathing, bursts, SpO2, heart rate and hypnogram"') == 2
    assert "Class: responder" in run("stimulation", study.path, "--each").stdout
    console = Console(width=80)
    with console.capture() as screen:
        console.print(view(status, 80))
    assert f"{status.detections} detections   {status.bursts} bursts" in screen.get()
    assert "Not a medical device" in screen.get()


def test_events_that_end_by_themselves_make_no_responder(tmp_path):
    night = stimulated(tmp_path, "non-responder")[1].stimulation()["stimulation"]["live"]
    assert night["responses"]["value"] > 0
    assert night["responder_class"] == "non-responder"


def test_bursts_that_only_shake_the_movement_sensor_make_no_responder(responder):
    night = _store.load(responder[1].path)
    live = Live.of(night, "live")
    on = live.periods[Period.ON]
    found = [
        (a, a + 0.4, c, State.MOVING) if on.contains(a) else (a, b, c, d)
        for a, b, c, d in live.found
    ]
    result = compare_periods(night, "live", replace(live, found=found))
    assert result.on.detections >= 10
    assert (result.responder_class, result.on.to_breathing_s) == (None, None)


def test_nothing_stimulates_unless_armed(tmp_path):
    options = SHORT | {"hours": 0.15, "lead_in_min": 0, "arm": False}
    status = fusion.live(tmp_path / "live.edf", emulate="responder", **options)
    assert status.detections > 2
    assert (status.bursts, status.stimulator) == (0, "not armed")


def detections(path):
    (recording,) = importers.read([path])
    clock = DeviceClock(recording.duration_s).truth
    return [found[0] for found in _episodes(recording.with_role("stimulation")[0], clock)]


def test_a_replay_finds_what_the_stored_scoring_finds(tmp_path):
    write_psg(tmp_path / "psg.edf", Sleeper(600, 1, ahi=50))
    fusion.live(tmp_path / "again.edf", replay=tmp_path / "psg.edf", speed=0)
    (psg,), (again,) = (importers.read([tmp_path / name]) for name in ("psg.edf", "again.edf"))
    stored = [e.onset_s + e.value for e in pasithea.score(psg, V2Parameters()).events]
    assert len(stored) > 4
    assert detections(tmp_path / "again.edf") == pytest.approx(stored)
    assert again.signals[0].values[:] == pytest.approx(psg.signals[0].values[:], abs=1e-3)


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    folder, sleeper = tmp_path_factory.mktemp("filmed"), Sleeper(900, 2, ahi=45)
    write_psg(folder / "psg.edf", sleeper)
    write_video(folder / "video.mp4", sleeper, DeviceClock(900, -20))
    return folder, sleeper


def test_a_camera_detects_events_and_its_recording_aligns(filmed):
    folder, sleeper = filmed
    fusion.live(folder / "seen.edf", replay=folder / "video.mp4", speed=0)
    times = np.array(detections(folder / "seen.edf")) - 20
    found = performances(times, sleeper.scoring, Intervals([(0, 880)]))["asleep"]
    assert found.sensitivity.value >= 0.8
    assert found.ppv.value >= 0.8
    study = fusion.merge([folder / "psg.edf", folder / "seen.edf"], folder / "night.h5")
    assert study.to_reference("seen", [0, 900]) == pytest.approx([-20, 880], abs=0.25)


def test_a_camera_device_is_read_until_the_time_is_up(tmp_path, monkeypatch):
    class Capture:
        released = False

        def __init__(self, number):
            self.rng = np.random.default_rng(number)

        def isOpened(self):
            return True

        def read(self):
            cv2.GaussianBlur(np.zeros((480, 640)), (0, 0), 3)  # a picture takes its time
            return True, self.rng.integers(90, 110, (48, 64, 3), np.uint8)

        def release(self):
            Capture.released = True

    monkeypatch.setattr(cv2, "VideoCapture", Capture)
    status = fusion.live(tmp_path / "seen.edf", camera=0, hours=2 / 3600)
    assert (status.state, status.detections, Capture.released) == ("learning", 0, True)
    assert importers.read([tmp_path / "seen.edf"])[0].signals[0].role == "effort"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"port": "no-port", "stimulator": "no-port-2"}, "only with --arm"),
        ({"port": "no-port", "arm": True}, "needs --stimulator"),
        ({"replay": "a.edf", "stimulator": "no-port", "arm": True, "speed": 5}, "at speed 1"),
        ({"emulate": "responder", "arm": True, "amplitude": 100}, "from 1 to 80"),
        ({"emulate": "cat"}, "responder, partial, non-responder"),
        ({"emulate": "partial", "parameters": {"apnea_s": 20}}, "from 3 to 10"),
        ({"port": "no-port"}, "no-port: this serial port cannot be opened"),
        ({"replay": "no-file.edf"}, "no-file.edf"),
        ({"emulate": "partial", "seed": -1}, "the seed"),
        ({"emulate": "partial", "speed": 0, "hours": 1e-4}, "no data arrived"),
        ({"port": "no-port", "parameters": {"channel": "ECG 1"}}, "only a replay"),
        ({}, "exactly one input"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, options, words):
    with pytest.raises(fusion.InputError, match=words):
        fusion.live(tmp_path / "live.edf", **options)
    assert not list(tmp_path.iterdir())

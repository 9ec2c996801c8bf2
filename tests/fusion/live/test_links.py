import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import importers
from fusion._live.controller import Schedule
from fusion._live.framing import Decoder, Frame, Kind
from fusion._live.recorder import Recorder
from fusion._live.session import Session
from fusion._live.stimulator import BURST, Stimulator
from fusion._scoring.causal.detectors import V2Parameters
from fusion._scoring.causal.states import Period, State
from tests.fusion.live.bench import breathing_frame

frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 2**32 - 1), st.binary(max_size=200))


@given(st.lists(st.tuples(st.binary(max_size=20), frames), max_size=8), st.integers(1, 300))
def test_frames_are_found_among_rubbish_however_the_stream_is_cut(parts, size):
    stream = b"".join(b"\xa5\x5a" + junk + bytes(frame) for junk, frame in parts) + bytes(220)
    decoder = Decoder()
    found = [f for k in range(0, len(stream), size) for f in decoder.feed(stream[k : k + size])]
    assert found == [frame for _, frame in parts]


@given(frames, st.integers(0), st.integers(1, 255))
def test_a_damaged_frame_is_dropped_and_counted(frame, place, flip):
    good, broken = Frame(1, 7, b"sound"), bytearray(bytes(frame))
    broken[place % len(broken)] ^= flip
    decoder = Decoder()
    assert decoder.feed(bytes(good) + broken + bytes(good) * 15) == [good] * 16
    assert decoder.damaged == 1


def test_the_frame_in_the_manual():
    assert bytes(Frame(Kind.STOP, 1)).hex(" ") == "a5 5a 11 01 00 00 00 00 00 dc 78 29 86"


def test_the_published_schedule():
    periods = [Schedule().period(60 * minutes).words for minutes in (0, 59, 60, 89, 90, 119, 120)]
    assert periods == ["lead in", "lead in", "on", "on", "off", "off", "on"]


class Bench:
    """Both links and the clock in the test's hands."""

    def __init__(self, output=None, schedule=None):
        self.now, self.number, self.answers = 0.0, 0, True
        self.commands, self.acks, self.incoming = [], b"", b""
        line = type("Line", (), {"read": lambda _: self.incoming})()
        self.recorder = Recorder("test", line, lambda: self.now)
        self.packets = self.recorder.packets()
        self.session = Session(
            self.recorder,
            V2Parameters(),
            lambda: self.now,
            output=output,
            stimulator=Stimulator(self, 80),
            schedule=schedule or Schedule(0, 30, 0),
        )

    def write(self, content):
        (frame,) = Decoder().feed(content)
        self.commands.append((self.now, frame))
        if self.answers:
            self.acks += bytes(Frame(Kind.ACK, frame.number, bytes([80 * (frame.kind != 0x11)])))

    def read(self):
        acks, self.acks = self.acks, b""
        return acks

    def run(self, seconds, depth=1.0, *, heard=True, step_s=0.1):
        for _ in range(round(seconds * 10)):
            self.incoming = breathing_frame(self.number, depth) if heard else b""
            self.now, self.number = self.now + step_s, self.number + 1
            self.session.take(next(self.packets))
        return self

    def times(self, kind, after=0):
        return [time for time, frame in self.commands if frame.kind == kind and time > after]


def test_an_event_gets_three_bursts_that_carry_their_own_end():
    bench = Bench().run(60).run(60, 0).run(10)
    assert bench.times(Kind.BURST) == pytest.approx([64, 69, 74], abs=0.3)
    payloads = {frame.payload for _, frame in bench.commands if frame.kind == Kind.BURST}
    assert [BURST.unpack(payload) for payload in payloads] == [(80, 175, 3000)]


def test_the_first_breath_stops_a_burst():
    bench = Bench().run(60).run(4.5, 0).run(20)
    (onset,) = bench.times(Kind.BURST)
    assert 64.5 < bench.times(Kind.STOP, onset)[0] < 64.9


@pytest.mark.parametrize("fault", ["one packet", "silence", "no answer", "backlog"])
def test_a_fault_stops_the_burst_and_the_event_gets_no_other(fault):
    bench = Bench().run(60).run(4.5, 0)
    bench.answers = fault != "no answer"
    if fault == "backlog":
        bench.now += 1.2
    bench.run({"one packet": 0.1, "silence": 2}.get(fault, 0), 0, heard=False).run(2, 0)
    bench.answers = True
    bench.run(20, 0, step_s=0.09)
    (onset,) = bench.times(Kind.BURST)
    assert bench.times(Kind.STOP, onset)[0] < 65.9
    assert len(bench.run(30).run(6, 0).times(Kind.BURST)) == 2


def test_no_burst_outside_on_periods_nor_for_an_event_that_began_there():
    bench = Bench(schedule=Schedule(1.2, 1, 1)).run(60).run(24, 0).run(56).run(20, 0)
    assert bench.session.status().detections == 2
    assert bench.times(Kind.BURST) == []


@given(st.lists(st.tuples(st.sampled_from(State), st.integers(1, 90)), min_size=20), st.booleans())
def test_the_limits_hold_whatever_the_detector_says(states, flooded):
    bench = Bench()
    detector = bench.session._detector
    detector.feed = lambda *_: []
    for detector.state, ticks in [(State.BREATHING, 9), (State.APNEA, 9), *states[:25]]:
        before = len(bench.times(Kind.BURST))
        bench.run(ticks / 10, step_s=0.02 if flooded else 0.1)
        assert len(bench.times(Kind.BURST)) - before <= (3 if detector.state > 0 else 0)
    onsets = np.array(bench.times(Kind.BURST))
    assert len(onsets)
    assert (np.diff(onsets) > 4.999).all()
    assert (onsets[6:] - onsets[:-6] >= 60).all()


def test_a_flickering_detector_gets_six_bursts_a_minute():
    bench = Bench()
    detector = bench.session._detector
    detector.feed = lambda *_: []
    for detector.state in [State.BREATHING, State.APNEA] * 119:
        bench.run(0.5)
    assert len(bench.times(Kind.BURST)) == 12


@pytest.mark.parametrize("amplitude", [0, 81, 100, 50.5, float("nan")])
def test_an_amplitude_beyond_the_limit_is_refused(amplitude):
    with pytest.raises(ValueError, match="from 1 to 80"):
        Stimulator(Bench(), amplitude)


def test_an_unbroken_recording_is_strict_edf_plus(tmp_path):
    Bench(tmp_path / "a.edf").run(60).run(10, 0).session.close()
    with pytest.importorskip("pyedflib").EdfReader(str(tmp_path / "a.edf")) as file:
        signals = {label: file.readSignal(k) for k, label in enumerate(file.getSignalLabels())}
    expected = 30 * np.sin(2 * np.pi * np.arange(60 * 256) / 256 / 4)
    assert signals["Nasal Pressure"][: 60 * 256] == pytest.approx(expected, abs=0.006)
    assert set(signals["SpO2"]) == {95}
    detected, stimulated = (
        np.flatnonzero(signals[n] > 0) for n in ("Live detection", "Stimulation")
    )
    assert list(stimulated[:31] - detected[0]) == [*range(30), 50]
    assert signals["Stim schedule"][-1] == Period.ON


def test_losses_repeats_and_a_restart_keep_every_sample_at_its_time(tmp_path):
    bench = Bench(tmp_path / "a.edf").run(10).run(0.1, heard=False).run(9.9)
    bench.number -= 1
    bench.run(0.1, step_s=0).run(10).run(20, heard=False)
    bench.number = 0
    bench.run(10).session.close()
    (recording,) = importers.read([tmp_path / "a.edf"])
    assert recording.signals[2].spans == [(0, 10), (10.5, 30), (50, 60)]
    assert not recording.warnings
    assert bench.session.status().lost_s == pytest.approx(20.1)


@pytest.mark.parametrize(("reported", "after_s"), [(80, 20), (100, 0)])
def test_a_stimulator_that_runs_unasked_is_shown_and_gets_no_further_burst(reported, after_s):
    bench = Bench().run(60).run(4.5, 0).run(after_s)
    bench.read = lambda: bytes(Frame(Kind.ACK, bench.commands[-1][1].number, bytes([reported])))
    status = bench.run(1, after_s > 0).session.status()
    assert (status.stimulator, status.traces["stimulation"][-1]) == ("faulty", reported)
    assert bench.commands[-1][1].kind == Kind.STOP
    del bench.read
    assert len(bench.run(30).run(20, 0).times(Kind.BURST)) == 1


@pytest.mark.parametrize("heard_s", [0, 10])
def test_the_hours_of_a_session_pass_while_the_link_is_lost(heard_s):
    session = Bench().run(heard_s).run(30, heard=False).session
    assert session.elapsed_s == pytest.approx(heard_s + 30)

"""The command itself, on real pseudo-terminals."""

import os
import select
import subprocess
import sys
import threading
import time

import pytest

import importers
from fusion._live.framing import Decoder, Frame, Kind
from fusion._live.stimulator import BURST
from tests.fusion.live.bench import breathing_frame

tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")


class Terminal:
    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.device, self.far_end = os.openpty()
        tty.setraw(self.far_end)
        self.path.symlink_to(os.ttyname(self.far_end))

    def unplug(self):
        self.path.unlink()
        os.close(self.device)
        os.close(self.far_end)


class Rig:
    def __init__(self, folder):
        self.recorder, self.stimulator = (Terminal(folder / n) for n in ("recorder", "stimulator"))
        self.number, self.commands, self.ended = 0, [], threading.Event()
        self.output, self.log = folder / "night.edf", folder / "log.txt"
        self.answering = threading.Thread(target=self.answer)
        self.answering.start()
        ports = ["--port", self.recorder.path, "--stimulator", self.stimulator.path]
        command = [sys.executable, "-m", "fusion", "live", "-o", self.output, *ports]
        with self.log.open("w") as log:
            self.process = subprocess.Popen([*command, "--arm", "--lead-in", "0"], stderr=log)

    def answer(self):
        decoder, device = Decoder(), self.stimulator.device
        while not self.ended.is_set():
            if select.select([device], [], [], 0.05)[0]:
                for frame in decoder.feed(os.read(device, 4096)):
                    self.commands.append((self.number, frame))
                    running = bytes([80 * (frame.kind != Kind.STOP)])
                    os.write(device, bytes(Frame(Kind.ACK, frame.number, running)))

    def send(self, seconds, depth, *, pause=0.0, damage=False):
        for _ in range(round(seconds * 10)):
            frame = bytearray(breathing_frame(self.number, depth))
            frame[40] ^= damage
            assert select.select([], [self.recorder.device], [], 60)[1], self.log.read_text()
            os.write(self.recorder.device, frame)
            self.number += 1
            time.sleep(pause)

    def until(self, happened, depth=None):
        """Go on in real time, with or without data."""
        for _ in range(600):
            if happened():
                return
            assert self.process.poll() is None, self.log.read_text()
            self.send(0.1, depth, pause=0.1) if depth is not None else time.sleep(0.1)
        pytest.fail(self.log.read_text())

    def kinds(self):
        return [frame.kind for _, frame in self.commands]

    def provoke_burst(self):
        count = self.kinds().count(Kind.BURST)
        self.send(60, 1)
        self.send(3, 0)
        self.until(lambda: self.kinds().count(Kind.BURST) > count, 0)
        return len(self.kinds()) - self.kinds()[::-1].index(Kind.BURST)

    def close(self):
        self.process.kill()
        self.process.wait()
        self.ended.set()
        self.answering.join()
        for terminal in (self.recorder, self.stimulator):
            terminal.unplug()


@pytest.fixture
def rig(tmp_path):
    made = Rig(tmp_path)
    yield made
    made.close()


def test_corrupt_packets_a_dropped_link_and_a_kill(rig):
    rig.until(lambda: rig.commands)

    def cut_short(after):
        """A whole burst has 10 pings or more before its STOP."""
        rig.until(
            lambda: Kind.STOP in rig.kinds()[after:], 0 if rig.recorder.path.exists() else None
        )
        return rig.kinds()[after:].index(Kind.STOP) < 9

    after = rig.provoke_burst()
    damaged_s = rig.number / 10
    rig.send(0.2, 0, damage=True)
    assert cut_short(after)
    rig.send(5.5, 0, pause=0.1)
    assert rig.kinds().count(Kind.BURST) == 1

    after = rig.provoke_burst()
    dropped_s = rig.number / 10
    rig.recorder.unplug()
    assert cut_short(after)
    rig.number += 150
    rig.recorder.plug()
    told = rig.log.read_text().count("link receiving")
    rig.until(lambda: rig.log.read_text().count("link receiving") > told, 1)

    rig.provoke_burst()
    rig.send(1, 0, pause=0.1)
    rig.process.kill()
    rig.process.wait()

    bursts = [BURST.unpack(f.payload) for _, f in rig.commands if f.kind == Kind.BURST]
    assert bursts == [(80, 175, 3000)] * 3
    (recording,) = importers.read([rig.output])
    (_, first_end), (second, second_end), (third, end) = recording.signals[2].spans
    assert damaged_s - 0.5 < first_end <= damaged_s < damaged_s + 0.2 <= second < damaged_s + 0.8
    assert dropped_s - 2 <= second_end <= dropped_s < dropped_s + 15 <= third
    assert 0 <= rig.number / 10 - end <= 2


def test_a_terminated_session_ends_its_burst_and_its_file(rig):
    rig.until(lambda: rig.commands)
    after = rig.provoke_burst()
    rig.process.terminate()
    assert rig.process.wait(60) == 0
    time.sleep(0.3)
    assert Kind.STOP in rig.kinds()[after:]
    assert not importers.read([rig.output])[0].warnings

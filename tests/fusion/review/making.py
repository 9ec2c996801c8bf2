"""A study whose film shows its own frame numbers, and servers for it on the loopback address."""

import datetime as dt
import http.client
import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import av
import cv2
import numpy as np
import uvicorn

from fusion import _store
from fusion._review.routes import application
from fusion._review.session import Session
from importers import Event, Hints, Scoring, Signal, Span, no_progress
from importers.video.reader import read_video
from sync import Alignment, ClockMap, Code, Remark
from tests.support import START, two_device_night, wave

_NO_CUE = (Remark(Code.NO_CUE, "No cue."),)
FPS, BITS, BAR = 10, 12, 8
OFFSET_S, DRIFT_PPM = -7.25, 8000  # a player that ignored the drift would end 24 frames off
SOUND_HZ = 8000
BEEP_EVERY_S = 5
PATIENCE_S = float(os.environ.get("SLEEP_FUSION_PATIENCE_S", 120))


def reference_s(own_s):
    return OFFSET_S + own_s * (1 + DRIFT_PPM / 1e6)


def frame_at(time_s):
    """The number of the frame that belongs at a reference time."""
    return int((time_s - OFFSET_S) / (1 + DRIFT_PPM / 1e6) * FPS)


def write_film(path, seconds, *, first=0, codec="libx264", options=None, sound=None):
    """Each frame shows its number in bars. With a `sound` codec, it beeps every five seconds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as container:
        video = container.add_stream(codec, FPS, {"g": "40", **(options or {})})
        encoder = video.codec_context
        encoder.width, encoder.height, encoder.thread_count = BITS * BAR, 64, 1
        encoder.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        audio = sound and container.add_stream(sound, SOUND_HZ, layout="mono")
        planes = np.full((96, BITS * BAR), 128, np.uint8)
        for index in range(seconds * FPS):
            planes[:64] = np.repeat(30 + 190 * ((first + index) >> np.arange(BITS) & 1), BAR)
            frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
            frame.pts, frame.time_base = index, Fraction(1, FPS)
            container.mux(video.encode(frame))
            if audio and index % FPS == 0:
                container.mux(audio.encode(_second_of_sound(index // FPS)))
        for stream in filter(None, (video, audio)):
            container.mux(stream.encode())
    return path


def _second_of_sound(second):
    times = np.arange(SOUND_HZ) / SOUND_HZ
    beep = 0.5 * np.sin(2 * np.pi * 500 * times) * (times < 0.2) * (second % BEEP_EVERY_S == 0)
    frame = av.AudioFrame.from_ndarray(beep[None].astype(np.float32), "flt", "mono")
    frame.sample_rate, frame.pts = SOUND_HZ, second * SOUND_HZ
    frame.time_base = Fraction(1, SOUND_HZ)
    return frame


def number_in(row):
    """The frame number in a row of grey levels."""
    return sum(int(row[BAR * bit + BAR // 2] > 128) << bit for bit in range(BITS))


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)


def write_study(path, films, *, aligned=True):
    """Five minutes of a PSG and a belt, and a camera on a drifting clock with its own scoring.

    The reference has a hypopnea at 70.5 s and an apnea at 140 s, in 4 minutes of sleep from 60 s.
    The camera has that hypopnea, and one at 200 s. It moves in the left half of its picture.
    """
    night = two_device_night()
    camera = read_video(films, "camera", Hints(), no_progress, decode=False)
    clock = ClockMap.straight(camera.duration_s, OFFSET_S, DRIFT_PPM)
    times = clock.to_reference(np.arange(camera.duration_s * FPS) / FPS)
    motion = np.zeros((1, 8, 12), np.uint8)
    motion[..., :6] = 255
    camera = replace(
        camera,
        start=START + dt.timedelta(seconds=20),
        signals=(Signal("breathing", FPS, wave(times), role="effort"),),
        arrays={"picture_onsets_s": np.zeros(1), "motion_maps": motion},
    )
    scoring = Scoring(
        events=tuple(Event("hypopnea", float(t), 15) for t in clock.to_own([71, 200])),
        stages=(Span("sleep", float(clock.to_own(60)), 240 / clock.segments[0].slope),),
        valid=((0.0, camera.duration_s),),
        source="camera",
        origin={"kind": "automatic", "method": "video", "parameters": {}},
    )
    alignment = Alignment("aligned", clock, "auto", 0.02, via="psg")
    night = replace(
        night,
        recordings={**night.recordings, "camera": camera},
        alignments={
            **night.alignments,
            "camera": alignment if aligned else Alignment("unaligned", None, remarks=_NO_CUE),
        },
        scorings={**night.scorings, "camera": scoring},
    )
    return _store.create(path, night).path


class Client:
    """Requests to one server, as its page makes them."""

    def __init__(self, address):
        self.address, self.port, self.root = address, urlsplit(address).port, urlsplit(address).path

    def send(self, path, body=None, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE_S)) as link:
            link.request("GET" if body is None else "POST", path, body, headers)
            with link.getresponse() as response:
                response.content = response.read()
        return response

    def get(self, name, **query):
        return self.send(f"{self.root}api/{name}?{urlencode(query)}")

    def json(self, name, **query):
        response = self.get(name, **query)
        assert response.status == 200, response.content
        return json.loads(response.content)

    def post(self, route, /, **content):
        return self.send(f"{self.root}api/{route}", json.dumps(content))

    def scoring(self, name="mine"):
        return next((s for s in self.json("study")["scorings"] if s["name"] == name), None)

    def edit(self, action, **content):
        """Edit `mine`, which begins as a copy of the camera's scoring, in its latest state."""
        mine = self.scoring()
        fresh = {"revision": mine["revision"] if mine else 0, "name": "mine", "based_on": "camera"}
        content = {**fresh, "study": self.json("study")["revision"], **content}
        return self.post("edit", action=action, **content)

    def frame_number(self, time_s):
        response = self.get("frame", source="camera", from_s=time_s)
        assert response.status == 200, response.content
        return number_in(decoded(response.content)[32, :, 1])


@contextmanager
def serving(study, media=None):
    with (
        closing(Session(study, media)) as session,
        running(lambda port: application(session, "token", port, lambda: None)) as client,
    ):
        yield client


@contextmanager
def running(build):
    """The application `build(port)` in a thread, which costs far less than a process."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        app = build(port)
        options = uvicorn.Config(app, log_config=None, lifespan="off", ws="none")
        options.timeout_graceful_shutdown = 3
        server = uvicorn.Server(options)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            client = Client(f"http://127.0.0.1:{port}/token/")
            client.send(client.root)  # it cannot be stopped before it has started
            yield client
        finally:
            server.should_exit = True
            thread.join(PATIENCE_S)


@contextmanager
def command(study, name="review"):
    """`sleep-fusion review` or `open` in a process of its own, which is killed at the end."""
    arguments = [sys.executable, "-m", "fusion", name, str(study), "--no-browser"]
    root = Path(__file__).resolve().parents[3]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, **pipes, text=True, cwd=root) as process:
        try:
            yield process, Client(process.stdout.readline().split()[-1])
        finally:
            process.kill()

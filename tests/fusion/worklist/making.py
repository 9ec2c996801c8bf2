"""A lab's folder of raw nights, and a worklist server for it on the loopback address."""

import json
import threading
import time
from contextlib import closing, contextmanager

from fusion._simulation.camera import Scene, write_video
from fusion._simulation.devices import DeviceClock, write_psg
from fusion._simulation.sleeper import Sleeper
from fusion._worklist.open_folders import OpenFolders
from fusion._worklist.routes import application
from tests.fusion.review.making import PATIENCE_S, running

NIGHT_S = 900
_SMALL = Scene(width=64, height=48, fps=5, reach_px=0.4)


def write_night(folder, seed, *, filmed=None, stem="psg"):
    """A quarter of an hour of PSG with its scoring, and a video of the sleeper `filmed`."""
    folder.mkdir(parents=True, exist_ok=True)
    write_psg(folder / f"{stem}.edf", Sleeper(NIGHT_S, seed, ahi=45))
    if filmed is not None:
        clock = DeviceClock(NIGHT_S, offset_s=-12.0, header_error_s=30.0)
        write_video(folder / "video.mp4", Sleeper(NIGHT_S, filmed, ahi=45), clock, _SMALL)
    return folder


def relabel(edf, old, new):
    edf.write_bytes(edf.read_bytes().replace(old.encode().ljust(16), new.encode().ljust(16), 1))


def write_lab(folder):
    """Anna's night is plain, Ben's airflow has an unknown label, and Cara has Anna's video."""
    write_night(folder / "anna", 1, filmed=1)
    relabel(write_night(folder / "ben", 2) / "psg.edf", "Nasal Pressure", "Aux 3")
    write_night(folder / "cara", 3)
    (folder / "cara" / "video.mp4").write_bytes((folder / "anna" / "video.mp4").read_bytes())
    return folder


class Worklist:
    """Requests to one server, as its page makes them."""

    def __init__(self, client):
        self.client, self.folder = client, client.json("start")["fixed"]

    def post(self, route, **content):
        response = self.client.post(route, **content)
        assert response.status == 200, response.content
        return json.loads(response.content)

    def refusal(self, route, **content):
        response = self.client.post(route, **content)
        assert response.status in (400, 409), response.content
        return json.loads(response.content)["error"]

    def rows(self):
        return {row["name"]: row for row in self.client.json("nights", folder=self.folder)["rows"]}

    def id(self, name):
        return self.rows()[name]["id"]

    def files(self, name):
        return self.client.json("files", night=self.id(name))

    def jobs_when(self, reached):
        deadline = time.monotonic() + PATIENCE_S
        while not reached(jobs := self.client.json("jobs")):
            assert time.monotonic() < deadline, jobs
            time.sleep(0.05)
        return jobs

    def ended_jobs(self):
        return self.jobs_when(lambda jobs: all(j["state"] in ("done", "failed") for j in jobs))

    def merge(self, *names):
        self.post("merge", nights=[self.id(name) for name in names])
        self.ended_jobs()
        return self.rows()


@contextmanager
def opened(folder=None):
    with (
        closing(OpenFolders(folder and folder.resolve())) as folders,
        running(lambda port: application(folders, "token", port, threading.Event())) as client,
    ):
        yield Worklist(client)

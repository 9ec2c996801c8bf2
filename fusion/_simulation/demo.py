"""The demo's night, which has the reasons for which real scorings disagree."""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from fusion._simulation.camera import write_video
from fusion._simulation.devices import DeviceClock, write_home_test, write_psg
from fusion._simulation.sleeper import Sleeper
from importers import Event, Floats, Progress

_DURATION_S, _SEED = 3000, 7
_VIDEO = DeviceClock(3160, offset_s=-124.657, drift_ppm=-144.7, header_error_s=-160)
_HOME_TEST = DeviceClock(3143, offset_s=-118.910, drift_ppm=-169.3, header_error_s=67)
# The scorer calls the first of these a hypopnea, and leaves the second unmarked.
_AROUSING = "a hypopnea that ends in an arousal, and barely lowers the oxygen"
_SHALLOW = "a dip just short of a hypopnea, which lowers the oxygen all the same"
_FLOW_LEFT = {_AROUSING: 0.66, _SHALLOW: 0.72}
_DESATURATION = {_AROUSING: 1.0, _SHALLOW: 4.0}  # points
_HYPOPNEAS = ("hypopnea", _AROUSING, "hypopnea", _SHALLOW, "hypopnea")  # in turn
_AROUSAL_S = 6.0
_EDGE_ERROR_S = 1.0  # of a hand on a mouse
_LIGHTS_S = 30.0  # after the start, and before the end
_CANNULA_OFF = (0.55, 0.68)  # shares of the night


def simulate_demo(folder: Path, progress: Progress) -> list[Path]:
    """Write a PSG with its scoring, a home test and a video."""
    sleeper = DemoSleeper(_DURATION_S, _SEED)
    psg, home_test, video = (folder / name for name in ("psg.edf", "hsat.edf", "video.mp4"))
    scoring = write_psg(psg, sleeper)
    write_home_test(home_test, sleeper, _HOME_TEST)
    write_video(video, sleeper, _VIDEO, progress=progress)
    return [psg, scoring, home_test, video]


class DemoSleeper(Sleeper):
    """Its scorer reads the EEG, which no detector has, and slips twice, as people do."""

    patient = "Simulated_Patient"

    @property
    def cannula_off_s(self) -> tuple[float, float]:
        return _CANNULA_OFF[0] * self.duration_s, _CANNULA_OFF[1] * self.duration_s

    @property
    def marks(self) -> list[Event]:
        hand = np.random.default_rng(0)
        apneas = [event for event in self.events if event.type == "obstructive_apnea"]
        overlooked, mistyped = apneas[-1], apneas[len(apneas) // 2]
        marks = [
            Event("lights_off", _LIGHTS_S, 0.0),
            Event("lights_on", self.duration_s - _LIGHTS_S, 0.0),
        ]
        for event in self.events:
            if event.type == _SHALLOW or event is overlooked:
                continue
            early_s, late_s = hand.uniform(0, _EDGE_ERROR_S, 2)
            kind = "hypopnea" if event.type == _AROUSING or event is mistyped else event.type
            length_s = event.duration_s + early_s + late_s
            marks.append(Event(kind, round(event.onset_s - early_s, 1), round(length_s, 1)))
            if event.type == _AROUSING:
                marks.append(Event("arousal", round(event.end_s, 1), _AROUSAL_S))
        return sorted(marks, key=lambda mark: mark.onset_s)

    def _events(self, ahi: float) -> list[Event]:
        events, kinds = super()._events(ahi), cycle(_HYPOPNEAS)
        return [replace(e, type=next(kinds)) if e.type == "hypopnea" else e for e in events]

    def _event_gains(self, kind: str, size: int) -> Floats:
        gains = super()._event_gains("hypopnea" if kind in _FLOW_LEFT else kind, size)
        return gains * (_FLOW_LEFT[kind] / gains[-1] if kind in _FLOW_LEFT else 1)

    def _desaturation(self, event: Event) -> float:
        return _DESATURATION.get(event.type, super()._desaturation(event))

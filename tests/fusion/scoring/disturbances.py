"""What a bedroom does to a camera's picture. Each takes a picture and its time, in own seconds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from fusion._simulation.camera import Picture, Scene

Disturbance = Callable[[Picture, float], Picture]


@dataclass(frozen=True)
class DisturbedScene(Scene):
    disturbances: tuple[Disturbance, ...] = ()
    dropped: tuple[tuple[float, float], ...] = ()  # own time without frames

    def seen(self, picture, own_s):
        for disturb in self.disturbances:
            picture = disturb(picture, own_s)
        return None if any(low <= own_s < high for low, high in self.dropped) else picture


def during(from_s: float, to_s: float, disturb: Disturbance) -> Disturbance:
    return lambda picture, t: disturb(picture, t - from_s) if from_s <= t < to_s else picture


def exposure_steps(every_s: float) -> Disturbance:
    return lambda picture, t: picture * np.float32(1 + 0.12 * np.sin(2.1 * (t // every_s)))


def key_frame_pulses(every_s: float) -> Disturbance:
    """A thrifty encoder's picture is sharp at each key frame, and softens until the next."""

    def disturb(picture: Picture, time_s: float) -> Picture:
        soft = cv2.GaussianBlur(picture, (0, 0), 1.2)
        return np.asarray(picture + (soft - picture) * 0.3 * (time_s / every_s % 1), np.float32)

    return disturb


def lamp(picture: Picture, time_s: float) -> Picture:
    """Light from one side."""
    return picture * np.linspace(1.45, 0.95, picture.shape[1], dtype=np.float32) + 10


def day_mode(picture: Picture, time_s: float) -> Picture:
    """Cloth that is bright in infrared can be dark in visible light."""
    return np.asarray(200 - 0.7 * picture, np.float32)


def burnt_in_clock(picture: Picture, time_s: float) -> Picture:
    ink = np.zeros(picture.shape, np.uint8)
    stamp = f"23:{time_s // 60 % 60:02.0f}:{time_s // 1 % 60:02.0f}"
    cv2.putText(ink, stamp, (2, len(ink) // 8), cv2.FONT_HERSHEY_PLAIN, len(ink) / 110, 255)
    return np.maximum(picture, ink)


def fan(picture: Picture, time_s: float) -> Picture:
    """It swings at the pace of breathing, and with far more contrast."""
    height, width = picture.shape
    y, x = np.ogrid[:height, :width]
    centre = width * (0.85 + 0.04 * np.sin(2 * np.pi * 0.21 * time_s))
    disc = np.clip(height / 9 - np.hypot(x - centre, y - height / 8), 0, 1)
    return np.asarray(picture + disc * (235 - picture), np.float32)


def passer_by(picture: Picture, time_s: float) -> Picture:
    """Someone crosses the foot of the picture in eight seconds."""
    height, width = picture.shape
    left = round(width * (1.3 * time_s / 8 - 0.3))
    picture[height * 5 // 6 :, max(0, left) : max(0, left + width // 4)] = 20
    return picture


def covered_lens(picture: Picture, time_s: float) -> Picture:
    return _noisy(np.full_like(picture, 14), time_s)


def empty_bed(picture: Picture, time_s: float) -> Picture:
    folds = np.random.default_rng(0).normal(0, 60, picture.shape).astype(np.float32)
    return _noisy(np.asarray(70 + cv2.GaussianBlur(folds, (0, 0), 2), np.float32), time_s)


def frozen() -> Disturbance:
    """The first picture that it is given, for ever."""
    held: list[Picture] = []

    def disturb(picture: Picture, time_s: float) -> Picture:
        held[:] = held or [picture]
        return held[0].copy()

    return disturb


def _noisy(picture: Picture, time_s: float) -> Picture:
    noise = np.random.default_rng(round(time_s * 1000)).standard_normal(picture.shape, np.float32)
    return picture + 1.5 * noise

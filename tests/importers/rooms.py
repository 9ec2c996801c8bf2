"""Small rooms whose cloth is warped, not tinted, filmed through H.264."""

from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np

WIDTH, HEIGHT = 128, 72
Y, X = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)


def breaths(per_min, seed=0, pauses=()):
    """A chest's rise at any times: a little irregular, and still in each (from, to)."""
    knots = np.arange(0, 1000, 0.1)
    pace = np.interp(knots, knots[::50], np.random.default_rng(seed).lognormal(0, 0.1, 200))
    rise = np.sin(2 * np.pi * per_min / 600 * np.cumsum(pace))
    for from_s, to_s in pauses:
        rise *= np.interp(knots, [from_s - 1, from_s, to_s, to_s + 1], [1, 0, 0, 1])
    return lambda times: np.interp(times, knots, rise)


@dataclass
class Chest:
    rise: object
    across: float = 0.5
    radius: float = 14
    pixels: float = 0.3


def film(path, seconds, *chests, fps=6, sway=None, bars=False, spoil=None, grain=1.5, key_s=4):
    """`sway` gives the camera's shift in pixels; `spoil` changes a picture, knowing its time."""
    rng = np.random.default_rng(5)
    room = 120 + cv2.GaussianBlur(rng.normal(0, 90, X.shape).astype(np.float32), (0, 0), 1.6)
    if bars:
        room += 70 * cv2.GaussianBlur(np.float32((X % 14 < 4) & (Y > 44)), (0, 0), 0.7)
    slopes = np.gradient(room)
    spots = [np.exp(-((X - c.across * WIDTH) ** 2 + (Y - 30) ** 2) / c.radius**2) for c in chests]
    noise = rng.normal(0, grain, (HEIGHT * 50, WIDTH)).astype(np.float32)
    with av.open(str(path), "w") as container:
        options = {"crf": "18", "preset": "ultrafast", "g": str(key_s * fps)}
        stream = container.add_stream("libx264", fps, options)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.thread_count = WIDTH, HEIGHT, 1
        for index in range(seconds * fps):
            time_s = index / fps
            right = np.float32(sway(time_s) if sway else 0) + 0 * X
            down = 0.5 * right
            for chest, spot in zip(chests, spots, strict=True):
                down = down + spot * np.float32(chest.pixels * chest.rise(time_s))
            picture = _shifted(room, slopes, right, down)
            picture = spoil(picture, time_s) if spoil else picture
            picture += noise[rng.integers(HEIGHT * 49) :][:HEIGHT]
            frame = av.VideoFrame.from_ndarray(cv2.convertScaleAbs(picture), "gray")
            frame.pts, frame.time_base = index, Fraction(1, fps)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def _shifted(room, slopes, right, down):
    """OpenCV places samples to 1/32 of a pixel; the slope supplies the rest."""
    x, y = np.rint(right * 32) / 32, np.rint(down * 32) / 32
    moved = cv2.remap(room, X + x, Y + y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    return moved + slopes[1] * (right - x) + slopes[0] * (down - y)


def dust(picture, time_s):
    """A bright speck crosses the bed every five seconds."""
    turn, along = divmod(time_s, 5)
    return cv2.circle(picture, (int(along * 30), 18 + int(turn * 7) % 25), 1, 250, -1)


def hunting(picture, time_s):
    return picture * np.float32(1 + 0.03 * np.sin(2 * np.pi * time_s / 3.7))


def shadow(picture, time_s):
    """Light that comes and goes on the bed at the pace of breathing, as from a television."""
    spot = np.exp(-((X - 60) ** 2 + (Y - 30) ** 2) / 40**2)
    return picture + spot * np.float32(3 * np.sin(2 * np.pi * time_s / 4))


def ripple(picture, time_s):
    """After each key frame the picture has another fine texture, which settles."""
    turn, since_s = divmod(time_s, 4)
    texture = np.random.default_rng(int(turn)).normal(0, 2, X.shape).astype(np.float32)
    return picture + texture * np.float32(1 - np.exp(-5 * since_s - 0.7))

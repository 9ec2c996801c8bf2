"""An infrared camera over the bed of a simulated sleeper."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from fusion._simulation.devices import DeviceClock
from fusion._simulation.sleeper import Sleeper
from importers import Progress, no_progress

Picture = NDArray[np.float32]


@dataclass(frozen=True)
class Scene:
    width: int = 128
    height: int = 96
    fps: int = 10
    reach_px: float = 0.5  # how far a normal breath lifts the blanket
    noise: float = 1.5  # grey levels
    key_frame_s: float = 25.0

    def seen(self, picture: Picture, own_s: float) -> Picture | None:
        """What the camera keeps of a picture; None for a frame that it drops."""
        return picture


def _bed(rng: np.random.Generator, scene: Scene) -> tuple[Picture, Picture, Picture]:
    """A still of the bed, and how each pixel changes with thorax and with abdomen."""
    y, x = np.mgrid[0 : 1 : scene.height * 1j, 0 : 1 : scene.width * 1j]
    row = rng.uniform(0.42, 0.58)
    folds = cv2.GaussianBlur(rng.normal(size=x.shape), (0, 0), scene.width / 40, sigmaY=1.5)
    body = 1 / (1 + np.exp(12 * (np.hypot((x - 0.6) / 0.38, (y - row) / 0.24) - 1)))
    head = 1 / (1 + np.exp(14 * (np.hypot((x - 0.14) / 0.08, (y - row) / 0.1) - 1)))
    still = 55 + 80 * body + 110 * head + (4 + 12 * body) * folds / folds.std()
    lift = np.gradient(still, axis=0) * scene.reach_px * rng.uniform(0.7, 1.3)
    chest, belly = (lift * np.exp(-((x - at) ** 2 + (y - row) ** 2) / 0.025) for at in (0.38, 0.6))
    return still.astype(np.float32), chest.astype(np.float32), belly.astype(np.float32)


def write_video(
    path: Path,
    sleeper: Sleeper,
    clock: DeviceClock,
    scene: Scene | None = None,
    progress: Progress = no_progress,
) -> None:
    scene, rng = scene or Scene(), sleeper.rng
    times = clock.times(scene.fps)
    thorax, abdomen = sleeper.at(sleeper.thorax, times), sleeper.at(sleeper.abdomen, times)
    sway = sleeper.at(sleeper.movement * sleeper.drift(0.6), times) * scene.width / 40
    poses = sleeper.held_at(sleeper.pose, times)
    beds = {pose: _bed(rng, scene) for pose in np.unique(poses)}
    grain = rng.normal(0, scene.noise, (scene.height * 40, scene.width)).astype(np.float32)
    planes = np.full((scene.height * 3 // 2, scene.width), 128, np.uint8)
    with av.open(str(path), "w") as container:
        container.metadata["creation_time"] = clock.start.isoformat() + "Z"
        options = {"crf": "21", "preset": "superfast", "g": f"{scene.key_frame_s * scene.fps:.0f}"}
        stream = container.add_stream("libx264", scene.fps, options)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = scene.width, scene.height, "yuv420p"
        encoder.thread_count = 1
        for index, pose in enumerate(poses):
            still, chest, belly = beds[pose]
            picture = still + float(thorax[index]) * chest + float(abdomen[index]) * belly
            if sway[index]:
                shift = np.array([[1, 0, 0.3 * sway[index]], [0, 1, sway[index]]])
                size = (scene.width, scene.height)
                picture = cv2.warpAffine(picture, shift, size, borderMode=cv2.BORDER_REPLICATE)
            top = rng.integers(scene.height * 39)
            picture += grain[top : top + scene.height]
            if (seen := scene.seen(picture, index / scene.fps)) is None:
                continue
            planes[: scene.height] = seen.clip(0, 255)
            frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
            frame.pts, frame.time_base = index, Fraction(1, scene.fps)
            container.mux(stream.encode(frame))
            if index % 200 == 0:
                progress("Simulating the video", index, len(poses))
        container.mux(stream.encode())
    progress("Simulating the video", len(poses), len(poses))

"""The real clips as other cameras might have filmed them, through `check`.

python -m benchmarks.video_variants SCRATCH [VARIANT ...]
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

import fusion
from benchmarks.nights import SHARED
from benchmarks.video_clips import RATES

WIDTH = 640
NEAR_ENOUGH = 2  # breaths a minute


@dataclass(frozen=True)
class Variant:
    sways_per_min: float = 17
    shift_px: float = 0
    parallax: float = 0  # by this share the bottom of the picture shifts more, and the top less
    stepped: bool = False  # the parallax lies in one step, as at the edge of a bed
    roll_px: float = 0  # 200 pixels from the middle
    mirrored: bool = False
    margin: float = 0  # cut from each side
    keys_s: float = 10
    speed: int = 1
    seconds: float = np.inf


VARIANTS = {
    "parallax": Variant(shift_px=1, parallax=0.6),
    "roll": Variant(roll_px=0.5),
    "sway": Variant(shift_px=0.3),
    "slow-parallax": Variant(11, shift_px=0.5, parallax=0.4),
    "quick-roll": Variant(30, shift_px=0.2, roll_px=0.3),
    "steep-parallax": Variant(13, shift_px=0.4, parallax=1),
    "stepped-parallax": Variant(10, shift_px=0.5, parallax=0.7, stepped=True),
    "inverse-parallax": Variant(28, shift_px=0.6, parallax=-0.9),
    "slow-roll": Variant(9, shift_px=0.1, roll_px=0.6),
    "deep-parallax": Variant(24, shift_px=0.3, parallax=1.3),
    "stepped-roll": Variant(12, shift_px=0.8, parallax=-0.5, stepped=True, roll_px=0.2),
    "wide-step": Variant(21, shift_px=1.1, parallax=0.3, stepped=True),
    "wide-slow-sway": Variant(8, shift_px=1.2, roll_px=0.1),
    "parallax-and-roll": Variant(11.5, shift_px=0.9, parallax=-0.3, roll_px=0.4),
    "wider-sway": Variant(9.5, shift_px=1.6),
    "wide-roll": Variant(14, roll_px=1.2),
    "quick-step": Variant(26, shift_px=0.7, parallax=0.5, stepped=True, roll_px=0.2),
    "mirrored": Variant(mirrored=True),
    "cropped": Variant(margin=0.15),
    "keyed": Variant(keys_s=2),
    "fast": Variant(speed=2),
    "short": Variant(seconds=10),
}


def swayed(picture: np.ndarray, at_s: float, how: Variant) -> np.ndarray:
    height, width = picture.shape
    y, x = np.indices(picture.shape, np.float32)
    swing = float(np.sin(2 * np.pi * at_s * how.sways_per_min / 60 + 0.5 * np.sin(at_s / 3)))
    nearness = np.sign(y - 0.6 * height) if how.stepped else 2 * y / height - 1
    shift = swing * how.shift_px * (1 + how.parallax * nearness)
    angle = swing * how.roll_px / 200
    from_x, from_y = x + shift - angle * (y - height / 2), y + 0.4 * shift + angle * (x - width / 2)
    return cv2.remap(picture, from_x, from_y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def pictures(clip: av.container.InputContainer, how: Variant) -> Iterator[np.ndarray]:
    for frame in clip.decode(video=0):
        if frame.time >= how.seconds:
            return
        height = frame.height * WIDTH // frame.width // 2 * 2
        picture = frame.to_ndarray(width=WIDTH, height=height, format="gray")
        if how.shift_px or how.roll_px:
            picture = swayed(picture, frame.time, how)
        top, left = (int(side * how.margin) for side in picture.shape)
        picture = picture[top : height - top, left : WIDTH - left]
        yield np.ascontiguousarray(picture[:, ::-1] if how.mirrored else picture)


def refilm(clip: Path, how: Variant, out: Path) -> None:
    with av.open(clip) as source, av.open(out, "w") as sink:
        fps = Fraction(source.streams.video[0].average_rate * how.speed).limit_denominator(100)
        options = {"preset": "superfast", "crf": "21", "g": str(round(fps * how.keys_s))}
        stream = sink.add_stream("libx264", fps, options)
        for number, picture in enumerate(pictures(source, how)):
            if number == 0:
                encoder = stream.codec_context
                encoder.height, encoder.width = picture.shape
            sink.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "gray")))
        sink.mux(stream.encode())


def outcome(found: float | None, right: float | None, speed: int) -> str:
    if found is None:
        return "missed" if right else "right"
    return "right" if right and abs(found / speed - right) <= NEAR_ENOUGH else "WRONG"


def main() -> None:
    scratch = Path(sys.argv[1])
    scratch.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(1)
    for variant in sys.argv[2:] or VARIANTS:
        for name, right in RATES.items():
            how, clip = VARIANTS[variant], scratch / f"{Path(name).stem}-{variant}.mp4"
            if not clip.exists():
                refilm(SHARED / "data" / name, how, clip)
            found = fusion.check(clip)
            rate, codes = found.rate_per_min, [finding.code for finding in found.findings]
            print(
                clip.stem, rate, outcome(rate, right, how.speed), found.verdict, *codes, flush=True
            )


if __name__ == "__main__":
    main()

"""Trying a camera before the night."""

from __future__ import annotations

import itertools
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from fusion._files import check_document, replacing
from importers import Finding, Hints, InputError, Progress, Recording, gravest_first, no_progress

_LOOKED_AT_S = 240  # long enough to tell clockwork
_EDGE = 0.2  # of the motion map's peak
_VERDICTS = {
    "good": "Breathing is seen clearly.",
    "doubtful": "Breathing is seen, but change something before the night.",
    "none": "No breathing is seen.",
}


@dataclass(frozen=True)
class CameraCheck:
    """What `check` saw. The figures are None if it saw no breathing; `str` words them.

    Attributes
    ----------
    verdict
        "good", "doubtful" or "none".
    seconds
        How much video was looked at.
    rate_per_min
        Breaths a minute.
    above_noise_db
        How far the breathing stands above the picture's noise.
    region
        Where it was seen: left, top, right and bottom, each from 0 to 1.
    findings
        What to change, each with a `code`, a `level`, a `cause` and a `remedy`.
    picture
        The file that was written, if any.

    Examples
    --------
    >>> seen = fusion.check("demo/video.mp4")
    >>> 10 < seen.rate_per_min < 20
    True
    """

    verdict: Literal["good", "doubtful", "none"]
    seconds: float
    rate_per_min: float | None
    above_noise_db: float | None
    region: tuple[float, float, float, float] | None
    findings: tuple[Finding, ...]
    picture: Path | None = None

    def __str__(self) -> str:
        if self.region is None:
            return f"{_VERDICTS[self.verdict]} {self.seconds:.0f} s were looked at."
        left, top, right, bottom = self.region
        row = ("top ", "", "bottom ")[min(2, int(1.5 * (top + bottom)))]
        column = ("left", "centre", "right")[min(2, int(1.5 * (left + right)))]
        rate = (
            f"{self.rate_per_min:.0f} breaths a minute" if self.rate_per_min else "no steady rate"
        )
        return (
            f"{_VERDICTS[self.verdict]}\nIn {self.seconds:.0f} s: {rate}, "
            f"{self.above_noise_db:.0f} dB above the noise, at the {row}{column} of the picture."
        )

    def to_json(self) -> dict[str, Any]:
        """Give the attributes as plain values.

        Returns
        -------
        dict
            What `sleep-fusion check --json` prints.

        Examples
        --------
        >>> fusion.check("demo/video.mp4").to_json()["verdict"]
        'good'
        """
        return asdict(self) | {"picture": self.picture and str(self.picture)}


def check(
    clip: str | os.PathLike[str],
    picture: str | os.PathLike[str] | None = None,
    *,
    region: tuple[float, float, float, float] | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> CameraCheck:
    """Say whether a camera sees breathing, from a minute of video of someone lying still.

    Parameters
    ----------
    clip
        A video. Of a longer one, the first 4 minutes are looked at.
    picture
        A PNG file to write, which shows where breathing was seen.
    region
        Where the sleeper is: left, top, right and bottom, each from 0 to 1.
    force
        Replace an existing picture.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    CameraCheck
        The verdict, with what to change. A camera that sees nothing raises nothing.

    Raises
    ------
    InputError
        If the clip is no video, or the picture exists.

    Examples
    --------
    >>> fusion.check("demo/video.mp4", "check.png").verdict
    'good'
    """
    from fusion._scoring import registry
    from importers.video import advice, footage, reader

    path, hints = _video(Path(clip)), Hints(region=region)
    target = None if picture is None else Path(picture)
    if target:
        if target.suffix.lower() != ".png":
            raise InputError(target, "the picture's name ends in .png", "Write -o check.png.")
        check_document(target, force=force, inputs=[path])
    filmed = footage.laid_out([path], hints)
    seen = reader.seen(filmed, hints, progress, "Looking for breathing", to_s=_LOOKED_AT_S)
    seconds = seen.signals[0].duration_s
    recording = Recording(path.stem, "video", None, seconds, seen.signals)
    height_db = advice.above_noise_db(seen.watched.pieces, seen.cast.patient)
    findings = gravest_first((*seen.findings, *filmed.findings))
    found = CameraCheck("none", seconds, None, None, None, findings, target)
    if height_db is not None:
        rate = registry.run(registry.method("video"), recording).measures.breathing_rate_per_min
        clear = all(one.level == "note" for one in findings)
        found = replace(
            found,
            verdict="good" if clear else "doubtful",
            rate_per_min=rate,
            above_noise_db=round(height_db, 1),
            region=_box(seen.breathing_map()),
        )
    if target:
        from fusion._report.camera_check import draw

        with replacing(target) as scratch:
            draw(scratch, str(found), findings, footage.first_picture(filmed), seen)
    return found


def free_picture_name(clip: Path) -> Path:
    """In the current folder: a camera's own may be read-only, and a check is made often."""
    endings = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
    names = (Path(f"{clip.stem}-check{ending}.png") for ending in endings)
    return next(name for name in names if not name.exists())


def _video(path: Path) -> Path:
    from importers.video.clips import is_video

    remedy = "Give one clip from the camera, such as an MP4 file."
    if not path.is_file():
        cause = "this is a folder" if path.is_dir() else "there is no such file"
        raise InputError(path, cause, remedy)
    if not is_video(path):
        raise InputError(path, "this is not a video", remedy)
    return path


def _box(motion_map: Any) -> tuple[float, float, float, float]:
    rows, columns = (motion_map >= _EDGE * motion_map.max()).nonzero()
    height, width = motion_map.shape
    across = round(float(columns.min() / width), 2), round(float((columns.max() + 1) / width), 2)
    down = round(float(rows.min() / height), 2), round(float((rows.max() + 1) / height), 2)
    return across[0], down[0], across[1], down[1]

"""Pictures of where a video's breathing was found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from importers import Recording

_MOST = 6
_WIDTH = 320
_TINT_BGR = np.array([0, 159, 230])
_TINT = 0.65
_BLANK = 70  # the grey behind a map that is shown without the patient


@dataclass(frozen=True)
class MotionPicture:
    own_s: float
    address: str


def motion_pictures(recording: Recording, *, pictures: bool) -> list[MotionPicture]:
    """The longest poses, in order of time. Without `pictures` the map stands on plain grey."""
    from fusion._report.page import data_address  # loads matplotlib, which `tinted` does not need

    if "motion_maps" not in recording.arrays:
        return []
    onsets, maps = recording.arrays["picture_onsets_s"], recording.arrays["motion_maps"]
    shown = pictures and "pictures" in recording.arrays
    stills = recording.arrays["pictures"] if shown else np.full_like(maps, _BLANK)
    longest = np.argsort(np.diff(onsets, append=recording.duration_s))[-_MOST:]
    found = []
    for index in np.sort(longest):
        height, width = stills[index].shape
        size = (_WIDTH, round(_WIDTH * height / width))
        still = cv2.resize(stills[index], size, interpolation=cv2.INTER_CUBIC)
        blend = tinted(still[..., None], maps[index])
        address = data_address("image/jpeg", cv2.imencode(".jpg", blend)[1].tobytes())
        found.append(MotionPicture(float(onsets[index]), address))
    return found


def tinted(picture: NDArray[Any], motion_map: NDArray[Any]) -> NDArray[np.uint8]:
    """A picture (rows, columns, grey or BGR) with orange where the map has motion."""
    size = (picture.shape[1], picture.shape[0])
    share = cv2.resize(motion_map, size, interpolation=cv2.INTER_CUBIC)[..., None] * (_TINT / 255)
    return np.asarray(picture * (1 - share) + _TINT_BGR * share, np.uint8)

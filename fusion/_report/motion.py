"""Pictures of where a video's breathing was found."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from fusion._report.page import data_address
from importers import Recording

_MOST = 6
_WIDTH = 320
_TINT_BGR = np.array([0, 159, 230])
_BLANK = 70  # the grey behind a map that is shown without the patient


@dataclass(frozen=True)
class MotionPicture:
    own_s: float
    address: str


def motion_pictures(recording: Recording, *, pictures: bool) -> list[MotionPicture]:
    """The longest poses, in order of time. Without `pictures` the map stands on plain grey."""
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
        still, weight = (
            cv2.resize(layer[index], size, interpolation=cv2.INTER_CUBIC)[..., None]
            for layer in (stills, maps)
        )
        share = 0.8 * (weight / 255)
        blend = (still * (1 - share) + _TINT_BGR * share).astype(np.uint8)
        address = data_address("image/jpeg", cv2.imencode(".jpg", blend)[1].tobytes())
        found.append(MotionPicture(float(onsets[index]), address))
    return found

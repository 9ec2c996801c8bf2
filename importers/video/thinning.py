"""Sparing the decoder the frames that the analysis can do without."""

from __future__ import annotations

from math import inf

import av

_WIDEST_STEP_S = 0.17  # frames are skipped only while those that remain come this often
_PLENTY_FPS = 18


class Thinner:
    """Where there are plenty, frames on which no other depends are not decoded."""

    def __init__(self, decoder: av.VideoCodecContext, period_s: float) -> None:
        self._decoder, self._latest_s, self._skipping = decoder, -inf, False
        self._alone = decoder.codec.intra_only and period_s < 1 / _PLENTY_FPS

    def wants(self, time_s: float) -> bool:
        """Whether the packet shown at this time goes to the decoder, which may still skip it."""
        step_s = time_s - self._latest_s
        if step_s > 0:
            if self._alone and step_s < 1.2 / _PLENTY_FPS:
                return False
            self._latest_s = time_s
            if self._skipping != (step_s < _WIDEST_STEP_S):
                self._skipping = not self._skipping
                self._decoder.skip_frame = "NONREF" if self._skipping else "DEFAULT"
        return True

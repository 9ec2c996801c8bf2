"""A clip's picture or sound as packets, each with its time in the recording."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, dropwhile
from math import inf
from typing import Literal

import av
from av.container import InputContainer

from importers.model.recording import Clip, Landmark, Timing
from importers.timing.containers import format_of, open_clip
from importers.timing.restarts import FURTHEST_REORDERED, LONGEST_PAUSE_S
from importers.timing.stamps import BARE, Damage, Packet, Stamps, demuxed
from importers.timing.survey import timed

Timed = tuple[float, Packet]

_BACK_OFF_S = (0.0, 2.0, 15.0, 120.0, inf)  # a seek can land after its target
_SEEKS_BY_BYTES = ("mpegts", "mpeg", "dhav", *BARE)
_MOST_HELD = 3000  # packets since a key frame, while looking for a later one
_HOLE_S = 0.5  # damage that swallows this long has taken frames that later ones build on
_WIPED_BYTES = 2048  # all alike, which nothing compressed is
_LONGEST_WAIT_S = 10.0  # for a key frame after a hole


class Track:
    """One stream of an open clip. `packets` are in the order of decoding; see `Stamps`."""

    def __init__(
        self, container: InputContainer, clip: Clip, kind: Literal["video", "audio"], damage: Damage
    ) -> None:
        self.container, self.clip, self.damage = container, timed(clip, container), damage
        timing = self.clip.timing or Timing()
        self.stream = container.streams.get({kind: 0})[0]
        self.stamps = Stamps(container, self.stream)
        self._marks = timing.picture if kind == "video" else timing.sound
        self._pace = timing.pace if kind == "video" else 1.0
        self._by_index = timing.by_index
        self.period_s = self.stamps.period_s * self._pace
        self.packets = self._timed(self._marks[0] if self._marks else Landmark(0, 0.0, 0.0))

    def _time_s(self, stamp_s: float) -> float:
        return self.clip.onset_s + (stamp_s - self.clip.first_timestamp_s) * self._pace

    def _timed(self, start: Landmark) -> Iterator[Timed]:
        marks = iter([mark for mark in self._marks if mark.position > start.position])
        coming, shift_s, stamp_s = next(marks, None), start.shift_s, start.stamp_s
        stamps, pace, zero_s, before = self.stamps, self._pace, self._time_s(0.0), None
        end_s = self.clip.onset_s + self.clip.duration_s
        latest_s = end_s + LONGEST_PAUSE_S if self.period_s else inf
        for packet in demuxed(self.container, [self.stream], self.damage):
            while coming and (packet.pos or 0) >= coming.position:
                shift_s, coming = coming.shift_s, next(marks, None)
            stamp_s, before = stamps.of(packet, before, stamp_s), packet
            time_s = zero_s + (stamp_s + shift_s) * pace
            if time_s > latest_s or (self._by_index and not bytes(packet).strip(b"\0")):
                self.damage.packets += 1
            else:
                yield time_s, packet

    def go(self, time_s: float) -> bool:
        """Seek to about this time; False if the file still stands at its start."""
        if time_s <= self.clip.onset_s or not self.stamps.tick_s:
            return False
        with suppress(av.FFmpegError):  # it has no index
            if not self._marks:
                stamp_s = (time_s - self._time_s(0.0)) / self._pace
                self.container.seek(int(stamp_s / self.stamps.tick_s), stream=self.stream)
                return True
            times = [self._time_s(mark.stamp_s + mark.shift_s) for mark in self._marks]
            index = bisect_right(times, time_s) - 1
            if index > 0 and format_of(self.container) in _SEEKS_BY_BYTES:
                self.container.seek(self._marks[index].position, unsupported_byte_offset=True)
                self.packets = self._timed(self._marks[index])
                return True
        return False

    def skip_to(self, time_s: float, sought: bool) -> bool:
        """Pass on to the last key frame that is not later; False if a seek went beyond it."""
        held: list[Timed] = []
        lag_s = FURTHEST_REORDERED * self.period_s if self.stamps.unordered else 0.0
        packets = dropwhile(self._is_no_start, self._trusted()) if sought else self.packets
        for item in packets:
            if item[1].is_keyframe and item[0] + lag_s <= time_s:
                held.clear()
            held.append(item)
            if item[0] > time_s or len(held) > _MOST_HELD:
                break
        self.packets = chain(held, packets)
        return not sought or (bool(held) and held[0][0] + lag_s <= time_s)

    def _trusted(self) -> Iterator[Timed]:
        """A program stream stamps each parcel of bytes, and a seek leaves the first one torn."""
        if format_of(self.container) != "mpeg" or not (first := next(self.packets, None)):
            return self.packets
        return dropwhile(lambda item: item[1].pos in (None, first[1].pos), self.packets)

    def _is_no_start(self, item: Timed) -> bool:
        stamped = self.stamps.bare or item[1].dts is not None or item[1].pts is not None
        return not (stamped and item[1].is_keyframe)

    def intact(self) -> Iterator[Timed]:
        """The packets, less those after a hole that would decode to a smeared picture."""
        last_s, last, resume_s, corrupt, known = inf, None, -inf, False, self.damage.packets
        hole_s = _HOLE_S + FURTHEST_REORDERED * self.period_s
        for time_s, packet in self.packets:
            corrupt = corrupt or packet.is_corrupt
            if time_s - last_s > hole_s and (
                corrupt or self.damage.packets > known or self._is_wiped_between(last, packet)
            ):
                self.damage.packets += 1
                resume_s = time_s + _LONGEST_WAIT_S
            last_s, last = time_s, packet
            if packet.is_keyframe:
                resume_s, corrupt, known = -inf, False, self.damage.packets
            if time_s >= resume_s:
                yield time_s, packet

    def _is_wiped_between(self, before: Packet | None, after: Packet) -> bool:
        """A demuxer passes over wiped bytes without a word, as it does over a camera's pause."""
        if before is None or before.pos is None or after.pos is None:
            return False
        with self.clip.path.open("rb") as file:
            file.seek((before.pos + before.size + after.pos) // 2)
            return len(set(file.read(_WIPED_BYTES))) == 1


@contextmanager
def track(
    clip: Clip, kind: Literal["video", "audio"], from_s: float = -inf, damage: Damage | None = None
) -> Iterator[Track]:
    """The clip's first stream of a kind, from the last key frame at or before `from_s`."""
    for back_s in _BACK_OFF_S:
        with open_clip(clip) as container:
            found = Track(container, clip, kind, damage or Damage())
            try:
                if from_s <= clip.onset_s or found.skip_to(from_s, found.go(from_s - back_s)):
                    yield found
                    return
            finally:  # they refer to the track, and the cycle would keep a decoder's pictures
                del found.packets

"""The picture's packets as the camera wrote them, with new timestamps."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from math import inf

from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer

from fusion._export.media.headers import Header
from fusion._export.media.retiming import Retiming, end_of
from importers import Clip, InputError
from importers.timing.containers import open_clip
from importers.timing.packets import Timed, Track, track
from importers.timing.restarts import FURTHEST_REORDERED
from importers.timing.stamps import Packet
from importers.video.clips import MICROSECONDS, decoded

TICKS_HZ = 30_000  # usual frame rates divide it, and MP4 can count a pause of 19 h in it
TICK = Fraction(1, TICKS_HZ)
_IN_MP4 = ("h264", "hevc", "vp9", "av1")  # players expect no other there
_IN_BAND = ("h264", "hevc")  # whose settings can change at any key frame
_SHORT_S = 300.0  # so short a file is rather encoded again than begun late
_MOST_UNSHOWN = 64  # packets after which the decoder is no longer expected to give a frame
_EARLY_S = 1e-4


def obstacle(
    clips: Sequence[Clip], headers: Sequence[Header], retiming: Retiming, output: OutputContainer
) -> str | None:
    """Why the packets cannot be copied, if they cannot."""
    codec, mp4 = headers[0].codec, output.format.name == "mp4"
    if (
        len({(h.codec, h.width, h.height, c.turns) for h, c in zip(headers, clips, strict=True)})
        > 1
    ):
        return "its clips differ in size, rotation or codec"
    if codec not in _IN_BAND and len({header.settings for header in headers}) > 1:
        return "its clips were encoded with different settings"
    if mp4 and codec not in _IN_MP4:
        return f"few players show {codec} in .mp4 (.mkv takes it as it is)"
    if retiming.duration_s <= _SHORT_S and not _can_lead_in(retiming, output):
        with track(clips[0], "video", retiming.own_from_s) as picture:
            first_s, _ = next(picture.packets, (inf, None))
            if first_s + picture.stamps.lag_s < retiming.own_from_s - picture.period_s:
                return "the cut begins between two key frames"
    return None


def _can_lead_in(retiming: Retiming, output: OutputContainer) -> bool:
    """MP4 can hold frames before its second 0, which are decoded but not shown."""
    begins_s = retiming.stretches[0].in_file(retiming.own_from_s)
    return output.format.name == "mp4" and begins_s < _EARLY_S


class Copy:
    """The picture's stream in `output`. `skipped_s` is filled in as `packets` are taken."""

    def __init__(
        self,
        output: OutputContainer,
        clips: Sequence[Clip],
        headers: Sequence[Header],
        retiming: Retiming,
    ) -> None:
        self._clips, self._lead_in = clips, _can_lead_in(retiming, output)
        self._period_s = min(header.period_s for header in headers)
        self._retiming = retiming.bridged(self._period_s)
        self._depth = max(header.reorder_depth for header in headers)
        mixed = len({header.settings for header in headers}) > 1
        self._filter = f"{headers[0].codec}_mp4toannexb" if mixed else None
        with open_clip(clips[0]) as container:
            template = container.streams.video[0]
            self._stream = output.add_stream_from_template(template, opaque=True)
            if self._filter:
                BitStreamFilterContext(self._filter, template, self._stream)
            elif headers[0].codec == "hevc" and output.format.name == "mp4":
                self._stream.codec_context.codec_tag = "hvc1"  # the only one that Apple plays
        self._stream.time_base = TICK
        self.skipped_s, self._latest_s = 0.0, -inf

    def packets(self) -> Iterator[Timed]:
        """Each is decoded `depth` frames before it could be shown, as MP4 requires."""
        stream, length = self._stream, round(self._period_s * TICKS_HZ)
        unshown: list[int] = []
        decoded_at = None
        for time_s, packet in self._from_zero(chain.from_iterable(map(self._kept, self._clips))):
            shown_at = round(time_s * TICKS_HZ)
            if decoded_at is None:
                unshown = [shown_at - back * length for back in range(self._depth, 0, -1)]
                decoded_at = shown_at - (self._depth + 1) * length
            due = heapq.heappushpop(unshown, shown_at)
            decoded_at = due if due > decoded_at else decoded_at + 1
            packet.stream = stream
            packet.time_base = TICK
            packet.duration = length
            packet.dts = decoded_at
            packet.pts = shown_at if shown_at > decoded_at else decoded_at
            yield decoded_at / TICKS_HZ, packet

    def _from_zero(self, packets: Iterator[Timed]) -> Iterator[Timed]:
        """The frame on show at second 0 is stamped 0; else readers would move all that follow."""
        first: list[Timed] = []
        for item in packets:
            first.append(item)
            if sum(time_s > 0 for time_s, _ in first[-FURTHEST_REORDERED:]) == FURTHEST_REORDERED:
                break
        on_show_s = max((time_s for time_s, _ in first if time_s <= 0), default=None)
        return chain(((0.0 if at == on_show_s else at, packet) for at, packet in first), packets)

    def _kept(self, clip: Clip) -> Iterator[Timed]:
        """Once a packet is left out, so are all until the next key frame: they build on it."""
        retiming = self._retiming
        low_s, high_s, offset_s, slope = retiming.stretches[0]
        end_s = min(end_of(clip), retiming.own_to_s) - _EARLY_S
        earliest_s = -inf if self._lead_in else retiming.own_from_s - self._period_s
        floor_s = inf  # the time of the key frame at which copying began again
        with track(clip, "video", retiming.own_from_s) as picture:
            for own_s, packet in self._filtered(picture):
                if own_s >= end_s:
                    return
                if not low_s <= own_s < high_s:
                    low_s, high_s, offset_s, slope = retiming.at(own_s)
                    if own_s < earliest_s or own_s >= high_s:
                        floor_s = inf
                        continue
                time_s = offset_s + own_s * slope
                if floor_s == inf and packet.is_keyframe and time_s > self._latest_s:
                    floor_s = time_s
                if time_s >= floor_s:
                    if time_s > self._latest_s:
                        self._latest_s = time_s
                    yield time_s, packet
                elif time_s > self._latest_s:
                    self.skipped_s += picture.period_s
            if picture.damage.given_up:
                remedy = "Check that its drive is still connected, or copy it again."
                raise InputError(clip.path, "reading it broke off", remedy)

    def _filtered(self, picture: Track) -> Iterator[Timed]:
        packets = _as_shown(picture) if picture.stamps.unordered else picture.intact()
        if not self._filter:
            return packets
        into_band = BitStreamFilterContext(self._filter, picture.stream)
        return ((time_s, out) for time_s, packet in packets for out in into_band.filter(packet))


@dataclass
class _Waiting:
    packet: Packet
    shown_s: float | None = None


def _as_shown(picture: Track) -> Iterator[Timed]:
    """Where the file does not say when each packet is shown, only decoding tells."""
    waiting: deque[_Waiting] = deque()
    by_number: dict[int | None, _Waiting] = {}

    def numbered() -> Iterator[Packet]:
        for number, (time_s, packet) in enumerate(picture.intact()):
            packet.pts, packet.dts = number, round(time_s * MICROSECONDS)
            by_number[number] = _Waiting(packet)
            waiting.append(by_number[number])
            yield packet

    for time_s, frame in decoded(picture, numbered()):
        if known := by_number.pop(frame.pts, None):
            known.shown_s = time_s
        while waiting and (waiting[0].shown_s is not None or len(waiting) > _MOST_UNSHOWN):
            if (first := waiting.popleft()).shown_s is not None:
                yield first.shown_s, first.packet
    yield from ((last.shown_s, last.packet) for last in waiting if last.shown_s is not None)

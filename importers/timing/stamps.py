"""The stamps of one stream's packets as the file has them, filled in where it has none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import av
from av.container import InputContainer
from av.stream import Discard, Stream

from importers.timing.containers import format_of

Packet: TypeAlias = "av.Packet[Any]"

BARE = ("h264", "hevc")  # streams without a container, and so without stamps
ASSUMED_FPS = 25.0
_POSSIBLE_FPS = (0.1, 240.0)
# These stamp the moment at which a frame is decoded; when it is shown they tell seldom or never.
_WITHOUT_ORDER = ("avi", "asf", "mpeg", "dhav", *BARE)
_COUNTING = ("avi", *BARE)  # picture and sound both begin at 0, however long decoding lags
_MOST_FAILURES = 1000  # in a row; then the rest of the file is given up


@dataclass
class Damage:
    """Filled in while reading."""

    packets: int = 0
    given_up: bool = False  # the disk, not the content, kept failing


def stated_fps(stream: av.VideoStream) -> float | None:
    """A bare stream has a rate only if its encoder wrote one into it."""
    assert isinstance(stream.container, InputContainer)
    rate: Fraction | None
    if format_of(stream.container) in BARE:
        rate = stream.codec_context.framerate
    else:
        rate = stream.average_rate or stream.guessed_rate
    return float(rate) if rate and _POSSIBLE_FPS[0] <= rate <= _POSSIBLE_FPS[1] else None


class Stamps:
    """How to read the stamps of one stream.

    It is `unordered` where frames are stored out of order and the container does not say when each
    is shown. A packet's stamp is then that of the frame which the decoder gives out on receiving
    it, `lag_s` behind.
    """

    def __init__(self, container: InputContainer, stream: Stream) -> None:
        kind = format_of(container)
        self.stream, self.bare = stream, kind in BARE
        self.tick_s = float(stream.time_base or 0)
        self.period_s = self.lag_s = 0.0
        self._by_decoding = self.unordered = False
        if isinstance(stream, av.VideoStream):
            self.period_s = 1 / (stated_fps(stream) or ASSUMED_FPS)
            self._by_decoding = kind in _WITHOUT_ORDER
            self.unordered = self._by_decoding and bool(stream.codec_context.has_b_frames)
            if self.unordered:
                self.lag_s = stream.codec_context.reorder_depth * self.period_s
        self._early_s = self.lag_s if kind in _COUNTING else 0.0

    def of(self, packet: Packet, before: Packet | None, before_s: float) -> float:
        """The packet's stamp in seconds. Without one, it follows the packet `before`."""
        stamp = packet.dts if self._by_decoding else packet.pts
        if stamp is None or self.bare:
            return before_s if before is None else before_s + self.length_s(before)
        return stamp * self.tick_s - self._early_s

    def length_s(self, packet: Packet) -> float:
        return self.period_s or (packet.duration or 0) * self.tick_s


def demuxed(container: InputContainer, streams: list[Stream], damage: Damage) -> Iterator[Packet]:
    """The streams' packets to the end of the file, past any damage."""
    wanted = {stream.index for stream in streams}
    for stream in container.streams:
        if stream.index not in wanted:
            stream.discard = Discard.all
    failures = 0
    while failures < _MOST_FAILURES:
        try:
            for packet in container.demux(*streams):
                if packet.size:
                    failures = 0
                    yield packet
            return
        except IndexError:  # PyAV, at the end of a file in which new streams appeared
            return
        except av.FFmpegError as error:
            damage.packets += 1
            failures += 1
            damage.given_up = failures == _MOST_FAILURES and isinstance(error, OSError)

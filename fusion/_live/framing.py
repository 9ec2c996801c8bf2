"""The frames on both serial links; docs/live.md has the layout."""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

_MARK = b"\xa5\x5a"
_HEAD = struct.Struct("<2sBIH")
_CHECK = struct.Struct("<I")
_LONGEST = 200  # bytes of payload; a damaged length can hold up no more than this


class Kind(IntEnum):
    DATA = 0x01
    BURST = 0x10
    STOP = 0x11
    PING = 0x12
    ACK = 0x13


@dataclass(frozen=True)
class Frame:
    kind: int
    number: int
    payload: bytes = b""

    def __bytes__(self) -> bytes:
        body = _HEAD.pack(_MARK, self.kind, self.number, len(self.payload)) + self.payload
        return body + _CHECK.pack(zlib.crc32(body))


class Decoder:
    """Finds the sound frames in a stream, however it is cut; `damaged` counts bad stretches."""

    def __init__(self) -> None:
        self.damaged = 0
        self._waiting = bytearray()
        self._in_step = False

    def feed(self, received: bytes) -> list[Frame]:
        waiting, frames = self._waiting, []
        waiting += received
        while len(waiting) >= _HEAD.size:
            mark, kind, number, length = _HEAD.unpack_from(waiting)
            end = _HEAD.size + length
            if mark == _MARK and length <= _LONGEST:
                if len(waiting) < end + _CHECK.size:
                    break
                if _CHECK.unpack_from(waiting, end)[0] == zlib.crc32(waiting[:end]):
                    frames.append(Frame(kind, number, bytes(waiting[_HEAD.size : end])))
                    del waiting[: end + _CHECK.size]
                    self._in_step = True
                    continue
            self.damaged += self._in_step
            self._in_step = False
            following = waiting.find(_MARK[:1], 1)
            del waiting[: following if following > 0 else len(waiting)]
        return frames

"""Opening a video or sound file, so that it leads to no other file."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from importers.model.errors import InputError
from importers.model.recording import Clip

# Containers that hold their own content: a playlist would make the decoder open other files.
_EITHER = "mov,matroska,avi,mpegts,mpeg,asf,flv,dhav,ogg"
_VIDEO = f"{_EITHER},yuv4mpegpipe,h264,hevc,mxf,nut"
_SOUND = f"{_EITHER},wav,w64,flac,mp3,aac,ac3,aiff,caf,au,amr,wv"
_OPTIONS = {
    "protocol_whitelist": "file",
    "correct_ts_overflow": "0",  # it would turn a clock that is set back into a leap of hours
}
_MPEGTS_OPTIONS = {"format_whitelist": "mpegts", "resync_size": str(2**30)}  # bytes of damage
# A tag that is not UTF-8 stops PyAV 18 unless it is told otherwise. Later ones have no such option.
_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
_WAV_OPTIONS = {"max_size": "262144", "max_probe_packets": "1"}  # few, large packets are quicker
_OPEN_SIZE = 0xFFFF_FF00  # and above: written by programs that cannot seek back
_TRAILING_BYTES = 16 << 10
_MATROSKA_SEGMENT = bytes.fromhex("18538067")


def open_video(path: Path, *, by_index: bool = False) -> InputContainer:
    """With `by_index`, an AVI's packets are those of its index, not those met on the way."""
    return _open(path, {"format_whitelist": _VIDEO} | ({"fflags": "+sortdts"} if by_index else {}))


def open_sound(path: Path) -> InputContainer:
    options, stated = {"format_whitelist": _SOUND}, _wav_bytes(path)
    if stated is not None:
        options |= _WAV_OPTIONS
        if stated + _TRAILING_BYTES < path.stat().st_size:  # the recorder never updated its header
            options["ignore_length"] = "1"
    return _open(path, options)


def open_clip(clip: Clip) -> InputContainer:
    try:
        if clip.kind == "sound":
            return open_sound(clip.path)
        return open_video(clip.path, by_index=bool(clip.timing and clip.timing.by_index))
    except (av.FFmpegError, OSError) as error:
        remedy = "Check that its drive is still connected, or copy it again."
        raise InputError(clip.path, f"it cannot be read ({error.strerror})", remedy) from error


def _open(path: Path, options: dict[str, str]) -> InputContainer:
    """A demuxer is given only options that it knows; PyAV 19 warns of any other."""

    def opened(more: dict[str, str]) -> InputContainer:
        given = _OPTIONS | options | more
        found: InputContainer = av.open(str(path.absolute()), container_options=given, **_TAGS)
        return found

    try:
        container = opened({})
    except av.FFmpegError:
        with suppress(av.FFmpegError):  # MPEG-TS that is damaged near its start
            return opened(_MPEGTS_OPTIONS)
        raise
    if format_of(container) != "mpegts":
        return container
    container.close()
    return opened(_MPEGTS_OPTIONS)


def format_of(container: InputContainer) -> str:
    """The first of the names that FFmpeg has for the container."""
    return container.format.name.partition(",")[0]


def _wav_bytes(path: Path) -> int | None:
    """The file's size as its WAV header states it; its real size where that leaves it open."""
    with path.open("rb") as file:
        head = file.read(12)
    if not head.endswith(b"WAVE"):
        return None
    stated = int.from_bytes(head[4:8], "little")
    return stated + 8 if head.startswith(b"RIFF") and stated < _OPEN_SIZE else path.stat().st_size


def lost_share(path: Path) -> float:
    """How much of a WAV file is missing, which the decoder does not tell."""
    stated, size = _wav_bytes(path), path.stat().st_size
    return 1 - size / stated if stated and size + _TRAILING_BYTES < stated else 0.0


def outgrew_header(path: Path) -> bool:
    """Whether a Matroska file goes on beyond the part that its header describes."""
    with path.open("rb") as file:
        before, _, after = file.read(256).partition(_MATROSKA_SEGMENT)
    if not after:
        return True
    width = 9 - after[0].bit_length()  # of the size, whose first set bit is a marker
    unknown = (1 << 7 * width) - 1
    size = int.from_bytes(after[:width]) & unknown
    end = len(before) + len(_MATROSKA_SEGMENT) + width + size
    return size == unknown or end + _TRAILING_BYTES < path.stat().st_size

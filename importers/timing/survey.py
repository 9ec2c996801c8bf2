"""Reading a file's packets once, without decoding, where its header cannot be relied on."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from av.container import InputContainer
from av.stream import Stream

from importers.model.recording import Clip, Landmark, Timing
from importers.model.signal import Floats
from importers.timing import restarts
from importers.timing.containers import format_of, open_sound, open_video, outgrew_header
from importers.timing.stamps import BARE, Damage, Packet, Stamps, demuxed

LONGEST_S = 14 * 86_400.0  # a duration beyond this is damage
_STREAMED = ("mpegts", "mpeg", "flv", "dhav", "asf", "avi", *BARE)  # written for reading through
_LATE_START_S = 0.5  # a Matroska file that begins later states either its end or its length
_LANDMARK_EVERY_S = 30.0
_WRAP_S = 2**33 / 90_000  # MPEG's counter runs over after this long, which loses no time
_SAME_WRAP_S = 0.5
_ALONGSIDE_S = 1.5  # two streams whose last packets lie this close in the file ended together
_CACHED_FILES = 4096  # grouping and reading both ask; a night in clips of a minute has 600


@dataclass(frozen=True)
class Survey:
    """The picture leads, where there is one. Times are seconds since its first stamp."""

    timing: Timing
    first_timestamp_s: float
    duration_s: float
    restarts_s: tuple[float, ...] = ()
    sound_end_s: float = 0.0
    ended_together: bool = False


class _Rows:
    """A stream's packets, of which those at one place in the file make one row."""

    def __init__(self, container: InputContainer, stream: Stream) -> None:
        self.stamps = Stamps(container, stream)
        self.positions, self.keys = array("q"), array("b")
        self.stamps_s, self.lengths_s = array("d"), array("d")
        self._last: Packet | None = None
        self._last_s = -self.stamps.lag_s

    def add(self, packet: Packet) -> None:
        stamp_s = self.stamps.of(packet, self._last, self._last_s)
        length_s, position = self.stamps.length_s(packet), packet.pos
        self._last, self._last_s = packet, stamp_s
        if self.positions and position in (None, self.positions[-1]):
            self.lengths_s[-1] += length_s
        else:
            self.positions.append(position or 0)
            self.keys.append(packet.is_keyframe)
            self.stamps_s.append(stamp_s)
            self.lengths_s.append(length_s)

    def shifts(self, known: Floats | None = None) -> Floats:
        others = [] if known is None else np.unique(known).tolist()
        return restarts.shifts(np.array(self.stamps_s), np.array(self.lengths_s), others)

    def end_s(self, shifts: Floats) -> float:
        return float(np.max(shifts + self.stamps_s + self.lengths_s)) + self.stamps.lag_s

    def landmarks(self, shifts: Floats) -> tuple[Landmark, ...]:
        """Each change of the shift, and a key frame now and then; none if the stamps will do."""
        if not (shifts.any() or self.stamps.bare):
            return ()
        keys = np.flatnonzero(self.keys)
        slots = (shifts + self.stamps_s)[keys] // _LANDMARK_EVERY_S
        chosen = {0, *keys[1:][np.diff(slots) > 0], *(np.flatnonzero(np.diff(shifts)) + 1)}
        return tuple(
            Landmark(self.positions[row], self.stamps_s[row], float(shifts[row]))
            for row in sorted(chosen)
        )

    def seconds_after(self, position: int) -> float:
        """How much of this stream lies beyond a place in the file."""
        return float(np.array(self.lengths_s)[np.array(self.positions) > position].sum())


def header_duration_s(container: InputContainer, stream: Stream) -> float:
    tick_s = float(stream.time_base or 0)
    whole_s = (container.duration or 0) / 1e6
    if format_of(container) == "avi" and stream.type == "video":
        return stream.frames * tick_s
    if format_of(container) == "matroska":
        return (_tagged_end_s(stream) or whole_s) - (stream.start_time or 0) * tick_s
    return (stream.duration or 0) * tick_s or whole_s


def _tagged_end_s(stream: Stream) -> float:
    try:
        hours, minutes, seconds = map(float, stream.metadata.get("DURATION", "").split(":"))
    except ValueError:
        return 0.0
    return 3600 * hours + 60 * minutes + seconds


def surveyed(path: Path, container: InputContainer, stream: Stream) -> Survey:
    """How the stamps of an open file become time; by its header, if that can be relied on."""
    kind, stated_s = format_of(container), header_duration_s(container, stream)
    first_s = (stream.start_time or 0) * float(stream.time_base or 0)
    doubtful = kind == "matroska" and (first_s > _LATE_START_S or outgrew_header(path))
    unstated = stream.type == "video" and not 0 < stated_s < LONGEST_S
    if kind in _STREAMED or doubtful or unstated:
        counted_s = stated_s if kind == "avi" and stream.type == "video" else 0.0
        version = path.stat().st_size, path.stat().st_mtime_ns
        return _read(path.absolute(), stream.type == "video", counted_s, version)
    sound = container.streams.audio
    sound_s = header_duration_s(container, sound[0]) if sound else 0.0
    return Survey(Timing(), first_s, stated_s, sound_end_s=sound_s)


@lru_cache(_CACHED_FILES)
def _read(path: Path, video: bool, counted_s: float, version: object) -> Survey:
    """An AVI's stamps are counts, so all after a hole come early unless its index is followed."""
    with open_video(path) if video else open_sound(path) as container:
        survey = _read_through(container, video)
    if survey.duration_s < counted_s - 1e-3:
        with open_video(path, by_index=True) as container:
            indexed = _read_through(container, video)
        if indexed.duration_s > survey.duration_s:
            return replace(indexed, timing=replace(indexed.timing, by_index=True))
    return survey


def _read_through(container: InputContainer, video: bool) -> Survey:
    streams: list[Stream] = [*container.streams.video[:video], *container.streams.audio[:1]]
    rows = {stream.index: _Rows(container, stream) for stream in streams}
    for packet in demuxed(container, streams, Damage()):
        rows[packet.stream_index].add(packet)
    lead, sound = rows[streams[0].index], rows[streams[-1].index]
    if not lead.positions:
        return Survey(Timing(), 0.0, 0.0)
    shifts = lead.shifts()
    times = shifts + lead.stamps_s
    first_s = float(times.min()) + lead.stamps.lag_s
    marks = lead.landmarks(shifts)
    survey = Survey(
        Timing(picture=marks) if video else Timing(sound=marks),
        first_s,
        lead.end_s(shifts) - first_s,
        tuple((times[_restarted(shifts)] - times.min()).tolist()),
    )
    if sound is lead or not sound.positions:
        return survey
    sound_shifts = sound.shifts(shifts)
    alone_s = lead.seconds_after(sound.positions[-1]) + sound.seconds_after(lead.positions[-1])
    return replace(
        survey,
        timing=Timing(picture=marks, sound=sound.landmarks(sound_shifts)),
        sound_end_s=sound.end_s(sound_shifts) - first_s,
        ended_together=alone_s < _ALONGSIDE_S,
    )


def _restarted(shifts: Floats) -> list[int]:
    """The rows at which a new shift begins to last; a stray stamp's does not."""
    found, current = [], 0.0
    for row in np.flatnonzero(np.diff(shifts)) + 1:
        if shifts[row] != current and (shifts[row : row + 3] == shifts[row]).all():
            if abs(shifts[row] - current - _WRAP_S) > _SAME_WRAP_S:
                found.append(int(row))
            current = shifts[row]
    return found


def timed(clip: Clip, container: InputContainer) -> Clip:
    """The clip with its timing, which a study of format 1 does not hold."""
    if clip.timing:
        return clip
    stream = container.streams.video[0] if clip.kind == "video" else container.streams.audio[0]
    if format_of(container) in ("avi", "asf") or not stream.codec_context:
        return replace(clip, timing=Timing())
    survey, stamps = surveyed(clip.path, container, stream), Stamps(container, stream)
    pace = clip.duration_s / survey.duration_s if stamps.bare and survey.duration_s else 1.0
    timing = replace(survey.timing, pace=pace)
    return replace(clip, timing=timing, first_timestamp_s=survey.first_timestamp_s)

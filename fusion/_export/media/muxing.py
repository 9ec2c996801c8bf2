"""One file of picture, sound and subtitles."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import av
from av.container import OutputContainer

from fusion._export.media import copying, encoding, soundtrack, subtitles
from fusion._export.media.headers import Header, header_of
from fusion._export.media.panel import Panel
from fusion._export.media.retiming import Retiming
from fusion._files import replacing
from importers import Clip, Finding, FindingKind, InputError, Progress
from importers.timing.packets import Timed

FORMATS = {".mp4": "mp4", ".mkv": "matroska", ".wav": "wav"}
_REPORT_EVERY_S = 20.0  # of the file
_INDEX_FIRST_S = 600.0  # in a shorter MP4 the index is moved to the front, for playing from the web
_NOTICED_S = 0.5  # of frames left out

ENCODED_AGAIN = FindingKind(
    "export-encoded-again", "note", "The picture or the sound could not be copied as it was."
)
FRAMES_LEFT_OUT = FindingKind(
    "export-frames-left-out",
    "note",
    "After a cut, a copied video goes on only at the camera's next key frame.",
    "A short cut with --from and --to and --traces shows every frame.",
)
FEW_PLAYERS = FindingKind(
    "export-few-players",
    "note",
    "The video is copied in a codec that not every browser plays.",
    "VLC plays it.",
)


@dataclass(frozen=True)
class Feed:
    """The clips of one source that a file needs, and how their time becomes the file's."""

    clips: Sequence[Clip]
    retiming: Retiming


@dataclass(frozen=True)
class Contents:
    duration_s: float
    picture: Feed | None
    sound: Feed | None
    cues: Sequence[subtitles.Cue] = ()
    panel: Panel | None = None


def write(path: Path, contents: Contents, progress: Progress) -> list[Finding]:
    """Packets that the format refuses show only while it is written; then it is begun again."""
    feeds = filter(None, (contents.picture, contents.sound))
    headers = {clip: header_of(clip) for clip in {clip for feed in feeds for clip in feed.clips}}
    with replacing(path) as scratch:
        for refusal in (None, f"{path.suffix} does not take its packets as they are"):
            try:
                return _Writer(path, contents, headers, refusal).write(scratch, progress)
            except (av.FFmpegError, ValueError) as error:
                if isinstance(error, OSError):
                    raise
                failure = error
        remedy = "Try the other of .mp4 and .mkv, or a shorter time with --from and --to."
        raise InputError(path, f"it could not be written ({failure})", remedy) from failure


class _Writer:
    def __init__(
        self, path: Path, contents: Contents, headers: dict[Clip, Header], refusal: str | None
    ) -> None:
        self._path, self._contents, self._headers, self._refusal = path, contents, headers, refusal
        self._findings: list[Finding] = []

    def write(self, scratch: Path, progress: Progress) -> list[Finding]:
        contents, kind = self._contents, FORMATS[self._path.suffix.lower()]
        options = {"rf64": "auto"} if kind == "wav" else {}  # beyond 4 GB
        if kind == "mp4" and contents.duration_s < _INDEX_FIRST_S:
            options["movflags"] = "faststart"
        with av.open(str(scratch.absolute()), "w", kind, container_options=options) as output:
            tracks = []
            if contents.picture:
                tracks.append(self._picture(output, contents.picture))
            if contents.sound:
                tracks.append(self._sound(output, contents.sound))
            if contents.cues:
                tracks.append(subtitles.as_track(output, contents.cues))
            task, report_s, mux = f"Writing {self._path.name}", 0.0, output.mux_one
            for time_s, packet in heapq.merge(*tracks, key=itemgetter(0)):
                mux(packet)
                if time_s >= report_s:
                    progress(task, min(time_s, contents.duration_s), contents.duration_s)
                    report_s = time_s + _REPORT_EVERY_S
        progress(task, contents.duration_s, contents.duration_s)
        return self._findings

    def _picture(self, output: OutputContainer, feed: Feed) -> Iterator[Timed]:
        clips, retiming = feed.clips, feed.retiming
        headers = [self._headers[clip] for clip in clips]
        if panel := self._contents.panel:
            return encoding.with_traces(output, clips, headers[0], retiming, panel)
        if reason := self._refusal or copying.obstacle(clips, headers, retiming, output):
            cause = f"The picture is encoded again, as H.264: {reason}."
            self._findings.append(ENCODED_AGAIN.found(cause))
            return self._some(encoding.encoded(output, clips, headers[0], retiming))
        if headers[0].codec not in ("h264", "vp8", "vp9", "av1"):
            cause = f"The picture is copied as {headers[0].codec}, which not every browser plays."
            self._findings.append(FEW_PLAYERS.found(cause))
        return self._copied(copying.Copy(output, clips, headers, retiming))

    def _copied(self, copy: copying.Copy) -> Iterator[Timed]:
        yield from self._some(copy.packets())
        if copy.skipped_s > _NOTICED_S:
            cause = (
                f"{copy.skipped_s:.1f} s of frames are left out where the video is cut, until the "
                "camera's next key frame. All others are in time."
            )
            self._findings.append(FRAMES_LEFT_OUT.found(cause))

    def _some(self, packets: Iterator[Timed]) -> Iterator[Timed]:
        if not (first := next(packets, None)):
            raise InputError(self._path, "the camera has no frame in this time", "Choose another.")
        yield first
        yield from packets

    def _sound(self, output: OutputContainer, feed: Feed) -> Iterator[Timed]:
        headers = [self._headers[clip] for clip in feed.clips]
        if self._contents.picture and not self._contents.panel:
            if not (reason := self._refusal or soundtrack.obstacle(headers)):
                return soundtrack.copied(output, feed.clips, headers[0], feed.retiming)
            how = "as AAC" if output.format.name == "mp4" else "as FLAC, without loss"
            self._findings.append(
                ENCODED_AGAIN.found(f"The sound is encoded again, {how}: {reason}.")
            )
        return soundtrack.encoded(output, feed.clips, headers, feed.retiming)

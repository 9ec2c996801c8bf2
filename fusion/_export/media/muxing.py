"""One file of picture, sound and subtitles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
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
_TURN_S = 4.0  # well within the 10 s for which FFmpeg waits for another track
_INDEX_FIRST_S = 600.0  # in a shorter MP4 the index is moved to the front, for playing from the web
_NOTICED_S = 0.1  # without frames

ENCODED_AGAIN = FindingKind("export-encoded-again")
FRAMES_LEFT_OUT = FindingKind("export-frames-left-out")
FEW_PLAYERS = FindingKind("export-few-players")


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


def _begins_late(picture: Feed) -> bool:
    """Players count from a file's first frame or sample, so something must be there at 0."""
    first_s = max(picture.clips[0].onset_s, picture.retiming.own_from_s)
    return picture.retiming.at(first_s).in_file(first_s) > _NOTICED_S


class _Writer:
    def __init__(
        self, path: Path, contents: Contents, headers: dict[Clip, Header], refusal: str | None
    ) -> None:
        self._path, self._contents, self._headers, self._refusal = path, contents, headers, refusal
        self._findings: list[Finding] = []
        self._copy: copying.Copy | None = None

    def write(self, scratch: Path, progress: Progress) -> list[Finding]:
        contents, kind = self._contents, FORMATS[self._path.suffix.lower()]
        options = {"rf64": "auto"} if kind == "wav" else {}  # beyond 4 GB
        if kind == "mp4" and contents.duration_s < _INDEX_FIRST_S:
            options["movflags"] = "faststart"
        with av.open(str(scratch.absolute()), "w", kind, container_options=options) as output:
            tracks = [self._picture(output, contents.picture)] if contents.picture else []
            if contents.sound:
                tracks.append(self._sound(output, contents.sound))
            elif contents.picture and not contents.panel and _begins_late(contents.picture):
                tracks.append(soundtrack.silence(output, contents.picture.retiming))
            if contents.cues:
                tracks.append(subtitles.as_track(output, contents.cues))
            if contents.picture:
                tracks[0] = self._not_empty(tracks[0])
            self._interleave(output, tracks, progress)
        if self._copy and self._copy.skipped_s > _NOTICED_S:
            cause = (
                f"{self._copy.skipped_s:.1f} s of frames are left out where the video is cut, "
                "until the camera's next key frame. All others are in time."
            )
            self._findings.append(FRAMES_LEFT_OUT.found(cause))
        return self._findings

    def _not_empty(self, frames: Iterator[Timed]) -> Iterator[Timed]:
        if not (first := next(frames, None)):
            remedy = "Choose another time with --from and --to."
            raise InputError(self._path, "the camera has no frame in this time", remedy)
        return chain([first], frames)

    def _interleave(
        self, output: OutputContainer, tracks: list[Iterator[Timed]], progress: Progress
    ) -> None:
        """The track that is furthest behind writes a few seconds; FFmpeg does the fine sorting."""
        task, total_s, mux = f"Writing {self._path.name}", self._contents.duration_s, output.mux_one
        reached = dict.fromkeys(tracks, 0.0)
        while reached:
            behind = min(reached, key=reached.__getitem__)
            progress(task, min(reached[behind], total_s), total_s)
            until_s = reached.pop(behind) + _TURN_S
            for time_s, packet in behind:
                mux(packet)
                if time_s > until_s:
                    reached[behind] = time_s
                    break
        progress(task, total_s, total_s)

    def _picture(self, output: OutputContainer, feed: Feed) -> Iterator[Timed]:
        clips, retiming = feed.clips, feed.retiming
        headers = [self._headers[clip] for clip in clips]
        if panel := self._contents.panel:
            return encoding.with_traces(output, clips, headers[0], retiming, panel)
        if reason := self._refusal or copying.obstacle(clips, headers, retiming, output):
            cause = f"The picture is encoded again, as H.264: {reason}."
            self._findings.append(ENCODED_AGAIN.found(cause))
            return encoding.encoded(output, clips, headers[0], retiming)
        if headers[0].codec not in ("h264", "vp8", "vp9", "av1"):
            cause = f"The picture is copied as {headers[0].codec}, which not every browser plays."
            self._findings.append(FEW_PLAYERS.found(cause))
        self._copy = copying.Copy(output, clips, headers, retiming)
        return self._copy.packets()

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

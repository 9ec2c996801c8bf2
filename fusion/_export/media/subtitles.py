"""Stages and events as text on the picture: a track within the video, or a WebVTT file."""

from __future__ import annotations

import html
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import av
from av.container import OutputContainer
from av.subtitles.codeccontext import SubtitleCodecContext

from fusion._export.marks import event_text
from fusion._export.selection import Selection
from fusion._intervals import Intervals
from fusion._store import REFERENCE_SCORING
from fusion._timeline import is_staged
from importers import Scoring
from importers.timing.packets import Timed

NO_VIDEO = "No video"  # while players hold the last frame, which looks like an apnea
_STAGE_WORDS = {"W": "Awake", "R": "REM", "sleep": "Asleep", "unscored": "Not staged"}
_SHORTEST_S = 1.0  # for which an event stays, to be read
_MILLISECOND = Fraction(1, 1000)
_STYLE = (  # FFmpeg makes the description of an MP4 text track from such a header
    b"[Script Info]\nScriptType: v4.00+\n\n"
    b"[V4+ Styles]\nFormat: Name, Fontname, Fontsize, PrimaryColour, BackColour, Alignment\n"
    b"Style: Default,Arial,16,&Hffffff,&H0,2\n\n"
    b"[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
)


class Cue(NamedTuple):
    from_ms: int
    to_ms: int
    text: str


class _Line(NamedTuple):
    rank: int  # from the top
    text: str


def stage_name(label: str) -> str:
    return _STAGE_WORDS.get(label, f"Stage {label}")


def hypnogram(selection: Selection) -> tuple[str, Scoring] | None:
    """The night's, or else the first."""
    ordered = sorted(
        selection.scorings.items(), key=lambda pair: pair[0] != selection.results.hypnogram
    )
    return next(((name, scoring) for name, scoring in ordered if is_staged(scoring)), None)


def cues(selection: Selection, unseen: Intervals) -> list[Cue]:
    """One after another, each with all that holds then: an MP4 track cannot show two at once."""
    changes: dict[int, Counter[_Line]] = defaultdict(Counter)
    for from_s, to_s, line in _lines(selection, unseen):
        low, high = max(from_s, selection.from_s), min(to_s, selection.to_s)
        if high > low:
            changes[round((low - selection.from_s) * 1000)][line] += 1
            changes[round((high - selection.from_s) * 1000)][line] -= 1
    found: list[Cue] = []
    holding: Counter[_Line] = Counter()
    for from_ms, to_ms in pairwise(sorted(changes)):
        holding += changes[from_ms]
        if text := "\n".join(line.text for line in sorted(holding)):
            found.append(Cue(from_ms, to_ms, text))
    return found


def _lines(selection: Selection, unseen: Intervals) -> Iterator[tuple[float, float, _Line]]:
    """As in EDF, the marks of any scoring but the reference end in its [name]."""
    tags = {name: "" if name == REFERENCE_SCORING else f" [{name}]" for name in selection.scorings}
    for from_s, to_s in unseen:
        yield from_s, to_s, _Line(0, NO_VIDEO)
    if staged := hypnogram(selection):
        for span in staged[1].stages:
            yield span.onset_s, span.end_s, _Line(1, stage_name(span.label) + tags[staged[0]])
    for rank, (name, scoring) in enumerate(selection.scorings.items(), 2):
        for event in scoring.events:
            text = " ".join(event_text(event).split())
            to_s = max(event.end_s, event.onset_s + _SHORTEST_S)
            yield event.onset_s, to_s, _Line(rank, text + tags[name])


def as_vtt(found: Sequence[Cue]) -> str:
    blocks = (
        f"{_stamp(cue.from_ms)} --> {_stamp(cue.to_ms)}\n{html.escape(cue.text, quote=False)}\n"
        for cue in found
    )
    return "\n".join(["WEBVTT\n", *blocks])


def _stamp(milliseconds: int) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest / 1000:06.3f}"


def as_track(output: OutputContainer, found: Sequence[Cue]) -> Iterator[Timed]:
    mp4 = output.format.name == "mp4"
    stream = output.add_stream("mov_text") if mp4 else output.add_mux_stream("subrip")
    if isinstance(stream.codec_context, SubtitleCodecContext):
        stream.codec_context.subtitle_header = _STYLE
    stream.time_base, stream.disposition = _MILLISECOND, av.stream.Disposition.default
    stream.metadata["handler_name" if mp4 else "title"] = "Stages and events"

    def packets() -> Iterator[Timed]:
        for cue in found:
            text = cue.text.encode()[:0xFFFF]
            packet = av.Packet(len(text).to_bytes(2) + text if mp4 else text)
            packet.stream, packet.time_base, packet.is_keyframe = stream, _MILLISECOND, True
            packet.pts = packet.dts = cue.from_ms
            packet.duration = cue.to_ms - cue.from_ms
            yield cue.from_ms / 1000, packet

    return packets()

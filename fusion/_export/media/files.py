"""The files that one request makes: their names, their times and what goes into each."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import floor
from pathlib import Path

from fusion._export import losses
from fusion._export.media import devices, moments, muxing, subtitles
from fusion._export.media.panel import MOST_TRACES, Panel, usual_traces
from fusion._export.media.request import VIDEO_ENDINGS, Request
from fusion._export.media.retiming import Retiming, end_of
from fusion._export.selection import Selection
from fusion._files import write_text
from fusion._intervals import Intervals
from fusion._store import Night
from fusion._store.media_files import MediaFiles
from fusion._timeline import moved
from fusion._times import clock_time
from importers import FindingKind, InputError, Progress
from importers.model.months import MONTHS
from importers.video.footage import FRAMES_MISSING

_SHORTEST_GAP_S = 1.0  # that is told

NOT_RECORDED = FindingKind("export-not-recorded")


@dataclass(frozen=True)
class Job:
    """`channels` and `scorings` say what the user chose; the selection holds all by default."""

    selection: Selection
    request: Request
    channels: bool
    scorings: Sequence[str]
    check_target: Callable[[Path], None]
    progress: Progress


def write_media(job: Job, path: Path) -> list[Path]:
    """Write the file, or with `events` a file for each; return their paths."""
    ending = path.suffix.lower()
    if ending in VIDEO_ENDINGS and job.request.events:
        return _write_events(job, path)
    cut, target = _named(job, job.selection, path, "")
    job.check_target(target)
    if ending == ".vtt":
        write_text(target, subtitles.as_vtt(_cues(job, cut, Intervals())))
    elif ending == ".wav":
        _write_sound(job, cut, target)
    else:
        _write_video(job, cut, target)
    if cut.from_s:
        cause = f"Second 0 of the file is {cut.from_s:,.3f} s on the reference clock."
        cut.findings.append(losses.ZERO_MOVED.found(cause))
    return [target]


def _write_sound(job: Job, cut: Selection, target: Path) -> None:
    source = devices.for_sound(cut, job.request.sources)
    _unrecorded(cut, source, "The file is silent there.")
    sound = _feed(cut, _media_files(job), source, sound=True)
    contents = muxing.Contents(cut.to_s - cut.from_s, None, sound)
    if not sound:
        raise InputError(target, f"{source} has no sound in this time", "Choose another time.")
    muxing.write(target, contents, job.progress)


def _write_video(job: Job, cut: Selection, target: Path) -> None:
    camera, heard = devices.for_video(cut, job.request.sources)
    unseen = _unrecorded(cut, camera, "Players show the last frame there, and a subtitle says so.")
    contents = _contents(cut, _media_files(job), camera, heard)
    if job.request.traces:
        contents = replace(contents, panel=_panel(job, cut, camera, ""))
    else:
        contents = replace(contents, cues=_cues(job, cut, unseen))
    cut.findings.extend(muxing.write(target, contents, job.progress))


def _write_events(job: Job, path: Path) -> list[Path]:
    whole, request, night = job.selection, job.request, job.selection.night
    camera, heard = devices.for_video(whole, request.sources)
    seen, scorings = _recorded(night, camera), whole.results.placed
    if job.scorings:  # a disagreement is shown with both of its sides
        scorings = {
            n: s for n, s in scorings.items() if n in (*job.scorings, whole.results.baseline)
        }
    cuts = {}
    for moment in moments.chosen(
        whole, request.events, job.scorings, camera, seen, request.max_clips
    ):
        from_s, to_s = moment.onset_s - moments.BEFORE_S, moment.end_s + moments.AFTER_S
        around = replace(whole, from_s=from_s, to_s=to_s, scorings=scorings)
        cut, target = _named(job, around, path, moment.name, moment.onset_s)
        job.check_target(target)
        cuts[target] = cut, moment.title
    files = _media_files(job)
    for target, (cut, title) in cuts.items():
        contents = replace(
            _contents(cut, files, camera, heard), panel=_panel(job, cut, camera, title)
        )
        muxing.write(target, contents, job.progress)
    return list(cuts)


def _cues(job: Job, cut: Selection, unseen: Intervals) -> list[subtitles.Cue]:
    """All scorings would cover the picture, so by default: the reference and the cameras' own."""
    usual = {
        name: scoring
        for name, scoring in cut.scorings.items()
        if name == cut.main or devices.films(cut.night, name)
    }
    return subtitles.cues(
        cut if job.scorings or not usual else replace(cut, scorings=usual), unseen
    )


def _named(
    job: Job, cut: Selection, path: Path, event: str, onset_s: float = 0.0
) -> tuple[Selection, Path]:
    """By the EDF+ convention a name tells the start, of which EDFbrowser reads whole seconds."""
    label = re.sub(r"[\W_]+", "-", event)
    if not job.request.edf_name:
        when = "{}h{}m{}s".format(*clock_time(onset_s).split(":"))
        return cut, path.with_stem(f"{path.stem}_{when}_{label}") if event else path
    if not (zero := cut.night.start):
        remedy = "Give the reference's start in a manifest and merge again, or omit --edf-name."
        raise InputError(cut.night.path, "the date and time of its start are not known", remedy)
    cut = replace(cut, from_s=float(floor(cut.from_s)))
    start = zero + dt.timedelta(seconds=cut.from_s)
    fraction = f".{start.microsecond:06}".rstrip("0").rstrip(".")
    stamp = f"{start:%d}-{MONTHS[start.month - 1]}-{start:%Y_%Hh%Mm%S}{fraction}s"
    kind = label or ("Audio" if path.suffix.lower() == ".wav" else "Video")
    return cut, path.with_stem(f"{path.stem}_{stamp}_{kind}")


def _recorded(night: Night, source: str) -> Intervals:
    """The reference time of a source's clips, less the known gaps within them."""
    recording = night.recordings[source]
    gaps = Intervals(
        (found.from_s, found.to_s)
        for found in recording.findings
        if found.code == FRAMES_MISSING.code and found.from_s is not None and found.to_s
    )
    clips = Intervals((clip.onset_s, end_of(clip)) for clip in recording.clips)
    return moved(clips - gaps, night.clock(source))


def _unrecorded(cut: Selection, source: str, effect: str) -> Intervals:
    """The stretches of the file that the source lacks, which the user is told."""
    whole, recorded = Intervals([(cut.from_s, cut.to_s)]), _recorded(cut.night, source)
    if not list(whole & recorded):
        first_s, last_s = min(recorded)[0], max(recorded)[1]
        remedy = f"It ran from {clock_time(first_s)} to {clock_time(last_s)}; choose a time then."
        raise InputError(cut.night.path, f"{source} recorded nothing in the chosen time", remedy)
    gaps = [(low, high) for low, high in whole - recorded if high - low >= _SHORTEST_GAP_S]
    if gaps:
        low, high = max(gaps, key=lambda gap: gap[1] - gap[0])
        where = f"from {clock_time(low)} to {clock_time(high)}"
        if len(gaps) > 1:
            where = f"in {len(gaps)} stretches, the longest {where}"
        cut.findings.append(NOT_RECORDED.found(f"{source} recorded nothing {where}. {effect}"))
    return Intervals(gaps)


def _media_files(job: Job) -> MediaFiles:
    files, folder = MediaFiles(job.selection.night), job.request.folder
    if folder and not folder.exists():
        raise InputError(folder, "there is no such folder", "Check the name given to --media.")
    if folder:
        files.search(job.selection.night, folder)
    return files


def _feed(cut: Selection, files: MediaFiles, source: str, *, sound: bool) -> muxing.Feed | None:
    retiming = Retiming(cut.night.clock(source), cut.from_s, cut.to_s)
    clips = files.clips(cut.night, source, retiming.own_from_s, retiming.own_to_s)
    clips = retiming.needed([clip for clip in clips if clip.has_sound or not sound])
    return muxing.Feed(clips, retiming) if clips else None


def _contents(cut: Selection, files: MediaFiles, camera: str, heard: str | None) -> muxing.Contents:
    sound = _feed(cut, files, heard, sound=True) if heard else None
    return muxing.Contents(cut.to_s - cut.from_s, _feed(cut, files, camera, sound=False), sound)


def _panel(job: Job, cut: Selection, camera: str, title: str) -> Panel:
    traces = cut.channels if job.channels else usual_traces(cut, camera)
    if len(traces) > MOST_TRACES:
        cause = f"{len(traces)} channels are chosen, and {MOST_TRACES} fit beneath a video"
        raise InputError(cut.night.path, cause, "Choose fewer with --channel.")
    return Panel(cut, traces, title, job.request.events)

"""Which camera is shown, and which device is heard."""

from __future__ import annotations

from collections.abc import Sequence

from fusion._export.selection import Selection
from fusion._store import Night
from importers import FindingKind, InputError

OTHER_DEVICE = FindingKind("export-other-device")


def for_video(selection: Selection, wanted: Sequence[str]) -> tuple[str, str | None]:
    """The camera, with its own sound unless another source is named beside it."""
    night = selection.night
    _check(night, wanted)
    cameras = [name for name in night.recordings if films(night, name)]
    camera = _one(selection, cameras, [name for name in wanted if name in cameras][:1], "video")
    others = [name for name in wanted if name != camera]
    if len(others) > 1 or (others and not _hears(night, others[0])):
        remedy = "Give --source for one camera, and at most once more for the sound."
        raise InputError(night.path, f"{' and '.join(wanted)} do not make one video", remedy)
    if others or _hears(night, camera):
        return camera, others[0] if others else camera
    heard = [n for n in night.recordings if _hears(night, n) and n not in night.unaligned]
    if heard:
        remedy = f"Add --source {heard[0]} for its sound."
        selection.findings.append(OTHER_DEVICE.found(f"{camera} is silent.", remedy=remedy))
    return camera, None


def for_sound(selection: Selection, wanted: Sequence[str]) -> str:
    """A microphone before a camera."""
    night = selection.night
    _check(night, wanted)
    heard = [name for name in night.recordings if _hears(night, name)]
    if len(wanted) > 1 or not set(wanted) <= set(heard):
        remedy = f"Give one of the sources with sound: {', '.join(heard) or 'there is none'}."
        raise InputError(night.path, f"{' and '.join(wanted)} is not one source of sound", remedy)
    return _one(selection, sorted(heard, key=lambda name: films(night, name)), wanted, "sound")


def _one(selection: Selection, names: list[str], wanted: Sequence[str], what: str) -> str:
    night = selection.night
    if not names:
        remedy = f"Merge the night with its {what} files; signals alone go to .edf or .h5."
        raise InputError(night.path, f"the study has no {what} file", remedy)
    aligned = [name for name in names if name not in night.unaligned]
    chosen = (wanted or aligned or names)[0]
    night.clock(chosen)
    if not wanted and len(aligned) > 1:
        remedy = f"Choose {' or '.join(aligned[1:])} with --source."
        cause = f"The {what} is that of {chosen}."
        selection.findings.append(OTHER_DEVICE.found(cause, remedy=remedy))
    return chosen


def _check(night: Night, wanted: Sequence[str]) -> None:
    for name in wanted:
        night.clock(name)


def films(night: Night, source: str) -> bool:
    clips = night.recordings[source].clips if source in night.recordings else ()
    return any(clip.kind == "video" for clip in clips)


def _hears(night: Night, source: str) -> bool:
    return any(clip.has_sound for clip in night.recordings[source].clips)

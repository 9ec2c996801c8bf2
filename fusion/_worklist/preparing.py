"""The screen before a merge: a night's files with their questions, a still, and saving."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fusion._review import media
from fusion._review.edits import Refused
from fusion._worklist import answers, manifests
from fusion._worklist.bounds import require_within
from fusion._worklist.manifests import Content
from fusion._worklist.nights import NightFiles
from fusion._worklist.recognising import Recognition, described, recognise
from importers import EVENT_TYPES, POSITIONS, STAGES, Clip
from importers.reading.roles import ROLES

_SITES = {"flow": ("pressure", "thermal", "cpap"), "effort": ("thorax", "abdomen")}
_DERIVED_ROLES = ("posture_change", "quality", "feature")  # no device records these
_CHOICES = {
    "roles": [
        f"{role}:{site}".rstrip(":")
        for role in ROLES
        for site in (*_SITES.get(role, ()), "")
        if role not in _DERIVED_ROLES
    ],
    "position_codes": POSITIONS,
    "stage_codes": STAGES,
    "labels": (*EVENT_TYPES, *STAGES, *POSITIONS),
}


class Preparing:
    def __init__(self) -> None:
        self._clips: dict[tuple[str, str], tuple[Clip, ...]] = {}  # by night and source

    def begin(self, night: NightFiles, root: Path) -> dict[str, Any]:
        """With the night's manifest, or a draft of one."""
        content, reused = manifests.read(night.manifest, root), False
        revision = manifests.revision(night.manifest)
        if not content:
            content, _, reused = answers.drafted(night, root)
        return {
            "name": night.name,
            "merged": night.study.exists(),
            "manifest": night.manifest.name,
            "revision": revision,
            "content": content,
            "reused": reused,
            "choices": _CHOICES,
            **self.again(night, root, content),
        }

    def again(self, night: NightFiles, root: Path, content: Content) -> dict[str, Any]:
        """With answers that are not saved yet."""
        found = recognise(night, root, content)
        self._note_clips(night, found)
        return described(found, night.manifest)

    def _note_clips(self, night: NightFiles, found: Recognition) -> None:
        for device in found.devices:
            if device.bare and device.source.medium == "video":
                self._clips[night.id, device.source.name] = device.bare.clips

    def still(self, night: NightFiles, root: Path, source: str, share: float) -> bytes:
        """The JPEG at a share of a video's length."""
        clips = self._clips.get((night.id, source))
        if not clips:
            raise Refused(f"There is no video named {source!r}.")
        own_s = share * (clips[-1].onset_s + clips[-1].duration_s)
        clip = next((clip for clip in reversed(clips) if clip.onset_s <= own_s), clips[0])
        require_within([clip.path], root)
        return media.still(clip, min(own_s, clip.onset_s + clip.duration_s))


def save(night: NightFiles, root: Path, content: Content, seen: str, *, share: bool) -> str:
    """Write the manifest, and return its revision. `share` offers its answers to other nights."""
    if not content.get("sources"):
        raise Refused("Every device is left out. Tick at least one.")
    manifests.save(content, night.manifest, root, seen)
    if share:
        answers.remember(night, root, content)
    return manifests.revision(night.manifest)

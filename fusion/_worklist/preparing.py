"""The screen before a merge: a night's files with their questions, a still, and saving."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fusion import _store
from fusion._nights.finder import NightFiles
from fusion._nights.manifests import LEFT_OUT, as_list, file_names
from fusion._review.edits import Refused
from fusion._worklist import answers, manifests, previews
from fusion._worklist.bounds import require_within
from fusion._worklist.manifests import Content
from fusion._worklist.recognising import Recognition, described, recognise
from importers import EVENT_TYPES, POSITIONS, STAGES, InputError, Recording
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
        self._videos: dict[tuple[Path, str], Recording] = {}  # by night and source
        self._shown: dict[Path, list[str]] = {}  # by night, the files that a person has seen in it

    def begin(self, night: NightFiles, root: Path) -> dict[str, Any]:
        """With the night's manifest, or a draft of one."""
        revision, draft = (
            manifests.revision(night.manifest),
            answers.drafted(night, root, lab_answers=True),
        )
        content = draft.content
        self._shown.setdefault(night.study, list(file_names(content)))
        return {
            "name": night.name,
            "merged": night.study.exists(),
            "merged_sources": _merged_sources(night),
            "manifest": night.manifest.name,
            "revision": revision,
            "content": content,
            "gone": draft.gone,
            "new": draft.new,
            "unsure": night.unsure,
            "reused": draft.reused,
            "choices": _CHOICES,
            **self.again(night, root, content),
        }

    def again(self, night: NightFiles, root: Path, content: Content) -> dict[str, Any]:
        """With answers that are not saved yet."""
        found = recognise(night, root, content)
        self._note_videos(night, found)
        return described(found, night.manifest)

    def save(
        self, night: NightFiles, root: Path, content: Content, seen: str, *, share: bool
    ) -> str:
        """Write the manifest, and return its revision. `share` offers its answers to the lab."""
        if not content.get("sources"):
            raise Refused("Every device is left out. Tick at least one.")
        unticked = dict.fromkeys(
            [*as_list(content.get(LEFT_OUT, [])), *self._shown.get(night.study, ())]
        )
        left_out = [
            name for name in unticked if name not in {*file_names(content)} and "*" not in str(name)
        ]
        manifests.save(content | {LEFT_OUT: left_out}, night.manifest, root, seen)
        self._shown.pop(night.study, None)
        if share:
            answers.remember(night, root, content)
        return manifests.revision(night.manifest)

    def _note_videos(self, night: NightFiles, found: Recognition) -> None:
        for device in found.devices:
            if device.bare and device.source.medium == "video":
                self._videos[night.study, device.source.name] = device.bare

    def still(self, night: NightFiles, root: Path, source: str, share: float) -> bytes:
        """The JPEG at a share of a video's length."""
        video = self._videos.get((night.study, source))
        if not video:
            raise Refused(f"There is no video named {source!r}.")
        require_within([clip.path for clip in video.clips], root)
        return previews.still(video, share)


def _merged_sources(night: NightFiles) -> list[str]:
    try:
        return list(_store.load(night.study).recordings)
    except InputError:
        return []

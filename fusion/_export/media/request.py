"""What a user may ask of a video or sound export. Light to import: the help text needs it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

VIDEO_ENDINGS = (".mp4", ".mkv")
ENDINGS = (*VIDEO_ENDINGS, ".wav", ".vtt")
USUAL_CLIPS = 20


@dataclass(frozen=True)
class Request:
    sources: Sequence[str] = ()
    events: Sequence[str] = ()
    max_clips: int = USUAL_CLIPS
    traces: bool = False
    edf_name: bool = False
    folder: Path | None = None  # of moved files

    def __post_init__(self) -> None:
        for name in ("sources", "events"):  # a lone word is not meant letter by letter
            words = getattr(self, name)
            object.__setattr__(self, name, (words,) if isinstance(words, str) else tuple(words))

    @property
    def drawn(self) -> bool:
        return self.traces or bool(self.events)

    def check(self, path: Path, *, anonymize: bool, channels: bool, tabular: bool) -> None:
        """Refuse what the file's ending cannot honour. `tabular`: a content or a rate is given."""
        from importers import InputError

        ending = path.suffix.lower()
        if ending not in ENDINGS:
            if self != Request():
                cause = (
                    "--source, --events, --traces, --edf-name and --media are for video or sound"
                )
                raise InputError(path, cause, f"End the name in one of: {', '.join(ENDINGS)}.")
            return
        if anonymize and ending != ".vtt":
            cause = "a video shows the patient and sound holds voices, so neither can be anonymized"
            remedy = "Export the signals made from them to .edf or .h5, or leave out --anonymize."
            raise InputError(path, cause, remedy)
        if tabular:
            raise InputError(path, f"a {ending} file has no --content or --rate", "Leave them out.")
        if self.drawn and ending not in VIDEO_ENDINGS:
            cause = "--events and --traces make video"
            raise InputError(path, cause, "End the name in .mp4 or .mkv.")
        if channels and not self.drawn:
            remedy = "Add --traces, or choose a camera or a microphone with --source."
            raise InputError(path, "--channel chooses the traces beneath a video", remedy)
        if self.max_clips < 1:
            raise InputError(path, f"--max-clips is {self.max_clips}", "Give 1 or more.")

"""Messages for the browser, where there are buttons instead of paths, options and a manual."""

from __future__ import annotations

import re
from dataclasses import asdict
from typing import Any

from importers import Finding

_HERE = re.compile(r",? (?:in|with) `sleep-fusion (?:review|open|periods)[^`]*`")
_OF_THE_TERMINAL = re.compile(
    r"`|(?<!\w)--[a-z]|(?<!\S)-o\b|docs/|\.md\b|[Mm]anifest|\w=|Study\.|pip "
)
_FOLDERS = re.compile(r"""(?<![^\s'"(])(?:[A-Za-z]:|\\)?[\\/](?:(?:(?![.,] )[^\\/:\n])+[\\/])+""")
_SHIFT = re.compile(r"--scoring .* --shift (-?[\d.]+)( --events-only)?`")
_BUTTONS = {  # the first that a remedy asks for
    "periods": re.compile(r"sleep-fusion periods"),
    "clocks": re.compile(r"sleep-fusion sync(?!.*--scoring)|--(?:offset|mark|trust-header)"),
    "files": re.compile(
        r"[Mm]anifest|[Mm]erge|sleep-fusion info|leave it out|file|--(?:role|label|start|age|kind|"
        r"region|reference|stage-code|position-code|date-order)"
    ),
}


def plain_remedy(text: str) -> str:
    """Without the clauses that only a terminal can follow."""
    sentences = []
    for sentence in re.split(r"(?<=[.!?])\s+", _HERE.sub("", text)):
        first, *others = re.split(r"(, or |; |: )", sentence)
        if not _OF_THE_TERMINAL.search(first):
            clauses = (a + b for a, b in zip(others[::2], others[1::2], strict=True))
            kept = first + "".join(c for c in clauses if not _OF_THE_TERMINAL.search(c))
            sentences.append(kept if kept == sentence else f"{kept.rstrip('.')}.")
    return _FOLDERS.sub("", " ".join(sentences))


def plain(text: str) -> str:
    """A cause, perhaps with its remedy. The first sentence always stays."""
    first, *rest = re.split(r"(?<=[.!?])\s+", text, maxsplit=1)
    return " ".join(filter(None, (_FOLDERS.sub("", first), *map(plain_remedy, rest))))


def for_browser(found: Finding) -> dict[str, Any]:
    """With the `button` that takes the place of its remedy, and the `shift` that it proposes."""
    shift = _SHIFT.search(found.remedy)
    return asdict(found) | {
        "cause": plain(found.cause),
        "remedy": plain_remedy(found.remedy).replace(" To move it.", ""),
        "button": next(
            (name for name, asks in _BUTTONS.items() if asks.search(found.remedy)), None
        ),
        "shift": shift and {"shift_s": float(shift[1]), "events_only": bool(shift[2])},
    }

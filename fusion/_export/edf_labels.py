"""Channel names in the 16 ASCII characters that EDF allows."""

from __future__ import annotations

from collections.abc import Sequence

from fusion._export.edf_header import LABEL_WIDTH, plain
from fusion._export.selection import Selection
from importers import FindingKind
from importers.formats.edf.exported import original_name

LABELS_TRANSLITERATED = FindingKind("export-labels-transliterated")
_RESERVED = ("EDF Annotations", "BDF Annotations")
_SHORTEST_PREFIX = 5  # letters of a source's name; the importer knows its channels by them


def labels(selection: Selection) -> list[str]:
    """Distinct labels; another source's begin with its name, as far as it fits."""
    taken: list[str] = []
    for channel in selection.channels:
        label = plain(channel.signal.label)[:LABEL_WIDTH] or "signal"
        if channel.source != selection.night.reference:
            room = max(_SHORTEST_PREFIX, LABEL_WIDTH - 1 - len(label))
            label = f"{plain(channel.source)[:room].strip()} {label}".strip()
        label, count = label[:LABEL_WIDTH].strip(), 1
        unique = label
        while unique in taken or unique in _RESERVED:
            count += 1
            unique = f"{label[: LABEL_WIDTH - 1 - len(str(count))]}-{count}"
        taken.append(unique)
    return taken


def originals(selection: Selection, written: Sequence[str]) -> list[str]:
    """Annotations with the names that the header cannot spell, of which the user is told."""
    texts, changes = [], []
    for channel, label in zip(selection.channels, written, strict=True):
        if not channel.name.isascii():
            texts.append(original_name(label, channel.name))
        own = channel.source == selection.night.reference
        if not (name := channel.signal.label if own else channel.name).isascii():
            changes.append(f"{name} as {label}")
    if changes:
        cause = f"EDF's header holds only ASCII. Written: {', '.join(changes)}."
        selection.findings.append(LABELS_TRANSLITERATED.found(cause))
    return texts

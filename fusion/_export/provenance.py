"""What every export says of itself, as far as its format has room."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from fusion._analysis.age import age_of
from fusion._analysis.clock_findings import clock_findings
from fusion._export.pseudonyms import is_anonymized
from fusion._export.selection import Selection
from fusion._store import Night
from fusion._version import __version__
from importers.sources import own_exports
from sync import Alignment


def provenance(selection: Selection) -> dict[str, Any]:
    """The version, the clocks, the inputs, and the standing of each scoring."""
    night, sources = selection.night, selection.night.recordings
    return {
        "version": __version__,
        "reference": night.reference,
        "anonymized": is_anonymized(night),
        "age_y": child_age(selection),
        "clocks": {name: clock(alignment) for name, alignment in night.alignments.items()},
        "cautions": _cautions(selection.night, sources),
        "kinds": {name: r.kind for name, r in sources.items() if r.kind != "other"},
        "codes": {c.name: dict(c.signal.codes) for c in selection.channels if c.signal.codes},
        "main": selection.plain,
        "scorings": {name: standing(selection, name) for name in selection.scorings},
        "inputs": [entry.to_json() for entry in night.inputs],
    }


def _cautions(night: Night, sources: Iterable[str]) -> dict[str, list[dict[str, str]]]:
    """Of each source's clock and of reading its signals, which a later merge could not find."""
    scored = {
        file for scoring in night.scorings.values() for file in scoring.origin.get("files", ())
    }
    of_clocks, keys = list(clock_findings(night)), ("code", "level", "cause", "remedy")

    def own(source: str) -> list[dict[str, str]]:
        read = (found for found in night.recordings[source].findings if found.file not in scored)
        found = (*read, *(found for found in of_clocks if found.about == source))
        return [{key: getattr(f, key) for key in keys} for f in found if f.level != "note"]

    return {source: own(source) for source in sources}


def child_age(selection: Selection) -> int | None:
    """In years. It decides the rules, which an adult's does not."""
    return int(age_of(selection.night) or 0) if selection.results.child else None


def clock(alignment: Alignment) -> dict[str, Any]:
    """`verified_s` is the reference's time in which the signals bear the clock out."""
    segments = alignment.clock.segments if alignment.clock else ()
    spans = alignment.clock.spans if alignment.clock else lambda low, high: []
    return {
        "status": alignment.status,
        "method": alignment.method,
        "uncertainty_s": alignment.uncertainty_s,
        "verified_s": [span for low, high in alignment.verified for span in spans(low, high)],
        "segments": list(map(asdict, segments)),
    }


def clock_sentences(selection: Selection) -> list[str]:
    sentences = []
    for name, found in selection.night.alignments.items():
        parts = [{"manual": "set by hand"}.get(found.status, found.status)]
        if found.clock and found.status != "reference":
            parts.append(f"offset {float(found.clock.to_reference(0.0)):.3f} s")
            parts.append(f"drift {found.clock.drift_ppm:.1f} ppm")
            if (count := len(found.clock.segments)) > 1:
                parts.append(f"{count} segments")
            if found.uncertainty_s is not None:
                parts.append(f"within {found.uncertainty_s:.2g} s")
        sentences.append(f"Clock of {name}: {', '.join(parts)}.")
    return sentences


def standing(selection: Selection, name: str) -> dict[str, Any]:
    scoring, results = selection.scorings[name], selection.results
    doubts = (found.code for found in results.scorings[name].findings if found.level == "doubt")
    return {
        "kind": scoring.kind or "imported",
        "source": scoring.source,
        "method": scoring.origin.get("method"),
        "scores_breathing": scoring.scores_breathing,
        "signed": any(found.scoring == name and found.stands for found in results.sign_offs),
        "doubts": list(dict.fromkeys(doubts)),
    }


def stamp(selection: Selection, name: str) -> str:
    told = standing(selection, name)
    return own_exports.stamp(__version__, told["kind"], told["doubts"], signed=told["signed"])

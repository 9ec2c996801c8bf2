"""What several commands print about a study."""

from __future__ import annotations

import textwrap
from typing import Any

import typer

import fusion
from fusion._cli.console import number, say, show_table, warn

UNALIGNED_STATUS = 3
_NOTE_WIDTH = 100
DISCLAIMER = "Research software, not a medical device: a person must review these results."


def show_warnings(info: dict[str, Any]) -> None:
    for text in info["warnings"]:
        warn(text)
    for name, source in info["sources"].items():
        for text in source["warnings"]:
            warn(f"{name}: {text}")


def show_clocks(info: dict[str, Any]) -> None:
    rows = []
    for name, source in info["sources"].items():
        clock = source["clock"]
        first = clock["segments"][0] if clock["status"] in ("aligned", "manual") else {}
        verified = sum(high - low for low, high in clock["verified"])
        rows.append(
            (
                name,
                clock["status"],
                number(first.get("offset_s"), 3),
                number(first.get("drift_ppm")),
                len(clock["segments"]) if first else None,
                number(clock["uncertainty_s"] if first else None, 3),
                f"{min(1, verified / source['duration_s']):.0%}" if first else None,
            )
        )
    headings = ("source", "clock", "offset s", "drift ppm", "segments", "within s", "verified")
    show_table("Clocks", headings, rows, text_columns=2)
    warn_of_clocks(info)


def warn_of_clocks(info: dict[str, Any]) -> None:
    for name, source in info["sources"].items():
        clock = source["clock"]
        text = " ".join(filter(None, (clock["reason"], clock["next_step"])))
        if clock["status"] == "unaligned":
            warn(f"{name} is unaligned, and left out of comparisons and exports. {text}")
        elif text:
            warn(f"{name}: {text}")


def show_indices(comparison: dict[str, Any]) -> None:
    results = comparison["scorings"] | comparison["unaligned"]
    rows = [
        (
            name + " (unaligned)" * (name in comparison["unaligned"]),
            result["index"],
            result["severity"],
            number(result["ahi"]),
            number(result["hours"], 2),
            number(result["ahi_by_hypnogram"]),
            *(
                number((result["agreement"] or {}).get(key), 2)
                if name != comparison["baseline"]
                else None
                for key in ("sensitivity", "ppv", "f1", "sleep_wake_kappa")
            ),
        )
        for name, result in results.items()
        if result["events"] is not None
    ]
    if not rows:
        say(
            "There is no AHI: no source has scored breathing events, or a breathing signal that "
            "is sampled fast enough to score.\n"
        )
    else:
        baseline = comparison["baseline"]
        against = f", against {baseline}" if baseline else ""
        if baseline in results and results[baseline]["events"] is None:
            against += ", in which none are scored"
        headings = ("scoring", "index", "severity", "per h", "hours", "by hypnogram")
        agreement = ("sens.", "PPV", "F1", "kappa")
        show_table(f"Breathing events{against}", (*headings, *agreement), rows, text_columns=3)
    for name, result in results.items():
        measures, facts = result["origin"].get("measures", {}), []
        if rate := measures.get("breathing_rate_per_min"):
            facts.append(f"{rate:.1f} breaths a minute.")
        if snores := result["event_types"].get("snore"):
            facts.append(f"{snores} snore{'s' * (snores > 1)}.")
        if "odi_3" in measures:
            facts.append(
                f"ODI {measures['odi_3']:.1f}; {measures['under_90_min']:.0f} min under 90 %."
            )
        if facts or result["notes"]:
            text = f"{name}: {' '.join([*facts, *result['notes']])}"
            say(textwrap.fill(text, _NOTE_WIDTH, subsequent_indent="  "))


def conclude(study: fusion.Study, *, imported: bool = False) -> None:
    """Print where a study stands after a change, and end with the status that fits."""
    info = study.info()
    if imported:
        show_warnings(info)
    if len(study.sources) > 1:
        show_clocks(info)
    show_indices(study.compare().to_dict())
    say(f"\nStudy:  {study.path}")
    if (report := study.path.with_suffix(".html")).exists():
        say(f"Report: {report.resolve()}")
    say(DISCLAIMER)
    if study.unaligned:
        raise typer.Exit(UNALIGNED_STATUS)

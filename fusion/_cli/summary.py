"""What several commands print about a study."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

import fusion
from fusion._cli.console import index_range, number, remark, say, show_table, warn

UNALIGNED_STATUS = 3
_NOTE_WIDTH = 100
DISCLAIMER = "Research software, not a medical device: a person must review these results."


def show_findings(findings: Sequence[dict[str, Any]], study: Path | None = None) -> None:
    """Work set aside, doubts, then cautions. The notes of a `study` are folded into one line."""
    from importers import Finding

    notes = [found for found in findings if found["level"] == "note"]
    for found in sorted(findings, key=lambda found: found["code"] != "work-set-aside"):
        if found not in notes:
            warn(Finding(**found).line)
        elif not study:
            remark(Finding(**found).line)
    if notes and study:
        codes = ", ".join(dict.fromkeys(found["code"] for found in notes))
        amount = f"{len(notes)} note{'s' * (len(notes) > 1)}"
        remark(f'{amount} ({codes}); to read: sleep-fusion info "{study}"')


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
                number(clock["drift_ppm"] if first else None),
                len(clock["jumps"]) if first else None,
                number(clock["uncertainty_s"] if first else None, 3),
                f"{min(1, verified / source['duration_s']):.0%}" if first else None,
            )
        )
    headings = ("source", "clock", "offset s", "drift ppm", "jumps", "within s", "verified")
    show_table("Clocks", headings, rows, text_columns=2)


def show_indices(comparison: dict[str, Any]) -> None:
    results = comparison["scorings"] | comparison["unaligned"]
    rows = [
        (
            name + " (unaligned)" * (name in comparison["unaligned"]),
            result["index"] + f" {result['rule']}" * (result["rule"] == comparison["rule"]),
            "in doubt" if result["in_doubt"] else result["severity_range"],
            number(result["ahi"]),
            index_range(result["ahi_range"]),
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
        against += f", by rule {comparison['rule']}" if comparison["rule"] else ", as scored"
        headings = ("scoring", "index", "severity", "per h", "range", "hours", "by hypnogram")
        agreement = ("sens.", "PPV", "F1", "kappa")
        show_table(f"Breathing events{against}", (*headings, *agreement), rows, text_columns=3)
    _show_sleep(comparison)
    if len(rows) > 1 and comparison["leading"]:
        say(f"The report leads with {comparison['leading']}.")
    for name, result in results.items():
        if facts := list(_facts(result)):
            say(textwrap.fill(f"{name}: {' '.join(facts)}", _NOTE_WIDTH, subsequent_indent="  "))
    for name, result in results.items():
        if result["in_doubt"]:
            codes = dict.fromkeys(f["code"] for f in result["findings"] if f["level"] == "doubt")
            say(f"{name} is in doubt ({', '.join(codes)}): look before you use its figures.")


def _show_sleep(comparison: dict[str, Any]) -> None:
    """Where the table of events does not tell it all: there are stages to compare, or no events."""
    slept = {n: r for n, r in comparison["scorings"].items() if r["sleep"]}
    others = {n: r["agreement"] or {} for n, r in slept.items() if n != comparison["baseline"]}
    staged = any(found.get("stage_kappa") is not None for found in others.values())
    if not staged and all(result["events"] is not None for result in slept.values()):
        return
    rows = []
    for name, result in slept.items():
        sleep, epochs = result["sleep"], others.get(name, {}).get("epochs") or {}
        rows.append(
            (
                name,
                number(sleep["sleep_h"], 2),
                f"{sleep['efficiency']:.0%}",
                *(number(sleep[key]) for key in ("latency_min", "awake_after_onset_min")),
                epochs.get("classes"),
                *(number(epochs.get(key), 2) for key in ("accuracy", "kappa", "pabak")),
            )
        )
    headings = ("scoring", "sleep h", "efficiency", "latency min", "WASO min", "classes")
    show_table("Sleep and stages", (*headings, "accuracy", "kappa", "PABAK"), rows)


def _facts(result: dict[str, Any]) -> Iterator[str]:
    """What a scoring says beside its index."""
    measures, estimated = result["origin"].get("measures", {}), result["by_estimated_sleep"]
    if estimated and estimated["ahi"] is not None:
        yield "Estimated sleep {hours:.1f} h, with {ahi:.1f} events an hour.".format(**estimated)
    if (ruled := result["by_rule"]) and ruled["ahi"] is not None and "method" in result["origin"]:
        lacking = "" if ruled["oximetry"] else ", with no oximeter to confirm hypopneas"
        yield f"By rule {ruled['rule']} as written, {result['index']} {ruled['ahi']:.1f}{lacking}."
    if result["rdi"] != result["ahi"]:
        yield f"RDI {number(result['rdi'])}."
    if rate := measures.get("breathing_rate_per_min"):
        yield f"{rate:.1f} breaths a minute."
    if periodic := measures.get("periodic_breathing_min"):
        yield f"{periodic:.0f} min of periodic breathing."
    if snores := result["event_types"].get("snore"):
        yield f"{snores} snore{'s' * (snores > 1)}."
    if "odi_3" in measures:
        hours = f" per hour of {measures['oximetry_basis']}" if "oximetry_basis" in measures else ""
        yield f"ODI {measures['odi_3']:.1f}{hours}; {measures['under_90_min']:.0f} min under 90 %."


def conclude(study: fusion.Study) -> None:
    """Print where a study stands after a change, and end with the status that fits."""
    info = study.info()
    show_findings(info["findings"], study.path)
    if len(study.sources) > 1:
        show_clocks(info)
    show_indices(study.compare().to_dict())
    say(f"\nStudy:  {study.path}")
    if (report := study.path.with_suffix(".html")).exists():
        say(f"Report: {report.resolve()}")
    say(DISCLAIMER)
    if study.unaligned:
        raise typer.Exit(UNALIGNED_STATUS)

"""Commands that read a study: info, events, compare, report."""

from __future__ import annotations

from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

import fusion
from fusion._cli import options, signing, summary
from fusion._cli.console import number, progress_bars, say, show_json, show_table, warn
from fusion._times import clock_time

_KINDS = ("missed", "extra", "other_type")


def info(
    path: Annotated[Path, typer.Argument(help="A study, or a file, folder or manifest.")],
    as_json: options.Json = False,
    roles: options.Roles = None,
    positions: options.Positions = None,
    stages: options.Stages = None,
    labels: options.Labels = None,
    start: options.Start = None,
    dates: options.Dates = None,
    kinds: options.Kinds = None,
) -> None:
    """Show what a study holds, or what merge would find in a file or folder."""
    found = fusion.info(
        path, hints=options.hints(roles, positions, stages, labels, start, dates, kinds=kinds)
    )
    summary.show_findings(found["findings"])
    if as_json:
        show_json(found)
        return
    for name, source in found["sources"].items():
        _show_source(name + " (reference)" * (name == found["reference"]), source)
    if "scorings" in found:
        summary.show_clocks(found)
        signing.show_scorings(found)


def _show_source(title: str, source: dict[str, Any]) -> None:
    start = (source["start"] or "unknown").replace("T", " ")
    length = clock_time(source["duration_s"])
    kind = f" ({source['kind']})" * (source["kind"] != "other")
    say(f"{title}: {source['format']}{kind}, start {start}, length {length}")
    if source["patient"]:
        say(f"Patient: {source['patient']}")
    for key, heading in (("epochs", "Epochs"), ("events", "Events")):
        if source[key]:
            say(f"{heading}: {', '.join(f'{name} {count}' for name, count in source[key].items())}")
    if source["beats"]:
        say(f"Heartbeats: {source['beats']}")
    if gaps := source["gaps"]:
        say(f"Gaps: {len(gaps)}, {clock_time(sum(high - low for low, high in gaps))} in all")
    for file, columns in groupby(source["columns"], key=lambda column: column["file"]):
        say(f"Columns of {file}: " + "; ".join(f"{c['heading']} = {c['use']}" for c in columns))
    rows = [
        (s["label"], ":".join(filter(None, (s["role"], s["site"]))), s["unit"], f"{s['rate_hz']:g}")
        for s in source["signals"]
    ]
    if rows:
        show_table("", ("signal", "role", "unit", "Hz"), rows, text_columns=3)
    else:
        say()


def events(
    path: options.StudyPath,
    scoring: Annotated[str | None, typer.Option(help="Only this scoring.")] = None,
    types: Annotated[list[str] | None, typer.Option("--type", help="Only this type.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the scored events, in seconds on the reference clock."""
    study = fusion.Study(path)
    found = study.events(scoring).to_dict("records")
    rows = [row for row in found if not types or row["type"] in types]
    if types and not rows:
        warn(f"no event has that type; there are: {', '.join(sorted({r['type'] for r in found}))}")
    summary.show_findings(study.info()["findings"], path)
    if as_json:
        show_json(rows)
        return
    width = max([7, *map(len, study.scorings)])
    say(f"{'scoring':{width}} {'type':17} {'time':>8} {'onset s':>9} {'length s':>8} confidence")
    for row in rows:
        say(
            f"{row['scoring']:{width}} {row['type']:17} {clock_time(row['onset_s']):>8} "
            f"{row['onset_s']:9.1f} {row['duration_s']:8.1f} {number(row['confidence'], 2):>10} "
            f"{', '.join(row['support']) or row['text']}".rstrip()
        )


def compare(
    path: options.StudyPath,
    scorings: Annotated[
        list[str] | None, typer.Argument(metavar="[SCORING...]", help="Default: all.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="SCORING", help="Default: reference. Or consensus, of all scorers."),
    ] = None,
    disagreements: Annotated[
        bool, typer.Option("--disagreements", help="List each missed, extra or retyped event.")
    ] = False,
    begin: signing.From = None,
    end: signing.To = None,
    rule: options.HypopneaRule = None,
    overlap: options.Overlap = 0.0,
    methods: Annotated[
        bool, typer.Option("--methods", help="Print only a methods paragraph for a paper.")
    ] = False,
    count_wake: options.CountWake = False,
    as_json: options.Json = False,
) -> None:
    """Compare scorings: AHI by stage and position, event agreement, sleep/wake agreement."""
    study = fusion.Study(path)
    from_s, to_s = signing.moment(begin, "--from"), signing.moment(end, "--to")
    comparison = study.compare(
        *scorings or (),
        against=against,
        count_wake=count_wake,
        from_s=from_s,
        to_s=to_s,
        rule=rule and rule.value,
        overlap=overlap,
    )
    found = comparison.to_dict()
    summary.show_findings(found["findings"], path)
    if as_json:
        show_json(found)
        return
    if methods:
        say(comparison.methods)
        return
    summary.show_indices(found)
    say()
    signing.show_periods(found)
    results = found["scorings"]
    _show_rates("stage", {n: r["by_stage"] | r["by_state"] for n, r in results.items()})
    _show_rates("position", {n: r["by_position"] for n, r in results.items()})
    for name, result in results.items():
        if result["agreement"] and name != found["baseline"]:
            _show_confusion(
                f"Events of {name}", found["baseline"], result["agreement"]["type_confusion"]
            )
            if (result["agreement"]["epochs"] or {}).get("epochs"):
                _show_confusion(
                    f"Epochs of {name}", found["baseline"], result["agreement"]["stage_confusion"]
                )
        _show_snores(name, result["snores_by_stage"])
        if disagreements and name != found["baseline"]:
            _show_disagreements(name, result["disagreements"])
    _show_pairs(found["pairs"])
    say(summary.DISCLAIMER)


def _show_rates(by: str, tables: dict[str, dict[str, Any]]) -> None:
    rows = [
        (label * (place == 0), name, number(rate["hours"], 2), rate["events"], *_compared(rate))
        for label in dict.fromkeys(label for table in tables.values() for label in table)
        for place, (name, rate) in enumerate((n, t[label]) for n, t in tables.items() if label in t)
    ]
    if rows:
        headings = ("hours", "events", "per h", "sens.", "PPV", "difference (95 %)")
        show_table(f"By {by}", (by, "scoring", *headings), rows, text_columns=2)


def _compared(rate: dict[str, Any]) -> list[str | None]:
    if not rate.get("difference_interval"):
        return [number(rate["ahi"]), None, None, None]
    low, high = map(number, rate["difference_interval"])
    shares = (number(rate[key], 2) for key in ("sensitivity", "ppv"))
    return [number(rate["ahi"]), *shares, f"{number(rate['difference'])} ({low} to {high})"]


def _show_confusion(title: str, baseline: str, table: dict[str, dict[str, int]]) -> None:
    from fusion._analysis.agreement import confusion_columns

    columns = confusion_columns(table)
    rows = [(label, *(row.get(c, 0) for c in columns)) for label, row in table.items()]
    if rows:
        show_table(title, (baseline, *(c.replace("_", " ") for c in columns)), rows)


def _show_pairs(pairs: list[dict[str, Any]]) -> None:
    keys = ("f1", "sleep_wake_kappa", "stage_kappa")
    rows = [(p["first"], p["second"], *(number(p[key], 2) for key in keys)) for p in pairs]
    if len(rows) > 1:
        headings = ("scoring", "and", "F1", "sleep/wake kappa", "stage kappa")
        show_table("All pairs", headings, rows, text_columns=2)


def _show_snores(name: str, table: dict[str, Any]) -> None:
    rows = [
        (
            label.replace("_", " "),
            f"{row['share_of_time']:.0%}",
            row["snores"],
            number(row["per_hour"]),
        )
        for label, row in table.items()
    ]
    if rows:
        show_table(f"Snores of {name}", ("stage", "time", "snores", "per h"), rows)


def _show_disagreements(name: str, items: list[dict[str, Any]]) -> None:
    if not items:
        say(f"{name} has no disagreements.\n")
        return
    groups = [
        {"stage": i["stage"], "position": i["position"], "type": i["baseline_type"] or i["type"]}
        for i in items
    ]
    counts = Counter(
        (by, label, item["kind"])
        for item, group in zip(items, groups, strict=True)
        for by, label in group.items()
    )
    rows = [
        (by, label, *(counts[by, label, kind] for kind in _KINDS))
        for by, label in sorted({key[:2] for key in counts})
    ]
    headings = ("by", "", "missed", "extra", "other type")
    show_table(f"Disagreements of {name}", headings, rows, text_columns=2)
    columns = ("kind", "baseline_type", "type", "stage", "position")
    listed = [
        (*(item[key] for key in columns), clock_time(item["onset_s"]), number(item["duration_s"]))
        for item in items
    ]
    show_table("", ("", "baseline", name, *columns[3:], "time", "length s"), listed, text_columns=5)


def report(
    path: options.StudyPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: beside the study.")
    ] = None,
    no_pictures: options.NoPictures = False,
    count_wake: options.CountWake = False,
    force: options.Force = False,
) -> None:
    """Write the HTML report again, with other options."""
    with progress_bars() as progress:
        study = fusion.Study(path, progress=progress)
        written = study.report(output, pictures=not no_pictures, count_wake=count_wake, force=force)
    summary.show_findings(study.info()["findings"], path)
    say(f"Report: {written.resolve()}")

"""The cohort command."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import number, progress_bars, say, show_table, warn
from fusion._cli.summary import DISCLAIMER, UNALIGNED_STATUS

_HEADLINE = ("bias", "ICC(A,1)", "Lin's CCC")
_WARNED = 20


class Paper(StrEnum):
    abad = "abad"
    lopez_picazo = "lopez-picazo"


def _rule(text: str) -> Any:
    return typer.Option(min=0, metavar="HOURS", help=text, rich_help_panel="Leaving nights out")


def cohort(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT", help="A folder of nights, or a table of nights or of AHIs."
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder for the results.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print which files are whose night.")
    ] = False,
    against: Annotated[
        str | None, typer.Option(metavar="SCORING", help="Default: reference. Or consensus.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Default: one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    rules: Annotated[
        list[Paper] | None,
        typer.Option(
            help="A paper's limits. abad: 4 h of sleep. lopez-picazo: 2 h unscored, 1.5 h awake.",
            rich_help_panel="Leaving nights out",
        ),
    ] = None,
    min_sleep: Annotated[float | None, _rule("With less sleep than this.")] = None,
    max_unscored: Annotated[float | None, _rule("With more unscored time than this.")] = None,
    max_wake: Annotated[float | None, _rule("With more wake than this.")] = None,
    exclude_doubts: Annotated[
        bool,
        typer.Option(
            "--exclude-doubts", help="With a doubt.", rich_help_panel="Leaving nights out"
        ),
    ] = False,
    signed: Annotated[
        bool, typer.Option("--signed", help="Take the signed scorings alone, and the baseline.")
    ] = False,
    period: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this period, such as diagnostic.")
    ] = None,
    count_wake: options.CountWake = False,
    rule: options.HypopneaRule = None,
    overlap: options.Overlap = 0.0,
    method: Annotated[
        str | None, typer.Option(help="Also score with this method, such as a plug-in.")
    ] = None,
    file: options.ParametersFile = None,
    no_night_reports: Annotated[
        bool, typer.Option("--no-night-reports", help="Write no report for each night.")
    ] = False,
    anonymize: options.Anonymize = False,
    key: options.Key = None,
    force: Annotated[bool, typer.Option("--force", help="Use a folder with other files.")] = False,
) -> None:
    """Run many nights, and write the tables, figures and report of a validation study."""
    if dry_run:
        _show_grouping(source, output)
        return
    if output is None:
        raise typer.BadParameter("name the folder for the results", param_hint="--output")
    if Paper.abad in (rules or ()) and min_sleep is None:
        min_sleep = 4
    if Paper.lopez_picazo in (rules or ()):
        max_unscored = 2 if max_unscored is None else max_unscored
        max_wake = 1.5 if max_wake is None else max_wake
    with progress_bars() as progress:
        found = fusion.cohort(
            source,
            output,
            against=against,
            workers=workers,
            scheduler=scheduler,
            min_sleep_h=min_sleep,
            max_unscored_h=max_unscored,
            max_wake_h=max_wake,
            exclude_doubts=exclude_doubts,
            signed=signed,
            period=period,
            count_wake=count_wake,
            rule=rule and rule.value,
            overlap=overlap,
            method=method,
            parameters_file=file,
            night_reports=not no_night_reports,
            anonymize=anonymize,
            key=key,
            force=force,
            progress=progress,
        )
    conclude_cohort(found)


def _show_grouping(source: Path, output: Path | None) -> None:
    from fusion._cohort import inputs

    said: list[Any] = []
    given, top = inputs.read(source, output and output.absolute(), None, said), source.absolute()
    if not isinstance(given, list):
        raise fusion.InputError(source, "a table of AHIs has no files to group", "Drop --dry-run.")
    for entry in given:
        files = dict.fromkeys((*entry.inputs, *(entry.found.files if entry.found else ())))
        names = (f.relative_to(top).as_posix() if f.is_relative_to(top) else str(f) for f in files)
        say(f"{entry.subject}, night {entry.night}: {', '.join(names)}")
    for found in said:
        warn(found.line)


def _warn_of_findings(found: fusion.Cohort) -> None:
    """Every doubt, and the first cautions. Notes are only counted."""
    from importers import Finding

    table = found.table("findings").query("subject != ''")
    doubts, cautions = (table[table["level"] == level] for level in ("doubt", "caution"))
    for rows in (doubts, cautions.head(_WARNED)):
        for row in rows.to_dict("records"):
            subject, night = row.pop("subject"), row.pop("night")
            warn(f"{subject}, night {night}: {Finding(**{str(k): row[k] for k in row}).line}")
    if len(cautions) > _WARNED:
        warn(f"findings.csv lists {len(cautions) - _WARNED} more cautions.")


def _show_finding_counts(found: fusion.Cohort, nights: list[dict[Any, Any]]) -> None:
    if len(counts := found.table("finding_counts")):
        show_table("Findings", list(counts.columns), counts.to_numpy().tolist(), text_columns=2)
    if doubted := sum(row["status"] == "included" and row["doubts"] > 0 for row in nights):
        say(
            f"Included nights with a doubt: {doubted}. So the figures below are in doubt too; "
            "--exclude-doubts leaves those nights out.\n"
        )


def conclude_cohort(found: fusion.Cohort) -> None:
    nights = found.table("flow").to_dict("records")
    remarked = [row for row in nights if row["reason"] or row["detail"]]
    remarked.sort(key=lambda row: ("failed", "excluded", "included").index(row["status"]))
    _warn_of_findings(found)
    for warning in found.warnings:
        warn(warning)
    for row in remarked[:_WARNED]:
        why = ": ".join(filter(None, (row["reason"], row["detail"])))
        warn(f"{row['subject']}, night {row['night']}: {why}")
    if len(remarked) > _WARNED:
        warn(f"flow.csv lists {len(remarked) - _WARNED} more.")
    counts = {
        s: sum(row["status"] == s for row in nights) for s in ("included", "excluded", "failed")
    }
    outcome = ", ".join(f"{count} {status}" for status, count in counts.items())
    say(f"Nights: {outcome}; {found.ran} run now.\n")
    _show_finding_counts(found, nights)
    rows: dict[tuple[str, str, int], list[str]] = {}
    for row in found.table("agreement").to_dict("records"):
        if row["measure"] == "ahi" and row["statistic"] in _HEADLINE:
            digits = 2 if row["statistic"] == "bias" else 3
            value, low, high = (number(row[key], digits) for key in ("value", "low", "high"))
            text = "not defined" if value == "-" else value + f" ({low} to {high})" * (low != "-")
            rows.setdefault((row["scoring"], row["baseline"], row["nights"]), []).append(text)
    if rows:
        lines = [[*key, *cells] for key, cells in rows.items()]
        headings = ("scoring", "against", "nights", *_HEADLINE)
        show_table("AHI, with 95 % intervals", headings, lines, text_columns=2)
    kappas = found.table("agreement").query("measure == 'epochs' and statistic == 'kappa'")
    lines = [
        [
            row["scoring"],
            row["group"].replace("all", "stages"),
            *(number(row[k], 2) for k in ("value", "low", "high")),
        ]
        for row in kappas[kappas["group"].isin(["all", "sleep and wake"])].to_dict("records")
    ]
    if lines:
        show_table(
            "Epochs, pooled", ("scoring", "of", "kappa", "from", "to"), lines, text_columns=2
        )
    elif not rows:
        say("Agreement is not defined: no two scorings or nights are left to compare.\n")
    say(f"Tables and figures: {found.folder}\nReport: {found.report}\n{DISCLAIMER}")
    if counts["failed"] == len(nights):
        raise typer.Exit(1)
    if (found.table("alignment")["status"] == "unaligned").any():
        raise typer.Exit(UNALIGNED_STATUS)

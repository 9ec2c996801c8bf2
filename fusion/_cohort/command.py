"""The public `cohort` function."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fusion._analysis.periods import DIAGNOSTIC
from fusion._analysis.results import Counting
from fusion._api.arguments import PathLike
from fusion._api.comparison import checked_counting
from fusion._api.files import DEMO_MARKER
from fusion._cohort import (
    agreement,
    anonymous,
    categories,
    findings,
    flow,
    groups,
    inputs,
    report,
    rescoring,
    schemas,
    tables,
)
from fusion._cohort.methods import paragraph
from fusion._cohort.night import Job, Settings
from fusion._cohort.running import run_all
from fusion._export import pseudonyms
from fusion._export.anonymity import PERIODS, in_own_words
from fusion._files import claim_folder, write_text
from fusion._nights.names import RESULTS_MARKER
from fusion._scoring import registry
from fusion._store import REFERENCE_SCORING
from importers import Finding, FindingKind, InputError, Progress, no_progress

NO_BASELINE = FindingKind("cohort-no-reference")
METHOD_UNUSED = FindingKind("cohort-method-unused")
SPLIT_NIGHTS = FindingKind("cohort-split-nights")


@dataclass(frozen=True)
class Cohort:
    """The results of `cohort`.

    Attributes
    ----------
    folder
        Where the tables, the figures and the nights' studies are.
    report
        The file cohort.html.
    ran
        How many nights this run merged or scored, since no earlier one had finished them.
    warnings
        What you should know before using a figure, a line each.

    Examples
    --------
    >>> results = fusion.cohort("demo", "results", night_reports=False)
    >>> results.report.name
    'cohort.html'
    """

    folder: Path
    report: Path
    ran: int
    warnings: tuple[str, ...] = ()

    def table(self, name: str) -> pd.DataFrame:
        """Read one table of the results.

        Parameters
        ----------
        name
            Its file's stem, such as "nights", "flow" or "agreement".

        Returns
        -------
        pandas.DataFrame
            schemas/cohort-tables.json describes every column.

        Raises
        ------
        ValueError
            If there is no such table.

        Examples
        --------
        >>> results = fusion.cohort("demo", "results", night_reports=False)
        >>> results.table("nights")["scoring"].tolist()
        ['reference', 'psg', 'hsat', 'video', 'fused']
        """
        if name not in schemas.SCHEMAS:
            raise ValueError(f"{name!r} is none of: {', '.join(schemas.SCHEMAS)}")
        return pd.read_parquet(self.folder / f"{name}.parquet")


def cohort(
    source: PathLike,
    output: PathLike,
    *,
    against: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    min_sleep_h: float | None = None,
    max_unscored_h: float | None = None,
    max_wake_h: float | None = None,
    exclude_doubts: bool = False,
    signed: bool = False,
    period: str | None = None,
    count_wake: bool = False,
    rule: str | None = None,
    overlap: float = 0.0,
    method: str | None = None,
    parameters_file: PathLike | None = None,
    night_reports: bool = True,
    anonymize: bool = False,
    key: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Cohort:
    """Merge and score many nights, and write the tables, figures and report of a validation study.

    Run again, it takes only new, failed and changed nights.

    Parameters
    ----------
    source
        A folder of nights, a table of nights, or a table of AHIs alone; see docs/cohort.md.
    output
        The folder of results.
    against
        The baseline scoring; by default "reference". "consensus" is the scorers' majority.
    workers
        Nights at a time; by default one for each core.
    scheduler
        The address of a Dask cluster to run them on.
    min_sleep_h, max_unscored_h, max_wake_h
        Leave out a night with less sleep, more unscored time or more wake, in hours.
    exclude_doubts
        Leave out a night with a doubt. Otherwise it is included, and the statistics are marked.
    signed
        Take only the baseline and the scorings that are as someone signed them.
    period
        Limit each night's figures to the period of this name, such as "diagnostic".
    count_wake, rule, overlap
        As in `Study.compare`.
    method
        Also score each source that this method suits, as METHOD-SOURCE.
    parameters_file
        A file that `fit` wrote, to score with.
    night_reports
        Write each night's report too.
    anonymize
        Write the results under pseudonyms, and keep no study among them.
    key
        The table of pseudonyms; by default one among the user's settings.
    force
        Write into a folder that holds other files.
    progress
        Called as `progress(task, done, total)`.

    Returns
    -------
    Cohort
        The results. A night that fails raises nothing: see the table `flow`.

    Raises
    ------
    InputError
        If the source holds no nights, the options contradict each other, or the folder holds other
        files.

    Examples
    --------
    >>> import pandas as pd
    >>> ahis = {"psg_ahi": [3, 8, 14, 22, 35, 51], "video_ahi": [5, 7, 18, 20, 31, 55]}
    >>> pd.DataFrame(ahis).to_csv("ahis.csv", index_label="subject")
    >>> agreement = fusion.cohort("ahis.csv", "results").table("agreement")
    >>> agreement.query("statistic == 'bias' and group == 'all'")["value"].round(2).item()
    0.5
    """
    path, folder, progress = Path(source), Path(output).absolute(), progress or no_progress
    chosen, values = rescoring.chosen(method, Path(parameters_file) if parameters_file else None)
    rules = flow.Rules(min_sleep_h, max_unscored_h, max_wake_h, exclude_doubts)
    counting = Counting(count_wake, checked_counting(path, rule, overlap), overlap)
    said = list[Finding]()
    _protect(path, folder)
    given = inputs.read(path, folder, against, said)
    if isinstance(given, pd.DataFrame) and rules != flow.Rules(exclude_doubts=exclude_doubts):
        cause = "a table of AHIs has no hypnograms to check the exclusion rules on"
        raise InputError(path, cause, "Drop the rules, and delete those nights' rows instead.")
    if isinstance(given, pd.DataFrame) and (signed or period):
        cause = "a table of AHIs has neither signatures nor periods"
        raise InputError(path, cause, "Drop --signed and --period, or give the nights' studies.")
    if isinstance(given, pd.DataFrame) and (method or rule or overlap):
        cause = "a table of AHIs has no signals to score, and no events to count"
        raise InputError(path, cause, "Drop --method, --rule and --overlap.")
    if signed and chosen:
        cause = "a scoring that is made now is not one that was signed"
        remedy = "Choose either --signed or --parameters and --method."
        raise InputError(parameters_file or path, cause, remedy)
    table, called, private = Path(key) if key else None, anonymous.Names(), list[Finding]()
    anonymous.check_folder(folder, anonymize=anonymize)
    pseudonyms.check_key(table, folder, anonymize=anonymize)
    if anonymize:
        private.append(pseudonyms.key_note(table))
        if isinstance(given, pd.DataFrame):
            given = anonymous.paired(given, table, called, said)
        else:
            given = anonymous.entries(given, table, called, said)
    claim_folder(folder, RESULTS_MARKER, force=force)
    anonymous.mark(folder, anonymize=anonymize)
    shown = period if not anonymize or period in PERIODS else "that was asked for"
    ran, errors, unfit, listed = 0, {}, {}, dict[Any, str]()
    if isinstance(given, pd.DataFrame):
        found = {name: tables.conformed(name, pd.DataFrame()).to_pandas() for name in tables.SHORT}
        found["nights"] = tables.conformed("nights", given).to_pandas()
        baseline = given["baseline"][0]
        listed = dict(given.set_index(["subject", "night"])["excluded"].items())
        for name in schemas.LONG:
            tables.write(folder, name, tables.long_table(name, [], [], []))
    else:
        settings = Settings(
            against or REFERENCE_SCORING,
            count_wake,
            night_reports,
            chosen,
            values,
            bool(method),
            signed,
            period or "",
            counting.rule,
            overlap,
            called(against) if anonymize and against else "",
        )
        baseline, root = (
            settings.baseline,
            anonymous.working_folder(folder) if anonymize else folder,
        )
        jobs = [Job(entry, root, settings) for entry in given if not entry.excluded]
        records, ran = run_all(jobs, workers, scheduler, progress)
        names = tables.shared_names(jobs, records)
        if anonymize:
            names = list(map(called.of_night, names, records))
        found = tables.short_tables(jobs, records, names)
        known = found["nights"].dropna(subset=["ahi", "sleep_h"], how="all")["scoring"].unique()
        if len(known) and baseline not in known:
            remedy = f"Choose --against among: {', '.join(known)}."
            if against:
                raise InputError(path, f"no night has an AHI from {against!r}", remedy)
            said.append(NO_BASELINE.found(NO_BASELINE.meaning, remedy=remedy))
        if method and len(known) and method not in set(found["nights"]["method"]):
            cause = f"No night has what {method} needs: {registry.method(method).needs}."
            said.append(METHOD_UNUSED.found(cause))
        listed = {entry.names: entry.excluded for entry in given}
        for job, record in zip(jobs, records, strict=True):
            if left_out := record.get("left_out"):
                unfit[job.entry.names] = left_out.replace(f"period {period}", f"period {shown}")
            if error := record.get("error"):
                errors[job.entry.names] = anonymous.FAILED if anonymize else error
                cause = f"{job.entry.subject}, night {job.entry.night}: {error}"
                private += [anonymous.NIGHT_FAILED.found(cause)] * anonymize
        for done, name in enumerate(schemas.LONG):
            progress("Gathering epochs and events", done, len(schemas.LONG))
            tables.write(folder, name, tables.long_table(name, jobs, records, names))
        progress("Gathering epochs and events", 1, 1)
        if anonymize:
            anonymous.complete_key(jobs, records, table)
            anonymous.take_over(jobs, folder)
    by_night = findings.by_night(found["findings"])
    found["flow"] = flow.flow_table(
        listed, unfit, errors, found["nights"], by_night, baseline, rules
    )
    said += [] if period else _split_nights(found)
    scope = [f"Only signed scorings are taken, and the baseline, {baseline}."] * signed
    scope += [f"Each night's figures are those of its period {shown}."] * bool(period)
    if parameters_file:
        origin = "a file" if anonymize else Path(parameters_file).name
        scope.append(f"The method {chosen} ran with the parameters of {origin}.")
    scope += [f"Only the hypopneas count that meet rule {counting.rule}."] * bool(counting.rule)
    simulated = (path.parent / DEMO_MARKER).exists()
    scope = [
        "These nights are simulated, and say nothing of clinical accuracy."
    ] * simulated + scope
    title = "anonymized nights" if anonymize else path.resolve().name
    told = list(map(in_own_words, said)) if anonymize else said
    written = _analysed(folder, found, baseline, counting, title, scope, told, progress)
    return Cohort(folder, written, ran, tuple(finding.line for finding in (*said, *private)))


def _split_nights(found: dict[str, pd.DataFrame]) -> list[Finding]:
    included = found["flow"].loc[found["flow"]["status"] == flow.INCLUDED, ["subject", "night"]]
    split = found["periods"].loc[found["periods"]["period"] == DIAGNOSTIC, ["subject", "night"]]
    count = len(split.drop_duplicates().merge(included)) if len(split) else 0
    cause = f"Included split nights: {count}. Their whole-night indices mix both parts."
    return [SPLIT_NIGHTS.found(cause)] if count else []


def _protect(source: Path, folder: Path) -> None:
    """Not even --force writes the results over their input."""
    written = [folder, *(folder / f"{name}.csv" for name in schemas.SCHEMAS)]
    if source.exists() and any(path.exists() and path.samefile(source) for path in written):
        raise InputError(source, "the results would overwrite it", "Choose another folder with -o.")


def _analysed(
    folder: Path,
    found: dict[str, pd.DataFrame],
    baseline: str,
    counting: Counting,
    title: str,
    scope: list[str],
    said: list[Finding],
    progress: Progress,
) -> Path:
    """From the short tables and the flow to the statistics and the report."""
    progress("Statistics and report", 0, 2)
    key, outcome = ["subject", "night"], found["flow"]
    reasons = outcome.set_index(key)["reason"].rename("excluded")
    reasons = reasons.where(reasons != "").astype("string")
    found["nights"] = found["nights"].drop(columns="excluded").join(reasons, on=key)
    kept = outcome.loc[outcome["status"] == flow.INCLUDED, key]
    included = {name: found[name].merge(kept) for name in tables.OF_SCORINGS}
    nights, pairs = included["nights"], agreement.pairs(included, baseline)
    found["finding_counts"] = findings.counts(found["findings"], kept)
    found["findings"] = findings.with_general(found["findings"], said)
    found["agreement"] = agreement.agreement_table(pairs, included["pairs"])
    found["people"] = agreement.people_table(pairs)
    found["groups"], found["tests"] = groups.group_tables(nights, included["snores"], baseline)
    found["categories"] = categories.category_table(nights, baseline)
    for name, table in found.items():
        tables.write(folder, name, [tables.conformed(name, table)])
    progress("Statistics and report", 1, 2)
    methods = paragraph(found, pairs, baseline, counting, scope)
    write_text(folder / "methods.txt", methods + "\n")
    written = report.write(folder, found, pairs, title, scope, said, methods)
    progress("Statistics and report", 2, 2)
    return written

"""Commands that bring files in: demo, merge, add, manifest."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

import fusion
from fusion._cli import options
from fusion._cli.cohorts import conclude_cohort
from fusion._cli.console import progress_bars, say, warn
from fusion._cli.summary import conclude


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("sleep-fusion-demo"),
    cohort: Annotated[
        bool, typer.Option("--cohort", help="Simulate 15 nights instead, and run `cohort` on them.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Simulate a short night with a PSG, a video and a home test, and merge it."""
    if cohort:
        with progress_bars() as progress:
            found = fusion.demo_cohort(folder, force=force, progress=progress)
        say("These nights are simulated: their figures say nothing of clinical accuracy.\n")
        conclude_cohort(found)
        return
    with progress_bars() as progress:
        study = fusion.demo(folder, force=force, progress=progress)
    say("This night is simulated: its figures say nothing of clinical accuracy.\n")
    conclude(study)
    say("\nThe scorings disagree in a few places, as real ones do. To step through them:")
    say(f'  {_program()} open "{folder}"')


def _program() -> str:
    """This command as it can be typed here: `make demo` runs one that is not on the PATH."""
    if shutil.which("sleep-fusion"):
        return "sleep-fusion"
    started = Path(sys.argv[0])
    return str(started) if started.stem == "sleep-fusion" else "python -m fusion"


def merge(
    inputs: options.Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", help="The study to write: night.h5.")],
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE", help="Whose clock rules. Default: the one with a hypnogram."
        ),
    ] = None,
    age: Annotated[
        float | None,
        typer.Option(
            metavar="YEARS", help="Under 18, a child's rules apply. Default: the header's."
        ),
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write the study alone.")] = False,
    no_pictures: options.NoPictures = False,
    anonymize: options.Anonymize = False,
    key: options.Key = None,
    force: options.Force = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Decode video and sound again, even if unchanged.")
    ] = False,
    roles: options.Roles = None,
    positions: options.Positions = None,
    stages: options.Stages = None,
    labels: options.Labels = None,
    start: options.Start = None,
    dates: options.Dates = None,
    region: options.Region = None,
    kinds: options.Kinds = None,
) -> None:
    """Import one night, align its clocks, score it, and write the study and its report."""
    hints = options.hints(roles, positions, stages, labels, start, dates, region, kinds)
    with progress_bars() as progress:
        study = fusion.merge(
            inputs,
            output,
            reference=reference,
            hints=hints,
            age=age,
            report=not no_report,
            pictures=not no_pictures,
            anonymize=anonymize,
            key=key,
            force=force,
            fresh=fresh,
            progress=progress,
        )
    if anonymize:
        from fusion._export.pseudonyms import key_note

        warn(key_note(key).line)
    conclude(study)


def add(
    path: options.StudyPath,
    inputs: options.Inputs,
    to: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="The inputs are scorings of this source.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="With --to: the scoring's name.")] = None,
    roles: options.Roles = None,
    positions: options.Positions = None,
    stages: options.Stages = None,
    labels: options.Labels = None,
    start: options.Start = None,
    dates: options.Dates = None,
    region: options.Region = None,
    kinds: options.Kinds = None,
) -> None:
    """Add a late device or a further scoring to a study, without redoing the rest."""
    if name and (not to or len(inputs) > 1):
        raise typer.BadParameter("it names one scoring file, and needs --to", param_hint="--name")
    hints = options.hints(roles, positions, stages, labels, start, dates, region, kinds)
    with progress_bars() as progress:
        study = fusion.Study(path, progress=progress)
        if to:
            for file in inputs:
                study.add_scoring(file, to, name=name, hints=hints)
        else:
            study.add(inputs, hints=hints)
    conclude(study)


def manifest(
    inputs: options.Inputs,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("night.toml"),
    force: options.Force = False,
) -> None:
    """Draft a manifest, in which to state what the files cannot say."""
    written = fusion.draft_manifest(inputs, output, force=force)
    say(
        f"Wrote {written}. Check it in a text editor, then run\n"
        f"sleep-fusion merge {written} -o night.h5"
    )

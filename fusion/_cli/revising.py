"""Commands that change a study: sync, score."""

from __future__ import annotations

from typing import Annotated

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import progress_bars
from fusion._cli.summary import conclude

Source = Annotated[str | None, typer.Option("--source", metavar="SOURCE", help="Only this source.")]


def sync(
    path: options.StudyPath,
    source: Source = None,
    method: Annotated[
        str | None, typer.Option(help="auto (default), first-change or snore.")
    ] = None,
    offset: Annotated[
        str | None,
        typer.Option(
            metavar="SECONDS", help="By hand: reference time of the source's first sample."
        ),
    ] = None,
    drift_ppm: Annotated[float, typer.Option(help="With --offset: the drift.")] = 0.0,
    marks: Annotated[
        list[str] | None,
        typer.Option(
            "--mark",
            metavar="OWN=REFERENCE",
            help="By hand: one moment on both clocks, in seconds or h:mm:ss from each start. "
            "A second mark gives the drift.",
        ),
    ] = None,
    trust_header: Annotated[
        bool, typer.Option("--trust-header", help="By hand: believe the stated start times.")
    ] = False,
    scoring: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --shift. Default: reference.")
    ] = None,
    shift: Annotated[
        str | None,
        typer.Option(
            metavar="SECONDS",
            help="Move an imported scoring against its own signals: so much later than its file "
            "has it. 0 puts it back.",
        ),
    ] = None,
    events_only: Annotated[
        bool, typer.Option("--events-only", help="With --shift: leave its stages where they are.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the latest sync.")] = False,
) -> None:
    """Align again: by another method, or by hand; or move a scoring that has slipped."""
    if sum(map(bool, (method, offset, marks, trust_header, shift, undo))) > 1:
        choices = "--method, --offset, --mark, --trust-header, --shift, --undo"
        raise typer.BadParameter(f"choose one of {choices}")
    if ((scoring or events_only) and not shift) or (source and shift):
        raise typer.BadParameter("it goes with --scoring, not --source", param_hint="--shift")
    if drift_ppm and not offset:
        raise typer.BadParameter("it goes with --offset", param_hint="--drift-ppm")
    if undo and source:
        raise typer.BadParameter(
            "it takes back the latest sync, of any source", param_hint="--undo"
        )
    offset_s = options.seconds(offset, "--offset") if offset else None
    moments = [
        (options.seconds(own, "--mark"), options.seconds(reference, "--mark"))
        for own, reference in options.pairs(marks, "--mark")
    ]
    with progress_bars() as progress:
        study = fusion.Study(path, progress=progress)
        if undo:
            study.undo_sync()
        elif shift:
            seconds = options.seconds(shift, "--shift")
            study.shift_scoring(scoring or "reference", seconds, events_only=events_only)
        elif offset or marks or trust_header:
            study.set_clock(
                source,
                offset_s=offset_s,
                drift_ppm=drift_ppm,
                marks=moments,
                trust_header=trust_header,
            )
        else:
            study.sync(source, method=method or "auto")
    conclude(study)


def score(
    path: options.StudyPath,
    source: Source = None,
    method: Annotated[str | None, typer.Option(help="See `sleep-fusion methods`.")] = None,
    settings: options.Settings = None,
    file: options.ParametersFile = None,
    name: Annotated[
        str | None, typer.Option(help="Keep the result under this name, beside the present one.")
    ] = None,
) -> None:
    """Score again, by another method or with other parameters. No video is decoded."""
    parameters = dict(options.pairs(settings, "--set"))
    with progress_bars() as progress:
        study = fusion.Study(path, progress=progress)
        study.score(source, method=method, parameters=parameters, parameters_file=file, name=name)
    conclude(study)

"""The export command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import progress_bars, say, warn
from fusion._cli.summary import UNALIGNED_STATUS


def export(
    path: options.StudyPath,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="Ends in .edf, .bdf, .h5, .parquet, .csv or .xml."),
    ],
    content: Annotated[
        Literal["signals", "events", "epochs", "profusion", "nsrr"] | None,
        typer.Option(help="Default: signals; for .csv events; for .xml profusion."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", help='A label, a source or SOURCE/LABEL, as in "psg/EEG*".'),
    ] = None,
    scorings: Annotated[list[str] | None, typer.Option("--scoring", help="Default: all.")] = None,
    span: Annotated[
        Literal["reference", "all", "overlap"],
        typer.Option(help="The reference's time, any source's, or only what all share."),
    ] = "reference",
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Reference seconds, or h:mm:ss.")
    ] = None,
    stop: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The same.")] = None,
    rate: Annotated[
        float | None, typer.Option(help="Hz of the grid in .h5 and .parquet. Default: the highest.")
    ] = None,
    anonymize: options.Anonymize = False,
    force: options.Force = False,
) -> None:
    """Write the synchronized study, a scoring or the epoch table for other programs."""
    from_s = options.seconds(start, "--from") if start else None
    to_s = options.seconds(stop, "--to") if stop else None
    with progress_bars() as progress:
        study = fusion.Study(path, progress=progress)
        notes = study.export(
            output,
            content=content,
            channels=channels or (),
            scorings=scorings or (),
            span=span,
            from_s=from_s,
            to_s=to_s,
            rate_hz=rate,
            anonymize=anonymize,
            force=force,
        )
    for note in notes:
        warn(note)
    say(f"Wrote {output}")
    if study.unaligned:
        raise typer.Exit(UNALIGNED_STATUS)

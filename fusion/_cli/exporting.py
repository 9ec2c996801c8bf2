"""The export command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import progress_bars, say, warn
from fusion._cli.summary import UNALIGNED_STATUS
from fusion._export.media.request import USUAL_CLIPS


def _for_video(flag: str, metavar: str | None, words: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=words, rich_help_panel="Video and sound")


def export(
    path: options.StudyPath,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="Ends in .edf, .bdf, .h5, .parquet, .csv or .xml; or for the video, its sound "
            "and its subtitles in .mp4, .mkv, .wav or .vtt.",
        ),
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
    sources: Annotated[
        list[str] | None,
        _for_video("--source", "NAME", "The camera, or the microphone. Default: the first."),
    ] = None,
    events: Annotated[
        list[str] | None,
        _for_video(
            "--events",
            "KIND",
            "A clip with traces for each event: disagreements, missed, extra, or a type such as "
            "apnea or hypopnea.",
        ),
    ] = None,
    max_clips: Annotated[
        int, _for_video("--max-clips", "N", "Of more events, some from all over the night.")
    ] = USUAL_CLIPS,
    traces: Annotated[
        bool, _for_video("--traces", None, "Draw signals beneath the picture; see --channel.")
    ] = False,
    edf_name: Annotated[
        bool, _for_video("--edf-name", None, "Add the start to the name, as EDFbrowser reads it.")
    ] = False,
    media: Annotated[
        Path | None, _for_video("--media", "FOLDER", "Where moved video and sound files are.")
    ] = None,
) -> None:
    """Write the synchronized study, its video, a scoring or the epoch table for other programs."""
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
            sources=sources or (),
            events=events or (),
            max_clips=max_clips,
            traces=traces,
            edf_name=edf_name,
            media=media,
        )
    for note in notes:
        warn(note)
    for file in notes.files:
        say(f"Wrote {file}")
    if study.unaligned:
        raise typer.Exit(UNALIGNED_STATUS)

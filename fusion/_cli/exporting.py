"""The export command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import progress_bars, say, warn
from fusion._cli.summary import UNALIGNED_STATUS
from fusion._export.media.request import USUAL_CLIPS

if TYPE_CHECKING:
    from fusion._api.exporting import Exported


def _for_video(flag: str, metavar: str | None, words: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=words, rich_help_panel="Video and sound")


def export(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY", help="The .h5 file that merge wrote, or a folder of nights."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="Ends in .edf, .bdf, .h5, .parquet, .csv or .xml; or for the video, its sound "
            "and its subtitles in .mp4, .mkv, .wav or .vtt. For BIDS or many nights, a folder.",
        ),
    ],
    content: Annotated[
        Literal["signals", "events", "epochs", "profusion", "nsrr", "bids", "study"] | None,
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
    key: options.Key = None,
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose night it is, for BIDS and the key.")
    ] = None,
    night: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Which of that person's nights it is.")
    ] = None,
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
    """Write the synchronized study, its video or a scoring for other programs, or BIDS."""
    from_s = options.seconds(start, "--from") if start else None
    to_s = options.seconds(stop, "--to") if stop else None
    if path.is_dir() or path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        of_one = (channels, scorings, start, stop, rate, subject, night, sources, events, media)
        if any(of_one) or traces or edf_name or span != "reference":
            remedy = "Give only --content, --anonymize, --key and --force, or name one study."
            raise fusion.InputError(path, "many nights are exported whole", remedy)
        kind: Any = content
        with progress_bars() as progress:
            notes = fusion.export_nights(
                path,
                output,
                content=kind,
                anonymize=anonymize,
                key=key,
                force=force,
                progress=progress,
            )
        _tell(notes)
        return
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
            subject=subject,
            night=night,
            key=key,
        )
    _tell(notes)
    if study.unaligned:
        raise typer.Exit(UNALIGNED_STATUS)


def _tell(notes: Exported) -> None:
    for note in notes:
        warn(note)
    for file in notes.files:
        say(f"Wrote {file}")

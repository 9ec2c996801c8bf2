"""The command that tries a camera."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fusion
from fusion._cli import options
from fusion._cli.console import progress_bars, say, show_json


def check(
    clip: Annotated[
        Path, typer.Argument(metavar="CLIP", help="A minute of video of someone lying still.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The picture to write. Default: CLIP-check.png, here."),
    ] = None,
    region: options.Region = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Before the night: say whether the camera sees breathing, where, and what to change."""
    from fusion._api.checking import free_picture_name

    hints = options.hints(None, None, None, None, None, None, region).get("*")
    with progress_bars() as progress:
        found = fusion.check(
            clip,
            output or free_picture_name(clip),
            region=hints.region if hints else None,
            force=force,
            progress=progress,
        )
    if as_json:
        show_json(found.to_json())
        return
    say(str(found))
    for finding in found.findings:
        say(f"- {finding}")
    say(f"Picture: {found.picture}")

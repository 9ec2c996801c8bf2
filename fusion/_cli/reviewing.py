"""The review command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fusion
from fusion._cli import options


def review(
    path: options.StudyPath,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    media: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where moved video and sound files are.")
    ] = None,
) -> None:
    """See the night with its video in the browser, and correct its scoring and its clocks."""

    def ready(address: str) -> None:
        print(f"Reviewing {path} at {address}")
        print("Each edit is saved at once. Leave this window open while you work.")
        print("Ctrl+C here brings the report up to date, and stops.", flush=True)

    fusion.review(path, port=port, browser=not no_browser, media=media, ready=ready)

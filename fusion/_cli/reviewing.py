"""The commands that open the browser: open, review."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fusion
from fusion._cli import options

Port = Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]


def open_worklist(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="A folder of nights. Default: choose in the page."),
    ] = None,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Only put a shortcut to this on the desktop.")
    ] = False,
    port: Port = 0,
    no_browser: NoBrowser = False,
) -> None:
    """Do the whole job in the browser: list, merge, review, sign and export a folder's nights."""
    if shortcut:
        print(f"Wrote {fusion.desktop_shortcut(folder)}. Double-click it to start sleep-fusion.")
        return

    def ready(address: str) -> None:
        print(f"sleep-fusion is open at {address}")
        print(
            "Leave this window open while you work. Quit in the page, or with Ctrl+C here.",
            flush=True,
        )

    fusion.worklist(folder, port=port, browser=not no_browser, ready=ready)


def review(
    path: options.StudyPath,
    port: Port = 0,
    no_browser: NoBrowser = False,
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

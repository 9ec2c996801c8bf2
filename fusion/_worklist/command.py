"""The public `worklist` and `desktop_shortcut` functions."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from fusion._api.study import PathLike
from fusion._review.server import require_server, serve
from importers import InputError


def worklist(
    folder: PathLike | None = None,
    *,
    port: int = 0,
    browser: bool = True,
    ready: Callable[[str], None] = print,
) -> None:
    """Serve the worklist of the nights under a folder, on this computer alone, until it is quit.

    Given a folder, it stays in that one; without, the page offers to choose. `ready` is given
    its address. Port 0 is any free one.
    """
    require_server()
    from fusion._worklist.open_folders import OpenFolders
    from fusion._worklist.routes import application

    with closing(OpenFolders(_existing(folder))) as folders:
        serve(partial(application, folders), port=port, browser=browser, ready=ready)


def desktop_shortcut(folder: PathLike | None = None) -> Path:
    """Put a file on the desktop that opens the worklist, of `folder` if one is given."""
    require_server()
    import platformdirs

    from fusion._worklist.shortcut import write_shortcut

    return write_shortcut(Path(platformdirs.user_desktop_dir()), _existing(folder))


def _existing(folder: PathLike | None) -> Path | None:
    if folder is None:
        return None
    path = Path(folder)
    if path.is_file():
        remedy = "Give the folder that holds it. One study opens with `sleep-fusion review`."
        raise InputError(path, "this is a file", remedy)
    if not path.is_dir():
        raise InputError(path, "there is no such folder", "Check the name, or give none to choose.")
    return path.resolve()

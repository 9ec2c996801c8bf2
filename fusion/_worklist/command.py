"""The public `worklist` and `desktop_shortcut` functions."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from fusion._api.arguments import PathLike
from fusion._review.server import require_server, serve
from importers import InputError


def worklist(
    folder: PathLike | None = None,
    *,
    port: int = 0,
    browser: bool = True,
    ready: Callable[[str], None] = print,
) -> None:
    """Serve the list of a folder's nights on this computer alone, until it is quit.

    This is `sleep-fusion open`. It needs the extra `review`.

    Parameters
    ----------
    folder
        The only folder that it reads and writes. Without one, the page offers to choose.
    port, browser, ready
        As in `review`.

    Raises
    ------
    InputError
        If there is no such folder, the port is taken, or the extra is missing.

    Examples
    --------
    >>> def stop(address):  # leave `ready` out to go on serving
    ...     print(address[:16])
    ...     raise KeyboardInterrupt
    >>> fusion.worklist("demo", ready=stop)
    http://127.0.0.1
    """
    require_server()
    from fusion._worklist.open_folders import OpenFolders
    from fusion._worklist.routes import application

    with closing(OpenFolders(_existing(folder))) as folders:
        serve(partial(application, folders), port=port, browser=browser, ready=ready)


def desktop_shortcut(folder: PathLike | None = None) -> Path:
    """Put a file on the desktop that opens the worklist.

    Parameters
    ----------
    folder
        The nights that it opens. Without one, the page offers to choose.

    Returns
    -------
    pathlib.Path
        The shortcut.

    Raises
    ------
    InputError
        If there is no such folder or no desktop, or the extra `review` is missing.

    Examples
    --------
    >>> fusion.desktop_shortcut("demo").exists()
    True
    """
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

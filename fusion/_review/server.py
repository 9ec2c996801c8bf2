"""Starting and stopping the review server."""

from __future__ import annotations

import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from concurrent import futures
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fusion._api.arguments import PathLike
from fusion._api.extras import require
from importers import InputError

if TYPE_CHECKING:
    import uvicorn
    from starlette.types import ASGIApp

_LISTEN_EVERY_S = 0.2  # Windows delivers Ctrl+C only between waits


def review(
    path: PathLike,
    *,
    port: int = 0,
    browser: bool = True,
    media: PathLike | None = None,
    ready: Callable[[str], None] = print,
) -> None:
    """Serve one study's review page on this computer alone, until interrupted.

    It needs the extra `review`. Open the `Study` again afterwards to see the corrections.

    Parameters
    ----------
    path
        The study.
    port
        0 is any free one.
    browser
        Open the page in the default browser.
    media
        The folder to which video or sound files have moved.
    ready
        Given the page's address. It may raise KeyboardInterrupt to stop.

    Raises
    ------
    InputError
        If the study cannot be opened, the port is taken, or the extra is missing.

    Examples
    --------
    >>> def stop(address):  # leave `ready` out to go on serving
    ...     print(address[:16])
    ...     raise KeyboardInterrupt
    >>> fusion.review("demo/night.h5", ready=stop)
    http://127.0.0.1
    """
    require_server()
    from fusion._review.routes import application
    from fusion._review.session import Session

    if media and not Path(media).exists():
        raise InputError(media, "there is no such folder", "Give the folder that holds the video.")
    with closing(Session(Path(path), Path(media) if media else None)) as session:
        session.settle_later()  # takes in the edits that a killed server left beside the study
        serve(
            lambda token, port, _: application(session, token, port, session.settle_later),
            port=port,
            browser=browser,
            ready=ready,
        )


def require_server() -> None:
    require("review", "starlette", "uvicorn", "platformdirs", "tomlkit")


def serve(
    build: Callable[[str, int, threading.Event], ASGIApp],
    *,
    port: int,
    browser: bool,
    ready: Callable[[str], None],
) -> None:
    """Serve `build(token, port, stop)` on the loopback address, until Ctrl+C or `stop` is set."""
    import uvicorn

    with _listening(port) as listener, suppress(KeyboardInterrupt):
        token, port, stop = secrets.token_urlsafe(24), listener.getsockname()[1], threading.Event()
        app = build(token, port, stop)
        options = uvicorn.Config(
            app, log_level="error", lifespan="off", ws="none", proxy_headers=False
        )
        options.timeout_graceful_shutdown = 3
        address = f"http://127.0.0.1:{port}/{token}/"
        ready(address)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        _run(uvicorn.Server(options), listener, stop)


def _run(server: uvicorn.Server, listener: socket.socket, stop: threading.Event) -> None:
    """On a thread of its own, since in a notebook the caller's has an event loop already."""
    with server.capture_signals(), futures.ThreadPoolExecutor(1) as thread:
        serving = thread.submit(server.run, [listener])
        try:
            while not (serving.done() or stop.is_set()):
                futures.wait([serving], _LISTEN_EVERY_S)
        finally:
            server.should_exit = True
        serving.result()


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        remedy = "Leave --port out, and a free one is taken."
        raise InputError(f"port {port}", f"it cannot be used ({error})", remedy) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

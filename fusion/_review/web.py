"""What every page shares: who is let in, the pages' own files, and how a refusal is told."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fusion._review.edits import Conflict, Refused
from fusion._review.wording import plain
from importers import InputError

_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_PRIVATE = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_SANDBOX = (
    "sandbox allow-downloads allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; font-src data:; frame-ancestors 'none'"
)


class _Guard:
    """Lets in only requests that carry this start's token, name this server, and come from it."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def sealed(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _PRIVATE.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        own = f"http://{headers.get('host')}"
        allowed = (
            headers.get("host") in self._hosts
            and headers.get("origin", own) == own
            and secrets.compare_digest(
                f"{scope['path']}/".split("/")[1].encode(errors="replace"), self._token
            )
        )
        refusal = "Open the address that `sleep-fusion` printed. It is new at each start."
        await (self._app if allowed else PlainTextResponse(refusal, 403))(scope, receive, sealed)


def guarded(routes: list[Route], token: str, port: int) -> ASGIApp:
    handlers = dict.fromkeys((Refused, InputError, ValidationError), _refusal)
    return _Guard(Starlette(routes=routes, exception_handlers=handlers), token, port)


def assets(*packages: str) -> Callable[[Request], Response]:
    """An endpoint for the static files of some packages; a later one's replace an earlier one's."""
    content = {
        file.name: file.read_bytes()
        for package in packages
        for file in (files(package) / "static").iterdir()
        if Path(file.name).suffix in _TYPES
    }

    def endpoint(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in content:
            return PlainTextResponse("There is no such page.", 404)
        return Response(content[name], media_type=_TYPES[Path(name).suffix])

    return endpoint


def document(path: Path) -> Response:
    """A report or a figure. Whatever the file holds, it runs no script and loads nothing."""
    return FileResponse(path, headers={"Content-Security-Policy": _SANDBOX})


def _refusal(request: Request, error: Exception) -> Response:
    text = plain(str(error))
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        text = f"The {' '.join(map(str, first['loc'])) or 'request'} is not usable: {first['msg']}."
    status = 409 if isinstance(error, Conflict) else 400
    text = text.encode(errors="replace").decode()  # a file's name need not be valid Unicode
    if request.headers.get("sec-fetch-mode") == "navigate":  # a link, which no script reads
        return PlainTextResponse(text, status)
    return JSONResponse({"error": text}, status)

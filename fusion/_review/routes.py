"""The web application. Its routes are private to the page that it serves."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fusion._review import views
from fusion._review.aligning import ClockChange
from fusion._review.edits import Conflict, Edit, Refused, Seconds
from fusion._review.session import Session
from importers import InputError

Model = TypeVar("Model", bound=BaseModel)

_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_PRIVATE = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Query(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    keys: str = ""
    source: str = ""
    scoring: str = ""
    against: str = ""
    folder: str = ""
    from_s: Seconds = 0
    seconds: float = Field(1, gt=0, le=1e7)
    shift_s: Seconds = 0
    width: int = Field(1, ge=1, le=8192)
    motion: bool = False

    @property
    def signals(self) -> list[str]:
        return [key for key in self.keys.split(",") if key]


class _Guard:
    """Lets in only requests that carry this start's token, name this server, and come from it."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def sealed(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_PRIVATE)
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
        refusal = "Open the address that `sleep-fusion review` printed. It is new at each start."
        await (self._app if allowed else PlainTextResponse(refusal, 403))(scope, receive, sealed)


def application(session: Session, token: str, port: int, changed: Callable[[], None]) -> ASGIApp:
    static = (files("fusion._review") / "static").iterdir()
    assets = {file.name: file.read_bytes() for file in static if Path(file.name).suffix in _TYPES}

    def asset(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in assets:
            return PlainTextResponse("There is no such page.", 404)
        return Response(assets[name], media_type=_TYPES[Path(name).suffix])

    def get(name: str, answer: Callable[[Session, _Query], Response]) -> Route:
        def endpoint(request: Request) -> Response:
            return answer(session, _Query.model_validate(dict(request.query_params)))

        return Route(f"/{token}/api/{name}", endpoint)

    def post(name: str, model: type[Model], act: Callable[[Model], None]) -> Route:
        async def endpoint(request: Request) -> Response:
            await run_in_threadpool(act, model.model_validate_json(await request.body()))
            changed()
            return JSONResponse(await run_in_threadpool(session.study))

        return Route(f"/{token}/api/{name}", endpoint, methods=["POST"])

    routes = [
        Route(f"/{token}/", asset),
        Route(f"/{token}/{{name}}", asset),
        get("study", lambda s, q: JSONResponse(s.study())),
        get("results", lambda s, q: JSONResponse(views.results(s.night, q.scoring, q.against))),
        get("scales", lambda s, q: JSONResponse(s.scales(q.signals))),
        get("columns", _columns),
        get("frame", _frame),
        get("sound", _sound),
        post("edit", Edit, session.edit),
        post("clock", ClockChange, session.change_clock),
        post("locate", _Query, lambda q: session.locate(q.folder)),
    ]
    handlers = dict.fromkeys((Refused, InputError, ValidationError), _refusal)
    return _Guard(Starlette(routes=routes, exception_handlers=handlers), token, port)


def _columns(session: Session, query: _Query) -> Response:
    window = (query.from_s, query.from_s + query.seconds, query.width)
    content = session.columns(query.signals, *window, query.source, query.shift_s)
    return Response(content, media_type="application/octet-stream")


def _frame(session: Session, query: _Query) -> Response:
    found = session.frame(query.source, query.from_s, query.motion)
    if not found:
        return Response(status_code=204)
    return Response(found[1], media_type="image/jpeg", headers={"X-Time": f"{found[0]:.4f}"})


def _sound(session: Session, query: _Query) -> Response:
    content = session.sound(query.source, query.from_s, min(query.seconds, 60))
    return Response(content, media_type="audio/wav")


def _refusal(request: Request, error: Exception) -> Response:
    text = str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        text = f"The {' '.join(map(str, first['loc'])) or 'request'} is not usable: {first['msg']}."
    return JSONResponse({"error": text}, 409 if isinstance(error, Conflict) else 400)

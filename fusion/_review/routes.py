"""The web application. Its routes are private to the page that it serves."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from fusion._review import montages, views, web
from fusion._review.aligning import ClockChange
from fusion._review.edits import Edit, Seconds
from fusion._review.session import Session
from fusion._review.sign_off import PeriodChange, Signing

Model = TypeVar("Model", bound=BaseModel)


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
    blind: bool = False

    @property
    def signals(self) -> list[str]:
        return [key for key in self.keys.split(",") if key]


def application(session: Session, token: str, port: int, changed: Callable[[], None]) -> ASGIApp:
    """The review page of one study, alone on its server."""
    routes = study_routes(f"/{token}", lambda request: session, lambda session: changed())
    return web.guarded(routes, token, port)


def study_routes(
    root: str, session_of: Callable[[Request], Session], changed: Callable[[Session], None]
) -> list[Route]:
    """The review page and all that it asks for, below the address `root`."""

    def get(name: str, answer: Callable[[Session, _Query], Response]) -> Route:
        def endpoint(request: Request) -> Response:
            return answer(session_of(request), _Query.model_validate(dict(request.query_params)))

        return Route(f"{root}/api/{name}", endpoint)

    def post(name: str, model: type[Model], act: Callable[[Session, Model], None]) -> Route:
        def carry_out(request: Request, body: bytes) -> Response:
            session = session_of(request)
            act(session, model.model_validate_json(body))
            changed(session)
            return JSONResponse(session.study())

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(carry_out, request, await request.body())

        return Route(f"{root}/api/{name}", endpoint, methods=["POST"])

    asset = web.assets("fusion._review")
    return [
        Route(f"{root}/", asset),
        Route(f"{root}/{{name}}", asset),
        get("study", lambda s, q: JSONResponse(s.study())),
        get("results", _results),
        get("report", lambda s, q: web.document(s.report())),
        get("scales", lambda s, q: JSONResponse(s.scales(q.signals))),
        get("columns", _columns),
        get("frame", _frame),
        get("sound", _sound),
        post("edit", Edit, Session.edit),
        post("clock", ClockChange, Session.change_clock),
        post("sign", Signing, Session.sign),
        post("period", PeriodChange, Session.change_periods),
        post("montage", montages.MontageChange, lambda s, change: montages.change(change)),
        post("locate", _Query, lambda s, q: s.locate(q.folder)),
    ]


def _results(session: Session, query: _Query) -> Response:
    return JSONResponse(views.results(session.night, query.scoring, query.against, query.blind))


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

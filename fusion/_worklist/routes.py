"""The worklist's web application. Its routes are private to the page that it serves."""

from __future__ import annotations

import hashlib
import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from fusion._nights.finder import NightFiles
from fusion._review import web
from fusion._review.edits import Refused
from fusion._review.routes import study_routes
from fusion._review.session import Session
from fusion._worklist import preparing
from fusion._worklist.jobs import Job
from fusion._worklist.open_folders import OpenFolders
from fusion._worklist.tasks import EXPORTS


class _Ask(BaseModel):
    """Folders, nights and jobs are named by their ids. Only the chooser's `path` is a path."""

    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")
    folder: str = ""
    night: str = ""
    nights: list[str] = []
    jobs: list[int] = []
    path: str = Field("", pattern=r"^[^\x00]*$")
    known: str = ""  # the digest of the list that the page has
    source: str = ""
    share: float = Field(0.5, ge=0, le=1)
    content: dict[str, Any] = {}
    revision: str = ""
    remember: bool = False
    lab_answers: bool = False
    file: str = ""  # as the list or the night's files name it
    to: str = ""  # a night
    span: Literal["reference", "all", "overlap"] = "reference"
    kind: str = "edf"
    scoring: str = ""
    anonymize: bool = False
    signed: bool = False
    exclude_doubts: bool = False
    against: str = ""
    period: str = ""
    details: str = ""  # one of the tables that the list names

    @field_validator("kind")
    @classmethod
    def _an_export(cls, kind: str) -> str:
        if kind not in EXPORTS:
            raise ValueError(f"choose among {', '.join(EXPORTS)}")
        return kind


Answer = Callable[[_Ask], object]


def application(folders: OpenFolders, token: str, port: int, stop: threading.Event) -> ASGIApp:
    screen = preparing.Preparing()

    def place(ask: _Ask) -> tuple[NightFiles, Path]:
        lab, night = folders.night(ask.night)
        return night, lab.root

    def begin(ask: _Ask) -> dict[str, Any]:
        folders.night(ask.night)[0].scan(now=True)
        return screen.begin(*place(ask))

    def still(ask: _Ask) -> Response:
        return Response(screen.still(*place(ask), ask.source, ask.share), media_type="image/jpeg")

    def save(ask: _Ask) -> dict[str, str]:
        return {"revision": screen.save(*place(ask), ask.content, ask.revision, share=ask.remember)}

    def result(request: Request) -> Response:
        path = folders.result(request.path_params["job"], request.path_params["name"])
        if path.suffix in (".html", ".svg", ".png"):
            return web.document(path)
        return FileResponse(path, filename=path.name, media_type="application/octet-stream")

    reading: dict[str, Answer] = {
        "start": lambda ask: folders.start(),
        "browse": lambda ask: folders.browse(ask.path),
        "nights": lambda ask: _listing(folders, ask),
        "jobs": lambda ask: [_job(job) for job in folders.jobs.listed() if _is_told(job)],
        "files": begin,
        "still": still,
    }
    acting: dict[str, Answer] = {
        "open": lambda ask: {"folder": folders.open(ask.path).id},
        "demo": lambda ask: _demo(folders),
        "recognise": lambda ask: screen.again(*place(ask), ask.content),
        "answers": save,
        "merge": lambda ask: [folders.merge(n, lab_answers=ask.lab_answers).id for n in ask.nights],
        "move": lambda ask: _move(folders, ask),
        "export": lambda ask: _job(_export(folders, ask)),
        "cohort": lambda ask: _job(_cohort(folders, ask)),
        "cancel": lambda ask: folders.jobs.cancel(ask.jobs),
        "quit": lambda ask: stop.set(),
    }
    asset, root = web.assets("fusion._review", "fusion._worklist"), f"/{token}"
    routes = [
        Route(f"{root}/", asset),
        Route(f"{root}/{{name}}", asset),
        *(_route(f"{root}/api/{name}", answer, "GET") for name, answer in reading.items()),
        *(_route(f"{root}/api/{name}", answer, "POST") for name, answer in acting.items()),
        Route(f"{root}/result/{{job:int}}/{{name:path}}", result),
        *study_routes(
            f"{root}/night/{{night}}",
            lambda request: folders.session(request.path_params["night"]),
            Session.settle_later,
        ),
    ]
    return web.guarded(routes, token, port)


def _route(path: str, answer: Answer, method: str) -> Route:
    def respond(ask: _Ask) -> Response:
        content = answer(ask)
        return content if isinstance(content, Response) else _json(json.dumps(content))

    async def endpoint(request: Request) -> Response:
        if method == "POST":
            ask = _Ask.model_validate_json(await request.body())
        else:
            ask = _Ask.model_validate(dict(request.query_params))
        return await run_in_threadpool(respond, ask)

    return Route(path, endpoint, methods=[method])


def _json(text: str, **headers: str) -> Response:
    """Escaped to ASCII, since a file's name need not be valid Unicode."""
    return Response(text, media_type="application/json", headers=headers)


def _listing(folders: OpenFolders, ask: _Ask) -> Response:
    """Nothing, if the page has this very list already."""
    text = json.dumps(folders.listing(ask.folder, rescan=not ask.known))
    digest = hashlib.sha256(text.encode()).hexdigest()
    return Response(status_code=204) if digest == ask.known else _json(text, etag=digest)


def _move(folders: OpenFolders, ask: _Ask) -> None:
    lab = folders.lab(ask.folder)
    if not lab.nights.keys() >= {ask.night, ask.to} - {""}:
        raise Refused("That night is not in the folder any more. Go back to the list.")
    lab.move(ask.file, lab.nights.get(ask.night), lab.nights.get(ask.to))


def _demo(folders: OpenFolders) -> dict[str, Any]:
    lab, job = folders.open_demo()
    return {"folder": lab.id, "job": job and job.id}


def _export(folders: OpenFolders, ask: _Ask) -> Job:
    options = ask.model_dump(include={"kind", "scoring", "anonymize", "span"})
    return folders.export(ask.nights or [ask.night], options)


def _cohort(folders: OpenFolders, ask: _Ask) -> Job:
    options = {
        "signed": ask.signed,
        "anonymize": ask.anonymize,
        "exclude_doubts": ask.exclude_doubts,
        "details": ask.details,
        "period": ask.period or None,
        "against": ask.against or None,
    }
    return folders.cohort(ask.folder, ask.nights, options)


def _is_told(job: Job) -> bool:
    """How a merge ended is told in its night's row."""
    return job.active or (job.task != "merge" and job.state != "cancelled")


def _job(job: Job) -> dict[str, Any]:
    told = ("id", "task", "about", "title", "state", "step", "share", "left_s", "error", "result")
    return {key: getattr(job, key) for key in told}

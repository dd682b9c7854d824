"""The addresses. A GET gives a whole screen. A POST changes something, and may answer with the address to go to."""

import json
import secrets
from importlib.resources import files
from pathlib import PurePath

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from simcbm.api.previewing import EXAMPLES, MAX_BYTES, Upload
from simcbm.errors import InputError
from simcbm.web import views
from simcbm.web.choices import PAGE_OPTIONS, ROLES, Choices
from simcbm.web.guard import REPORT_HEADERS, Guard, body_within
from simcbm.web.jobs import Job, Jobs

_OWNER = "simcbm"
_MOST_CHANGES = 200_000  # bytes
_STATIC = {name: files("simcbm.web").joinpath("static", name).read_bytes() for name in ("page.css", "page.js")}
# Stated, since Windows takes these from its registry, where other programs change them.
_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".html": "text/html",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_GONE = "This file is no longer open. Files are forgotten when they are closed, or when simcbm serve stops."


def app_for(jobs: Jobs, port: int) -> ASGIApp:
    routes = [
        Route("/", _home),
        Route("/static/{name}", _static),
        Route("/jobs", _upload, methods=["POST"]),
        Route("/examples/{name}", _example, methods=["POST"]),
        Route("/jobs/{key}", _check),
        Route("/jobs/{key}/choices", _choose, methods=["POST"]),
        Route("/jobs/{key}/plan", _plan),
        Route("/jobs/{key}/start", _start, methods=["POST"]),
        Route("/jobs/{key}/cancel", _cancel, methods=["POST"]),
        Route("/jobs/{key}/close", _close, methods=["POST"]),
        Route("/jobs/{key}/report", _report),
        Route("/jobs/{key}/files/{name}", _download),
    ]
    troubles = dict.fromkeys((HTTPException, InputError, ClientDisconnect, Exception), _trouble)
    app = Starlette(routes=routes, exception_handlers=troubles)
    app.state.jobs = jobs
    return Guard(app, port)


def _trouble(request: Request, error: Exception) -> Response:
    status, message, headers = 400, str(error), None
    if isinstance(error, HTTPException):
        status, message, headers = error.status_code, error.detail, error.headers
    elif not isinstance(error, InputError | ClientDisconnect):
        status, message = 500, f"simcbm met a fault of its own: {error!r}. The window that runs it has the details."
    if request.method == "GET":
        return HTMLResponse(views.trouble(message), status, headers)
    return PlainTextResponse(message, status, headers)


def _jobs(request: Request) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return jobs


def _job(request: Request) -> Job:
    if (job := _jobs(request).get(request.path_params["key"])) is None:
        raise HTTPException(404, _GONE)
    return job


def _home(request: Request) -> Response:
    """It lists only the files that this browser opened."""
    owner = request.cookies.get(_OWNER) or secrets.token_urlsafe(16)
    response = HTMLResponse(views.home(_jobs(request).of(owner)))
    response.set_cookie(_OWNER, owner, httponly=True, samesite="lax")
    return response


def _static(request: Request) -> Response:
    if (name := request.path_params["name"]) not in _STATIC:
        raise HTTPException(404)
    return Response(_STATIC[name], media_type=_TYPES[PurePath(name).suffix])


async def _upload(request: Request) -> Response:
    """The body is the file. It takes over the choices of the job that `like` names."""
    content, query = await body_within(request, MAX_BYTES, views.TOO_LARGE), request.query_params
    earlier = _jobs(request).get(query.get("like", ""))
    upload, choices = Upload(query.get("name", ""), content), earlier.choices if earlier else Choices()
    return await run_in_threadpool(_opened, request, upload, choices)


def _example(request: Request) -> Response:
    if (example := EXAMPLES.get(request.path_params["name"])) is None:
        raise HTTPException(404)
    return _opened(request, example.upload, Choices({name: [str(value)] for name, value in example.choices.items()}))


def _opened(request: Request, upload: Upload, choices: Choices) -> Response:
    """It is read here, while the screen that sent it can still say so."""
    job = _jobs(request).add(upload, choices, request.cookies.get(_OWNER, ""))
    job.preview()
    return JSONResponse({"go": job.address})


def _check(request: Request) -> Response:
    return HTMLResponse(views.check(_job(request)))


async def _choose(request: Request) -> Response:
    """Only what has changed comes, so that two tabs do not undo each other."""
    body, job = await body_within(request, _MOST_CHANGES, "That is too long."), _job(request)
    try:
        change = json.loads(body)
    except (ValueError, RecursionError):
        change = None
    match change:
        case {"column": str(column), "role": str(role)} if role in ("", *ROLES):
            job.choices = job.choices.with_role(column, role)
        case {"choices": dict(changes)} if all(map(_is_choice, changes.items())):
            job.choices = job.choices.changed(changes)
        case {"clear": True}:
            job.choices = Choices()
        case _:
            raise HTTPException(400, "That is not a choice that this page offers.")
    return JSONResponse({})


def _is_choice(item: tuple[str, object]) -> bool:
    name, texts = item
    return name in PAGE_OPTIONS and isinstance(texts, list) and all(isinstance(text, str) for text in texts)


def _start(request: Request) -> Response:
    job = _job(request)
    return JSONResponse({"go": f"{job.address}/plan" if job.plan() else job.address})


def _plan(request: Request) -> Response:
    planner = (job := _job(request)).planner
    if planner.stage or planner.made or planner.refusal or planner.cancelled:
        return HTMLResponse(views.plan(job))
    return RedirectResponse(job.address, 303)


def _cancel(request: Request) -> Response:
    _job(request).planner.cancel()
    return JSONResponse({})


def _close(request: Request) -> Response:
    _jobs(request).close(_job(request))
    return JSONResponse({})


def _file(request: Request, name: str) -> bytes:
    made = _job(request).planner.made
    if made is None or name not in made.files:
        raise HTTPException(404, "The plan has no such file.")
    return made.files[name]


def _report(request: Request) -> Response:
    return HTMLResponse(_file(request, "report.html"), headers=REPORT_HEADERS)


def _download(request: Request) -> Response:
    content = _file(request, name := request.path_params["name"])
    kind = _TYPES.get(PurePath(name).suffix, "application/octet-stream")
    return Response(content, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type=kind)

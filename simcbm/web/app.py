"""The addresses. A GET gives a whole screen. A POST changes something, and may answer with the address to go to."""

import json
import re
import secrets
from importlib.resources import files
from pathlib import PurePath
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from simcbm.api.plan_files import is_plan
from simcbm.api.previewing import EXAMPLES, MAX_BYTES, Example, Upload
from simcbm.errors import InputError
from simcbm.web import views
from simcbm.web.choices import ANOTHER, FILE_OPTIONS, ROLES, Choices, is_choice, typed_from
from simcbm.web.guard import REPORT_HEADERS, Guard, body_within
from simcbm.web.jobs import DATES, OF_ONE_PLAN, Job, Jobs, plainly_named
from simcbm.web.saved import WHOLE_PLAN, Planned, is_saved_plan

_OWNER = "simcbm"
_MOST_CHANGES = 200_000  # bytes
_STATIC = {name: files("simcbm.web").joinpath("static", name).read_bytes() for name in ("page.css", "page.js")}
# Stated, since Windows takes these from its registry, where other programs change them.
_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".csv": "text/csv",
    ".zip": "application/zip",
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
        Route("/examples/{name}", _example_file),
        Route("/jobs/{key}", _check),
        Route("/jobs/{key}/files", _second_file, methods=["POST"]),
        Route("/jobs/{key}/dropped/{file}", _dropped, methods=["POST"]),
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


async def _received(request: Request) -> Upload:
    """The body is the file."""
    content = await body_within(request, MAX_BYTES, views.TOO_LARGE)
    return plainly_named(Upload(request.query_params.get("name", ""), content))


async def _upload(request: Request) -> Response:
    """It takes over the choices of the job that `like` names."""
    file, earlier = await _received(request), _jobs(request).get(request.query_params.get("like", ""))
    if earlier:
        return await run_in_threadpool(_used, request, earlier, file, "another")
    return await run_in_threadpool(lambda: _go(_opened(request, file)))


def _opened(request: Request, file: Upload, choices: Choices | None = None) -> Job:
    jobs, owner = _jobs(request), request.cookies.get(_OWNER, "")
    if not is_saved_plan(file):
        return jobs.add(file, choices or Choices(), owner)
    planned = Planned.unzipped(file)
    (job := jobs.add(planned.upload, planned.choices, owner)).plans.append(planned)
    return job


def _go(job: Job) -> Response:
    """Its file is read here, while the screen that sent it can still say so."""
    if not job.earlier:
        job.preview()
    return JSONResponse({"go": f"{job.address}/plan" if job.plans else job.address})


def _example_of(request: Request) -> Example:
    if (example := EXAMPLES.get(request.path_params["name"])) is None:
        raise HTTPException(404)
    return example


def _example(request: Request) -> Response:
    example = _example_of(request)
    return _go(_opened(request, example.upload, choices=Choices(typed_from(example.choices))))


def _example_file(request: Request) -> Response:
    file = _example_of(request).upload
    return _attachment(file.name, file.content)


async def _second_file(request: Request) -> Response:
    """With no `use`, it waits for the user to give one, unless only one makes sense."""
    file, job = await _received(request), _job(request)
    _jobs(request).require_room(file)
    if job.earlier:
        plain = "apart" if is_plan(file) else "next"
    else:
        plain = "previous" if is_plan(file) and not job.plans else ""
    if use := request.query_params.get("use") or plain:
        return await run_in_threadpool(_used, request, job, file, use)
    job.dropped[secrets.token_urlsafe(8)] = file
    return JSONResponse({})


def _dropped(request: Request) -> Response:
    job, key = _job(request), request.path_params["file"]
    if key not in job.dropped:  # another window has answered
        return JSONResponse({})
    response = _used(request, job, job.dropped[key], request.query_params.get("use", ""))
    job.dropped.pop(key, None)
    return response


def _used(request: Request, job: Job, file: Upload, use: str) -> Response:
    if use == "previous":
        job.follow(file)
    elif is_plan(file) and use not in ("apart", "none"):
        raise InputError(f"{file.name} is a plan. Choose the file of records, or open the plan on the first page.")
    elif use in FILE_OPTIONS:
        job.choose(job.choices.with_file(use, file))
    elif use == "apart":
        return _go(_opened(request, file))
    elif use in ("next", "another", "corrected", "swap"):
        return _go(_successor(request, job, file, use))
    elif use != "none":
        raise HTTPException(400, "That is not a use that this page has for a file.")
    return JSONResponse({})


def _successor(request: Request, job: Job, records: Upload, use: str) -> Job:
    """It has the job's choices, and the files that wait for a use."""
    planned = _planned(request) if use == "next" and not job.earlier else None
    new = _opened(request, records)
    if planned:
        new.follow(planned.as_previous, planned.choices_for(new.upload))
    elif job.earlier:
        new.follow(job.upload)
    else:
        new.take_over(job, *(OF_ONE_PLAN if use == "another" else DATES))
    new.dropped = {key: file for key, file in job.dropped.items() if file is not records}
    if use == "swap":
        new.dropped[secrets.token_urlsafe(8)] = job.upload
    return new


def _check(request: Request) -> Response:
    job = _job(request)
    return HTMLResponse(views.earlier(job) if job.earlier else views.check(job))


async def _choose(request: Request) -> Response:
    """Only what has changed comes, so that two tabs do not undo each other."""
    body, job = await body_within(request, _MOST_CHANGES, "That is too long."), _job(request)
    try:
        change = json.loads(body)
    except (ValueError, RecursionError):
        change = None
    await run_in_threadpool(_apply, change, job)
    return JSONResponse({})


def _apply(change: object, job: Job) -> None:
    match change:
        case {"column": str(column), "role": str(role)} if role in ("", *ROLES):
            job.choose(job.choices.with_role(column, role))
        case {"column": str(column), "role": str(role)} if (role := role.removeprefix(ANOTHER)) in ROLES:
            sharing = [*job.choices.holding(role, job.preview()), column]
            job.choose(job.choices.with_role(column, "").changed({role: sharing}))
        case {"choices": dict(changes)} if all(map(is_choice, changes.items())):
            job.choose(job.choices.changed(changes))
        case {"within": str(name)} if name == "assets":
            job.choose(job.choices.with_file(name, job.upload))
        case {"clear": list(names)}:
            job.choose(job.choices.without(*names))
        case {"clear": True}:
            job.choose(Choices())
        case {"undo": True}:
            job.undo()
        case _:
            raise HTTPException(400, "That is not a choice that this page offers.")


def _start(request: Request) -> Response:
    job = _job(request)
    return JSONResponse({"go": f"{job.address}/plan" if job.plan() else job.address})


def _plan(request: Request) -> Response:
    planner = (job := _job(request)).planner
    if planner.stage or job.plans or planner.refusal or planner.cancelled:
        return HTMLResponse(views.plan(job))
    return RedirectResponse(job.address, 303)


def _cancel(request: Request) -> Response:
    _job(request).planner.cancel()
    return JSONResponse({})


def _close(request: Request) -> Response:
    _jobs(request).close(_job(request))
    return JSONResponse({})


def _planned(request: Request) -> Planned:
    """The one that `plan` names, which is the one on the screen that asks. Or else the newest."""
    plans, key = list(_job(request).plans), request.query_params.get("plan")
    if planned := next((each for each in plans[::-1] if key in (None, each.made.key)), None):
        return planned
    raise HTTPException(
        404, "That plan is no longer kept, as others were made since." if key else "There is no plan yet."
    )


def _file(planned: Planned, name: str) -> bytes:
    if name not in planned.made.files:
        raise HTTPException(404, "The plan has no such file.")
    return planned.made.files[name]


def _report(request: Request) -> Response:
    return HTMLResponse(_file(_planned(request), "report.html"), headers=REPORT_HEADERS)


def _download(request: Request) -> Response:
    planned, name = _planned(request), request.path_params["name"]
    content = planned.zipped() if name == WHOLE_PLAN else _file(planned, name)
    return _attachment(planned.named(name), content)


def _attachment(name: str, content: bytes) -> Response:
    plain = re.sub(r"[^\w .-]", "_", name, flags=re.ASCII)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='', errors='replace')}"
    kind = _TYPES.get(PurePath(name).suffix, "application/octet-stream")
    return Response(content, headers={"Content-Disposition": disposition}, media_type=kind)

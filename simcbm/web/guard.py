"""What keeps other sites, which the same browser has open, away from this one."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src 'self'; frame-src 'self'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# A report has its styles within it, stands in a frame of the page, and runs nothing.
REPORT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'; "
    "frame-ancestors 'self'"
}


class Guard:
    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        names = LOOPBACK, "localhost"
        self._hosts = {f"{name}:{port}" for name in names} | {name for name in names if port == 80}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (PlainTextResponse(refusal, 403) if refusal else self._app)(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        # A site can point its own name at this machine, and the browser then takes this page for a part of it.
        if (host := ",".join(headers.getlist("host")).lower()) not in self._hosts:
            return f"This page answers only at http://{min(self._hosts)}/"
        # A browser always says where a POST comes from. A program on this machine need not.
        origin, site = headers.get("origin", f"http://{host}"), headers.get("sec-fetch-site", "same-origin")
        if scope["method"] not in ("GET", "HEAD") and (origin != f"http://{host}" or site != "same-origin"):
            return "This request came from another site, so it was refused."
        return None


async def body_within(request: Request, limit: int, refusal: str) -> bytes:
    """It is refused as soon as it says that it is too long, or proves to be."""
    too_long, body = HTTPException(413, refusal, {"Connection": "close"}), bytearray()
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_long
    async for part in request.stream():
        if len(body) + len(part) > limit:
            raise too_long
        body += part
    return bytes(body)

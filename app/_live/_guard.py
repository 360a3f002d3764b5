"""Keeping every other page in the operator's browser away from the buttons and the data.

The key in the address is enough by itself, and the other checks hold even if it gets out. It is
not a cookie, because a browser sends those to every port of a host.
"""

import hmac
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment
from wsgiref.util import shift_path_info

HOST = "127.0.0.1"

_HEADERS = [
    (
        "Content-Security-Policy",
        # Plotly styles its elements inline, and draws heat maps as images.
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data: blob:; "
        "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'",
    ),
    ("X-Frame-Options", "DENY"),
    ("Cross-Origin-Opener-Policy", "same-origin"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),
    ("Cache-Control", "no-store"),
]


def _refusal(request: WSGIEnvironment, port: int, key: str) -> str | None:
    """Takes the key off the request's path."""
    host = request.get("HTTP_HOST", "").lower()
    # A foreign name that resolves to this computer would make its pages count as our own.
    if host not in {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}:
        return f"This page answers only at {HOST}:{port} and localhost:{port}."
    if not hmac.compare_digest((shift_path_info(request) or "").encode(), key.encode()):
        return "Open the whole address that rangekit printed. Each scan has a new one."
    is_reading = request["REQUEST_METHOD"] in ("GET", "HEAD")
    # A link, as in a notebook, may open the page in a window of its own.
    is_window = request.get("HTTP_SEC_FETCH_DEST") == "document"
    if is_reading and is_window and request["PATH_INFO"] in ("", "/"):
        return None
    # Another port of this computer is "same-site".
    is_own = request.get("HTTP_SEC_FETCH_SITE", "none") in ("same-origin", "none")
    own_origin = f"http://{host}"
    if not is_own or request.get("HTTP_ORIGIN", is_reading and own_origin) != own_origin:
        return "Only the live page itself may ask for this."
    return None


def guarded_app(app: WSGIApplication, port: int, key: str) -> WSGIApplication:
    """`app` below /`key`/, for its own pages only."""

    def respond(request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        if reason := _refusal(request, port, key):
            start("403 Forbidden", [("Content-Type", "text/plain"), *_HEADERS])
            return [reason.encode()]
        if not request["PATH_INFO"]:
            start("302 Found", [("Location", f"/{key}/"), *_HEADERS])
            return []
        return app(request, lambda status, own, *error: start(status, own + _HEADERS, *error))

    return respond

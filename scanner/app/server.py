"""Serve the page on loopback, from a thread of its own, so that the main one keeps the devices and Ctrl-C."""

import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import PurePath

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute

from patterns.errors import ScannerError
from patterns.shared.files import reason
from scanner.app.access import guarded
from scanner.app.desk import Desk
from scanner.app.pages import Pages

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src 'self'; base-uri 'self'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}
PING_S, SILENCE_S = 2.0, 8.0  # a page that does not answer for so long has gone


@dataclass(frozen=True)
class Served:
    address: str
    pages: Pages


@contextmanager
def serving(desk: Desk, port: int = 0) -> Iterator[Served]:
    """Port 0 is any that is free."""
    token, pages = secrets.token_urlsafe(24), Pages(desk)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as cause:
        raise ScannerError(f"Port {port} cannot be used: {reason(cause)}. Choose another port.") from cause
    config = uvicorn.Config(
        guarded(_site(pages, token), token),
        interface="asgi3",
        lifespan="off",
        log_config=None,
        log_level="critical",  # a line of the log would hold the token
        proxy_headers=False,
        ws_max_size=2**16,
        ws_per_message_deflate=False,
        ws_ping_interval=PING_S,
        ws_ping_timeout=SILENCE_S,
        timeout_graceful_shutdown=1,
    )
    config.load()
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="server", daemon=True)
    with listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}"
        thread.start()
        try:
            yield Served(address, pages)
        finally:
            server.should_exit = True
            thread.join(5)


def _site(pages: Pages, token: str) -> Starlette:
    """It serves the files that it has read here, and none by a path that it is given."""
    folders = {"": files("scanner.app") / "page", "viewer/": files("scanner.reports") / "templates/viewer"}
    assets = {
        prefix + file.name: file.read_text(encoding="utf-8")
        for prefix, folder in folders.items()
        for file in folder.iterdir()
        if PurePath(file.name).suffix in _TYPES
    }
    assets["index.html"] = assets["index.html"].replace("TOKEN", token)

    async def asset(request: Request) -> Response:
        if (name := request.path_params.get("name", "index.html")) not in assets:
            return PlainTextResponse("There is no such page.", 404)
        return Response(assets[name], media_type=_TYPES[PurePath(name).suffix], headers=_HEADERS)

    routes = [
        WebSocketRoute(f"/{token}/link", pages.serve),
        Route("/", asset),
        Route(f"/{token}/{{name:path}}", asset),
    ]
    return Starlette(routes=routes)

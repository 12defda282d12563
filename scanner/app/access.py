"""Who may talk to the app: only a page of its own, on this machine, that has the token."""

import hmac
import re
from urllib.parse import parse_qs

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

# The port is free, since a tunnel may change it.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")


def refusal(scope: Scope, token: str) -> str | None:
    """The page's own address has the token in its query, and all that it loads has it as the first folder.

    A cookie would also be sent to every other port of this machine.
    """
    headers = Headers(scope=scope)
    hosts, origins = headers.getlist("host"), headers.getlist("origin")
    if len(hosts) != 1 or not _LOOPBACK.fullmatch(hosts[0].lower()):
        return "This app answers only at 127.0.0.1 or localhost. From another machine, use an SSH tunnel."
    if any(origin.lower() != f"http://{hosts[0].lower()}" for origin in origins):
        return "This app answers only its own page."
    given = [scope["path"].partition("/")[2].partition("/")[0]]
    given += parse_qs(scope["query_string"].decode("latin-1")).get("token", [])[:1]
    if not any(hmac.compare_digest(each.encode(errors="replace"), token.encode()) for each in given):
        return "The token is missing or wrong. Open the whole address that scanner app printed."
    return None


def guarded(app: ASGIApp, token: str) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        if (why := refusal(scope, token)) is None:
            await app(scope, receive, send)
        else:
            await (PlainTextResponse(why, 403) if scope["type"] == "http" else WebSocketClose())(
                scope, receive, send
            )

    return guard

"""The page's server, on a thread of its own: files, one socket for the view, and one address for commands.

A browser asks for each view, so one that is slow or stalled has nothing queued for it.
"""

import asyncio
import errno
import hmac
import ipaddress
import json
import logging
import mimetypes
import secrets
import socket
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlsplit

from tornado import httpserver, iostream, netutil, web, websocket

from .._errors import InputError

USUAL_PORT = 8642
_FRAME = 0.025  # s between views
_MOST_VIEWERS = 16
_LONGEST_REQUEST = 16_384  # bytes, of the headers and of the body
_PATIENCE = 10.0  # s for a request to arrive, and for a command to be carried out
_CHUNK = 1 << 16
_FILES = {
    **dict.fromkeys(("live.css", "live.js", "setup.js", "guide.js", "running.js", "placement.png"), "page"),
    **dict.fromkeys(("page.css", "stage.js"), "report"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; "
    "base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Served(Protocol):
    """These are called on the server's thread."""

    def view(self) -> dict[str, Any]: ...
    def submit(self, command: dict[str, Any]) -> Future[str]: ...
    def download(self, recording: str, name: str) -> Path | None: ...


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


class _Guarded(web.RequestHandler):
    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        request, token = self.request, self.settings["token"]
        origin = request.headers.get("Origin")
        acts = request.method != "GET" or "Upgrade" in request.headers
        if (origin or acts) and origin not in (f"http://{request.host}", f"https://{request.host}"):
            raise web.HTTPError(403, reason="Only the page itself may ask")
        if not token:  # another site's name can be made to point here
            with suppress(ValueError):
                if is_loopback(urlsplit(f"//{request.host}").hostname or ""):
                    return
            raise web.HTTPError(403, reason="Use the address that was printed")
        cookie = self.settings["cookie"]
        given = self.get_query_argument("token", None) or self.get_cookie(cookie) or ""
        if not hmac.compare_digest(given.encode(), token.encode()):
            raise web.HTTPError(403, reason="Use the address that was printed, with its token")
        self.set_cookie(cookie, token, httponly=True, samesite="Strict")

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(self._reason)

    def log_exception(self, typ: Any, value: BaseException | None, tb: Any) -> None:
        if not isinstance(value, asyncio.CancelledError):  # closing cancels answers, even before they begin
            super().log_exception(typ, value, tb)


class _File(_Guarded):
    def get(self, name: str) -> None:
        if name and name not in _FILES:
            raise web.HTTPError(404)
        folder = files("imu_kinematics") / ("report" if _FILES.get(name) == "report" else "page/static")
        kinds = {"": "text/html; charset=utf-8", ".js": "text/javascript", ".css": "text/css"}
        self.set_header("Content-Type", kinds.get(Path(name).suffix, "image/png"))
        self.write((folder / (name or "index.html")).read_bytes())


class _Command(_Guarded):
    async def post(self) -> None:
        try:
            command = json.loads(self.request.body)
        except (ValueError, RecursionError):
            command = None
        if not isinstance(command, dict):
            raise web.HTTPError(400, reason="A command is a JSON object")
        try:
            answer = asyncio.wrap_future(self.settings["served"].submit(command))
            self.write({"ok": True, "message": await asyncio.wait_for(answer, _PATIENCE)})
        except (InputError, OSError, asyncio.TimeoutError) as error:
            self.write({"ok": False, "message": str(error) or "the rig has not answered"})


class _Download(_Guarded):
    async def get(self, recording: str, name: str) -> None:
        if not (path := self.settings["served"].download(recording, name)):
            raise web.HTTPError(404)
        self.set_header("Content-Type", mimetypes.guess_type(name)[0] or "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{recording}_{name}"')
        with path.open("rb") as stream, suppress(iostream.StreamClosedError):
            while chunk := stream.read(_CHUNK):
                self.write(chunk)
                await self.flush()


class _Viewer(_Guarded, websocket.WebSocketHandler):
    _sent_at = 0.0

    def open(self, *_: str, **__: str) -> None:
        viewers = self.settings["viewers"]
        viewers.append(self)
        if len(viewers) > _MOST_VIEWERS:  # the one that has been quiet for longest may be long dead
            viewers.remove(quietest := min(viewers[:-1], key=lambda viewer: viewer._sent_at))
            quietest.close()
        self.set_nodelay(True)

    def on_close(self) -> None:
        with suppress(ValueError):
            self.settings["viewers"].remove(self)

    async def on_message(self, message: str | bytes) -> None:
        """The next message is not read until this answer has gone."""
        with suppress(websocket.WebSocketClosedError, asyncio.CancelledError):  # either end may leave
            await asyncio.sleep(self._sent_at + _FRAME - time.monotonic())
            self._sent_at = time.monotonic()
            await self.write_message(json.dumps(self.settings["served"].view(), allow_nan=False))


def _listen(host: str, port: int | None) -> list[socket.socket]:
    try:
        return netutil.bind_sockets(USUAL_PORT if port is None else port, host)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listen(host, 0)
        raise InputError(f"cannot serve the page on {host}, port {port}: {error.strerror}") from None


class Server:
    """Without a `port` it takes the usual one, or any. Off loopback, `url` holds a token that is needed."""

    def __init__(self, served: Served, host: str = "127.0.0.1", port: int | None = None) -> None:
        self._sockets = _listen(host, port)
        address, port = self._sockets[0].getsockname()[:2]
        token = "" if is_loopback(host) else secrets.token_urlsafe(18)
        name = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else host
        self.url = f"http://{f'[{name}]' if ':' in name else name}:{port}/" + (token and f"?token={token}")
        self._settings: dict[str, Any] = {
            "served": served,
            "token": token,
            "cookie": f"imu_kinematics_{port}",
            "viewers": [],
        }
        for kind in ("access", "general"):  # a refused request is no news, and its address may hold a token
            logging.getLogger(f"tornado.{kind}").setLevel(logging.CRITICAL)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2.0)

    async def _serve(self) -> None:
        routes: Any = [
            ("/view", _Viewer),
            ("/do", _Command),
            ("/recordings/([^/]+)/([^/]+)", _Download),
            ("/([^/]*)", _File),
        ]
        application = web.Application(routes, websocket_max_message_size=64, **self._settings)
        server = httpserver.HTTPServer(
            application,
            max_body_size=_LONGEST_REQUEST,
            max_header_size=_LONGEST_REQUEST,
            max_buffer_size=4 * _LONGEST_REQUEST,
            idle_connection_timeout=_PATIENCE,
            body_timeout=_PATIENCE,
        )
        server.add_sockets(self._sockets)
        while not self._closing.is_set():
            await asyncio.sleep(0.2)
        server.stop()
        for viewer in application.settings["viewers"][:]:
            viewer.close()
        await server.close_all_connections()

"""An HTTP server that answers only its own page, on this computer."""

import json
import logging
import os
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

from raymap.errors import InputError, RaymapError

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 2_000_000


class ConflictError(InputError):
    """The request would replace a file, and may be sent again with leave to do so."""


class Reply(NamedTuple):
    content_type: str
    body: bytes
    status: HTTPStatus = HTTPStatus.OK


class Site(NamedTuple):
    """`pages` answer GET. `actions` answer POST, given its JSON."""

    pages: Mapping[str, Reply]
    actions: Mapping[str, Callable[[bytes], Reply]]
    image_origin: str = ""  # the one other place that the page may load from


def json_reply(value: Any, status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply("application/json", json.dumps(value, allow_nan=False).encode(), status)


def refusal(status: HTTPStatus, message: str) -> Reply:
    return json_reply({"error": message}, status)


class LocalServer(ThreadingHTTPServer):
    allow_reuse_address = os.name != "nt"  # on Windows it would let two programs share the port

    def __init__(self, site: Site, port: int) -> None:
        try:
            super().__init__((HOST, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"Cannot listen on port {port}: {error}. Choose another --port.") from error
        self.site = site
        self.url = f"http://{HOST}:{self.server_port}/"


class _Handler(BaseHTTPRequestHandler):
    server: LocalServer
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        page = self.server.site.pages.get(self.path.partition("?")[0])
        self._send(self._foreign() or page or refusal(HTTPStatus.NOT_FOUND, "There is no such page."))

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_REQUEST_BYTES:
            message = f"A request must state its length, of at most {MAX_REQUEST_BYTES:,} bytes."
            self._send(refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message))
        else:
            body = self.rfile.read(int(length))
            self._send(self._foreign() or self._act(body))

    def _foreign(self) -> Reply | None:
        """Another site's page shows in `Origin`; one that points its own name at us shows in `Host`."""
        host = self.headers.get("Host", "").lower()
        ours = host.partition(":")[0] in (HOST, "localhost")  # any port, so that it can be forwarded
        if ours and self.headers.get("Origin", f"http://{host}") == f"http://{host}":
            return None
        return refusal(HTTPStatus.FORBIDDEN, f"This server answers only its own page, {self.server.url}")

    def _act(self, body: bytes) -> Reply:
        action = self.server.site.actions.get(self.path)
        if action is None:
            return refusal(HTTPStatus.NOT_FOUND, "There is no such action.")
        # No browser sends this type to another origin without leave, which is never given.
        if self.headers.get_content_type() != "application/json":
            return refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send application/json.")
        try:
            return action(body)
        except ConflictError as error:
            return refusal(HTTPStatus.CONFLICT, str(error))
        except RaymapError as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))
        except Exception as error:
            logging.getLogger("raymap").exception("The live map failed")
            return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, f"raymap failed: {error!r}. See its terminal.")

    def _send(self, reply: Reply) -> None:
        policy = (
            "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
            f"img-src data: {self.server.site.image_origin}; frame-ancestors 'none'"
        )
        self.send_response(reply.status)
        for name, value in {
            "Content-Type": reply.content_type,
            "Content-Length": str(len(reply.body)),
            "Content-Security-Policy": policy,
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }.items():
            self.send_header(name, value)
        try:
            self.end_headers()
            self.wfile.write(reply.body)
        except ConnectionError:
            self.close_connection = True  # the page was closed while its map was traced

    def log_message(self, format: str, *args: Any) -> None:
        """A drag makes dozens of requests, which would flood the terminal."""

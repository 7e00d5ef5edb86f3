"""An HTTP server that answers only its own page, on this computer."""

import collections
import contextlib
import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qs

from pydantic import ValidationError

from raymap.errors import InputError, RaymapError
from raymap.remedies import Remedy
from raymap.scene.settings.base import Section
from raymap.views.live.uploads import MAX_FILE_BYTES
from raymap.views.live.wording import explain, on_page

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 2_000_000
UPLOAD_ROUTE = "/api/upload"
_BLOCK_BYTES = 2**20


class ConflictError(InputError):
    """The request would replace a file, and may be sent again with leave to do so."""


class Request(Section):
    """The JSON that an action takes."""


class Reply(NamedTuple):
    content_type: str
    body: bytes
    status: HTTPStatus = HTTPStatus.OK


class Site(NamedTuple):
    """`pages` answer GET. `actions` answer POST, given its JSON."""

    pages: Mapping[str, Callable[[], Reply]]
    actions: Mapping[str, Callable[[bytes], Reply]]
    upload: Callable[[str, int, Iterator[bytes]], Reply]  # given a file's name, size and contents
    close: Callable[[], None]
    image_origin: str = ""  # the one other place that the page may load from


def json_reply(value: Any, status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply("application/json", json.dumps(value, allow_nan=False).encode(), status)


def route(kind: type[Request], action: Callable[[Any], Reply]) -> Callable[[bytes], Reply]:
    """An action that is given its request checked."""

    def answer(body: bytes) -> Reply:
        try:
            request = kind.model_validate_json(body)
        except ValidationError as error:
            raise InputError(explain(error, kind)) from None
        return action(request)

    return answer


def refusal(status: HTTPStatus, message: str) -> Reply:
    return json_reply({"error": message}, status)


def _answer(action: Callable[[], Reply]) -> Reply:
    try:
        return action()
    except ConflictError as error:
        return refusal(HTTPStatus.CONFLICT, on_page(error))
    except Exception as error:
        known = isinstance(error, RaymapError)
        return refusal(HTTPStatus.BAD_REQUEST if known else HTTPStatus.INTERNAL_SERVER_ERROR, told(error))


def told(error: Exception) -> str:
    """What the page says of an error. One of raymap's own making also goes to the terminal."""
    if isinstance(error, RaymapError):
        return on_page(error)
    logging.getLogger("raymap").error("The live map failed", exc_info=error)
    return f"raymap failed: {error!r}. See its terminal."


class LocalServer(ThreadingHTTPServer):
    allow_reuse_address = os.name != "nt"  # on Windows it would let two programs share the port

    def __init__(self, site: Site, port: int) -> None:
        self.site = site
        try:
            super().__init__((HOST, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(
                f"Cannot listen on port {port}: {error}.", Remedy("Choose another {port}.")
            ) from error
        self.url = f"http://{HOST}:{self.server_port}/"

    def server_close(self) -> None:
        super().server_close()
        self.site.close()


class _Handler(BaseHTTPRequestHandler):
    server: LocalServer
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        page = self.server.site.pages.get(self.path.partition("?")[0])
        missing = refusal(HTTPStatus.NOT_FOUND, "There is no such page.")
        self._send(self._foreign() or (_answer(page) if page else missing))

    def do_POST(self) -> None:
        stated = self.headers.get("Content-Length", "")
        path, _, query = self.path.partition("?")
        length = int(stated) if stated.isdecimal() and len(stated) < 16 else None
        if length is not None and path == UPLOAD_ROUTE:
            self._send(self._foreign() or self._upload(parse_qs(query).get("name", [""])[0], length))
        elif length is None or length > MAX_REQUEST_BYTES:
            message = f"A request must state its length, of at most {MAX_REQUEST_BYTES:,} bytes."
            self._send(refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message))
        else:
            body = self.rfile.read(length)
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
        return self._unless_typed("application/json") or _answer(lambda: action(body))

    def _upload(self, name: str, length: int) -> Reply:
        if wrong_type := self._unless_typed("application/octet-stream"):
            return wrong_type
        blocks = self._blocks(length)
        reply = _answer(lambda: self.server.site.upload(name, length, blocks))
        # A browser reads no reply until it has sent the whole file, and closing on it loses the reason.
        if length <= MAX_FILE_BYTES:  # the page itself refuses a larger one
            with contextlib.suppress(InputError, OSError):
                collections.deque(blocks, maxlen=0)
        return reply

    def _unless_typed(self, content_type: str) -> Reply | None:
        """No browser sends these types to another origin without leave, which is never given."""
        if self.headers.get_content_type() == content_type:
            return None
        return refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"Send {content_type}.")

    def _blocks(self, length: int) -> Iterator[bytes]:
        while length:
            if not (block := self.rfile.read(min(length, _BLOCK_BYTES))):
                raise InputError("The file was cut short on its way. Drop it again.")
            length -= len(block)
            yield block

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

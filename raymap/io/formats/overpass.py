"""OpenStreetMap features from an Overpass server, through osmnx."""

import socket
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from types import ModuleType
from typing import TYPE_CHECKING, Any

import raymap
from raymap.errors import InputError, RaymapError, RaymapWarning, import_extra
from raymap.remedies import Remedy

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from requests import Response
    from shapely import Polygon

# Overpass answers 429 or 406 when the caller has used up its slots, and 504 when the server is too busy.
BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.NOT_ACCEPTABLE, HTTPStatus.GATEWAY_TIMEOUT)
PAUSES_S = (30.0, 30.0)  # what the public servers' usage policy asks for
LONGEST_PAUSE_S = 60.0
REMEDY = Remedy("Try again later, with a smaller {radius_m}, or with another {server}.")


class _RefusedError(Exception):
    """The reply cannot be used. `retry_after_s` is what a busy server asked for, if anything."""

    def __init__(self, reason: str, *, busy: bool = False, retry_after_s: float | None = None) -> None:
        super().__init__(reason)
        self.busy, self.retry_after_s = busy, retry_after_s


def fetch_features(area: "Polygon", tags: Mapping[str, Any], server: str | None) -> "GeoDataFrame | None":
    """The features with any of `tags` in an area of longitudes and latitudes; None if there are none."""
    osmnx = import_extra("osmnx", "download")
    server = (server or osmnx.settings.overpass_url).strip().rstrip("/").removesuffix("/interpreter")
    if not server.lower().startswith(("http://", "https://")):
        raise InputError(f"server = {server!r} is not a web address. Give one like https://example.org/api.")
    pauses_s = list(PAUSES_S)
    while True:
        try:
            with _configured(osmnx, server):
                return _ask(osmnx, area, tags)
        except _RefusedError as error:
            if not (error.busy and pauses_s):
                raise RaymapError(f"The Overpass server {server} {error}.", REMEDY) from error
            pause_s = min(max(pauses_s.pop(0), error.retry_after_s or 0), LONGEST_PAUSE_S)
            warnings.warn(f"{server} {error}. Asking again in {pause_s:g} s.", RaymapWarning, stacklevel=2)
            time.sleep(pause_s)


def _ask(osmnx: ModuleType, area: "Polygon", tags: Mapping[str, Any]) -> "GeoDataFrame | None":
    try:
        return osmnx.features_from_polygon(area, dict(tags))
    except osmnx._errors.InsufficientResponseError:
        return None
    except OSError as error:  # the root of the errors of `requests`
        raise _RefusedError(f"could not be reached, or broke off ({type(error).__name__})") from error
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _RefusedError(f"sent elements that are not OpenStreetMap data ({error!r})") from error


@contextmanager
def _configured(osmnx: ModuleType, server: str) -> Iterator[None]:
    """osmnx keeps its settings in globals, and replaces the process's name lookup: put both back."""
    wanted = {
        "overpass_url": server,
        "use_cache": False,  # it would leave a folder in the working directory
        "overpass_rate_limit": False,  # it would wait without limit, and without a word
        "doh_url_template": None,  # it would ask a third party for names that do not resolve
        "http_user_agent": f"raymap/{raymap.__version__} (through osmnx)",
        "requests_kwargs": osmnx.settings.requests_kwargs | {"hooks": {"response": _check_reply}},
    }
    before, lookup = {name: getattr(osmnx.settings, name) for name in wanted}, socket.getaddrinfo
    vars(osmnx.settings).update(wanted)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
        socket.getaddrinfo = lookup


def _check_reply(reply: "Response", **_: Any) -> None:
    """Runs before osmnx, which would retry a busy server for ever and take a partial answer as whole."""
    if reply.is_redirect:
        return
    if reply.status_code in BUSY:
        asked = reply.headers.get("Retry-After", "")
        retry_after_s = float(asked) if asked.isdecimal() else None
        reason = f"is busy, or limits the rate of requests (HTTP {reply.status_code})"
        raise _RefusedError(reason, busy=True, retry_after_s=retry_after_s)
    if not reply.ok:
        raise _RefusedError(f"answered with HTTP {reply.status_code}")
    try:
        answer = reply.json()
    except ValueError:
        answer = None
    if not isinstance(answer, dict) or not isinstance(answer.get("elements"), list):
        raise _RefusedError("sent a reply that is cut short, or is not Overpass JSON")
    # A query that runs out of time or memory still has status 200, with whatever was found until then.
    if "error" in (remark := str(answer.get("remark", ""))).lower():
        raise _RefusedError(f"gave up part of the way: {remark[:200]!r}")

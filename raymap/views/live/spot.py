"""Why a spot gets its level: the paths to it, and what stands in the way."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raymap.errors import InputError
from raymap.io.outputs.json_file import plain
from raymap.models.table import has_paths, require_paths
from raymap.scene.placing import enclosing_buildings
from raymap.scene.radios import Receiver
from raymap.studies.paths import Link, trace_paths
from raymap.studies.paths.vertical_profile import vertical_profile
from raymap.views.live.maps import LiveMap

PROFILE_PATHS = 300
DRAWN_PATHS = 25


def describe_paths(mapped: LiveMap, x: float, y: float) -> dict[str, Any]:
    """The paths from the transmitter that serves a spot."""
    require_paths(mapped.scene, "explaining a spot")
    if server := mapped.server_at(x, y):
        serving = replace(mapped.scene, transmitters=(server,))
        if len((link := trace_paths(serving, np.array([[x, y]]), max_paths=PROFILE_PATHS).link()).paths):
            return _described(link)
    raise InputError("No path reaches that spot: it is inside a building, or out of reach.")


def describe_profile(mapped: LiveMap, x: float, y: float) -> dict[str, Any]:
    """From the transmitter that serves a spot, or else from the nearest."""
    scene, server = mapped.scene, mapped.server_at(x, y)
    source = server or min(scene.transmitters, key=lambda radio: math.hypot(radio.x - x, radio.y - y))
    receiver = Receiver("spot", x, y, scene.map.receiver_height_m)
    profile = vertical_profile(scene, source, receiver)
    return {
        "transmitter": source.name,
        "from": [source.x, source.y],
        "served": server is not None,
        "indoors": bool(enclosing_buildings(scene.buildings, [receiver])[0] >= 0),
        "has_paths": has_paths(scene),
        **plain({key: np.round(value, 2) for key, value in profile._asdict().items() if key != "is_clear"}),
        "clearance": math.floor(100 * profile.clearance) / 100,  # 0.597 is not enough
        "is_clear": profile.is_clear,
    }


def _described(link: Link) -> dict[str, Any]:
    table = link.paths.assign(delay_ns=link.delay_s * 1e9)
    paths = table[["mechanism", "power_dbm", "delay_ns"]].to_dict("records")
    for path, vertices in zip(paths[:DRAWN_PATHS], link.vertices, strict=False):
        path["line"] = vertices[:, :2].round(2).tolist()
    return {
        "transmitter": link.transmitter.name,
        "power_dbm": float(link.figures["power_dbm"]),
        "count": int(link.figures["paths"]),
        "delay_spread_ns": float(link.figures["delay_spread_s"]) * 1e9,
        "line_of_sight": bool(link.figures["los"]),
        "paths": paths,
    }

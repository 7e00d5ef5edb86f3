"""Rays as GeoJSON."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from raymap.scene.model import Scene
from raymap.scene.projection import WGS84, reproject


def write_rays(path: Path, scene: Scene, rays: Mapping[int, list[np.ndarray]]) -> None:
    """A line for each ray of each transmitter, in longitude and latitude as RFC 7946 demands."""
    features = [
        {
            "type": "Feature",
            "properties": {"transmitter": scene.transmitters[index].name, "legs": len(line) - 1},
            "geometry": {
                "type": "LineString",
                "coordinates": reproject(line, scene.crs, WGS84).round(8).tolist(),
            },
        }
        for index, lines in rays.items()
        for line in lines
        if len(line) > 1
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")

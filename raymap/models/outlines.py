"""Plainer outlines for walls that scatter. Each is a source, so a facade of many tiny ones is costly."""

import threading
import weakref
from dataclasses import replace

import numpy as np
import shapely

from raymap.scene.landscape import Buildings
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter

_TOLERANCE_M = 0.15
_WORTH_IT = 0.5  # the share of the vertices that must go

_plainer: weakref.WeakKeyDictionary[Buildings, Buildings | None] = weakref.WeakKeyDictionary()
_simplifying = threading.Lock()


def with_plain_outlines(scene: Scene, transmitter: Transmitter) -> Scene:
    """The same scene, unless most of its vertices add nothing, as where outlines are traced from a scan."""
    with _simplifying:
        if scene.buildings not in _plainer:
            _plainer[scene.buildings] = plain = _simplified(scene.buildings)
            if plain:
                _plainer[plain] = None
        plain = _plainer[scene.buildings]
    if plain is None:
        return scene
    footprints, mast = scene.buildings.footprints, shapely.Point(transmitter.x, transmitter.y)
    # A wall must not move across the mast.
    crossed = shapely.intersects(plain.footprints, mast) != shapely.intersects(footprints, mast)
    if crossed.any():
        plain = replace(plain, footprints=np.where(crossed, footprints, plain.footprints))
        _plainer[plain] = None
    return replace(scene, buildings=plain)


def _simplified(buildings: Buildings) -> Buildings | None:
    footprints = shapely.simplify(buildings.footprints, _TOLERANCE_M)
    before, after = (shapely.get_num_coordinates(each).sum() for each in (buildings.footprints, footprints))
    return replace(buildings, footprints=footprints) if before - after > _WORTH_IT * before else None

"""The two ends of a drive's link: one moves, the other stands still."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.physics.constants import wavelength_m
from raymap.scene.model import Scene
from raymap.scene.placing import enclosing_buildings
from raymap.scene.radios import Receiver, Transmitter
from raymap.studies.network import check_serving_band

_SITING = ("x", "y", "height_m", "antenna", "azimuth_deg", "tilt_deg")


class Ends(NamedTuple):
    """`mover`'s azimuth counts from its heading, and its position is not used.

    Propagation is reciprocal, so the trace always starts at the fixed end: `source` stands there with
    that end's antenna, and has the name, frequency, power and polarisation of the real transmitter.
    """

    mover: Transmitter | Receiver
    fixed: Transmitter | Receiver
    source: Transmitter
    load: float = 1.0  # the share of its power with which a cell interferes

    @property
    def wavelength_m(self) -> float:
        return wavelength_m(self.source.frequency_mhz)


def ends_of(scene: Scene) -> list[Ends]:
    """One pair for each fixed radio."""
    if scene.drive.moves == "receiver":
        check_serving_band(scene.transmitters, scene.network)
        phone = scene.receivers[0] if scene.receivers else Receiver("", 0, 0, scene.map.receiver_height_m)
        return [Ends(phone, cell, cell) for cell in scene.transmitters]
    if not scene.receivers:
        raise InputError(
            f"Scene {scene.name!r} has no receiver to hear the moving transmitter. "
            'Add a [[receiver]], or set [drive] moves = "receiver".'
        )
    check_outdoors(scene, scene.receivers)
    return [heard_by(scene.transmitters[0], fixed) for fixed in scene.receivers]


def fixed_radios(scene: Scene) -> tuple[tuple[Transmitter, ...], tuple[Receiver, ...]]:
    """Those that stand still. The moving transmitter's other sectors and bands are not among them."""
    if scene.drive.moves != "both":
        return ((), scene.receivers) if scene.drive.moves == "transmitter" else (scene.transmitters, ())
    first, *others = scene.transmitters
    place = (first.site, first.x, first.y)
    cells = tuple(each for each in others if first.site is None or (each.site, each.x, each.y) != place)
    return cells, scene.receivers[1:]


def heard_by(mover: Transmitter, fixed: Receiver) -> Ends:
    return Ends(mover, fixed, replace(mover, **{key: getattr(fixed, key) for key in _SITING}))


def check_outdoors(scene: Scene, receivers: Sequence[Receiver]) -> None:
    """No ray leaves a building, so none can be traced from a receiver inside one."""
    inside = np.flatnonzero(enclosing_buildings(scene.buildings, receivers) >= 0)
    if len(inside):
        radio = receivers[inside[0]]
        raise InputError(
            f"[[receiver]] {radio.name!r} at x = {radio.x:.1f}, y = {radio.y:.1f} is inside a building. "
            "To hear a moving transmitter it must be outdoors: move it, or raise height_m above the roof."
        )

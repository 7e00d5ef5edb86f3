"""The door to the engine: a scene in map coordinates goes in, ray-traced gains and paths come out."""

from typing import NamedTuple

import numpy as np

from raymap.scene.grid import Grid
from raymap.scene.model import Scene
from raymap.scene.notes import Note
from raymap.scene.radios import Transmitter

MECHANISMS = ("direct", "reflected", "corner", "roof", "scattered")


class Points(NamedTuple):
    """Receiver positions in the map's CRS, all at one height above the ground."""

    xy: np.ndarray  # (n, 2)
    height_m: float


class Field(NamedTuple):
    """One transmitter's result, each array shaped like the grid or the points."""

    gain: np.ndarray  # float32 received over transmitted power, with the transmitter's antenna; 0 if no path
    outdoors: np.ndarray  # False inside buildings, where gain is 0
    line_of_sight: np.ndarray
    mechanisms: np.ndarray | None = None  # gain by MECHANISMS along a first axis; they sum to `gain`
    delay_spread_s: np.ndarray | None = None


class PathTable(NamedTuple):
    """Paths from one transmitter, one entry of each array for each path, sorted by point."""

    point: np.ndarray  # index into the points
    gain: np.ndarray  # complex amplitude with the carrier's phase and the transmitter's antenna
    delay_s: np.ndarray
    departure_azimuth_deg: np.ndarray  # from true north
    departure_elevation_deg: np.ndarray  # up is positive
    arrival_azimuth_deg: np.ndarray  # the direction from the receiver towards where the wave comes from
    arrival_elevation_deg: np.ndarray
    mechanism: np.ndarray  # index into MECHANISMS
    reflections: np.ndarray  # at walls
    diffractions: np.ndarray
    scatterings: np.ndarray
    ground: np.ndarray  # True where it bounces off the ground
    # With `vertices=True`: path i has vertices[starts[i]:starts[i + 1]], from transmitter to receiver.
    starts: np.ndarray | None = None
    vertices: np.ndarray | None = None  # (m, 3): x, y and altitude (height, without terrain)
    vertex_kind: np.ndarray | None = None  # index into VERTEX_KINDS


VERTEX_KINDS = ("transmitter", "wall", "ground", "corner", "roof", "scatter", "receiver")


class Tracer:
    """Prepares a scene's walls once, then traces any transmitter among them. Safe to share by threads.

    Walls are remembered with the `Buildings` object, so a tracer for the same buildings with other
    settings is made at once. Transmitters are traced to `scene.radius_m`, beyond which gain is 0.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.notes: tuple[Note, ...] = ()

    def field(
        self,
        transmitter: Transmitter,
        where: Grid | Points,
        *,
        mechanisms: bool = False,
        delay_spread: bool = False,
        threads: int | None = None,
    ) -> Field:
        """The local mean gain at the cells (at the map's receiver height) or at the points."""
        raise NotImplementedError

    def sight(self, transmitter: Transmitter, where: Grid | Points, *, threads: int | None = None) -> Field:
        """The unobstructed direct path alone: a quick way to `outdoors` and `line_of_sight`."""
        raise NotImplementedError

    def paths(
        self, transmitter: Transmitter, points: Points, *, vertices: bool = False, threads: int | None = None
    ) -> PathTable:
        """The paths to the points. Their powers sum to `field`, less the weakest 1% of non-mirror power."""
        raise NotImplementedError

    def rays(self, transmitter: Transmitter) -> list[np.ndarray]:
        """Each launched ray in plan, as an (n, 2) line through its reflections."""
        raise NotImplementedError

    def altitude_m(self, xy: np.ndarray) -> np.ndarray:
        """The ground's altitude at (n, 2) points; 0 without terrain."""
        raise NotImplementedError

"""The door to the engine: a scene in map coordinates goes in, ray-traced gains and paths come out."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from raymap.engine.city.terrain import altitudes_m
from raymap.engine.paths.find import FoundPaths, find_paths
from raymap.engine.paths.unfold import VERTEX_KINDS as VERTEX_KINDS
from raymap.engine.receivers.layout import lattice_receivers, point_receivers, triangles_at
from raymap.engine.records import CORNER, OVER_ROOFS, SCATTER, Foliage, Job, Lattice, Options, Receivers
from raymap.engine.trace import MECHANISMS as MECHANISMS
from raymap.engine.trace import Gains, Trace
from raymap.engine.tubes.rays import follow_ray
from raymap.jit import default_threads
from raymap.models.field import Field, Points
from raymap.models.job import all_round, foliage_of, make_job, ray_spacing_deg
from raymap.models.outlines import with_plain_outlines
from raymap.models.world import World, world_of
from raymap.physics.constants import LIGHT_M_PER_S
from raymap.scene.grid import Bounds, Grid
from raymap.scene.model import Scene
from raymap.scene.projection import true_north_deg
from raymap.scene.radios import Transmitter
from raymap.scene.reach import traced_area
from raymap.scene.settings.trace import TraceSettings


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


def direct_only(trace: TraceSettings) -> TraceSettings:
    return trace.model_copy(update={"model": "eclipse", "max_interactions": 0})


def bounds_of(where: Grid | Points) -> Bounds:
    return where.bounds if isinstance(where, Grid) else (*where.xy.min(axis=0), *where.xy.max(axis=0))


class Tracer:
    """Prepares a scene's walls once, then traces any transmitter among them. Safe to share by threads."""

    def __init__(self, scene: Scene) -> None:
        self.scene = self._prepared_for = scene

    @functools.cached_property
    def world(self) -> World:
        return world_of(self._prepared_for)

    @property
    def has_trees(self) -> bool:
        return self.scene.vegetation is not None and self.world.foliage is not None

    @property
    def is_hilly(self) -> bool:
        return self.world.ground.altitude_m.size > 1

    def field(
        self,
        transmitter: Transmitter,
        where: Grid | Points,
        *,
        mechanisms: bool = False,
        delay_spread: bool = False,
        guesses: bool = False,
        threads: int | None = None,
    ) -> Field:
        """The local mean gain at the cells (at the map's receiver height) or at the points."""
        job, foliage, order = self.for_mast(transmitter).job(transmitter, where)
        options = self._options(transmitter, threads)._replace(
            mechanisms=mechanisms, lengths=delay_spread, guesses=guesses
        )
        trace = Trace(job, foliage, options)
        trace.run()
        return field_of(trace.gains(), trace.sums.radial_sums.guessed if guesses else None, where, order)

    def sight(self, transmitter: Transmitter, where: Grid | Points, *, threads: int | None = None) -> Field:
        """The bare direct path at the antenna's peak: a quick way to `outdoors` and `line_of_sight`."""
        bare = self._with(trace=direct_only(self.scene.trace), vegetation=None)
        return bare.field(all_round(transmitter, transmitter.antenna.peak_gain_dbi), where, threads=threads)

    def without_trees(self) -> "Tracer":
        return self._with(vegetation=None)

    def for_mast(self, transmitter: Transmitter) -> "Tracer":
        """This one; or one among plainer outlines, if walls scatter."""
        if not self.scene.trace.scattered_share or not self.scene.trace.max_interactions:
            return self
        plain = with_plain_outlines(self._prepared_for, transmitter)
        if plain.buildings is self.scene.buildings:
            return self
        return Tracer(plain)._with(trace=self.scene.trace, vegetation=self.scene.vegetation)

    def _with(self, **changes: Any) -> "Tracer":
        """Changes that need no other walls."""
        changed = Tracer(dataclasses.replace(self.scene, **changes))
        changed._prepared_for = self._prepared_for
        return changed

    def paths(
        self, transmitter: Transmitter, points: Points, *, vertices: bool = False, threads: int | None = None
    ) -> PathTable:
        """The paths to the points. Their powers sum to `field`, less the weakest per cent or two."""
        tracer = self.for_mast(transmitter)
        job, foliage, order = tracer.job(transmitter, points)
        found = find_paths(job, foliage, order, self._options(transmitter, threads), vertices)
        table = _path_table(found, job, order, true_north_deg(self.scene.crs, transmitter.x, transmitter.y))
        if not vertices:
            return table
        xyz = np.column_stack([found.vertices[axis] for axis in ("x", "y", "z_m")])
        xyz += [*tracer.world.origin, tracer.world.datum_m]
        starts = np.append(0, np.cumsum(found.shapes["vertices"]))
        return table._replace(starts=starts, vertices=xyz, vertex_kind=found.vertices["kind"].astype(np.int8))

    def rays(self, transmitter: Transmitter) -> list[np.ndarray]:
        """Each launched ray in plan, as an (n, 2) line through its reflections."""
        foot = Points(np.array([[transmitter.x, transmitter.y]]), self.scene.map.receiver_height_m)
        job, trace = self.job(transmitter, foot)[0], self.scene.trace
        triangle = triangles_at(job.mesh, np.array([job.radio["x"]]), np.array([job.radio["y"]]))[0]
        xy, lines = np.empty((trace.max_interactions + 2, 2)), []
        for angle_rad in np.radians(np.arange(trace.ray_spacing_deg / 2, 360, trace.ray_spacing_deg)):
            count = follow_ray(job, triangle, math.sin(angle_rad), math.cos(angle_rad), xy)
            lines.append(xy[:count] + self.world.origin)
        return lines

    def altitude_m(self, xy: np.ndarray) -> np.ndarray:
        """The ground's altitude at (n, 2) points; 0 without terrain."""
        if not self.is_hilly:
            return np.full(len(xy), self.world.datum_m)
        return altitudes_m(self.world.ground, *(xy - self.world.origin).T.copy()) + self.world.datum_m

    def job(self, transmitter: Transmitter, where: Grid | Points) -> tuple[Job, Foliage | None, np.ndarray]:
        """What the engine takes; and for each of its receivers, if they are points, the index in `where`."""
        receivers, order = self._receivers(where)
        area = traced_area(self.scene, transmitter, bounds_of(where))
        height_m = self.scene.map.receiver_height_m if isinstance(where, Grid) else where.height_m
        job = make_job(self.scene, self.world, transmitter, area, receivers, height_m)
        return job, foliage_of(self.scene, self.world, transmitter.frequency_mhz), order

    def _receivers(self, where: Grid | Points) -> tuple[Receivers, np.ndarray]:
        origin, ground = self.world.origin, self.world.ground
        if not isinstance(where, Grid):
            return point_receivers(where.xy - origin, ground)
        x, y = where.west - origin[0] + where.cell_m / 2, where.north - origin[1] - where.cell_m / 2
        lattice = Lattice(float(x), float(y), float(where.cell_m), int(where.rows), int(where.columns))
        return lattice_receivers(lattice, ground), np.zeros(0, int)

    def _options(self, transmitter: Transmitter, threads: int | None) -> Options:
        return Options(ray_spacing_deg(self.scene, transmitter), threads or default_threads())


def field_of(gains: Gains, behind_guess: np.ndarray | None, where: Grid | Points, order: np.ndarray) -> Field:
    """In the shape of the grid, or the order of the points."""
    gain, line_of_sight, outdoors, layers, spread_s = gains
    if spread_s is not None:
        spread_s = np.where(gain > 0, spread_s / LIGHT_M_PER_S, np.nan).astype(np.float32)
    places = np.argsort(order)

    def arranged(values: np.ndarray) -> np.ndarray:
        if isinstance(where, Grid):
            return values.reshape(*values.shape[:-1], *where.shape)
        return values[..., places]

    found = (gain, outdoors, line_of_sight, layers, spread_s, None, behind_guess)
    return Field(*(values if values is None else arranged(values) for values in found))  # type: ignore[arg-type]


def _path_table(found: FoundPaths, job: Job, order: np.ndarray, north_deg: float) -> PathTable:
    hits, shapes, wavelength_m = found.hits, found.shapes, job.radio["wavelength_m"]
    power = np.minimum(
        hits["power"].astype(float) * (wavelength_m / (4 * math.pi)) ** 2, job.radio["peak_gain"]
    )
    turns = shapes["length_m"] / wavelength_m
    phase_rad = hits["phase_rad"] - (2 * math.pi * (turns - np.floor(turns))).astype(np.float32)
    mechanism = ((shapes["reflections"] > 0) | hits["ground"]).astype(np.int8)
    for kind, name in ((CORNER, "corner"), (OVER_ROOFS, "roof"), (SCATTER, "scattered")):
        mechanism[hits["kind"] == kind] = MECHANISMS.index(name)

    def azimuth_deg(bearing_rad: np.ndarray) -> np.ndarray:
        degrees = np.degrees(bearing_rad) - np.float32(north_deg)
        return degrees - 360 * np.floor(degrees / 360)

    return PathTable(
        point=order[hits["point"]],
        gain=np.sqrt(power) * (np.cos(phase_rad) + 1j * np.sin(phase_rad)),
        delay_s=shapes["length_m"] / LIGHT_M_PER_S,
        departure_azimuth_deg=azimuth_deg(shapes["departure_rad"]),
        departure_elevation_deg=np.degrees(np.arctan(shapes["departure_slope"])),
        arrival_azimuth_deg=azimuth_deg(shapes["arrival_rad"]),
        arrival_elevation_deg=np.degrees(np.arctan(shapes["arrival_slope"])),
        mechanism=mechanism,
        reflections=shapes["reflections"],
        diffractions=shapes["diffractions"],
        scatterings=shapes["scatterings"],
        ground=hits["ground"],
    )

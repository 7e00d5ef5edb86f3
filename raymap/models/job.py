"""One transmitter and the scene's settings, as the engine takes them."""

import dataclasses
import functools
import math

import numpy as np
from pyproj import CRS

from raymap.engine.city.terrain import altitudes_m, altitudes_within
from raymap.engine.foliage.chords import shade_table
from raymap.engine.mechanisms.knife_edges import knife_edge_table
from raymap.engine.receivers.deposit import QUANTA_AT_PEAK
from raymap.engine.receivers.layout import TRANSMITTER_NUDGE_M, triangles_at
from raymap.engine.records import OPEN, RADIO, Foliage, Job, Receivers, Record, Tables
from raymap.models.world import World
from raymap.physics.constants import wavelength_m
from raymap.physics.materials import complex_permittivity, material_permittivity
from raymap.physics.oxygen import oxygen_loss_db_per_km
from raymap.physics.spreading import free_space_loss_db
from raymap.physics.vegetation import woodland_at
from raymap.physics.wedge import transition_table
from raymap.scene.antenna import Antenna
from raymap.scene.frozen import frozen
from raymap.scene.grid import Bounds
from raymap.scene.model import Scene
from raymap.scene.projection import true_north_deg
from raymap.scene.radios import Transmitter
from raymap.scene.reach import MARGIN_M, radius_of
from raymap.scene.settings.trace import TraceSettings

_MIRROR_MARGIN_M = 350.0  # mirror paths go this much further, unless `radius_m` limits the trace
_WIDEST_HAIRLINE_M = 2.0  # a wider beam is real, however coarse the map
_STEPS_A_BEAM = 8
_FAN_SPACINGS = 8  # a corner's tubes are up to this many times as wide as the transmitter's

# Paths with more loss than this are not followed.
_MOST_LOSS_DB = 150.0
_FROM_1_M_DB = (
    100.0,
    107.0,
)  # the limits of the same beyond the first metre's loss: above 7.5 GHz, below 3.4

_POLARISATIONS = {"vertical": (1.0, 0.0), "horizontal": (0.0, 1.0), "slant": (math.sqrt(0.5), math.sqrt(0.5))}
_UNUSED = np.zeros(1)


def make_job(
    scene: Scene,
    world: World,
    transmitter: Transmitter,
    area: Bounds,
    receivers: Receivers,
    receiver_m: float,
) -> Job:
    """`area` holds the transmitter and the receivers, in the map's CRS."""
    radio = np.zeros(1, RADIO)[0]
    _set_transmitter(radio, scene, world, transmitter)
    _set_model(radio, scene, transmitter.frequency_mhz)
    radio["mirror_margin_m"] = _MIRROR_MARGIN_M if radius_of(scene, transmitter) is None else 0.0
    _set_area(radio, scene, world, area, receiver_m)
    _set_floor(radio, scene.trace, transmitter.frequency_mhz)
    materials = world.materials if radio["physical"] else ()
    permittivity = np.array(
        [permittivity_of(scene, name, transmitter.frequency_mhz) for name in materials], complex
    )
    tables = Tables(
        pattern_of(transmitter.antenna),
        knife_edge_table(scene.trace.knife_edge) if radio["diffraction"] else _UNUSED,
        transition_table() if radio["physical"] and radio["diffraction"] else _UNUSED.astype(complex),
        permittivity,
    )
    return Job(radio, world.mesh, world.ground, tables, receivers)


def pattern_of(antenna: Antenna) -> np.ndarray:
    return frozen(np.ascontiguousarray(antenna.pattern_dbi, np.float32))  # or kernels compile anew


def aimed_radio(scene: Scene, transmitter: Transmitter) -> Record:
    """A radio that knows only its antenna and its wavelength."""
    radio = np.zeros(1, RADIO)[0]
    _set_antenna(radio, scene, transmitter)
    return radio


def foliage_of(scene: Scene, world: World, frequency_mhz: float) -> Foliage | None:
    if scene.vegetation is None or world.foliage is None:
        return None
    woodland = woodland_at(frequency_mhz, scene.vegetation.loss_db_per_m, scene.vegetation.max_loss_db)
    return Foliage(*world.foliage, *shade_table(woodland)) if min(woodland) > 0 else None


@functools.lru_cache(maxsize=256)
def _pattern_steps_deg(antenna: Antenna) -> tuple[float, float]:
    """How finely a pattern is sampled, in azimuth and elevation, for a narrow beam to keep its peak."""
    across_deg, up_deg = antenna.horizontal_beamwidth_deg, antenna.vertical_beamwidth_deg
    # The side lobes of a narrow beam need a finer step than its width alone would.
    return max(across_deg / _STEPS_A_BEAM, 0.05), float(
        np.clip(up_deg / _STEPS_A_BEAM, 0.2, max(0.7, min(up_deg, 80) / 40))
    )


@functools.lru_cache(maxsize=256)
def varies_with_azimuth(antenna: Antenna) -> bool:
    return bool(np.ptp(antenna.pattern_dbi, axis=1).any())


def is_sectored(transmitter: Transmitter) -> bool:
    """Whether turning it changes anything."""
    antenna = transmitter.antenna
    return antenna.is_directional and (transmitter.tilt_deg != 0 or varies_with_azimuth(antenna))


@functools.lru_cache(maxsize=256)
def _even_antenna(gain_dbi: float) -> Antenna:
    return Antenna("even", np.full((2, 2), gain_dbi, np.float32))


def all_round(transmitter: Transmitter, gain_dbi: float) -> Transmitter:
    """With this gain in every direction."""
    return dataclasses.replace(transmitter, antenna=_even_antenna(gain_dbi))


def ray_spacing_deg(scene: Scene, transmitter: Transmitter) -> float:
    return min(scene.trace.ray_spacing_deg, _pattern_steps_deg(transmitter.antenna)[0])


def permittivity_of(scene: Scene, name: str, frequency_mhz: float) -> complex:
    own = scene.materials.get(name)
    if own is None:
        return material_permittivity(name, frequency_mhz=frequency_mhz)
    return complex_permittivity(
        own.relative_permittivity, own.conductivity_s_per_m, frequency_mhz=frequency_mhz
    )


def _set_transmitter(radio: Record, scene: Scene, world: World, transmitter: Transmitter) -> None:
    x, y = (np.array([transmitter.x, transmitter.y]) - world.origin + TRANSMITTER_NUDGE_M).reshape(2, 1)
    radio["x"], radio["y"], radio["height_m"] = x[0], y[0], transmitter.height_m
    radio["z_m"] = altitudes_m(world.ground, x, y)[0] + transmitter.height_m
    below = world.mesh.triangles[triangles_at(world.mesh, x, y)[0]]
    # A mast keeps its height above a roof, whatever the slope under it.
    if below["roof_m"] > OPEN and world.ground.altitude_m.size > 1:
        radio["z_m"] = below["roof_m"] + transmitter.height_m - below["height_m"]
    radio["vertical"], radio["horizontal"] = _POLARISATIONS[transmitter.polarisation]
    _set_antenna(radio, scene, transmitter)
    if radio["directional"]:
        radio["pattern_step"] = math.tan(math.radians(_pattern_steps_deg(transmitter.antenna)[1]))


@functools.lru_cache(maxsize=256)
def _north_deg(crs: str, x: float, y: float) -> float:
    """Remembered, since it would be a fifth of the cost of another aim."""
    return true_north_deg(CRS(crs), x, y)


def _set_antenna(radio: Record, scene: Scene, transmitter: Transmitter) -> None:
    radio["wavelength_m"] = wavelength_m(transmitter.frequency_mhz)
    radio["peak_gain"] = 10 ** (transmitter.antenna.peak_gain_dbi / 10)
    radio["directional"], radio["sectored"] = transmitter.antenna.is_directional, is_sectored(transmitter)
    radio["quanta_per_gain"] = QUANTA_AT_PEAK / radio["peak_gain"]
    north_deg = _north_deg(scene.crs.srs, transmitter.x, transmitter.y) if radio["sectored"] else 0.0
    azimuth_rad, tilt_rad = (
        math.radians(transmitter.azimuth_deg + north_deg),
        math.radians(transmitter.tilt_deg),
    )
    radio["azimuth_sine"], radio["azimuth_cosine"] = math.sin(azimuth_rad), math.cos(azimuth_rad)
    radio["tilt_sine"], radio["tilt_cosine"] = math.sin(tilt_rad), math.cos(tilt_rad)


def _set_model(radio: Record, scene: Scene, frequency_mhz: float) -> None:
    trace = scene.trace
    radio["physical"], radio["reflection"] = trace.model == "physical", trace.reflection
    radio["scattered_share"], radio["interactions"] = trace.scattered_share, trace.max_interactions
    radio["diffraction"] = trace.diffraction and trace.max_interactions > 0
    radio["step_m"] = trace.step_m
    radio["narrowest_m"] = min(scene.cell_m, _WIDEST_HAIRLINE_M) * radio["diffraction"]
    radio["fan_rad"] = math.radians(min(_FAN_SPACINGS * trace.ray_spacing_deg, 20))
    if trace.ground_material and trace.max_interactions > 0:
        radio["has_ground"] = True
        radio["ground_permittivity"] = permittivity_of(scene, trace.ground_material, frequency_mhz)
    if radio["physical"]:
        radio["oxygen_db_per_m"] = oxygen_loss_db_per_km(frequency_mhz) / 1000


def _set_area(radio: Record, scene: Scene, world: World, area: Bounds, receiver_m: float) -> None:
    low, high = np.reshape(area, (2, 2)) - world.origin
    here = np.array([radio["x"], radio["y"]])
    radio["span_m"] = max(np.abs([low - here, high - here]).max(), 1.0)
    radio["west"], radio["south"] = low - MARGIN_M
    radio["east"], radio["north"] = high + MARGIN_M
    radio["fold_m"] = (high - low).max() + 2 * (MARGIN_M + radio["mirror_margin_m"])

    ground = world.ground
    radio["hilly"] = ground.altitude_m.size > 1
    radio["hill_step_m"] = max(scene.trace.step_m, 2 * ground.cell_m)
    radio["receiver_m"] = receiver_m
    under_m = altitudes_within(ground, low, high)
    radio["lowest_m"] = under_m.min() + (-receiver_m if radio["has_ground"] else receiver_m)
    radio["highest_m"] = radio["tallest_m"] = under_m.max() + receiver_m
    if radio["scattered_share"] > 0:
        radio["tallest_m"] = max(radio["highest_m"], world.mesh.triangles["roof_m"].max())


def _set_floor(radio: Record, trace: TraceSettings, frequency_mhz: float) -> None:
    radio["floor"] = 10 ** ((_first_metre_db(frequency_mhz) - most_loss_db(trace, frequency_mhz)) / 10)


def _first_metre_db(frequency_mhz: float) -> float:
    return float(free_space_loss_db(1, frequency_mhz=frequency_mhz))


def most_loss_db(trace: TraceSettings, frequency_mhz: float) -> float:
    """Paths that lose more are not followed."""
    first_db, (least_db, most_db) = _first_metre_db(frequency_mhz), _FROM_1_M_DB
    return trace.max_loss_db or min(max(_MOST_LOSS_DB, first_db + least_db), first_db + most_db)

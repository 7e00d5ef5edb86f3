"""WINNER II path loss, shadowing and line-of-sight probability (D1.1.2 V1.2, tables 4-4 and 4-7)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import log10 as lg
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.physics.checks import above, at_least, choice, finite, warn_outside, whole

FREQUENCY_RANGE_MHZ = (2000.0, 6000.0)
_STREET_WIDTH_M = 20.0
_WALL_LOSS_DB = {"light": 5.0, "heavy": 12.0}


class Geometry(NamedTuple):
    """Everything but the distance that a formula may depend on."""

    frequency_mhz: float
    tx_height_m: np.ndarray
    rx_height_m: np.ndarray
    cross_street_m: np.ndarray | None = None
    indoor_m: np.ndarray | float = 0.0
    incidence_deg: np.ndarray | float = 0.0
    walls: int = 1
    wall: str = "light"
    floors: int = 0
    room_to_room: bool = False


Formula = Callable[[np.ndarray, Geometry], np.ndarray]


@dataclass(frozen=True)
class Line:
    """`slope lg d + intercept + frequency_slope lg(f/5 GHz)`."""

    slope: np.ndarray | float
    intercept_db: np.ndarray | float
    frequency_slope: float = 20.0

    def __call__(self, distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
        offset_db = self.intercept_db + self.frequency_slope * lg(geometry.frequency_mhz / 5000)
        return self.slope * lg(distance_m) + offset_db


@dataclass(frozen=True)
class TwoSlopes:
    """A near line, and past the break point a far one that falls with the antennas' heights."""

    near: Line
    far: Line
    height_slope: float
    clutter_m: float = 0.0  # in towns, heights count from the roofs of the traffic

    def _height_product_m2(self, geometry: Geometry) -> np.ndarray:
        above("tx_height_m", geometry.tx_height_m, self.clutter_m)
        above("rx_height_m", geometry.rx_height_m, self.clutter_m)
        return (geometry.tx_height_m - self.clutter_m) * (geometry.rx_height_m - self.clutter_m)

    def break_point_m(self, geometry: Geometry) -> np.ndarray:
        return 4 * self._height_product_m2(geometry) * geometry.frequency_mhz / 300

    def __call__(self, distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
        far_db = self.far(distance_m, geometry) - self.height_slope * lg(self._height_product_m2(geometry))
        return np.where(distance_m <= self.break_point_m(geometry), self.near(distance_m, geometry), far_db)


_FREE_SPACE = Line(20, 46.4)
_B1_LOS = TwoSlopes(Line(22.7, 41.0), Line(40, 9.45, 2.7), 17.3, clutter_m=1)
_C1_LOS = TwoSlopes(Line(23.8, 41.2), Line(40, 11.65, 3.8), 16.2)
_C2_LOS = TwoSlopes(Line(26, 39), Line(40, 13.47, 6), 14, clutter_m=1)
_D1_LOS = TwoSlopes(Line(21.5, 44.2), Line(40, 10.5, 1.5), 18.5)


def _a1_nlos(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    wall_db = _WALL_LOSS_DB[geometry.wall]
    floors_db = 17 + 4 * (geometry.floors - 1) if geometry.floors else 0
    if geometry.room_to_room:
        return _FREE_SPACE(distance_m, geometry) + wall_db * geometry.walls + floors_db
    return Line(36.8, 43.8)(distance_m, geometry) + wall_db * max(geometry.walls - 1, 0) + floors_db


def _b1_nlos(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    def round_corner_db(first_m: np.ndarray, second_m: np.ndarray) -> np.ndarray:
        exponent = np.maximum(2.8 - 0.0024 * first_m, 1.84)
        return _B1_LOS(first_m, geometry) + Line(10 * exponent, 20 - 12.5 * exponent, 3)(second_m, geometry)

    if geometry.cross_street_m is None:
        main_m = cross_m = distance_m / np.sqrt(2)
    else:
        main_m, cross_m = distance_m, geometry.cross_street_m
    turned_m = np.maximum(cross_m, _STREET_WIDTH_M / 2)
    turned_db = np.minimum(round_corner_db(main_m, turned_m), round_corner_db(turned_m, main_m))
    return np.where(cross_m < _STREET_WIDTH_M / 2, _B1_LOS(distance_m, geometry), turned_db)


def _b4(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    total_m = distance_m + geometry.indoor_m
    outdoor_db = np.maximum(_B1_LOS.near(total_m, geometry), _FREE_SPACE(total_m, geometry))
    wall_db = 14 + 15 * (1 - np.cos(np.radians(geometry.incidence_deg))) ** 2
    return outdoor_db + wall_db + 0.5 * geometry.indoor_m


def _c1_nlos(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    height = lg(geometry.tx_height_m)
    return Line(44.9 - 6.55 * height, 31.46 + 5.83 * height, 23)(distance_m, geometry)


def _c2_nlos(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    return _c1_nlos(distance_m, geometry) + 3


def _c4(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    entry_db = 17.4 + 0.5 * geometry.indoor_m - 0.8 * geometry.rx_height_m
    return _c2_nlos(distance_m + geometry.indoor_m, geometry) + entry_db


def _d1_nlos(distance_m: np.ndarray, geometry: Geometry) -> np.ndarray:
    heights_db = 0.13 * (geometry.tx_height_m - 25) * lg(distance_m / 100) + 0.9 * (
        geometry.rx_height_m - 1.5
    )
    return Line(25.1, 55.4, 21.3)(distance_m, geometry) - heights_db


class Case(NamedTuple):
    loss_db: Formula
    range_m: tuple[float, float]
    shadowing_db: float
    far_shadowing_db: float | None = None  # past the break point, where it differs


class Scenario(NamedTuple):
    tx_height_m: float
    rx_height_m: float
    los: Case | None
    nlos: Case | None


_B1_NLOS = Case(_b1_nlos, (10, 5000), 4)
SCENARIOS = {
    "A1": Scenario(2.5, 1.5, Case(Line(18.7, 46.8), (3, 100), 3), Case(_a1_nlos, (3, 100), 4)),
    "A2": Scenario(2, 1.5, None, Case(_b4, (3, 1000), 7)),
    "B1": Scenario(10, 1.5, Case(_B1_LOS, (10, 5000), 3), _B1_NLOS),
    "B2": Scenario(10, 1.5, None, _B1_NLOS),
    "B3": Scenario(6, 1.5, Case(Line(13.9, 64.4), (5, 100), 3), Case(Line(37.8, 36.5, 23), (5, 100), 4)),
    "B4": Scenario(10, 1.5, None, Case(_b4, (3, 1000), 7)),
    "B5a": Scenario(25, 25, Case(Line(23.5, 42.5), (30, 8000), 4), None),
    "B5c": Scenario(10, 5, Case(_B1_LOS, (10, 2000), 3), None),
    "B5f": Scenario(25, 15, None, Case(Line(23.5, 57.5, 23), (30, 1500), 8)),
    "C1": Scenario(25, 1.5, Case(_C1_LOS, (30, 5000), 4, 6), Case(_c1_nlos, (50, 5000), 8)),
    "C2": Scenario(25, 1.5, Case(_C2_LOS, (10, 5000), 4, 6), Case(_c2_nlos, (50, 5000), 8)),
    "C4": Scenario(25, 1.5, None, Case(_c4, (50, 5000), 10)),
    "D1": Scenario(32, 1.5, Case(_D1_LOS, (10, 10_000), 4, 6), Case(_d1_nlos, (50, 5000), 8)),
    "D2a": Scenario(32, 1.5, Case(_D1_LOS, (30, 10_000), 4, 6), None),
    "free-space": Scenario(10, 1.5, Case(_FREE_SPACE, (0, np.inf), 0), None),
}


def _cases(scenario: str, los: ArrayLike | None) -> list[tuple[Case, np.ndarray]]:
    """Each case that `los` asks for, and where."""
    model = SCENARIOS[scenario]
    in_sight = np.asarray(model.los is not None if los is None else los, dtype=bool)
    asked = [(case, where) for case, where in ((model.los, in_sight), (model.nlos, ~in_sight)) if where.any()]
    if any(case is None for case, _ in asked):
        raise InputError(
            f"WINNER II {scenario} has only the case los={model.los is not None}. Leave los out."
        )
    return [(case, where) for case, where in asked if case is not None]


def _geometry(
    scenario: str, frequency_mhz: float, tx_m: ArrayLike | None, rx_m: ArrayLike | None
) -> Geometry:
    usual = SCENARIOS[scenario]
    return Geometry(
        float(above("frequency_mhz", frequency_mhz)),
        above("tx_height_m", usual.tx_height_m if tx_m is None else tx_m),
        above("rx_height_m", usual.rx_height_m if rx_m is None else rx_m),
    )


def winner2_loss_db(
    distance_m: ArrayLike,
    *,
    frequency_mhz: float,
    scenario: str,
    los: ArrayLike | None = None,
    tx_height_m: ArrayLike | None = None,
    rx_height_m: ArrayLike | None = None,
    cross_street_m: ArrayLike | None = None,
    indoor_m: ArrayLike = 0.0,
    incidence_deg: ArrayLike = 0.0,
    walls: int = 1,
    wall: str = "light",
    floors: int = 0,
    room_to_room: bool = False,
) -> np.ndarray:
    """The median loss. Outside 2 to 6 GHz or the scenario's distances, warns and goes on.

    `los` may be an array; left out, it is line of sight if the scenario has that case. The heights of the
    base station (`tx`) and mobile (`rx`) default to the scenario's. The rest belong to cases out of sight:

    - B1, B2: with `cross_street_m`, `distance_m` runs along the base station's street. Without, it is
      the diagonal of two equal legs.
    - A2, B4, C4: `distance_m` is the outdoor leg and `indoor_m` the rest; `incidence_deg` is from the
      wall's normal.
    - A1: the number of `walls` ("light" or "heavy") and `floors`, from a corridor or `room_to_room`.

    >>> round(float(winner2_loss_db(100, frequency_mhz=2000, scenario="A1", los=True)), 2)
    76.24
    """
    scenario = choice("WINNER II scenario", scenario, SCENARIOS)
    distance_m = above("distance_m", distance_m)
    geometry = _geometry(scenario, frequency_mhz, tx_height_m, rx_height_m)._replace(
        cross_street_m=None if cross_street_m is None else at_least("cross_street_m", cross_street_m),
        indoor_m=at_least("indoor_m", indoor_m),
        incidence_deg=finite("incidence_deg", incidence_deg),
        walls=whole("walls", walls),
        wall=choice("wall", wall, _WALL_LOSS_DB),
        floors=whole("floors", floors),
        room_to_room=room_to_room,
    )
    label = f"WINNER II {scenario}"
    warn_outside(label, "frequency_mhz", frequency_mhz, FREQUENCY_RANGE_MHZ)
    loss_db = np.zeros(distance_m.shape)
    for case, where in _cases(scenario, los):
        total_m, chosen = np.broadcast_arrays(distance_m + geometry.indoor_m, where)
        warn_outside(label, "distance_m", total_m[chosen], case.range_m)
        if case is _B1_NLOS and geometry.cross_street_m is not None:
            warn_outside(label, "cross_street_m", geometry.cross_street_m, (0, 2000))
        loss_db = np.where(where, case.loss_db(distance_m, geometry), loss_db)
    return loss_db[()]


def winner2_shadowing_db(
    distance_m: ArrayLike,
    *,
    frequency_mhz: float,
    scenario: str,
    los: ArrayLike | None = None,
    tx_height_m: ArrayLike | None = None,
    rx_height_m: ArrayLike | None = None,
    wall: str = "light",
    room_to_room: bool = False,
) -> np.ndarray:
    """The standard deviation of the shadowing about `winner2_loss_db`. Some grow past the break point."""
    scenario = choice("WINNER II scenario", scenario, SCENARIOS)
    distance_m = above("distance_m", distance_m)
    geometry = _geometry(scenario, frequency_mhz, tx_height_m, rx_height_m)
    std_db = np.zeros(distance_m.shape)
    for case, where in _cases(scenario, los):
        std_db = np.where(where, case.shadowing_db, std_db)
        if isinstance(case.loss_db, TwoSlopes) and case.far_shadowing_db:
            far = distance_m > case.loss_db.break_point_m(geometry)
            std_db = np.where(where & far, case.far_shadowing_db, std_db)
        if case.loss_db is _a1_nlos and room_to_room:
            std_db = np.where(where, 8 if choice("wall", wall, _WALL_LOSS_DB) == "heavy" else 6, std_db)
    return std_db[()]


def street_los_probability(distance_m: np.ndarray, decay_m: float) -> np.ndarray:
    """The urban form, which TR 38.901 shares."""
    clear = np.exp(-distance_m / decay_m)
    return 18 / np.maximum(distance_m, 18) * (1 - clear) + clear


def _office_los_probability(distance_m: np.ndarray) -> np.ndarray:
    beyond = 1 - 0.9 * np.cbrt(1 - (1.24 - 0.61 * lg(np.maximum(distance_m, 2.5))) ** 3)
    return np.where(distance_m <= 2.5, 1, np.maximum(beyond, 0))


LOS_PROBABILITIES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "A1": _office_los_probability,
    "B1": lambda distance_m: street_los_probability(distance_m, 36),
    "B3": lambda distance_m: np.exp(-np.maximum(distance_m - 10, 0) / 45),
    "C1": lambda distance_m: np.exp(-distance_m / 200),
    "C2": lambda distance_m: street_los_probability(distance_m, 63),
    "D1": lambda distance_m: np.exp(-distance_m / 1000),
    "D2a": lambda distance_m: np.exp(-distance_m / 1000),
}


def winner2_los_probability(distance_m: ArrayLike, *, scenario: str) -> np.ndarray:
    """The chance of line of sight. It is 0 or 1 in the scenarios that have only one case."""
    scenario = choice("WINNER II scenario", scenario, SCENARIOS)
    distance_m = at_least("distance_m", distance_m)
    if scenario in LOS_PROBABILITIES:
        return LOS_PROBABILITIES[scenario](distance_m)[()]
    return np.full(distance_m.shape, float(SCENARIOS[scenario].los is not None))[()]

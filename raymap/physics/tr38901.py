"""3GPP TR 38.901 UMi street canyon and UMa (tables 7.4.1-1, 7.4.2-1 and 7.5-6)."""

from typing import NamedTuple

import numpy as np
from numpy import log10 as lg
from numpy.typing import ArrayLike

from raymap.physics.checks import above, at_least, choice, warn_outside
from raymap.physics.winner2 import street_los_probability

FREQUENCY_RANGE_MHZ = (500.0, 100_000.0)
DISTANCE_RANGE_M = (10.0, 5000.0)
RX_HEIGHT_RANGE_M = (1.5, 22.5)


class Shadowing(NamedTuple):
    """Log-normal shadowing, whose correlation over a step x is `exp(-x/decorrelation_m)`."""

    std_db: float
    """The standard deviation of the level."""
    decorrelation_m: float
    """The distance over which the correlation falls to 1/e."""


class Line(NamedTuple):
    intercept_db: float
    slope: float
    frequency_slope: float = 20.0


class Scenario(NamedTuple):
    tx_height_m: float
    los: Line
    nlos: Line
    rx_height_db_per_m: float
    los_decay_m: float
    los_shadowing: Shadowing
    nlos_shadowing: Shadowing


SCENARIOS = {
    "UMi": Scenario(
        10, Line(32.4, 21), Line(22.4, 35.3, 21.3), 0.3, 36, Shadowing(4, 10), Shadowing(7.82, 13)
    ),
    "UMa": Scenario(25, Line(28, 22), Line(13.54, 39.08), 0.6, 63, Shadowing(4, 37), Shadowing(6, 50)),
}


def _scenario(name: str) -> str:
    return choice("TR 38.901 scenario", name, SCENARIOS)


def median_loss_db(
    model: Scenario,
    distance_2d_m: np.ndarray,
    frequency_mhz: float,
    heights_m: tuple[ArrayLike, ArrayLike],
    los: ArrayLike,
    environment_height_m: ArrayLike = 1.0,
) -> np.ndarray:
    """The formulas alone, without checks. Antennas count as at least 1 m apart."""
    tx_m, rx_m = np.asarray(heights_m[0]), np.asarray(heights_m[1])
    direct_m = np.maximum(np.hypot(distance_2d_m, tx_m - rx_m), 1)

    def line_db(line: Line) -> np.ndarray:
        return line.intercept_db + line.slope * lg(direct_m) + line.frequency_slope * lg(frequency_mhz / 1000)

    clearance_m2 = np.maximum(tx_m - environment_height_m, 0) * np.maximum(rx_m - environment_height_m, 0)
    break_point_m = np.maximum(np.hypot(4 * clearance_m2 * frequency_mhz / 300, tx_m - rx_m), 1)
    # The standard's far line is the near one, steepened to 40 dB a decade from the break point on.
    los_db = line_db(model.los) + (40 - model.los.slope) * lg(np.maximum(direct_m / break_point_m, 1))
    nlos_db = line_db(model.nlos) - model.rx_height_db_per_m * (rx_m - 1.5)
    return np.where(los, los_db, np.maximum(los_db, nlos_db))


def tr38901_loss_db(
    distance_2d_m: ArrayLike,
    *,
    frequency_mhz: float,
    scenario: str,
    los: ArrayLike = True,
    tx_height_m: ArrayLike | None = None,
    rx_height_m: ArrayLike = 1.5,
    environment_height_m: ArrayLike = 1.0,
) -> np.ndarray:
    """The median loss of "UMi" or "UMa" at a ground distance. Outside the model's range, warns and goes on.

    The base station is 10 m (UMi) or 25 m (UMa) high unless given. For UMa users above 13 m the standard
    draws `environment_height_m` at random: see `tr38901_environment_height_m`.

    >>> round(float(tr38901_loss_db(100, frequency_mhz=3500, scenario="UMi", los=False)), 2)
    104.64
    """
    scenario = _scenario(scenario)
    model, label = SCENARIOS[scenario], f"TR 38.901 {scenario}"
    distance_2d_m = at_least("distance_2d_m", distance_2d_m)
    tx_m = above("tx_height_m", model.tx_height_m if tx_height_m is None else tx_height_m)
    rx_m = above("rx_height_m", rx_height_m)
    warn_outside(label, "frequency_mhz", above("frequency_mhz", frequency_mhz), FREQUENCY_RANGE_MHZ)
    warn_outside(label, "distance_2d_m", distance_2d_m, DISTANCE_RANGE_M)
    warn_outside(label, "rx_height_m", rx_m, RX_HEIGHT_RANGE_M)
    environment_m = at_least("environment_height_m", environment_height_m)
    return median_loss_db(model, distance_2d_m, frequency_mhz, (tx_m, rx_m), los, environment_m)[()]


def _high_user_term(distance_2d_m: np.ndarray, rx_height_m: np.ndarray) -> np.ndarray:
    height = (np.maximum(rx_height_m - 13, 0) / 10) ** 1.5
    return 1.25 * height * (distance_2d_m / 100) ** 3 * np.exp(-distance_2d_m / 150) * (distance_2d_m > 18)


def tr38901_los_probability(
    distance_2d_m: ArrayLike, *, scenario: str, rx_height_m: ArrayLike = 1.5
) -> np.ndarray:
    """The chance of line of sight. For a user indoors, give the outdoor part of the distance."""
    scenario = _scenario(scenario)
    distance_2d_m = at_least("distance_2d_m", distance_2d_m)
    chance = street_los_probability(distance_2d_m, SCENARIOS[scenario].los_decay_m)
    if scenario == "UMa":
        chance = chance * (1 + _high_user_term(distance_2d_m, above("rx_height_m", rx_height_m)))
    return np.minimum(chance, 1)


def tr38901_environment_height_m(
    distance_2d_m: ArrayLike, *, rx_height_m: ArrayLike, seed: int | None = None
) -> np.ndarray:
    """Draw UMa's environment height: 1 m with probability 1/(1 + C), else one of 12, 15, ..., hUT - 1.5."""
    rx_m = above("rx_height_m", rx_height_m)
    term = _high_user_term(at_least("distance_2d_m", distance_2d_m), rx_m)
    chance, pick = np.random.default_rng(seed).random((2, *term.shape))
    options = np.floor((rx_m - 13.5) / 3) + 1
    return np.where((chance < 1 / (1 + term)) | (options < 1), 1.0, 12 + 3 * np.floor(pick * options))[()]


def tr38901_shadowing(*, scenario: str, los: bool = True, indoor: bool = False) -> Shadowing:
    """The shadowing's `std_db` and `decorrelation_m`, as `raymap.fading.shadowing_db` takes them."""
    model = SCENARIOS[_scenario(scenario)]
    if indoor:
        return Shadowing(7, 7)
    return model.los_shadowing if los else model.nlos_shadowing

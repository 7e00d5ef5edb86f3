"""From what the trace says of a place to what can be expected there. Everything is in dB."""

from typing import NamedTuple

import numpy as np

from raymap.models.street.constants import Constants
from raymap.physics import p1411
from raymap.physics.spreading import free_space_loss_db
from raymap.physics.vegetation import woodland_at


class Streets(NamedTuple):
    """What the measured streets say of some links. No antenna changes it."""

    excess_db: np.ndarray  # their loss beyond free space, out of sight
    unmet: np.ndarray  # the chance that a line of sight meets nothing unmapped


class Link(NamedTuple):
    """What is known of some receivers of one transmitter."""

    frequency_mhz: float
    below_roofs: float  # the mast, from 0 to 1
    in_clutter: float  # the lower radio, from 0 to 1
    distance_m: np.ndarray
    off_peak_db: np.ndarray | float  # how far the antenna's gain along the straight line is below its peak
    shadow_db: np.ndarray  # how far the trace is below free space with that gain, without trees
    behind_guess: np.ndarray | float
    foliage_db: np.ndarray | None = None  # what mapped trees add to that
    clutter_share: np.ndarray | float = 1.0  # of the straight line, the part that is low enough to meet any


def free_space_db(distance_m: np.ndarray, frequency_mhz: float) -> np.ndarray:
    return float(free_space_loss_db(1, frequency_mhz=frequency_mhz)) + 20 * np.log10(distance_m)


def street_length_m(
    distance_m: np.ndarray, clutter_share: np.ndarray | float, constants: Constants
) -> np.ndarray:
    """A path from high above meets as much as a shorter one in the streets that were measured."""
    return distance_m * np.minimum(np.float32(clutter_share / constants.law_clutter_share), 1)


def unmet_chance(street_m: np.ndarray, constants: Constants) -> np.ndarray:
    """The chance that a line of sight along this much street meets nothing unmapped."""
    return np.exp(street_m / -constants.clear_m)


def streets_of(link: Link, constants: Constants) -> Streets:
    street_m = street_length_m(link.distance_m, link.clutter_share, constants)
    return Streets(_measured_excess_db(link, np.maximum(street_m, 1)), unmet_chance(street_m, constants))


def expected_db(
    link: Link, constants: Constants, streets: Streets | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The loss to expect beyond free space, and the standard deviation of the true loss about that."""
    # A short line of sight is probably as the map has it. Any other path has probably met something unmapped.
    (law_db, unmet), shadow_db = streets or streets_of(link, constants), link.shadow_db
    if link.foliage_db is not None:
        allowed_db = link.in_clutter * (1 - _amplitude(shadow_db) * unmet) * law_db
        shadow_db = shadow_db + _beyond_usual_db(link, link.foliage_db, allowed_db, constants)
    clear = _amplitude(shadow_db)
    obstructed = link.in_clutter * (1 - clear * unmet)
    traced_db = shadow_db + link.in_clutter * constants.depolarised_db * (1 - clear)
    loss_db = traced_db + constants.law_share * obstructed * (law_db - traced_db)

    near_db, far_db = constants.near_sigma_db, constants.far_sigma_db
    variance = near_db**2 + (far_db**2 - near_db**2) * obstructed
    variance += constants.loss_doubt**2 * (np.maximum(shadow_db, 0) ** 2 + link.off_peak_db**2)
    variance += constants.guess_sigma_db**2 * link.behind_guess * (1 - clear)
    return loss_db, np.sqrt(variance)


def _amplitude(shadow_db: np.ndarray) -> np.ndarray:
    """Of the field: 1 in sight, 0 in deep shadow."""
    return np.exp(np.maximum(shadow_db, 0) * np.float32(-np.log(10) / 20))


def _beyond_usual_db(
    link: Link, foliage_db: np.ndarray, allowed_db: np.ndarray, constants: Constants
) -> np.ndarray:
    """Mapped trees first take the place of the usual ones that the law allows for, and the rest add loss.

    Where none are mapped the allowance stays, so a partial inventory clears no street.
    """
    depth_m = np.float32(constants.usual_foliage_share * link.clutter_share) * link.distance_m
    usual_db = np.minimum(woodland_at(link.frequency_mhz, None, None).loss_db(depth_m), allowed_db)
    return np.maximum(foliage_db - usual_db, 0)


def _measured_excess_db(link: Link, distance_m: np.ndarray) -> np.ndarray:
    """What streets out of sight lose beyond free space, by ITU-R P.1411."""
    decades, excess_db = np.log10(distance_m), np.zeros_like(distance_m)
    free_db = free_space_db(distance_m, link.frequency_mhz)
    for above_roofs, share in ((False, link.below_roofs), (True, 1 - link.below_roofs)):
        law_db = p1411.case_of(los=False, above_roofs=above_roofs).loss_db(decades, link.frequency_mhz)
        excess_db += share * np.maximum(law_db - free_db, 0)
    return excess_db

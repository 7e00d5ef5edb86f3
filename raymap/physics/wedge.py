"""Diffraction at a wedge: the uniform theory of Kouyoumjian and Pathak, with Luebbers' lossy faces.

Angles are measured from face 0 through the air. The diffracted field is a sum of four terms, one for
each shadow or reflection boundary, and is given relative to free space over the same length.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.jit import kernel
from raymap.physics.constants import wavelength_m
from raymap.physics.materials import fresnel, material_permittivity, power_of

_TABLE_STEPS = 256
_SINE_SERIES = tuple((-1) ** power / math.factorial(2 * power + 1) for power in range(7, -1, -1))


class Wedge(NamedTuple):
    opening_rad: float  # the angle through the air: 3π/2 at a right-angled corner
    permittivity: complex
    soft: bool  # the electric field is parallel to the edge


class Term(NamedTuple):
    weight: complex
    offset: float  # the sine of half the angle from the term's boundary, positive on the lit side


def transition_function(x: ArrayLike) -> np.ndarray:
    """F(X), which goes from 0 on a boundary to 1 far from it."""
    from scipy.special import modfresnelm

    root = np.sqrt(np.asarray(x, dtype=float))
    return 2j * root * np.exp(1j * root**2) * modfresnelm(root)[0]


@functools.cache
def transition_table() -> np.ndarray:
    """F(x²) (1 + x)/x against x/(1 + x): smooth and finite from x = 0 to infinity."""
    position = np.linspace(0, 1, _TABLE_STEPS + 1)[1:-1]
    x = position / (1 - position)
    return np.concatenate([[np.sqrt(1j * np.pi)], transition_function(x**2) / position, [1, 1]])


@kernel
def _sine(angle_rad: float) -> float:
    """`math.sin` from -π to π, to 1e-11, by its series. That is several times quicker."""
    angle_rad = math.copysign(min(abs(angle_rad), math.pi - abs(angle_rad)), angle_rad)
    square, total = angle_rad * angle_rad, 0.0
    for coefficient in _SINE_SERIES:
        total = total * square + coefficient
    return total * angle_rad


@kernel
def _term(opening_rad: float, angle_rad: float, reflection: complex) -> Term:
    n = opening_rad / math.pi
    from_boundary = angle_rad - 2 * opening_rad * math.floor(angle_rad / (2 * opening_rad) + 0.5)
    from_boundary += math.copysign(1e-14, from_boundary)
    offset, turn_rad = _sine(from_boundary / 2), from_boundary / (2 * n)
    scale = abs(offset) * _sine(math.pi / 2 - abs(turn_rad)) / (_sine(turn_rad) * 2 * n * math.sqrt(math.pi))
    return Term(reflection * scale, math.copysign(offset, from_boundary))


@kernel
def wedge_terms(wedge: Wedge, source_rad: float, observer_rad: float) -> tuple[Term, Term, Term, Term]:
    low, high = min(source_rad, observer_rad), max(source_rad, observer_rad)  # keeps it reciprocal
    first_te, first_tm = fresnel(wedge.permittivity, abs(math.sin(low)))
    second_te, second_tm = fresnel(wedge.permittivity, abs(math.sin(wedge.opening_rad - high)))
    return (
        _term(wedge.opening_rad, math.pi + (high - low), 1 + 0j),
        _term(wedge.opening_rad, math.pi - (high - low), 1 + 0j),
        _term(wedge.opening_rad, math.pi - (high + low), first_te if wedge.soft else first_tm),
        _term(wedge.opening_rad, math.pi + (high + low), second_te if wedge.soft else second_tm),
    )


@kernel
def term_field(term: Term, root_2kl: float, table: np.ndarray) -> complex:
    """A term's field, less a phase common to all four. `root_2kl` is sqrt(2kL), L = s s'/(s + s')."""
    shrink = 1 / (1 + root_2kl * abs(term.offset))
    position = (1 - shrink) * _TABLE_STEPS
    index = int(position)
    return term.weight * (table[index] + (table[index + 1] - table[index]) * (position - index)) * shrink


def wedge_loss_db(
    source_deg: float,
    observer_deg: ArrayLike,
    *,
    source_m: float,
    observer_m: float,
    frequency_mhz: float,
    opening_deg: float = 270.0,
    material: str = "concrete",
    soft: bool = True,
) -> np.ndarray:
    """Loss of the diffracted ray alone, beyond free space over `source_m + observer_m`.

    `soft` means that the electric field is parallel to the edge: vertical, at a building's corner.
    """
    angles_deg = np.append(observer_deg, source_deg)
    if not (180 <= opening_deg <= 360 and np.all((angles_deg >= 0) & (angles_deg <= opening_deg))):
        raise InputError(
            f"opening_deg ({opening_deg:g}) must be from 180 to 360, and both angles from 0 to opening_deg."
        )
    if not min(source_m, observer_m) > 0:
        raise InputError(f"source_m ({source_m:g}) and observer_m ({observer_m:g}) must be above 0.")
    wedge = Wedge(
        math.radians(opening_deg), material_permittivity(material, frequency_mhz=frequency_mhz), soft
    )
    wavenumber = 2 * math.pi / wavelength_m(frequency_mhz)
    root_2kl = math.sqrt(2 * wavenumber * source_m * observer_m / (source_m + observer_m))

    def loss_db(observer_rad: float) -> float:
        terms = wedge_terms(wedge, math.radians(source_deg), observer_rad)
        field = sum(term_field(term, root_2kl, transition_table()) for term in terms)
        return -10 * math.log10(max(power_of(field), 1e-30))

    return np.vectorize(loss_db, otypes=[float])(np.radians(observer_deg))[()]

"""Checks of arguments, shared by the formulas, the fading generators and the links."""

import numbers
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError, RaymapWarning, unknown_name


def finite(name: str, value: ArrayLike) -> np.ndarray:
    """`value` as floats."""
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; it must be a number.") from None
    return require(name, values, np.isfinite(values), "a finite number")


def require(name: str, values: np.ndarray, valid: np.ndarray, allowed: str) -> np.ndarray:
    """`values`, or an error that shows the first one that is not `valid`."""
    if not np.all(valid):
        raise InputError(f"{name} is {values[~valid].flat[0]:.10g}; it must be {allowed}.")
    return values


def above(name: str, value: ArrayLike, limit: float = 0) -> np.ndarray:
    values = finite(name, value)
    return require(name, values, values > limit, f"above {limit:g}")


def at_least(name: str, value: ArrayLike, limit: float = 0) -> np.ndarray:
    values = finite(name, value)
    return require(name, values, values >= limit, f"{limit:g} or more")


def single(name: str, values: np.ndarray) -> float:
    if values.size != 1:
        raise InputError(f"{name} holds {values.size} values; it must be one number.")
    return values.item()


def whole(name: str, value: object, least: int = 0, most: float = np.inf) -> int:
    """A count. Floats such as 1e6 serve if they are whole."""
    if isinstance(value, numbers.Real) and least <= float(value) <= most and float(value).is_integer():
        return int(value)  # type: ignore[call-overload]
    allowed = f"{least} or more" if most == np.inf else f"from {least} to {most:,.0f}"
    raise InputError(f"{name} is {value}; it must be a whole number, {allowed}.")


def choice(what: str, name: object, allowed: Iterable[str]) -> str:
    """The member of `allowed` that `name` spells, whatever its letter case, hyphens and spaces."""

    def plain(text: object) -> str:
        return "".join(filter(str.isalnum, str(text).lower()))

    spellings = {plain(option): option for option in allowed}
    if plain(name) not in spellings:
        raise unknown_name(what, name, spellings.values())
    return spellings[plain(name)]


def warn_outside(model: str, name: str, value: ArrayLike, limits: tuple[float, float]) -> None:
    """Warn where a model is used beyond what it was fitted to."""
    values = np.asarray(value, dtype=float)
    low, high = limits
    if values.size and (values.min() < low or values.max() > high):
        worst = values.min() if values.min() < low else values.max()
        message = f"{model} holds for {name} from {low:g} to {high:g}; it is extrapolated to {worst:g}."
        warnings.warn(message, RaymapWarning, stacklevel=3)

"""SINR and load as the solver sees them: whole plans are judged, since any post can spoil another."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array


class Conditions(NamedTuple):
    spoilt: np.ndarray  # of each element, the weight that has too low a SINR
    load: np.ndarray  # of each cell on air


class Network(Protocol):
    """Plans are sorted tuples of options. Bounds rest on `judge`, so any doubt is in the plan's favour.

    `roughly` is for a local search: doubt counts against the plan, and the demand may be a sample.
    """

    def judge(self, chosen: tuple[int, ...], roughly: bool) -> Conditions: ...

    def forecast(
        self, chosen: tuple[int, ...], missing: np.ndarray, max_load: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of what each option would add to the spoilt weight in reach, and to the excess load."""
        ...


class Requirement(NamedTuple):
    """Covers that every plan which keeps the limits makes, such as of the traffic that must leave a mast.

    In each part, the chosen options reach `least`, plus `per_covered` times the weight that they cover.
    """

    reach: csr_array  # options by items
    weight: np.ndarray  # of each item
    part: np.ndarray  # of each item
    least: np.ndarray  # for each part
    per_covered: float = 0.0


@dataclass(frozen=True, eq=False)
class Interference:
    network: Network
    minds_sinr: bool
    max_load: float = math.inf
    price: float = 1.0  # the weight that a local search would give up to be rid of an excess load of 1
    requirements: tuple[Requirement, ...] = ()

    def excess(self, load: np.ndarray) -> float:
        return float(np.maximum(load - self.max_load, 0).sum())

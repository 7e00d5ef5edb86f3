"""How to turn, tilt and turn down the cells that are there."""

from raymap.studies.tune.result import Tuning
from raymap.studies.tune.study import tune

__all__ = ["Tuning", "tune"]

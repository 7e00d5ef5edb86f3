"""Which posts to equip."""

from raymap.studies.plan.result import Plan
from raymap.studies.plan.study import plan

__all__ = ["Plan", "plan"]

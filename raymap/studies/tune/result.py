"""A tuning, as `tune` returns it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from raymap.scene.model import Scene
from raymap.scene.notes import counted
from raymap.studies.coverage.result import Coverage
from raymap.studies.goal import goal_in_words
from raymap.studies.network import LOWEST_SINR_DB
from raymap.studies.result import Result

if TYPE_CHECKING:
    import pandas as pd


class Change(NamedTuple):
    name: str
    key: str
    before: float
    after: float
    covered_percent: float  # with this change and those before it


class State(NamedTuple):
    """The network before or after, from a fresh trace."""

    coverage: Coverage
    covered: np.ndarray  # the map's cells that meet the goal
    covered_percent: float  # of all the demand


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Tuning(Result):
    """Changes to the cells on air. `scene` holds those as they are, and `tuned` as they should be."""

    kind: ClassVar[str] = "tune"

    tuned: Scene
    """The scene with all the changes made."""
    before: State
    """The `coverage` and `covered_percent` of the network as it is, from a fresh trace."""
    after: State
    """The same for the tuned network."""
    demand: np.ndarray
    """The weight of the demand in each cell of the map."""
    steps: tuple[Change, ...]
    """The changes, best first. `changes()` gives them as a table."""

    def __repr__(self) -> str:
        return f"<Tuning of {self.scene.name}: {self.verdict()}>"

    def changes(self) -> "pd.DataFrame":
        """A row for each change, best first: the cell's `name`, the `key`, and its `before` and `after`.

        `covered_percent` is the share of all the demand that is covered with the changes down to that row.
        """
        import pandas as pd

        return pd.DataFrame(list(self.steps), columns=list(Change._fields))

    def goal(self) -> str:
        """What makes a place covered, in words."""
        return goal_in_words(self.scene.plan)

    def verdict(self) -> str:
        """What the changes achieve."""
        before, after, goal = self.before.covered_percent, self.after.covered_percent, self.goal()
        if not self.steps:
            return (
                f"{before:.2f}% of all the demand has {goal}, and no allowed change was found to raise that."
            )
        changes, cells = counted(len(self.steps), "change"), counted(self._changed_cells, "cell")
        return f"With {changes} to {cells}, {after:.2f}% of all the demand has {goal}, up from {before:.2f}%."

    def summary(self) -> dict[str, Any]:
        """The coverage in percent before and after, as in `summary.json`."""
        summary: dict[str, Any] = {
            "before_percent": self.before.covered_percent,
            "after_percent": self.after.covered_percent,
            "changes": len(self.steps),
            "changed_cells": self._changed_cells,
            "cells": len(self.before.coverage.traced),
            "lost_percent": round(self._mean(100.0 * (self.before.covered & ~self.after.covered)), 6),
        }
        for when, (coverage, *_) in {"before": self.before, "after": self.after}.items():
            summary[f"{when}_mean_sinr_db"] = round(self._mean(np.fmax(coverage.sinr_db, LOWEST_SINR_DB)), 3)
            if coverage.loads:
                summary[f"{when}_highest_load"] = round(float(coverage.loads.load.max()), 4)
        return summary

    @property
    def _changed_cells(self) -> int:
        return len({step.name for step in self.steps})

    def _mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.demand))

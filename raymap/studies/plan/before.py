"""The live network before the plan, and what the new posts change in it."""

from typing import Any, NamedTuple

import numpy as np

from raymap.studies.coverage.result import Coverage
from raymap.studies.coverage.traffic import CellLoads
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.outcome import Outcome, outcome_of
from raymap.studies.plan.powers import Powers, places_of
from raymap.studies.plan.reach import Task
from raymap.studies.plan.result import Before, percent
from raymap.studies.plan.service import serve
from raymap.studies.plan.sinr import mean_sinr_db


class Comparison(NamedTuple):
    before: Before | None
    figures: dict[str, Any]


def compare(candidates: Candidates, task: Task, coverage: Coverage | None) -> Comparison:
    """`coverage` is the plan's map, whose first cells are those of the fixed posts."""
    scene, after = candidates.scene, coverage.loads if coverage else None
    figures = _load_figures(after) if after else {}
    is_live = any(post.existing for post in candidates.fixed) or scene.network.traffic_mbps is not None
    if not (candidates.fixed and is_live):
        return Comparison(None, figures)
    outcome, sinr_db, loads = _without_new_posts(candidates, task)
    weight = candidates.demand.weight
    figures["before"] = {
        "covered_percent": percent(outcome.covered, task.whole),
        "covered_percent_of_demand": percent(outcome.covered, weight.sum()),
        "mean_sinr_db": mean_sinr_db(sinr_db, weight * task.reachable),
        **(_load_figures(loads) if after else {}),
    }
    if after:
        carried_mbps, left_mbps = loads.traffic_mbps.sum(), after.traffic_mbps[: len(loads.load)].sum()
        # Where no new post serves, the kept traces and the fresh map may differ in their last digits.
        taken_mbps = max(carried_mbps - left_mbps, 0) if len(after.load) > len(loads.load) else 0
        figures["offloaded_mbps"] = round(float(taken_mbps), 3)
        figures["offloaded_percent"] = percent(taken_mbps, carried_mbps)
    return Comparison(Before(outcome.status, outcome.cause, loads if after else None), figures)


def _without_new_posts(candidates: Candidates, task: Task) -> tuple[Outcome, np.ndarray, CellLoads]:
    demand = candidates.demand
    places, sinr_db = places_of(demand), np.full(demand.weight.shape, np.nan)
    *_, loads = Powers(candidates, places, candidates.exact).network([])
    sinr_db[places.row, places.column] = 10 * np.log10(np.where(loads.sinr > 0, loads.sinr, np.nan))
    service = serve(candidates.fixed, demand, candidates.exact, np.ones(sinr_db.shape, bool), sinr_db)
    return outcome_of(demand.weight, task, service), sinr_db, CellLoads(loads.load, loads.traffic_mbps)


def _load_figures(loads: CellLoads) -> dict[str, Any]:
    return {
        "highest_load": round(float(loads.load.max()), 4),
        "overloaded_cells": int(np.count_nonzero(loads.load > 1)),
        "carried_mbps": round(float(loads.traffic_mbps.sum()), 3),
    }

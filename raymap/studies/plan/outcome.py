"""What becomes of each cell's demand."""

from typing import NamedTuple

import numpy as np

from raymap.studies.plan.reach import HURDLES, Task
from raymap.studies.plan.result import CAUSES, COVERED, LEFT_OUT, NO_DEMAND, OUT_OF_REACH, percent
from raymap.studies.plan.service import Service


class Outcome(NamedTuple):
    status: np.ndarray  # as in a `Plan`
    cause: np.ndarray
    covered: float  # the weight
    uncovered_percent: dict[str, float]  # each cause's share of the demand


def outcome_of(weight: np.ndarray, task: Task, service: Service) -> Outcome:
    index = list(CAUSES).index
    by_hurdle = np.array([*map(index, HURDLES), index("left_out")], np.int8)[task.cleared]
    stops = {"interference": service.spoilt, "capacity": service.linked, "uplink": service.hears}
    cause = np.select(list(stops.values()), list(map(index, stops)), by_hurdle)
    lacking = np.bincount(cause.ravel(), (weight - service.served).ravel(), len(CAUSES))
    covered = service.served >= weight * (1 - 1e-6)
    status = np.select([weight == 0, ~task.reachable, covered], [NO_DEMAND, OUT_OF_REACH, COVERED], LEFT_OUT)
    return Outcome(
        status.astype(np.int8),
        np.where(covered, -1, cause).astype(np.int8),
        float(service.served.sum()),
        {name: percent(part, weight.sum()) for name, part in zip(CAUSES, lacking, strict=True)},
    )

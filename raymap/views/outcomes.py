"""What becomes of a plan's demand: one label and one colour, for pictures, reports and the page."""

from typing import NamedTuple

import numpy as np

from raymap.compute.windows import map_grid
from raymap.studies.plan.result import CAUSES, NO_DEMAND, Plan
from raymap.views.layers import MapLayer


class Outcome(NamedTuple):
    label: str
    colour: str


OUTCOMES = {
    "covered": Outcome("covered", "#3fa981"),
    "left_out": Outcome("left out", "#f2b134"),
    "capacity": Outcome("posts full", "#8a5a2b"),
    "backhaul": Outcome("no backhaul", "#8e6bc9"),
    "uplink": Outcome("no uplink", "#3aa6d9"),
    "reliability": Outcome("not reliable", "#f0a0ae"),
    "signal": Outcome("too weak", "#b8324f"),
}


def demand_layer(plan: Plan) -> MapLayer:
    """Each cell's outcome, or -1 without demand. Only the outcomes that occur are listed."""
    has_demand, names = plan.status != NO_DEMAND, ("covered", *CAUSES)
    present = np.unique(plan.cause[has_demand])
    looks = [OUTCOMES[names[cause + 1]] for cause in present]
    return MapLayer(
        "Demand",
        "",
        np.where(has_demand, np.searchsorted(present, plan.cause), -1),
        map_grid(plan.planned),
        labels=tuple(look.label for look in looks),
        colours=tuple(look.colour for look in looks),
        transmitters=plan.planned.transmitters,
    )

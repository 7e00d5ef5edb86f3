"""A plan's outcomes and cells, with one wording and one palette for pictures, reports and the page."""

from typing import NamedTuple

import numpy as np

from raymap.compute.windows import map_grid
from raymap.studies.plan.result import CAUSES, NO_DEMAND, Before, Plan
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
    "interference": Outcome("low SINR", "#33507a"),
}


def cell_labels(plan: Plan) -> list[str]:
    """For each planned transmitter: "3" if it is all of the third post, or "3.1"; a live cell's own name."""
    return [
        cell.name if post.existing else f"{number}.{place}" if len(post.transmitters) > 1 else str(number)
        for number, post in enumerate(plan.posts, 1)
        for place, cell in enumerate(post.transmitters, 1)
    ]


def demand_layer(plan: Plan, before: Before | None = None) -> MapLayer:
    """Each cell's outcome, or -1 without demand. Only the outcomes that occur are listed."""
    has_demand, names, causes = plan.status != NO_DEMAND, ("covered", *CAUSES), (before or plan).cause
    present = np.unique(causes[has_demand])
    looks = [OUTCOMES[names[cause + 1]] for cause in present]
    return MapLayer(
        "Demand before" if before else "Demand",
        "",
        np.where(has_demand, np.searchsorted(present, causes), -1),
        map_grid(plan.planned),
        labels=tuple(look.label for look in looks),
        colours=tuple(look.colour for look in looks),
        transmitters=plan.planned.transmitters,
    )

"""A plan's figures in sentences."""

import math
from collections.abc import Mapping
from typing import Any

from raymap.scene.notes import counted
from raymap.scene.settings.plan import PlanSettings

# What stops the demand that is not covered, by its name in the outputs.
CAUSES = {
    "left_out": "is left to further posts",
    "capacity": "finds its posts full",
    "backhaul": "is reached only by posts without backhaul",
    "uplink": "hears a post that cannot hear the phone",
    "reliability": "can get the level, but not reliably",
    "signal": "gets too weak a signal from every candidate",
}


def amount(value: float) -> str:
    """A cost, in any currency."""
    return f"{value:,.0f}" if value >= 1e10 else f"{value:,.10g}"


def achievement(summary: Mapping[str, Any], settings: PlanSettings) -> str:
    sure = f" with {settings.reliability_percent:g}% reliability" if settings.reliability_percent else ""
    chosen, short = summary["chosen"], not summary["target_met"]
    of_demand, of_reachable = (
        _share(summary[f"covered_percent_of_{whole}"], settings, short) for whole in ("demand", "reachable")
    )
    found = (
        f"{chosen:,} of {counted(summary['candidates'], 'post')} {'covers' if chosen == 1 else 'cover'} "
        f"{of_demand} of all the demand at {settings.target_dbm:g} dBm{sure}"
    )
    if not summary["reachable_percent_of_demand"]:
        return f"{found}: the candidates reach none of it."
    return f"{found}, and {of_reachable} of what the candidates can reach."


def quality(summary: Mapping[str, Any], settings: PlanSettings, *, has_costs: bool) -> str:
    bound = _bound(summary, settings, has_costs)
    if summary["optimal"]:
        return bound
    ending = "was stopped" if summary.get("stopped") else "ended"
    return f"{bound} The search {ending} before it could prove this plan the best."


def rest(summary: Mapping[str, Any]) -> list[str]:
    """A heading, and a line for each cause."""
    shares = sorted(summary["uncovered_percent"].items(), key=lambda item: -item[1])
    lines = [f"- {share:.2f}% {CAUSES[cause]}" for cause, share in shares if share >= 0.005]
    return ["Not covered, of all the demand:", *lines] if lines else []


def _share(value: float, settings: PlanSettings, short: bool) -> str:
    """Rounding must not lift a share to a target that it misses."""
    lifted = short and value < settings.goal_percent <= round(value, 2)
    return f"{math.floor(100 * value) / 100 if lifted else value:.2f}%"


def _bound(summary: Mapping[str, Any], settings: PlanSettings, has_costs: bool) -> str:
    if not summary["target_met"]:
        of = "what can be reached" if settings.percent_of == "reachable" else "the demand"
        within = " within the limits" * (settings.max_sites is not None or settings.budget is not None)
        most = summary["upper_bound_percent"]
        if most > summary["covered_percent"] + 1e-3:
            most = math.ceil(100 * most) / 100
        return f"No plan{within} covers more than {_share(most, settings, True)} of {of}."
    if not summary["new_sites"]:
        return "No new post is needed."
    if has_costs:
        least = amount(summary["cost_lower_bound"])
        return f"It costs {amount(summary['cost'])}, and no plan can do it for less than {least}."
    fixed = summary["chosen"] - summary["new_sites"]
    counting = f", counting the {fixed:,} already built" * bool(fixed)
    return f"No plan can do it with fewer than {summary['lower_bound']:,}{counting}."

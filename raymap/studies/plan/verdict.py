"""A plan's figures in sentences."""

import math
from collections.abc import Mapping
from typing import Any

from raymap.scene.notes import counted
from raymap.scene.settings.plan import PlanSettings
from raymap.studies.goal import goal_in_words

# What stops the demand that is not covered, by its name in the outputs.
CAUSES = {
    "left_out": "could be covered with more posts",
    "capacity": "is reached only by posts that are at capacity",
    "backhaul": "is reached only by posts without backhaul",
    "uplink": "has a downlink, but too weak an uplink",
    "reliability": "can get the target level, but not with the required reliability",
    "signal": "gets too weak a signal from every candidate",
    "interference": "gets the target level, but too low an SINR",
}


def amount(value: float) -> str:
    """A cost, in any currency."""
    return f"{value:,.0f}" if value >= 1e10 else f"{value:,.10g}"


def achievement(summary: Mapping[str, Any], settings: PlanSettings) -> str:
    existing, short = summary.get("existing_sites", 0), not summary["target_met"]
    of_demand, of_reachable = (
        _share(summary[f"covered_percent_of_{whole}"], settings, short) for whole in ("demand", "reachable")
    )
    chosen = summary["chosen"] - existing
    posts = f"{chosen:,} of {counted(summary['candidates'] - existing, 'post')}"
    posts += f" and {counted(existing, 'existing site')}" * bool(existing)
    verb = "covers" if chosen == 1 and not existing else "cover"
    found = f"{posts} {verb} {of_demand} of all the demand at {goal_in_words(settings)}"
    if not summary["reachable_percent_of_demand"]:
        return f"{found}: the candidates reach none of it."
    return f"{found}, and {of_reachable} of what the candidates can reach."


def loading(summary: Mapping[str, Any], settings: PlanSettings) -> list[str]:
    if "highest_load" not in summary:
        return []
    highest, limit = summary["highest_load"], settings.max_load
    shown = f"{highest:.4f}" if limit and highest > limit >= round(highest, 2) else f"{highest:.2f}"
    if limit:
        shown += f", {'within' if summary['load_met'] else 'over'} the limit of {limit:g}"
    if "offloaded_mbps" not in summary or not summary["new_sites"]:
        return [f"The highest load is {shown}."]
    before = summary["before"]
    return [
        f"The new {'post takes' if summary['new_sites'] == 1 else 'posts take'} "
        f"{_rate(summary['offloaded_mbps'])} Mbit/s off the existing cells, "
        f"{summary['offloaded_percent']:.0f}% of their {_rate(before['carried_mbps'])} Mbit/s.",
        f"The highest load goes from {before['highest_load']:.2f} to {shown}.",
    ]


def _rate(mbps: float) -> str:
    return f"{mbps:,.0f}" if mbps >= 100 else f"{mbps:.3g}"


def quality(summary: Mapping[str, Any], settings: PlanSettings, *, has_costs: bool) -> str:
    if not summary.get("load_met", True):
        found = "can keep" if summary["upper_bound_percent"] is None else "was found that keeps"
        return f"No plan {found} every cell's load within {settings.max_load:g}."
    if "tuning" in summary:
        return _tuning(summary, settings, has_costs)
    bound = _bound(summary, settings, has_costs) + _screened(summary)
    if summary["optimal"]:
        return bound
    ending = "was stopped" if summary.get("stopped") else "ended"
    return f"{bound} The search {ending} before it could prove this plan the best."


def rest(summary: Mapping[str, Any]) -> list[str]:
    """A heading, and a line for each cause."""
    shares = sorted(summary["uncovered_percent"].items(), key=lambda item: -item[1])
    lines = [f"- {share:.2f}% {CAUSES[cause]}" for cause, share in shares if share >= 0.005]
    return ["Not covered, of all the demand:", *lines] if lines else []


def _tuning(summary: Mapping[str, Any], settings: PlanSettings, has_costs: bool) -> str:
    tuning = summary["tuning"]
    gain = (
        f"Tuning covers {tuning['gain_percent_of_demand']:.2f}% more of the demand, with "
        f"{counted(tuning['changes'], 'change')} to {counted(tuning['changed_cells'], 'cell')}."
    )
    if not summary["target_met"] or _lacks_bound(summary):
        return gain
    bound, unless = _bound(summary, settings, has_costs), ", unless it is tuned" * bool(summary["new_sites"])
    return f"{gain} {bound.removesuffix('.')}{unless}.{_screened(summary)}"


def _screened(summary: Mapping[str, Any]) -> str:
    if "screening_loss_db" not in summary or (summary["target_met"] and not summary["new_sites"]):
        return ""
    return f" That holds for the screened levels, with paths followed to {summary['screening_loss_db']:g} dB."


def _share(value: float, settings: PlanSettings, short: bool) -> str:
    """Rounding must not lift a share to a target that it misses."""
    lifted = short and value < settings.goal_percent <= round(value, 2)
    return f"{math.floor(100 * value) / 100 if lifted else value:.2f}%"


def _lacks_bound(summary: Mapping[str, Any]) -> bool:
    """A search that ends early may have proved only that the plan costs nothing or more."""
    fixed = summary["chosen"] - summary["new_sites"]
    return bool(summary["cost"]) and summary["lower_bound"] <= fixed and not summary["cost_lower_bound"]


def _bound(summary: Mapping[str, Any], settings: PlanSettings, has_costs: bool) -> str:
    if not summary["target_met"]:
        of = "what can be reached" if settings.percent_of == "reachable" else "the demand"
        within = " within the limits" * any(
            each is not None for each in (settings.max_sites, settings.budget, settings.max_load)
        )
        most = summary["upper_bound_percent"]
        if most > summary["covered_percent"] + 1e-3:
            most = math.ceil(100 * most) / 100
        return f"No plan{within} covers more than {_share(most, settings, True)} of {of}."
    if not summary["new_sites"]:
        return "No new post is needed."
    fixed = summary["chosen"] - summary["new_sites"]
    if _lacks_bound(summary):
        return (
            f"It costs {amount(summary['cost'])}, and no lower bound is known."
            if has_costs
            else "No lower bound is known."
        )
    if has_costs:
        least = amount(summary["cost_lower_bound"])
        return f"It costs {amount(summary['cost'])}, and no plan can do it for less than {least}."
    if summary.get("existing_sites"):
        return f"No plan can do it with fewer than {counted(summary['lower_bound'] - fixed, 'new post')}."
    counting = f", counting the {fixed:,} already built" * bool(fixed)
    return f"No plan can do it with fewer than {summary['lower_bound']:,}{counting}."

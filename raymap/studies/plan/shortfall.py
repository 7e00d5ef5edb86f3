"""Why a target is not met."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

from raymap.compute.progress import Progress
from raymap.scene.notes import Note
from raymap.scene.settings.plan import PlanSettings
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.reach import HURDLES, Task
from raymap.studies.plan.result import percent
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.greedy import greedy
from raymap.studies.plan.solver.problem import CoverProblem
from raymap.studies.plan.solver.solve import solve

_MOST_SEARCH_S = 3.0  # with each limit lifted


class Cause(NamedTuple):
    name: str  # as `limited_by` lists it
    finding: str
    remedy: str


_AIMS = Cause("aims", "Each post can use only one of its azimuths or heights", "add candidates or sectors")
_FRESH_MAP = Cause(
    "fresh_map",
    "In the final trace, the chosen posts fall just short of the target",
    "plan for a slightly higher coverage",
)


def explain_shortfall(
    candidates: Candidates, task: Task, figures: dict[str, Any], covered_percent: float, progress: Progress
) -> tuple[list[str], tuple[Note, ...]]:
    """The constraints at fault, and a note on them. A limit on its own sets no target to miss."""
    settings = candidates.scene.plan
    asks_for_most = settings.coverage_percent is None and settings.goal_percent == 100
    if figures["target_met"] or (asks_for_most and covered_percent and figures.get("load_met", True)):
        return [], ()
    if not figures.get("load_met", True):
        return _overload(settings, task, figures, progress)
    causes = _hurdles(candidates, task) + _limits(settings, task, covered_percent, progress)
    if not causes:
        has_aims = len(set(task.problem.post)) < len(task.problem.post)
        causes = [_AIMS if has_aims else _FRESH_MAP]
    proven = figures["upper_bound_percent"] < settings.goal_percent
    remedies = [cause.remedy for cause in causes] + ["lower plan.coverage_percent"] * bool(covered_percent)
    if not proven:
        remedies += _longer_search(figures)
    message = (
        f"The target of {settings.goal_percent:g}% {'cannot be' if proven else 'was not'} met: "
        f"the best plan found covers {covered_percent:.2f}%. {'. '.join(cause.finding for cause in causes)}. "
        f"To meet it, {'; or '.join(remedies)}."
    )
    return [cause.name for cause in causes], (Note("target_not_met", 1, message),)


def _overload(
    settings: PlanSettings, task: Task, figures: dict[str, Any], progress: Progress
) -> tuple[list[str], tuple[Note, ...]]:
    """The limit on load is at fault, and so is each limit on the posts whose lifting would let it be kept."""
    causes = [
        cause
        for cause, change in _liftable(settings, task.problem).items()
        if cause.name in ("max_sites", "budget")
        and _quick_merit(task.problem.but(**change), 0, settings, progress) >= 0
    ]
    proven = figures["upper_bound_percent"] is None
    remedies = [*(cause.remedy for cause in causes), "raise plan.max_load", "add candidates or bandwidth"]
    message = (
        f"The limit plan.max_load = {settings.max_load:g} {'cannot be' if proven else 'was not'} kept: "
        f"in the best plan found, the busiest cell has a load of {figures['highest_load']:.3f}. "
        f"{''.join(f'{cause.finding}. ' for cause in causes)}"
        f"To keep it, {'; or '.join(remedies + _longer_search(figures) * (not proven))}."
    )
    return ["max_load", *(cause.name for cause in causes)], (Note("target_not_met", 1, message),)


def _longer_search(figures: dict[str, Any]) -> list[str]:
    return ["let the search run longer" if figures["stopped"] else "raise plan.time_limit_s"]


def _quick_merit(problem: CoverProblem, enough: float, settings: PlanSettings, progress: Progress) -> float:
    """That of a greedy plan. With interference that soon gets stuck, so it searches a little for `enough`."""

    def report(*_: object) -> None:
        progress("Finding what limits the plan", 0, 1)

    if problem.interference is None:
        return problem.merit(greedy(problem, Clock(report=report)))
    seen = [-math.inf]
    limit_s = min(settings.time_limit_s, _MOST_SEARCH_S)
    return solve(
        problem,
        limit_s,
        report,
        watch=lambda each: seen.append(each.covered),
        stopped=lambda: seen[-1] >= enough,
    ).covered


def _hurdles(candidates: Candidates, task: Task) -> list[Cause]:
    """Those that, even with every candidate built, lower the share and leave it under the target."""
    settings, weight = candidates.scene.plan, candidates.demand.weight
    goal_percent = settings.goal_percent if settings.percent_of == "demand" else 0
    causes, before = [], 100.0
    for place, name in enumerate(HURDLES):
        share = percent(weight[task.cleared > place].sum(), weight.sum())
        if share < before and (share < goal_percent or share == 0):
            condition, remedy = _hurdle_words(name, settings)
            finding = f"{condition}, all the candidates together reach {share:.2f}% of the demand"
            causes.append(Cause(name, finding, remedy))
        before = share
    return causes


def _hurdle_words(name: str, settings: PlanSettings) -> tuple[str, str]:
    if name == "signal":
        servers = f" from {settings.min_servers} posts (plan.min_servers)" * (settings.min_servers > 1)
        return (
            f"At {settings.target_dbm:g} dBm{servers}",
            "lower plan.target_dbm, raise power_dbm or add candidates",
        )
    if name == "reliability":
        return f"With a reliability of {settings.reliability_percent:g}%", "lower plan.reliability_percent"
    if name == "uplink":
        return "With the uplink target too", "raise plan.uplink_power_dbm or lower plan.uplink_target_dbm"
    hops = " or plan.backhaul_max_hops" * bool(settings.backhaul_max_hops)
    return "Counting only those with backhaul", f"add hubs, or raise plan.backhaul_max_m{hops}"


def _limits(settings: PlanSettings, task: Task, covered_percent: float, progress: Progress) -> list[Cause]:
    """Those whose lifting alone lets a greedy plan reach the goal; or else all that are set."""
    problem = task.problem
    if covered_percent >= percent(task.already_covered + problem.enough, task.whole) - 1e-5:
        return []
    lifted = _liftable(settings, problem)
    are_set = list(lifted)
    if problem.backhaul and (settings.max_sites or settings.budget is not None):
        finding = "Posts that only relay the backhaul also count against the limit on posts or cost"
        lifted[Cause("backhaul", finding, "add hubs")] = {"backhaul": None}

    def meets_goal(eased: CoverProblem) -> bool:
        return _quick_merit(eased, eased.enough, settings, progress) >= eased.enough

    alone = [cause for cause, change in lifted.items() if meets_goal(problem.but(**change))]
    unlimited = problem.but(max_count=math.inf, budget=math.inf, capacity=None, interference=None)
    return alone or (are_set if are_set and meets_goal(unlimited) else [])


def _liftable(settings: PlanSettings, problem: CoverProblem) -> dict[Cause, dict[str, Any]]:
    """The limits that are set, each with the change to the problem that lifts it."""
    changes: dict[tuple[str, str, str], dict[str, Any]] = {
        ("max_sites", "limit", "max_sites"): {"max_count": math.inf},
        ("budget", "limit", "budget"): {"budget": math.inf},
        ("capacity", "limit on capacity", "max_demand_per_site"): {"capacity": None},
    }
    if problem.interference:
        eased = functools.partial(dataclasses.replace, problem.interference)
        changes["max_load", "limit", "max_load"] = {"interference": eased(max_load=math.inf)}
        changes["target_sinr_db", "target", "target_sinr_db"] = {"interference": eased(minds_sinr=False)}
    return {
        Cause(
            name,
            f"The {kind} plan.{key} = {value:,.10g} holds the plan back",
            f"{'lower' if kind == 'target' else 'raise'} plan.{key}",
        ): change
        for (name, kind, key), change in changes.items()
        if (value := getattr(settings, key)) is not None
    }

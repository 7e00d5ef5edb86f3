"""The steps of planning: trace the candidates, choose among them, and check the choice."""

import dataclasses
import functools
import itertools
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from raymap.compute.executor import thread_count
from raymap.compute.progress import Progress, silent
from raymap.errors import InputError, unknown_name
from raymap.models.table import MODELS
from raymap.scene.model import Scene
from raymap.scene.notes import Note
from raymap.scene.radios import Transmitter
from raymap.studies.coverage.result import Coverage
from raymap.studies.coverage.study import watched_map
from raymap.studies.plan.before import compare
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.checks import Fill, cross_check
from raymap.studies.plan.exposure import screen_exposure
from raymap.studies.plan.far_interference import far_interference_notes
from raymap.studies.plan.hops import Hop
from raymap.studies.plan.interference import check_traffic
from raymap.studies.plan.link_budget import limiting_link
from raymap.studies.plan.outcome import outcome_of
from raymap.studies.plan.posts import Post
from raymap.studies.plan.reach import Task, make_task, with_reach
from raymap.studies.plan.result import Curve, Plan, percent
from raymap.studies.plan.service import Service, serve
from raymap.studies.plan.shortfall import explain_shortfall
from raymap.studies.plan.sinr import SinrMeter, improve_sinr, mean_sinr_db
from raymap.studies.plan.so_far import PlanSoFar
from raymap.studies.plan.solver.greedy import greedy_order, without_redundant
from raymap.studies.plan.solver.incumbent import SLACK
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem
from raymap.studies.plan.solver.solve import Solution, solve
from raymap.studies.plan.traces import Traces, TraceStore
from raymap.studies.plan.tuned import asks_for_tuning, scene_to_tune, tuned_figures, tuned_posts
from raymap.studies.tune import Tuning, tune
from raymap.studies.tune.study import check_locked_cells

_FEWEST_FURTHER_STEPS = 10  # the curve goes on past the plan for as many posts again, or this many
_MOST_REPAIRS, _REPAIR_S = 3, 5.0


class _Checked(NamedTuple):
    """A choice of options, put in order and traced afresh."""

    order: list[int]
    curve: Curve
    curve_cost: tuple[float, ...]
    posts: tuple[Post, ...]
    coverage: Coverage | None
    service: Service
    task: Task  # with all that these posts are found to reach

    @property
    def highest_load(self) -> float:
        return float(self.coverage.loads.load.max()) if self.coverage and self.coverage.loads else 0.0


def plan(
    scene: Scene,
    *,
    cache: TraceStore | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    watch: Callable[[PlanSoFar], None] | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """Choose among the scene's transmitters, as its `[plan]` section asks.

    With a `cache` (a dict, or `raymap.TraceCache()` on disk), later calls trace only the candidates
    whose radio or surroundings have changed. `threads`, `scheduler` and `progress` are as in `predict`.
    `progress` may raise to cancel; the traces that are done stay in the cache.

    `watch` gets the first plan as soon as there is one, and then each better plan or bound. Setting `stop`,
    from `watch` or from any thread, ends the search: the best plan so far is then checked and returned.
    """

    def fill(traces: Traces, transmitters: Sequence[Transmitter], stage: str) -> int:
        return traces.fill(transmitters, threads=threads, scheduler=scheduler, progress=progress, stage=stage)

    def show(solution: Solution) -> None:
        if watch:
            watch(PlanSoFar.of(candidates, task, solution, time.perf_counter() - clock[0]))

    stopped = (stop or threading.Event()).is_set
    clock = [time.perf_counter()]
    _check_models(scene)
    check_traffic(scene)
    check_locked_cells(scene)
    candidates = Candidates(scene, {} if cache is None else cache, progress)
    traced = fill(candidates.traces, candidates.transmitters, "Tracing candidates")
    clock.append(time.perf_counter())

    cores = thread_count(threads)
    task = make_task(candidates, progress, cores)
    search = functools.partial(solve, progress=progress, threads=cores, stopped=stopped)
    solution = search(task.problem, scene.plan.time_limit_s, watch=show)
    was_stopped = stopped() and not solution.optimal
    chosen, sinr_figures = _with_better_sinr(candidates, task, solution.chosen, progress, stopped)
    clock.append(time.perf_counter())

    trace = functools.partial(watched_map, threads=threads, scheduler=scheduler, progress=progress)
    check = functools.partial(_check, candidates, task, trace, fill, progress)
    checked, problem = check(chosen), task.problem
    for _ in range(_MOST_REPAIRS):
        if (stricter := _stricter(problem, candidates, task, solution, checked)) is None:
            break
        problem = stricter
        repaired = search(problem, min(scene.plan.time_limit_s, _REPAIR_S), start=checked.order)
        is_worse = repaired.covered < 0 or task.is_enough(repaired.covered) < task.is_enough(solution.covered)
        if is_worse or sorted(repaired.chosen) == sorted(checked.order):
            break
        checked = check(repaired.chosen)
    untuned, tuning = checked, None
    if asks_for_tuning(scene) and checked.posts and not stopped():
        tuning = tune(
            scene_to_tune(candidates.scene_of(checked.posts)),
            threads=threads,
            scheduler=scheduler,
            progress=progress,
        )
        checked, tuning = _with_tuning(candidates, checked, tuning, fill, progress)
    figures = _figures(candidates, task, solution, checked)
    _, curve, curve_cost, posts, coverage, service, task = checked
    planned, weight, network = candidates.scene_of(posts), candidates.demand.weight, candidates.network
    status, cause, covered, uncovered_percent = outcome_of(weight, task, service)
    covered_percent = percent(covered, task.whole)
    before, comparison = compare(candidates, task, coverage)
    exposure, exposure_notes = screen_exposure(scene, posts)
    other_models, check_notes = cross_check(candidates, task, posts, fill)
    check_notes += far_interference_notes(coverage, service.served, threads, progress)
    hops = network.tree(posts) if network else ()
    columns = _post_figures(candidates, task, checked, hops) | exposure
    figures = {
        "candidates": len(candidates.posts),
        **({"existing_sites": existing} if (existing := sum(post.existing for post in posts)) else {}),
        **figures,
        "stopped": was_stopped,
        "uncovered_percent": uncovered_percent,
        "mean_sinr_db": coverage and mean_sinr_db(coverage.sinr_db, weight * task.reachable),
        **sinr_figures,
        **comparison,
        "exposure_flags": int(exposure["exposure_flag"].sum()),
        **({"cross_check": other_models} if other_models else {}),
        **_backhaul_figures(candidates, hops, columns),
        **({"screening_loss_db": candidates.screening.loss_db} if candidates.screening.loss_db else {}),
        "traced": traced,
        "reused_traces": len(candidates.transmitters) - traced,
    }
    if tuning:
        figures = tuned_figures(
            figures, tuning, percent(covered - untuned.service.served.sum(), weight.sum())
        )
    figures["limited_by"], shortfall = explain_shortfall(candidates, task, figures, covered_percent, progress)
    clock.append(time.perf_counter())
    return Plan(
        scene=scene,
        planned=planned,
        coverage=coverage,
        status=status,
        cause=cause,
        curve=curve,
        curve_cost=curve_cost,
        covered_percent=covered_percent,
        lower_bound=len(candidates.fixed) + solution.fewest,
        posts=posts,
        post_figures=columns,
        hubs=network.hubs if network else None,
        hops=hops,
        unconnected=tuple(network.unconnected(candidates.posts)) if network else (),
        figures=figures,
        has_costs=task.has_costs,
        before=before,
        tuning=tuning,
        notes=candidates.notes + _sigma_note(scene, service) + exposure_notes + check_notes + shortfall,
        timings_s=dict(zip(("trace", "solve", "check"), np.diff(clock).tolist(), strict=True)),
    )


def _check_models(scene: Scene) -> None:
    for name in scene.plan.other_models:
        if name not in MODELS:
            raise InputError("plan.cross_check:", unknown_name("model", name, MODELS))


def _with_better_sinr(
    candidates: Candidates, task: Task, chosen: list[int], progress: Progress, stopped: Callable[[], bool]
) -> tuple[list[int], dict[str, float]]:
    if not (candidates.scene.plan.improve_sinr and chosen):
        return chosen, {}
    meter = SinrMeter(candidates.equipped, candidates.demand.weight * task.reachable, candidates.traces)
    better = improve_sinr(task.problem, chosen, meter, progress, stopped)
    fixed = meter.tile(range(len(candidates.options), len(candidates.equipped)))
    before_db, after_db = (meter.mean_db(meter.tile(options, fixed)) for options in (chosen, better))
    return better, {"sinr_gain_db": after_db - before_db}


def _check(
    candidates: Candidates,
    task: Task,
    trace: Callable[..., Coverage],
    fill: Fill,
    progress: Progress,
    chosen: list[int],
) -> _Checked:
    order, curve, curve_cost = _build_order(candidates, task, chosen, progress)
    posts = (*candidates.fixed, *(candidates.options[option].post for option in order))
    planned, is_screened = candidates.scene_of(posts), candidates.screening.loss_db is not None
    keepers = [candidates.exact.keeper(planned.transmitters)] if is_screened else []
    coverage = trace(planned, *keepers) if posts else None
    fill(candidates.exact, planned.transmitters, "Tracing the chosen posts")
    service = _service(candidates, posts, coverage, progress)
    if is_screened:
        task = with_reach(task, service.linked, candidates)
    if task.problem.interference or is_screened:  # the curve's steps are from a sample, or from lower levels
        curve.covered_percent[len(order)] = percent(service.served.sum(), task.whole)
    if is_screened:
        curve.covered_percent[len(order) :] = np.maximum.accumulate(curve.covered_percent[len(order) :])
    return _Checked(order, curve, curve_cost, posts, coverage, service, task)


def _service(
    candidates: Candidates, posts: Sequence[Post], coverage: Coverage | None, progress: Progress
) -> Service:
    settings, demand = candidates.scene.plan, candidates.demand
    confirmed = coverage.power_dbm >= settings.target_dbm if coverage else np.zeros(demand.weight.shape, bool)
    sinr_db = coverage.sinr_db if coverage and settings.target_sinr_db is not None else None
    return serve(posts, demand, candidates.exact, confirmed, sinr_db, progress)


def _with_tuning(
    candidates: Candidates, checked: _Checked, tuning: Tuning, fill: Fill, progress: Progress
) -> tuple[_Checked, Tuning | None]:
    """The tuned plan, unless by the plan's own rules it covers no more, or loses a target or limit."""
    scene, posts, coverage = candidates.scene, tuned_posts(checked.posts, tuning), tuning.after.coverage
    fill(candidates.exact, tuning.tuned.transmitters, "Tracing the tuned posts")
    task, service = checked.task, _service(candidates, posts, coverage, progress)
    wider = with_reach(task, service.linked, candidates)
    tuned = checked._replace(posts=posts, coverage=coverage, service=service, task=wider)
    before, after = checked.service.served.sum(), tuned.service.served.sum()
    keeps_target = wider.is_enough(after - task.already_covered) >= task.is_enough(
        before - task.already_covered
    )
    keeps_load = tuned.highest_load <= max(scene.plan.max_load or np.inf, checked.highest_load)
    return (tuned, tuning) if after > before and keeps_target and keeps_load else (checked, None)


def _stricter(
    problem: CoverProblem, candidates: Candidates, task: Task, solution: Solution, checked: _Checked
) -> CoverProblem | None:
    """Kept levels are rounded, and aims share one trace, so a tight plan may just fail when traced afresh.

    This is then the problem with a margin of twice the error.
    """
    covered = max(checked.service.served.sum() - task.already_covered, 0)
    is_short = task.is_enough(solution.covered) and not checked.task.is_enough(covered)
    is_overloaded = solution.covered >= 0 and checked.highest_load > (
        candidates.scene.plan.max_load or np.inf
    )
    if not (is_short or is_overloaded):
        return None
    goal, interference = problem.goal, problem.interference
    if is_short:
        goal = min(goal + 2 * (problem.covered(checked.order) - covered), problem.weight.sum())
    if is_overloaded and interference:
        flattery = problem.conditions(checked.order).load.max() / checked.highest_load
        interference = dataclasses.replace(interference, max_load=interference.max_load * flattery**2)
    return problem.but(goal=goal, interference=interference)


def _build_order(
    candidates: Candidates, task: Task, chosen: list[int], progress: Progress
) -> tuple[list[int], Curve, tuple[float, ...]]:
    """The chosen options in order, the curve, and the cost along it."""
    unlimited = task.problem.but(max_count=np.inf, budget=np.inf)
    further = max(len(chosen), _FEWEST_FURTHER_STEPS)
    steps: list[tuple[int, float]] = []

    def take(more: Iterable[tuple[int, float]]) -> None:
        for step in more:
            progress("Ordering posts", len(steps), len(chosen) + further)
            steps.append(step)

    take(greedy_order(unlimited, among=chosen))
    adding = {option for option, _ in steps}
    take((option, unlimited.covered(chosen)) for option in chosen if option not in adding)
    onwards = unlimited.but(goal=unlimited.weight.sum()) if unlimited.interference else unlimited
    take(itertools.islice(greedy_order(onwards, chosen), further))
    covered = task.already_covered + np.array([unlimited.covered([]), *(weight for _, weight in steps)])
    curve = Curve(
        posts=len(candidates.fixed) + np.arange(len(covered)),
        covered_percent=np.array([percent(weight, task.whole) for weight in covered]),
        names=("", *(candidates.options[option].post.name for option, _ in steps)),
    )
    cost = np.cumsum([0.0, *(unlimited.cost[option] for option, _ in steps)])
    return [option for option, _ in steps[: len(chosen)]], curve, tuple(cost.tolist())


def _figures(candidates: Candidates, task: Task, solution: Solution, checked: _Checked) -> dict[str, Any]:
    settings, weight, problem = candidates.scene.plan, candidates.demand.weight, task.problem
    chosen, service = checked.order, checked.service
    covered, reachable = service.served.sum(), weight[checked.task.reachable].sum()
    load_met = checked.highest_load <= (settings.max_load or np.inf)
    met = load_met and checked.task.is_enough(max(covered - task.already_covered, 0))
    holds_afresh = load_met and (met or not task.is_enough(solution.covered))
    most_percent = task.upper_bound_percent(solution.most_covered if holds_afresh else np.inf)
    if candidates.screening.loss_db:  # the chosen posts' exact levels are a little higher
        most_percent = max(most_percent, percent(covered, checked.task.whole))
    has_bound = not met and (load_met or solution.most_covered >= 0)
    # Traced afresh, SINR differs in its last digits. A repaired plan may be dearer than the proven one.
    as_good = problem.spent(chosen) <= problem.spent(solution.chosen) * (1 + ROUNDING) and (
        met or not problem.interference or covered >= solution.covered - SLACK * task.whole
    )
    return {
        "target_dbm": settings.target_dbm,
        "target_percent": settings.goal_percent,
        "target_met": met,
        **({} if settings.max_load is None else {"load_met": load_met}),
        "optimal": bool(solution.optimal and holds_afresh and as_good),
        "new_sites": len(chosen),
        "cost": problem.spent(chosen),
        "cost_lower_bound": solution.least_cost,
        "upper_bound_percent": most_percent if has_bound else None,
        "greedy_sites": len(candidates.fixed) + len(solution.greedy),
        "total_demand": float(weight.sum()),
        "reachable_percent_of_demand": percent(reachable, weight.sum()),
        "covered_percent_of_demand": percent(covered, weight.sum()),
        "covered_percent_of_reachable": percent(covered, reachable),
        "expected_covered_percent": percent((weight * service.chance).sum(), weight.sum()),
        "assumed_sigma_db": settings.sigma_db if service.assumes_sigma else None,
    }


def _post_figures(
    candidates: Candidates, task: Task, checked: _Checked, hops: Sequence[Hop]
) -> dict[str, Any]:
    settings, fixed = candidates.scene.plan, candidates.fixed
    order, _, _, posts, coverage, service, _ = checked
    columns: dict[str, Any] = {"demand_served": service.load}
    if coverage and coverage.loads:
        firsts = np.cumsum([0, *(len(post.transmitters) for post in posts[:-1])])
        columns["traffic_mbps"] = np.add.reduceat(coverage.loads.traffic_mbps, firsts).round(3)
        columns["load"] = np.maximum.reduceat(coverage.loads.load, firsts).round(4)
    if settings.uplink_power_dbm is not None:
        columns["limiting_link"] = [limiting_link(post, settings) for post in posts]
    if candidates.network:
        feeding = {hop.site: hop for hop in hops}
        sources = {hop.source for hop in hops if hop.number > 1}
        relaying = [option for option in order if candidates.options[option].post.name in sources]
        needed = without_redundant(task.problem.but(backhaul=None), order, among=relaying)
        columns["relay_only"] = [False] * len(fixed) + [option not in needed for option in order]
        columns["backhaul_from"] = [
            feeding[post.name].source if post.name in feeding else "" for post in posts
        ]
        columns["backhaul_hops"] = [
            feeding[post.name].number if post.name in feeding else 0 for post in posts
        ]
    return columns


def _backhaul_figures(candidates: Candidates, hops: Sequence[Hop], columns: dict[str, Any]) -> dict[str, Any]:
    if candidates.network is None:
        return {}
    figures = {
        "hubs_used": len({hop.hub for hop in hops}),
        "hops": len(hops),
        "relays": sum(columns["relay_only"]),
        "most_hops": max((hop.number for hop in hops), default=0),
        "longest_hop_m": round(max((hop.length_m for hop in hops), default=0), 2),
        "unconnected_candidates": len(candidates.network.unconnected(candidates.posts)),
    }
    return {"backhaul": figures}


def _sigma_note(scene: Scene, service: Service) -> tuple[Note, ...]:
    message = (
        f"The model {scene.trace.model} gives no uncertainty, so the reliability takes a sigma of "
        f'{scene.plan.sigma_db:g} dB everywhere. Change plan.sigma_db, or set trace.model = "street".'
    )
    return (
        (Note("assumed_sigma", 1, message),)
        if service.assumes_sigma and scene.plan.reliability_percent
        else ()
    )

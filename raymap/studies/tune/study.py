"""The steps of tuning: map the network, search on a sample of the demand, and map it again."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from raymap.compute.progress import Progress, silent
from raymap.compute.windows import check_memory, map_grid
from raymap.errors import InputError
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.radios import Transmitter
from raymap.studies.coverage.placement import usable_windows
from raymap.studies.coverage.result import Coverage
from raymap.studies.coverage.study import predict
from raymap.studies.demand import Places, cell_demand, demand_places
from raymap.studies.goal import needed_dbm, sigmas_of_margin
from raymap.studies.tune.choices import KEYS, Choices, Setting, allowed_values, trace_choices
from raymap.studies.tune.result import Change, State, Tuning
from raymap.studies.tune.search import Search, Step
from raymap.studies.tune.trial import Trial

MAX_CELLS = 1000
_BYTES_PER_CELL = 120
# The search judges so many places for each cell: fewer in a large network, down to the least.
_MOST_PLACES, _LEAST_PLACES, _PAIRS = 10_000, 1500, 300_000
_ONLY_FOR_PLANS = ("min_servers", "max_demand_per_site")


def tune(
    scene: Scene, *, threads: int | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Tuning:
    """Turn, tilt and turn down the scene's cells, as `[tune]` allows, to cover more of `[plan]`'s demand.

    A plan's candidates are left out. `threads`, `scheduler` and `progress` are as in `predict`.
    """

    def state(network: Scene, stage: str) -> State:
        coverage = predict(
            network, threads=threads, scheduler=scheduler, progress=lambda _, *steps: progress(stage, *steps)
        )
        covered = _covered(coverage)
        return State(coverage, covered, round(100 * float(weight[covered].sum() / weight.sum()), 6))

    clock = [time.perf_counter()]
    check_locked_cells(scene)
    scene, notes = _on_air(scene)
    grid = map_grid(scene)
    check_memory(scene, grid, _BYTES_PER_CELL, "a tuning")
    windows, _ = usable_windows(scene, grid)
    _check_count(scene, len(windows))
    weight, _, demand_notes = cell_demand(scene, grid)
    if not weight.any():
        raise InputError(f"{scene.name}: no place on the map is outdoors.", Remedy("Widen {map.bounds}."))
    before, places = state(scene, "Mapping the network"), _sample(scene, grid, windows)
    choices = trace_choices(
        scene, grid, windows, places, threads=threads, scheduler=scheduler, progress=progress
    )
    clock.append(time.perf_counter())

    cells = list(choices.values())
    search = Search(Trial(scene, places, cells), scene.tune.max_changes, scene.plan.max_load, progress)
    settings = search.run()
    steps = list(search.steps(settings))
    clock.append(time.perf_counter())

    radios = {index: own.radio_at(each) for (index, own), each in zip(choices.items(), settings, strict=True)}
    tuned = replace(scene, transmitters=tuple(radios.get(*each) for each in enumerate(scene.transmitters)))
    after = state(tuned, "Mapping the tuned network") if steps else before
    if after.covered_percent <= before.covered_percent:  # what the sample gained was chance
        tuned, after, steps = scene, before, []
    clock.append(time.perf_counter())
    span = (search.first.covered_percent, before.covered_percent, after.covered_percent)
    return Tuning(
        scene=scene,
        tuned=tuned,
        before=before,
        after=after,
        demand=weight,
        steps=_changes(steps, cells, settings, *span),
        notes=notes + demand_notes + _notes_on_goal(scene, before) + after.coverage.notes,
        timings_s=dict(zip(("trace", "search", "check"), np.diff(clock).tolist(), strict=True)),
    )


def _on_air(scene: Scene) -> tuple[Scene, tuple[Note, ...]]:
    """Without `[candidates]`, and without `[sites]` that a `[plan]` would add to `[existing]`."""
    origin = scene.origin
    sections = origin.tables.keys() if origin and origin.gave("transmitters", scene.transmitters) else set()

    def is_candidate(radio: Transmitter) -> bool:
        keys = radio.settings
        if keys.existing or keys.fixed or not {radio.name, radio.site}.isdisjoint(scene.plan.fixed_sites):
            return False
        is_typed = keys.x is not None or keys.lat is not None
        return not is_typed and (keys.mount != "listed" or {"existing", "sites", "plan"} <= sections)

    kept = tuple(each for each in scene.transmitters if not (sections and is_candidate(each)))
    if not kept:
        raise InputError(
            f"{scene.name} has no cell on air to tune. Add [existing], or plan its candidates first."
        )
    if not (count := len(scene.transmitters) - len(kept)):
        return scene, ()
    message = f"Left out {counted(count, 'candidate')}, which only a plan puts on air."
    return replace(scene, transmitters=kept), (Note("untuned_candidates", count, message),)


def _check_count(scene: Scene, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{scene.name}: {count:,} cells to tune is over the limit of {MAX_CELLS:,}.",
            Remedy("Tune a part of the map at a time, with {map.bounds}."),
        )


def _names(scene: Scene) -> set[str]:
    return {name for each in scene.transmitters for name in (each.name, each.site) if name}


def present_locks(scene: Scene) -> tuple[str, ...]:
    """`tune.locked_cells`, but for those that have left the scene."""
    names = _names(scene)
    return tuple(name for name in scene.tune.locked_cells if name in names)


def check_locked_cells(scene: Scene) -> None:
    known = _names(scene)
    if unknown := sorted(set(scene.tune.locked_cells) - known):
        raise InputError(
            f"tune.locked_cells names {listed(unknown)}, but the cells are {listed(sorted(known))}."
        )


def _sample(scene: Scene, grid: Grid, windows: Mapping[int, Window]) -> Places:
    mean_cells = np.mean([np.prod(grid.part(*window).shape) for window in windows.values()])
    each = np.clip(_PAIRS / len(windows), _LEAST_PLACES, _MOST_PLACES)
    return demand_places(scene, grid, int(each * grid.rows * grid.columns / mean_cells))


def _covered(coverage: Coverage) -> np.ndarray:
    """Where the best server meets the goal."""
    goal, sigma_db = coverage.scene.plan, coverage.sigma_db
    least_dbm = np.array([*(needed_dbm(each, goal) for each in coverage.scene.transmitters), np.inf])
    margin_db = sigmas_of_margin(goal) * (goal.sigma_db if sigma_db is None else sigma_db)
    covered = coverage.power_dbm - margin_db >= least_dbm[coverage.best_server]
    return covered if goal.target_sinr_db is None else covered & (coverage.sinr_db >= goal.target_sinr_db)


def _changes(
    steps: Sequence[Step],
    cells: Sequence[Choices],
    settings: Sequence[Setting],
    sampled_percent: float,
    before_percent: float,
    after_percent: float,
) -> tuple[Change, ...]:
    """The sample's gains are scaled to run from the fresh trace before to the one after."""
    changes = []
    for cell, key, percent in steps:
        share = (percent - sampled_percent) / (steps[-1].covered_percent - sampled_percent)
        values = cells[cell].values[key][[0, settings[cell][key]]].round(6).tolist()
        covered_percent = round(before_percent + share * (after_percent - before_percent), 6)
        changes.append(Change(cells[cell].radio.name, KEYS[key], values[0], values[1], covered_percent))
    return tuple(changes)


def _notes_on_goal(scene: Scene, before: State) -> tuple[Note, ...]:
    goal, notes = scene.plan, []
    if goal.target_sinr_db is None and len(scene.transmitters) > 1:
        message = Message(
            "The goal is the signal level alone, so interference is ignored and no cell's power is reduced.",
            Remedy("To count interference, set {plan.target_sinr_db}.", target_sinr_db=3),
        )
        notes.append(Note("tuned_for_level", 1, message))
    if all(len(values) == 1 for each in scene.transmitters for values in allowed_values(each, scene.tune)):
        notes.append(
            Note("nothing_to_tune", 1, "[tune] allows no change. Only sectors are turned or tilted.")
        )
    if goal.reliability_percent and before.coverage.sigma_db is None:
        text = (
            f"The model {scene.trace.model} gives no uncertainty, so sigma is taken as {goal.sigma_db:g} dB."
        )
        notes.append(
            Note("assumed_sigma", 1, Message(text, Remedy("Set {plan.sigma_db} for another value.")))
        )
    if unused := [f"plan.{key}" for key in _ONLY_FOR_PLANS if key in goal.model_fields_set]:
        notes.append(Note("not_tuned_for", len(unused), f"Tuning does not count {' or '.join(unused)}."))
    return tuple(notes)

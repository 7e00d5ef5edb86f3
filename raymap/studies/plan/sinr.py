"""Swaps of posts and aims that raise SINR, at no extra cost and without giving up the goal."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from raymap.compute.progress import Progress
from raymap.scene.grid import Window
from raymap.studies.network import LOWEST_SINR_DB, NetworkTile
from raymap.studies.plan.posts import Post
from raymap.studies.plan.solver.choice import Choice
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem
from raymap.studies.plan.traces import Traces

_SAMPLE_CELLS = 60_000
_TRIALS_PER_POST = 24
_MOST_ROUNDS = 4
_LEAST_GAIN_DB = 0.001


class SinrMeter:
    """Mean SINR over a sample of the demand. A cell too weak to use counts as just usable."""

    def __init__(self, posts: Sequence[Post], weight: np.ndarray, traces: Traces) -> None:
        self.posts, self.traces = posts, traces
        self.stride = max(math.isqrt(np.count_nonzero(weight) // _SAMPLE_CELLS), 1)
        self.weight = weight[:: self.stride, :: self.stride]
        self.transmitters = [each for post in posts for each in post.transmitters]
        self.first = np.cumsum([0, *(len(post.transmitters) for post in posts)])

    def tile(self, posts: Sequence[int], base: NetworkTile | None = None) -> NetworkTile:
        """The network of these posts, added to a copy of `base`."""
        settings = self.traces.scene.network
        tile = base.copy() if base else NetworkTile(self.transmitters, settings, self.weight.shape)
        for post in posts:
            for index in range(self.first[post], self.first[post + 1]):
                in_window, in_sample = self._sampled(self.traces.window(self.transmitters[index]))
                tile.add(index, self.traces.gain(self.transmitters[index], in_window), in_sample)
        return tile

    def mean_db(self, tile: NetworkTile) -> float:
        return mean_sinr_db(tile.layers().sinr_db, self.weight)

    def _sampled(self, window: Window) -> tuple[Window, Window]:
        step = self.stride
        rows, columns = (slice(-side.start % step, None, step) for side in window)
        down, across = (slice(math.ceil(side.start / step), math.ceil(side.stop / step)) for side in window)
        return (rows, columns), (down, across)


def mean_sinr_db(sinr_db: np.ndarray, weight: np.ndarray) -> float:
    return float((np.fmax(sinr_db, LOWEST_SINR_DB) * weight).sum() / (weight.sum() or math.nan))


def improve_sinr(
    problem: CoverProblem,
    chosen: Sequence[int],
    meter: SinrMeter,
    progress: Progress,
    stopped: Callable[[], bool],
) -> list[int]:
    """`meter.posts` holds the problem's options, and after them the fixed posts."""
    choice = Choice(problem, chosen)
    fixed = meter.tile(range(len(problem.cost), len(meter.posts)))
    least_covered = min(problem.enough, problem.covered(chosen) * (1 - ROUNDING))

    if problem.excess_load(chosen):
        return choice.options

    def holds(leaving: int, entering: int) -> bool:
        options = [entering if option == leaving else option for option in choice.options]
        return problem.is_plain or (problem.allows(options) and problem.merit(options) >= least_covered)

    for round_number in range(_MOST_ROUNDS):
        before = sorted(choice.options)
        for done, leaving in enumerate(before):
            progress("Improving SINR", round_number * len(before) + done, _MOST_ROUNDS * len(before))
            if stopped():
                break
            changes = choice.swap_changes(leaving, 0)
            trials = np.argsort(-changes, kind="stable")[:_TRIALS_PER_POST]
            trials = trials[choice.covered + changes[trials] >= least_covered]
            trials = trials[[holds(leaving, each) for each in trials.tolist()]]
            if len(trials):
                others = meter.tile([option for option in choice.options if option != leaving], fixed)
                means_db = {
                    int(each): meter.mean_db(meter.tile([each], others)) for each in (leaving, *trials)
                }
                entering = max(means_db, key=means_db.__getitem__)
                if means_db[entering] > means_db[leaving] + _LEAST_GAIN_DB:
                    choice.remove(leaving)
                    choice.add(entering)
        if sorted(choice.options) == before:
            break
    return choice.options

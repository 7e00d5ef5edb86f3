"""The best plan so far, as the search shows it while it runs."""

import math
from typing import NamedTuple, Self

from raymap.scene.notes import counted
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.posts import Post
from raymap.studies.plan.reach import Task
from raymap.studies.plan.result import percent
from raymap.studies.plan.solver.solve import Solution
from raymap.studies.plan.verdict import amount


class PlanSoFar(NamedTuple):
    """What `plan` gives its `watch`. As text it is one line. The figures are those of `Plan.summary`."""

    posts: tuple[Post, ...]
    """The posts, with the fixed ones first."""
    covered_percent: float
    """As `Plan.covered_percent`, but from the candidates' cached traces."""
    target_met: bool
    """Whether the plan meets its target."""
    load_met: bool
    """Whether no cell is over `max_load`."""
    lower_bound: int
    """No plan with fewer posts meets the target."""
    cost: float
    """The cost of the new posts, in the currency of their `cost`."""
    cost_lower_bound: float
    """No plan meets the target at a lower cost, in the same currency."""
    upper_bound_percent: float
    """Where the target is not met, no plan within the limits covers more."""
    gap_percent: float
    """The most of the cost, or of the way to the target, that may yet be gained."""
    optimal: bool
    """Whether the bounds prove that no plan is better."""
    has_costs: bool
    """Whether some candidate costs other than 1."""
    elapsed_s: float
    """The time since `plan` was called."""

    @classmethod
    def of(cls, candidates: Candidates, task: Task, solution: Solution, elapsed_s: float) -> Self:
        """Describe a solution of the solver. `plan` calls this."""
        problem, cost = task.problem, task.problem.spent(solution.chosen)
        covered, most = (
            percent(task.already_covered + weight, task.whole)
            for weight in (problem.covered(solution.chosen), max(solution.most_covered, 0))
        )
        met = task.is_enough(solution.covered)
        found, best = (solution.least_cost, cost) if met else (covered, most)
        return cls(
            posts=(*candidates.fixed, *(candidates.options[option].post for option in solution.chosen)),
            covered_percent=covered,
            target_met=met,
            load_met=solution.covered >= 0,
            lower_bound=len(candidates.fixed) + solution.fewest,
            cost=cost,
            cost_lower_bound=solution.least_cost,
            upper_bound_percent=task.upper_bound_percent(solution.most_covered),
            gap_percent=0.0
            if solution.optimal
            else percent(best - found, best)
            if solution.covered >= 0
            else 100.0,
            optimal=solution.optimal,
            has_costs=task.has_costs,
            elapsed_s=elapsed_s,
        )

    def __str__(self) -> str:
        existing = sum(post.existing for post in self.posts)
        found = f"{counted(len(self.posts) - existing, 'post')}, covering {self.covered_percent:.2f}%"
        if self.has_costs:
            found += f" at a cost of {amount(self.cost)}"
        if not self.load_met:
            return f"{found}. A cell's load is still over the limit."
        if self.optimal:
            return f"{found}. Proven to be the best."
        if not self.target_met:
            most = math.ceil(100 * self.upper_bound_percent) / 100
            bound = f"Upper bound {most:.2f}%" if most < 100 else "Short of the target"
        else:
            least = self.cost_lower_bound if self.has_costs else self.lower_bound - existing
            bound = f"Lower bound {amount(least)}"
        return f"{found}. {bound}, a gap of {self.gap_percent:.{int(self.gap_percent < 10)}f}%."

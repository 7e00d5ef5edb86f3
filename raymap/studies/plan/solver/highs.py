"""One run of HiGHS, which ends when its clock does."""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from raymap.studies.plan.solver.clock import Clock

_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # so that its answer is the same on any machine
    "mip_rel_gap": 0.0,
    # Finding plans is the local search's work. HiGHS proves, which many cheap nodes do best.
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    },
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_pool_soft_limit": 1,
    "mip_lp_age_limit": 2,
}
_STATUS = highspy.HighsModelStatus


class LinearProgram(NamedTuple):
    """Minimise `objective @ v`, with `matrix @ v <= limits` and each variable from 0 to 1."""

    objective: np.ndarray
    matrix: csr_array
    limits: np.ndarray


class Answer(NamedTuple):
    bound: float  # on the objective: infinite if there is no solution, and -inf if nothing is known
    values: np.ndarray | None  # of the best solution found


def minimise(
    program: LinearProgram,
    clock: Clock,
    integral: np.ndarray | None = None,
    start: np.ndarray | None = None,
    cutoff: float = math.inf,
) -> Answer:
    """`integral` marks the variables that must be 0 or 1, and `start` is a warm start for the first ones.

    Whole solutions over `cutoff` count as none.
    """
    if not (left_s := clock.left_s):
        return Answer(-math.inf, None)
    highs = _loaded(program, integral)
    highs.setOptionValue("time_limit", float(left_s))
    highs.setOptionValue("objective_bound", cutoff)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start.astype(float))

    def interrupt_if_over(event: highspy.HighsCallbackEvent) -> None:
        if not clock.left_s:
            event.interrupt()

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(interrupt_if_over)
    highs.run()
    bound, values = _answer(highs, is_mip=integral is not None)
    if values is not None and program.objective @ values > cutoff:
        return Answer(math.inf if highs.getModelStatus() == _STATUS.kOptimal else min(bound, cutoff), None)
    return Answer(bound, values)


def _loaded(program: LinearProgram, integral: np.ndarray | None) -> highspy.Highs:
    (objective, matrix, limits), highs = program, highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    count = len(objective)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), objective)
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(
        len(limits), np.full(len(limits), -np.inf), limits, matrix.nnz, starts, columns, matrix.data
    )
    if integral is not None:
        whole = np.flatnonzero(integral).astype(np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    return highs


def _answer(highs: highspy.Highs, *, is_mip: bool) -> Answer:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _STATUS.kInfeasible:
        return Answer(math.inf, None)
    values = np.array(highs.getSolution().col_value)
    if status == _STATUS.kOptimal:
        return Answer(info.mip_dual_bound if is_mip else info.objective_function_value, values)
    if is_mip and status in (_STATUS.kTimeLimit, _STATUS.kInterrupt):
        has_solution = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return Answer(info.mip_dual_bound, values if has_solution else None)
    return Answer(-math.inf, None)

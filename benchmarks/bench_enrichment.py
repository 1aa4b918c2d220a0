"""Column generation against HiGHS on the direct program, and the cost of a finished design."""

import time

import cvxpy as cp
import highspy
import numpy as np
from harness import Table, best_times, peak_memory

from survnb import expected_size
from survnb.core.parallel import single_threaded
from survnb.enrichment.criteria import power_requirements
from survnb.enrichment.decomposition import solve
from survnb.enrichment.probabilities import make_grid
from survnb.enrichment.program import Program, _plain_program, null_points
from survnb.enrichment.setting import make_setting

PATIENCE = 30  # seconds for HiGHS


def direct(program, limit):
    """HiGHS's own seconds, its optimum (None if it ran out of time) and the number of variables."""
    data, _, _ = _plain_program(program).get_problem_data(cp.HIGHS)
    A, b, equalities = data["A"].tocsr(), data["b"], data["dims"].zero
    n, highs = A.shape[1], highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(limit))
    highs.addVars(n, np.zeros(n), np.full(n, np.inf))
    highs.changeColsCost(n, np.arange(n), data["c"])
    lower = np.where(np.arange(len(b)) < equalities, b, -np.inf)
    highs.addRows(len(b), lower, b, A.nnz, A.indptr[:-1], A.indices, A.data)
    start = time.perf_counter()
    highs.run()
    seconds, status = time.perf_counter() - start, highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        return seconds, None, n
    assert status == highspy.HighsModelStatus.kOptimal
    return seconds, highs.getObjectiveValue(), n


def against_highs(width, limit):
    """Our time includes building the probabilities. That of HiGHS is for solving alone."""
    setting = make_setting()
    grid, nulls = make_grid(setting, width), null_points(setting, width)
    program = Program(setting, grid, expected_size(), power_requirements(0.74), nulls)
    with single_threaded():
        (ours,) = best_times(lambda: solve(program))
    theirs, optimum, n = direct(program, limit)
    row, ratio = [width, f"{n:,}", f"{ours:.3f} s"], f"{theirs / ours:,.0f}×"
    if optimum is None:
        return [*row, f"unfinished at {theirs:.0f} s", f"over {ratio}", "–"]
    difference = abs(optimum - solve(program).value)
    assert difference < 1e-4
    return [*row, f"{theirs:.1f} s", ratio, f"{difference:.0e}"]


def whole_design(arguments):
    memory, seconds = peak_memory(f"import survnb; survnb.enrichment_design({arguments})")
    assert memory < 1
    return [f"`enrichment_design({arguments})`", f"{seconds:.1f} s", f"{memory:.2f} GB"]


def tables():
    yield Table(
        "The linear program",
        f"""Fang's example 2.1.1 at power 0.74, by column generation and by giving HiGHS the whole
        program, with the same cell probabilities. Our time includes computing those; HiGHS's does
        not, and is from one run. HiGHS is asked to stop after {PATIENCE} s. Where it had not
        finished, the speed-up is a lower limit and the optima are not compared.""",
        ["Cell width", "Variables", "survnb", "HiGHS, direct", "Speed-up", "Optima differ by"],
        [against_highs(width, PATIENCE) for width in (1, 0.5)],
    )
    yield Table(
        "A finished design",
        """The default width is 0.1. Most of the time goes to rounding and verifying, which take
        more attempts near the largest reachable power.""",
        ["Call", "Whole process", "Peak memory"],
        [whole_design(arguments) for arguments in ("0.8", "0.83", "0.8, width=0.05")],
    )

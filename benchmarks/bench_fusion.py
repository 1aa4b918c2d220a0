"""Concave fusion against its dense twin."""

import copy

import numpy as np
from harness import Table, best_times, peak_memory

from survnb import simulate_hidden_groups
from survnb.core.parallel import single_threaded
from survnb.fusion.admm import ADMM, _DenseADMM
from survnb.fusion.model import prepare
from survnb.fusion.path import ridge_start

STEPS, LAM = 20, 0.1


def iteration(scenario, n):
    data = prepare(*simulate_hidden_groups(scenario, n, random_state=0)[:3])
    admm, twin, start = ADMM(data, "mcp"), _DenseADMM(data, "mcp"), ridge_start(data)

    def fast():
        state = copy.deepcopy(start)
        admm.run(state, LAM, STEPS)
        return state

    def dense():
        state = start
        for _ in range(STEPS):
            state = twin.step(state, LAM)
        return state

    assert np.allclose(fast().effects, dense().effects)
    ours, theirs = (1e3 * seconds / STEPS for seconds in best_times(fast, dense))
    return n, data.doses.shape[1], f"{ours:.3f} ms", f"{theirs:.2f} ms", f"{theirs / ours:.0f}×"


def whole_fit(n, start):
    gigabytes, seconds = peak_memory(f"""
        from survnb import ConcaveFusion, simulate_hidden_groups
        trial = simulate_hidden_groups("example 1, case 2", {n}, random_state=0)
        assert ConcaveFusion(start="{start}", random_state=0).fit(*trial[:3]).converged_
    """)
    return f"{n:,}", start, f"{seconds:.1f} s", f"{1000 * gigabytes:.0f} MB"


def tables():
    with single_threaded():
        cases = [("example 1, case 2", 100), ("example 1, case 2", 200), ("example 2", 200)]
        rows = [iteration(*case) for case in cases]
    yield Table(
        "One ADMM iteration",
        """On one thread, against the dense twin with its inverse computed beforehand. The twin's
        cost grows like n³ and the kernel's like n².""",
        ["n", "Treatment variables", "Kernel", "Dense twin", "Speed-up"],
        rows,
    )
    whole_fit(100, "mixture")  # fills numba's cache
    cases = [(200, "mixture"), (200, "ridge"), (2000, "mixture"), (10_000, "mixture")]
    yield Table(
        "A whole fit",
        """The paper's Example 1. The pairs take 8qn² bytes for q treatment variables, so
        `ConcaveFusion` accepts at most 10,000/√q patients, and refuses more before it allocates
        anything. `homogeneity_test` has no limit. The ridge start and the lasso need thousands of
        iterations where the mixture start needs under a hundred, so they are slow beyond about a
        thousand patients.""",
        ["n", "Start", "Whole process", "Peak memory"],
        [whole_fit(*case) for case in cases],
    )

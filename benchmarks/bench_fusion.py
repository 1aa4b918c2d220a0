"""Concave fusion against its dense twin, and Buckley-James against R's rms::bj if it is there."""

import copy
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import best_times, peak_memory, print_table

from survnb import BuckleyJames, load_trial, simulate_hidden_groups
from survnb.core.parallel import single_threaded
from survnb.fusion.admm import ADMM, _DenseADMM
from survnb.fusion.model import prepare
from survnb.fusion.path import ridge_start

STEPS, LAM = 20, 0.1

R_SCRIPT = """
if (!suppressMessages(require(rms, quietly = TRUE))) quit()
d <- read.csv(commandArgs(TRUE)[1])
formula <- reformulate(names(d)[-(1:2)], "Surv(time, event)")
run <- function() capture.output(fit <<- bj(formula, data = d))
cat(min(replicate(5, system.time(run())[["elapsed"]])), coef(fit)[-1])
"""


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

    assert np.allclose(fast().beta, dense().beta)
    ours, theirs = (1e3 * seconds / STEPS for seconds in best_times(fast, dense))
    return n, data.X.shape[1], f"{ours:.3f} ms", f"{theirs:.2f} ms", f"{theirs / ours:.0f}×"


def whole_fit(n, start):
    gigabytes, seconds = peak_memory(f"""
        from survnb import ConcaveFusion, simulate_hidden_groups
        trial = simulate_hidden_groups("example 1, case 2", {n}, random_state=0)
        assert ConcaveFusion(start="{start}", random_state=0).fit(*trial[:3]).converged_
    """)
    return f"{n:,}", start, f"{seconds:.1f} s", f"{1000 * gigabytes:.0f} MB"


def buckley_james(name):
    trial = load_trial(name).fill_missing()
    fit = partial(BuckleyJames(n_resamples=0).fit, trial.X, trial.y)
    model = fit()
    table = np.c_[trial.y["time"], trial.y["event"], model.encoder_.transform(trial.X)]
    header = ",".join(["time", "event", *(f"x{j}" for j in range(len(model.coef_)))])
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "bj.R"), Path(folder, "trial.csv")
        script.write_text(R_SCRIPT)
        np.savetxt(data, table, delimiter=",", header=header, comments="")
        output = subprocess.check_output(["Rscript", script, data], text=True)
    if not output.strip():
        return None
    theirs, *coef = map(float, output.split())
    gap = np.abs((model.coef_ - coef) * table[:, 2:].std(axis=0)).max()
    assert gap < 0.01
    (ours,) = best_times(fit)
    return (
        name,
        f"{1e3 * ours:.0f} ms",
        f"{1e3 * theirs:.0f} ms",
        f"{theirs / ours:.1f}×",
        f"{gap:.0e}",
    )


if __name__ == "__main__":
    with single_threaded():
        cases = [("example 1, case 2", 100), ("example 1, case 2", 200), ("example 2", 200)]
        rows = [iteration(*case) for case in cases]
    print_table("One ADMM iteration", ["n", "p", "Kernel", "Dense twin", "Ratio"], rows)

    whole_fit(100, "mixture")  # fills numba's cache
    cases = [(200, "mixture"), (200, "ridge"), (2000, "mixture"), (10_000, "mixture")]
    rows = [whole_fit(*case) for case in cases]
    print_table("A fit in a fresh process", ["n", "Start", "Time", "Peak memory"], rows)

    rows = [buckley_james(name) for name in ("pbc", "colon") if shutil.which("Rscript")]
    if rows and all(rows):
        print_table("Buckley-James", ["Trial", "survnb", "rms::bj", "Ratio", "Largest gap"], rows)
    else:
        print("\nInstall R with the rms package to compare Buckley-James.")

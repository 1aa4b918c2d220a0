"""For every method: compilation, growth at ten times the size, and a second core."""

import os
import tempfile
from pathlib import Path

import numpy as np
from harness import PEAK, Table, printed_by

import survnb


def trial(n, p):
    rng = np.random.default_rng(0)
    X, arm = rng.normal(size=(n, p)), np.arange(n) % 2
    death = rng.exponential(np.exp(0.5 * X[:, :3].sum(axis=1) + 0.3 * arm))
    leave = rng.exponential(4, n)
    return X, survnb.surv(np.minimum(death, leave), death < leave), arm


# Each makes its data, and returns the call to be timed. Every call returns numbers to compare.
def omnibus(n, n_jobs):
    data = trial(n, 20)
    return lambda: survnb.omnibus_test(*data, random_state=0).pvalue


def cox(n, n_jobs):
    X, y, _ = trial(n, 10)
    return lambda: survnb.CoxPH().fit(X, y).coef_


def lasso(p, n_jobs):
    X, y, _ = trial(200, p)
    return lambda: survnb.penalized_cv(X, y, random_state=0, n_jobs=n_jobs).coef


def benefit(p, n_jobs):
    data = trial(200, p)
    return lambda: survnb.ModifiedCovariates(random_state=0, n_jobs=n_jobs).fit(*data).coef_


def rmst(n, n_jobs):
    data = trial(n, 10)
    return lambda: survnb.RMSTRegression(2.0).fit(*data).coef_


def selector(n, n_jobs):
    X, y, _ = trial(n, 8)
    return lambda: survnb.ISPWSelector(2.0).fit(X, y).table_["loglik"].max()


def fusion(n, n_jobs):
    data = survnb.simulate_hidden_groups("example 1, case 2", n, random_state=0)[:3]
    return lambda: survnb.ConcaveFusion(random_state=0).fit(*data).coef_


def decorrelated(p, n_jobs):
    X, y, _ = trial(150, p)
    return lambda: survnb.DecorrelatedCox(n_jobs=n_jobs).fit(X, y).summary()["pvalue"].to_numpy()


def enrichment(cells, n_jobs):
    return lambda: survnb.enrichment_design(0.74, width=cells**-0.5).expected_size


def graph(d, n_jobs):
    data = survnb.simulate_graph("band", 100, d, random_state=0)
    model = survnb.SpatialGraph(data.coef.nnz, radius=5, n_jobs=n_jobs)
    return lambda: model.fit(data.X, coords=data.coords).coef_.data


def study(runs, n_jobs):
    def measure(rng):
        X, y, arm = trial(200, 5)
        return {
            "p": survnb.omnibus_test(
                X, y, rng.permutation(arm), n_resamples=199, random_state=rng
            ).pvalue
        }

    return lambda: (
        survnb.run_study(measure, {}, n_runs=runs, random_state=0, n_jobs=n_jobs)
        .runs["p"]
        .to_numpy()
    )


CASES = [
    ("`omnibus_test`, 20 covariates", omnibus, 1_000, "patients"),
    ("`CoxPH`, 10 covariates", cox, 50_000, "patients"),
    ("`penalized_cv`, Cox, 200 patients", lasso, 1_000, "covariates"),
    ("`ModifiedCovariates`, 200 patients", benefit, 500, "covariates"),
    ("`RMSTRegression`, 10 covariates", rmst, 100_000, "patients"),
    ("`ISPWSelector`, 8 covariates", selector, 500, "patients"),
    ("`ConcaveFusion`", fusion, 200, "patients"),
    ("`DecorrelatedCox`, 150 patients", decorrelated, 500, "markers"),
    ("`enrichment_design`", enrichment, 10, "cells a unit square"),
    ("`SpatialGraph`, 100 samples", graph, 5_000, "vertices"),
    ("`run_study` of a small omnibus test", study, 25, "runs"),
]
TIMER = """
import os, sys, time
os.sched_setaffinity(0, {cores})
sys.path.insert(0, {folder!r})
import numpy as np
from bench_scaling import {name}
found = []
for size in {sizes}:
    call = {name}(size, {n_jobs})
    start = time.perf_counter()
    answer = call()
    found += [time.perf_counter() - start, {peak}]
print(*found, np.abs(answer).sum())
"""


def in_new_process(case, sizes, n_cores, cache):
    """The seconds of each call, the peak memory after each, and a checksum of the last answer."""
    cores = sorted(os.sched_getaffinity(0))[:n_cores]
    values = {"name": case.__name__, "sizes": sizes, "cores": cores, "n_jobs": n_cores}
    code = TIMER.format(folder=str(Path(__file__).parent), peak=PEAK, **values)
    *found, checksum = printed_by(code, {"NUMBA_CACHE_DIR": cache})
    return found[::2], found[1::2], checksum


def row(label, case, size, unit):
    with tempfile.TemporaryDirectory() as cache:
        (first,), _, _ = in_new_process(case, [size], 1, cache)
        sizes = [size, size, 10 * size]
        (later, small, large), (_, low, high), answer = in_new_process(case, sizes, 1, cache)
        (_, shared), _, again = in_new_process(case, sizes[1:], 2, cache)
    assert np.isclose(answer, again, rtol=1e-6), f"{label}: the answer depends on the cores"
    return [
        *(label, f"{size:,} {unit}", f"{first:.1f} s", f"{later:.1f} s", f"{small:.2f} s"),
        *(f"{large:.2f} s ({large / small:.1f}×)", f"{low:.2f} → {high:.2f} GB"),
        f"{large / shared:.1f}×",
    ]


def tables():
    yield Table(
        "From the first call to ten times the size",
        """Each figure is one call, on one core. "First ever" starts with no compiled kernels, and
        "New process" loads them from disk; both include importing the method. The last column is
        the speed-up from a second core at ten times the size, with `n_jobs=2` where a method takes
        it. The answers on one core and two must agree. Concave fusion compares all pairs of
        patients, and decorrelated inference all pairs of markers, so both are quadratic.""",
        [
            "Method",
            "Size",
            "First ever",
            "New process",
            "Warm",
            "Ten times the size",
            "Peak memory",
            "Two cores",
        ],
        [row(*case) for case in CASES],
    )

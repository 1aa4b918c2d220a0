"""Decorrelated Cox inference against its cvxpy twin, and against the lasso of R's glmnet."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Table, best_times, peak_memory

from survnb import DecorrelatedCox, load_lymphoma, penalized_path
from survnb.core.parallel import single_threaded
from survnb.decorrelated.dantzig import _plain_dantzig
from survnb.decorrelated.hessian import hessian_at
from survnb.decorrelated.projection import dantzig_weights, default_bound, lasso_weights
from survnb.decorrelated.sample import make_sample
from survnb.decorrelated.simulate import draw_coefficients, draw_markers, draw_survival
from survnb.decorrelated.start import refit_start

CV_GLMNET = """
suppressMessages({library(glmnet); library(survival)})
data <- matrix(readBin(commandArgs(TRUE)[1], "double", 240 * 7401), 240)
set.seed(0)
took <- system.time(fit <- cv.glmnet(data[, -(1:2)], Surv(data[, 1], data[, 2]), family = "cox"))
cat(took[["elapsed"]], fit$lambda.min, as.vector(coef(fit, s = "lambda.min")))
"""


def one_coordinate(rho):
    """The time of one projection at d = 500: cvxpy, our Dantzig solver and the lasso form."""
    rng = np.random.default_rng(0)
    X = draw_markers(rng, 150, 500, rho)
    sample = make_sample(X, draw_survival(rng, X @ draw_coefficients(rng, 500, 3, "equal")))
    hessian = hessian_at(sample, refit_start(sample).coef)
    bound, terms = np.full(500, default_bound(sample)), np.arange(0, 500, 10)
    H = hessian.rows(np.arange(500))
    _plain_dantzig(H[:5, :5], H[0, :5], bound[:5])  # loads cvxpy

    twin = []
    for j, ours in zip([0, 250], dantzig_weights(hessian, np.array([0, 250]), bound), strict=True):
        start = time.perf_counter()
        plain = _plain_dantzig(H, H[j], np.where(np.arange(500) == j, np.inf, bound))
        twin.append(time.perf_counter() - start)
        np.testing.assert_allclose(ours, plain, atol=1e-4)
    fast = best_times(
        lambda: dantzig_weights(hessian, terms, bound), lambda: lasso_weights(hessian, terms, bound)
    )
    each = [total / len(terms) for total in fast]
    cells = [f"{1e3 * t:.2f} ms ({min(twin) / t:,.0f}×)" for t in each]
    return [rho, f"{1e3 * min(twin):,.0f} ms", *cells]


def projection():
    rows = [one_coordinate(rho) for rho in (0.25, 0.75)]
    header = ["Correlation", "cvxpy", "Dantzig program", "Lasso form"]
    method = """One marker's projection among 500, for 150 patients, on one thread. The twin is the
    printed Dantzig program in cvxpy with its default solver, timed on two markers; ours is the mean
    of 50. Our Dantzig solver must give the twin's weights. The lasso form, which is the default,
    solves a related problem. In brackets is the speed-up."""
    return Table("One projection", method, header, rows)


def cv_glmnet(X, y):
    """Its seconds, its penalty and its coefficients."""
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data.bin"), Path(folder, "cv.R")
        np.column_stack([y["time"], y["event"], X]).T.tofile(data)
        script.write_text(CV_GLMNET)
        output = subprocess.check_output(["Rscript", script, data], text=True)
    seconds, lam, *coef = map(float, output.split())
    return seconds, lam, np.array(coef)


def lymphoma():
    X, y = load_lymphoma()
    peer = cv_glmnet(X, y)
    cases = {
        "Default, one core": {},
        "Default, two cores": {"n_jobs": 2},
        "Cross-validated lasso start, one core": {"start": "lasso", "random_state": 0},
    }
    runs = [lambda s=s: DecorrelatedCox(**s).fit(X, y).summary() for s in cases.values()]
    times = dict(zip(cases, best_times(*runs, repeats=1), strict=True))
    np.testing.assert_allclose(penalized_path(X, y, lams=[peer[1]]).coefs[0], peer[2], atol=0.01)
    times["`cv.glmnet`, the lasso alone"] = peer[0]
    rows = [[name, f"{t:.1f} s", f"{peer[0] / t:.1f}×"] for name, t in times.items()]
    method = """From `fit` to `summary()`, with a p-value and an interval for each gene. R's
    `cv.glmnet` fits only the lasso, with its defaults, and our lasso must agree with it. Each is
    timed once."""
    return Table("All 7,399 lymphoma genes", method, ["Fit", "Time", "Speed-up"], rows)


def memory():
    loads = {
        "Lymphoma, 240 × 7,399": "X, y = survnb.load_lymphoma()",
        "Simulated, 240 × 50,000": (
            "rng = np.random.default_rng(0); X = draw_markers(rng, 240, 50_000, 0.6); "
            "y = draw_survival(rng, X[:, [0, 20_000, 40_000]].sum(axis=1))"
        ),
    }
    rows = []
    for name, load in loads.items():
        gigabytes, seconds = peak_memory(f"""
            import numpy as np, survnb
            from survnb.decorrelated.simulate import draw_markers, draw_survival
            {load}
            table = survnb.DecorrelatedCox(n_jobs=2).fit(X, y).summary()
            assert len(table) == X.shape[1] and table["pvalue"].notna().all()
        """)
        rows.append([name, f"{gigabytes:.2f} GB", f"{seconds:.0f} s"])
    method = """On two cores. Memory grows with the number of markers, and time with its square, so
    name the `terms` if you need only some."""
    return Table("Every marker", method, ["Data", "Peak memory", "Whole process"], rows)


def tables():
    with single_threaded():
        yield projection()
        yield lymphoma()
    yield memory()

"""The penalised solver beside glmnet, skglm and scikit-survival's Coxnet."""

import os
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import Table, peak_memory
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from survnb import penalized_cv, penalized_path, surv
from survnb.data.lymphoma import load_lymphoma
from survnb.penalized.losses import KINDS, make_loss
from survnb.penalized.quadratic import _violation

SIZES = [(100, 1_000), (240, 7_399), (10_000, 200)]
TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
PATIENCE = 5  # seconds, after which skglm starts no further lam


def simulate(kind, n, p):
    """Standardised covariates, correlated like genes, of which ten matter."""
    rng = np.random.default_rng(0)
    X = lfilter([1], [1, -0.5], rng.normal(size=(n, p)))
    X += 0.6 * rng.normal(size=(n, 1))
    X -= X.mean(axis=0)
    X /= X.std(axis=0)
    eta = X[:, :: p // 10][:, :10] @ np.tile([0.5, -0.5], 5)
    if kind == "squared":
        return X, eta + rng.normal(size=n)
    if kind == "logistic":
        return X, (eta + rng.logistic(size=n) > 0).astype(float)
    event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
    return X, surv(np.minimum(event, censoring), event < censoring)


def exact_path(kind, X, y, ratio):
    """The path that errors are measured from, certified by its optimality conditions."""
    top = penalized_path(X, y, n_lams=1).lams[0]
    path = penalized_path(X, y, lams=top * np.geomspace(1, ratio, 100), tol=1e-11)
    loss = make_loss(kind, y)
    for lam, coef, eta in zip(path.lams, path.coefs, path.linear_predictor(X), strict=True):
        assert _violation(loss.gradient(eta) @ X, coef, lam) < 1e-10
    return path


def run_glmnet(kind, X, y, lams, folds=()):
    """Seconds on R's own clock, and the coefficients or, given folds, the held-out errors."""
    outcome = np.r_[y["time"], y["event"]] if kind == "cox" else y
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"x": X.T, "y": outcome, "lams": lams, "folds": folds}.items():
            np.asarray(values, float).tofile(Path(folder, name))
        script = Path(__file__).with_name("glmnet.R")
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        subprocess.run(["Rscript", script, folder, kind], check=True, env=one_thread)
        seconds, values = np.split(np.fromfile(Path(folder, "result")), [1])
    return seconds[0], values if len(folds) else values.reshape(-1, X.shape[1])


def run_skglm(kind, X, y, lams):
    """Warm starts, with the solver that skglm's own estimator uses for each loss."""
    from skglm import datafits, penalties, solvers

    X, intercept = np.asfortranarray(X), kind != "cox"
    if kind == "squared":
        datafit, solver = datafits.Quadratic(), solvers.AndersonCD()
    elif kind == "logistic":
        datafit, solver, y = datafits.Logistic(), solvers.ProxNewton(), 2 * y - 1
    else:
        datafit, solver = datafits.Cox(), solvers.ProxNewton(fit_intercept=False)
        y = np.c_[y["time"], y["event"]]

    def path(lams):
        w, coefs = np.zeros(X.shape[1] + intercept), []
        deadline = time.process_time() + PATIENCE
        for lam in lams:
            if time.process_time() > deadline:
                break
            used = np.flatnonzero(w[: X.shape[1]])
            eta = X[:, used] @ w[used] + intercept * w[-1]
            w = solver.solve(X, y, datafit, penalties.L1(lam), w, eta, run_checks=False)[0]
            coefs.append(w[: X.shape[1]].copy())
        return np.array(coefs)

    for _ in range(2):  # compiles, which uses up the patience of the first call
        path(lams[:5])
    return timed(partial(path, lams))


def run_coxnet(kind, X, y, lams):
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    return timed(lambda: CoxnetSurvivalAnalysis(l1_ratio=1.0, alphas=lams).fit(X, y).coef_.T)


def timed(function):
    """Seconds of processor time a call, and its result. glmnet.R times in the same way."""
    times, begun = [], time.process_time()
    while len(times) < 5 and time.process_time() - begun < 1:
        start, calls = time.process_time(), 0
        while time.process_time() - start < 0.1:
            result, calls = function(), calls + 1
        times.append((time.process_time() - start) / calls)
    return min(times), result


def lymphoma():
    """Real genes, standardised."""
    genes, y = load_lymphoma()
    X = genes.to_numpy()
    return np.ascontiguousarray((X - X.mean(axis=0)) / X.std(axis=0)), y


def error(coefs, exact):
    return np.abs(coefs - exact.coefs[: len(coefs)]).max()


def errors_by_tol(X, y, exact):
    """survnb's error at each tolerance, loosest first."""
    fit = partial(penalized_path, X, y, lams=exact.lams)
    return {tol: error(fit(tol=tol).coefs, exact) for tol in TOLERANCES}


def race(kind, X, y):
    """A row for each peer at its default tolerance, against survnb at that accuracy or better."""
    exact = exact_path(kind, X, y, 0.1 if X.shape[1] > len(X) else 0.001)
    fit = partial(penalized_path, X, y, lams=exact.lams)
    errors = errors_by_tol(X, y, exact)
    default, path = timed(fit)
    peers = {"glmnet": run_glmnet, "skglm": run_skglm}
    for name, run in (peers | {"Coxnet": run_coxnet} if kind == "cox" else peers).items():
        seconds, coefs = run(kind, X, y, exact.lams)
        goal, over = error(coefs, exact), "over " * (len(coefs) < len(exact.lams))
        assert goal < 0.1, f"{name} solved another problem"
        ours = timed(partial(fit, tol=next(t for t in errors if errors[t] <= goal)))[0]
        yield [
            *(name, f"{goal:.0e}", f"{over}{1000 * seconds:,.0f}", f"{1000 * ours:,.0f}"),
            f"{over}{seconds / ours:.1f}×",
            f"{1000 * default:,.0f} ({error(path.coefs, exact):.0e})",
        ]


def paths():
    cases = [(f"{n:,} × {p:,}", kind, *simulate(kind, n, p)) for n, p in SIZES for kind in KINDS]
    cases.append(("Lymphoma", "cox", *lymphoma()))
    rows = ([label, kind, *row] for label, kind, X, y in cases for row in race(kind, X, y))
    header = [
        "Data",
        "Loss",
        "Peer",
        "Error",
        "Peer, ms",
        "survnb, ms",
        "Speed-up",
        "Default (error)",
    ]
    method = """Processor time on one thread, with our checks of the input. Simulated covariates
    have a correlation of 0.6 between neighbours that falls to 0.2; "Lymphoma" is 7,399 real genes
    in 240 patients. Every solver gets the same standardised matrix and 100 values of `lam`, down to
    0.1 of the largest, or 0.001 at 10,000 × 200. The error is the largest gap in any coefficient
    from a path that meets the optimality conditions to 1e-10. Each peer runs at its default
    tolerance, and survnb at the loosest `tol` that gives no larger an error. The last column is
    survnb at its own default, in ms. "Over" marks a peer that did not finish the path: skglm is
    stopped after five seconds, and scikit-survival's Coxnet ends by a rule of its own."""
    return Table("Lasso paths", method, header, list(rows))


def cross_validation():
    cases = [("100 × 1,000", kind, 0.01, *simulate(kind, 100, 1_000)) for kind in KINDS]
    cases.append(("100 × 1,000", "cox", 0.1, *simulate("cox", 100, 1_000)))
    cases.append(("Lymphoma", "cox", 0.1, *lymphoma()))
    rows = []
    for label, kind, ratio, X, y in cases:
        exact, folds = exact_path(kind, X, y, ratio), np.arange(len(X)) % 10
        goal = error(run_glmnet(kind, X, y, exact.lams)[1], exact)
        tol = next(tol for tol, own in errors_by_tol(X, y, exact).items() if own <= goal)
        seconds, errors = run_glmnet(kind, X, y, exact.lams, folds)
        row = [label, kind, ratio, f"{seconds:.2f} s"]
        for accuracy in ({"tol": tol}, {}):
            ours, fit = timed(partial(penalized_cv, X, y, lams=exact.lams, cv=folds, **accuracy))
            assert fit.index_min == np.argmin(errors)
            assert np.isclose(fit.errors.min(), errors.min(), rtol=1e-3)
            row.append(f"{ours:.3f} s ({seconds / ours:.1f}×)")
        rows.append(row)
    header = ["Data", "Loss", "Down to", "`cv.glmnet`", "survnb", "At its default"]
    method = """Ten folds, the same for both, which must choose the same `lam`. "Down to" is the
    smallest `lam` as a share of the largest. survnb runs at glmnet's accuracy, as above, and at its
    default. In brackets is the speed-up."""
    return Table("Cross-validation", method, header, rows)


def memory():
    rows = []
    for kind, penalty in [*((kind, "lasso") for kind in KINDS), ("cox", "adaptive-lasso")]:
        peak, seconds = peak_memory(f"""
            import sys
            sys.path.insert(0, {str(Path(__file__).parent)!r})
            from bench_solver import penalized_cv, simulate
            X, y = simulate({kind!r}, 400, 45_000)
            penalized_cv(X, y, penalty={penalty!r}, random_state=0, n_jobs=2)
        """)
        assert peak < 1.5
        rows.append([kind, penalty, f"{peak:.2f} GB", f"{seconds:.1f} s"])
    method = """Ten folds and 100 values of `lam` at 400 × 45,000, two folds at a time. The
    covariates take 0.14 GB, and the folds share one standardised copy. The script fails above 1.5
    GB."""
    return Table("Memory", method, ["Loss", "Penalty", "Peak memory", "Whole process"], rows)


def tables():
    with threadpool_limits(1):
        yield paths()
        yield cross_validation()
    yield memory()

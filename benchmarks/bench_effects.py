"""The overall effect on every scale beside R, and its growth with the number of patients."""

import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Table, best_times

from survnb import read_trial, treatment_effect
from survnb.core.parallel import single_threaded

R_SCRIPT = """
suppressMessages({{library(survival); library(sandwich); library(MASS)}})
d <- read.csv("trial.csv")
robust <- function(fit) {{ sandwich(fit); coef(fit)[["arm"]] }}
standardised <- function(fit) {{
  risk <- function(a) mean(predict(fit, transform(d, arm = a), type = "response"))
  risk(1) - risk(0)
}}
run <- function() answer <<- {call}
once <- system.time(run())[["elapsed"]]
calls <- ceiling(0.2 / max(once, 0.01))
seconds <- replicate(3, system.time(for (i in 1:calls) run())[["elapsed"]]) / calls
cat(min(seconds), sprintf("%.12g", answer))
"""
MEASURED, BINARY = {"outcome": "y"}, {"outcome": "b"}
TIMED = {"time": "t", "event": "cause", "event_value": 1}
CURVES = "survfit(Surv(t, cause == 1) ~ arm, d)"
ADJUSTED = {"adjust": ["x1", "x2", "x3"]}
CASES = {  # how it is read, what is asked, and the same in R
    "mean difference": (MEASURED, {}, "coef(summary(lm(y ~ arm, d)))[2, 1]"),
    "risk difference": (BINARY, {}, "diff(prop.test(table(d$arm, d$b)[, 2:1])$estimate)"),
    "risk ratio": (BINARY, {}, "exp(coef(glm(b ~ arm, binomial('log'), d))[[2]])"),
    "odds ratio": (BINARY, {}, "exp(coef(glm(b ~ arm, binomial, d))[[2]])"),
    "hazard ratio": (TIMED, {}, "exp(coef(coxph(Surv(t, cause == 1) ~ arm, d)))"),
    "rmst difference": (TIMED, {"tau": 1}, f"diff(summary({CURVES}, rmean = 1)$table[, 'rmean'])"),
    "survival difference": (TIMED, {"tau": 1}, f"diff(summary({CURVES}, times = 1)$surv)"),
    "incidence difference": (
        TIMED | {"competing": 2},
        {"tau": 1},
        "diff(summary(survfit(Surv(t, factor(cause)) ~ arm, d), times = 1)$pstate[, 2])",
    ),
    "rate ratio": (
        {"outcome": "k", "kind": "count", "exposure": "follow"},
        {},
        "exp(robust(glm(k ~ arm + offset(log(follow)), poisson, d)))",
    ),
    "odds ratio, of a grade": (
        {"outcome": "g", "kind": "ordinal"},
        {},
        "exp(coef(polr(factor(g) ~ arm, d, Hess = TRUE)))",
    ),
    "mean difference, adjusted": (MEASURED, ADJUSTED, "robust(lm(y ~ arm + x1 + x2 + x3, d))"),
    "risk difference, adjusted": (
        BINARY,
        ADJUSTED,
        "standardised(glm(b ~ arm + x1 + x2 + x3, binomial, d))",
    ),
    "hazard ratio, adjusted": (
        TIMED,
        ADJUSTED,
        "exp(coef(coxph(Surv(t, cause == 1) ~ arm + x1 + x2 + x3, d))[[1]])",
    ),
    "mean difference, clustered": (
        MEASURED | {"clusters": "site"},
        {},
        "{ fit <- lm(y ~ arm, d); vcovCL(fit, d$site); coef(fit)[[2]] }",
    ),
}


def patients(n):
    rng = np.random.default_rng(0)
    site, x = rng.integers(n // 100, size=n), rng.normal(size=(n, 3))
    arm = site % 2
    eta = 0.5 * x[:, 0] - 0.3 * arm
    times = np.array([rng.uniform(0, 3, n), rng.exponential(np.exp(-eta)), rng.exponential(3, n)])
    columns = {"arm": arm, "site": site, "y": rng.normal(eta), "b": 1 * (rng.logistic(eta) > 1)}
    columns |= {"t": np.ceil(365 * times.min(axis=0)) / 365, "cause": times.argmin(axis=0)}
    columns |= {"follow": times[0] + 0.1, "k": rng.poisson(times[0] * rng.exponential(np.exp(eta)))}
    columns |= {"g": np.digitize(rng.logistic(eta), [-2, -1, 0, 1, 2])}
    return pd.DataFrame(columns | dict(zip(["x1", "x2", "x3"], x.T, strict=True)))


def prepared(table, label):
    reading, options, _ = CASES[label]
    trial = read_trial(table, treatment="arm", covariates=["x1", "x2", "x3"], **reading)
    return lambda: treatment_effect(trial, scale=label.split(",")[0], **options).estimate


def peak(function):
    tracemalloc.start()
    function()
    _, size = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return size


def race(label, folder, small, large):
    Path(folder, "race.R").write_text(R_SCRIPT.format(call=CASES[label][2]))
    theirs, answer = map(float, subprocess.check_output(["Rscript", "race.R"], cwd=folder).split())
    ours, tenfold = prepared(small, label), prepared(large, label)
    assert abs(ours() - answer) < 1e-4, f"{label}: {ours()} against R's {answer}"
    seconds, longer = best_times(ours, tenfold, repeats=3)
    times = [f"{1000 * t:,.0f} ms" for t in (seconds, theirs)]
    ratios = theirs / seconds, longer / seconds, peak(tenfold) / peak(ours)
    return [label, *times, *(f"{ratio:.1f}×" for ratio in ratios)]


def tables():
    small, large = patients(50_000), patients(500_000)
    with tempfile.TemporaryDirectory() as folder, single_threaded():
        small.to_csv(Path(folder, "trial.csv"), index=False)
        rows = [race(label, folder, small, large) for label in CASES]
    yield Table(
        "Every scale beside R",
        """`treatment_effect` on 50,000 simulated patients, with times in whole days, on one thread.
        R uses `lm`, `prop.test`, `glm`, `coxph`, `survfit` and `polr`, with the sandwich package
        for the robust errors of a mean or a rate. Its adjusted risk difference has no standard
        error, and its clustered one lacks the CR2 correction. Ours checks its input each time, and
        gives three effects for an incidence and two when adjusted. The last two columns are the
        growth in time, and in the memory that the call allocates, from 50,000 patients to
        500,000.""",
        ["Scale", "survnb", "R", "Speed-up", "Time, ×10", "Memory, ×10"],
        rows,
    )

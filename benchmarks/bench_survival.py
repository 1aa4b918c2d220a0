"""Kaplan-Meier, Cox and Buckley-James beside R's survival and rms packages."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from bench_scaling import trial
from harness import Table, best_times

from survnb import BuckleyJames, CoxPH, kaplan_meier, load_trial
from survnb.core.parallel import single_threaded
from survnb.data.encoding import Encoder

R_SCRIPT = """
suppressMessages({{library(survival); library({package})}})
values <- matrix(readBin("data", "double", file.size("data") / 8), {n})
y <- Surv(values[, 1], values[, 2]); x <- values[, -(1:2), drop = FALSE]
frame <- data.frame(time = values[, 1], event = values[, 2], x = I(x))
run <- function() capture.output(answer <<- {call})
once <- system.time(run())[["elapsed"]]
calls <- ceiling(0.2 / max(once, 0.01))
seconds <- replicate(3, system.time(for (i in 1:calls) run())[["elapsed"]]) / calls
cat(min(seconds), sprintf("%.12g", answer))
"""


def race(label, X, y, ours, package, call, tolerance):
    with tempfile.TemporaryDirectory() as folder:
        np.vstack([y["time"], y["event"], X.T]).tofile(Path(folder, "data"))
        Path(folder, "race.R").write_text(R_SCRIPT.format(package=package, n=len(y), call=call))
        theirs, *answer = map(
            float, subprocess.check_output(["Rscript", "race.R"], cwd=folder).split()
        )
    gap = np.abs(ours(X, y) - answer).max()
    assert gap < tolerance, f"{label}: the answers differ by {gap:.1e}"
    (seconds,) = best_times(lambda: ours(X, y), repeats=3 if len(y) > 10_000 else 20)
    times = [f"{1000 * t:,.1f} ms" for t in (seconds, theirs)]
    return [label, f"{len(y):,}", *times, f"{theirs / seconds:.1f}×", f"{gap:.0e}"]


def bundled(name):
    data = load_trial(name).fill_missing()
    X = Encoder().fit_transform(data.X)
    return X / X.std(axis=0), data.y


def tables():
    real, large = [bundled("pbc"), bundled("colon")], trial(200_000, 10)[:2]
    methods = [
        (
            "`kaplan_meier`, `survfit`",
            [real[1], large],
            lambda X, y: kaplan_meier(y).curves.popitem()[1].table()["estimate"].min(),
            *("survival", "min(survfit(y ~ 1, timefix = FALSE)$surv)", 1e-9),
        ),
        (
            "`CoxPH`, `coxph`",
            [*real, large],
            lambda X, y: CoxPH().fit(X, y).coef_,
            *("survival", "coef(coxph(y ~ x, timefix = FALSE))", 1e-6),
        ),
        (
            "`BuckleyJames`, `rms::bj`",
            real,
            lambda X, y: BuckleyJames(n_resamples=0).fit(X, y).coef_,
            *("rms", "coef(bj(Surv(time, event) ~ x, data = frame))[-1]", 0.01),
        ),
    ]
    with single_threaded():
        rows = [race(label, *data, *rest) for label, cases, *rest in methods for data in cases]
    yield Table(
        "Beside R",
        """The PBC trial (312 patients), the colon trial (619) and a simulated one with 10
        covariates, on one thread. Both sides start from a numeric matrix and use their public
        interface. `coxph` also computes a concordance. `BuckleyJames` is fitted without its
        resampled standard errors, and `rms::bj` stops by a looser rule. The gap is in the last
        survival probability, or in the standardised coefficients.""",
        ["survnb, R", "Patients", "survnb", "R", "Speed-up", "Largest gap"],
        rows,
    )

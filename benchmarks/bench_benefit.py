"""ModifiedCovariates: memory at the size of a gene study, and time beside the same fit in R."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import Table, best_times, peak_memory

from survnb import ModifiedCovariates, simulate_benefit
from survnb.benefit.working_models import modify
from survnb.data.encoding import standardize

KINDS = ["continuous", "binary", "censored"]
FIT = """
    import survnb
    X, y, treatment, _ = survnb.simulate_benefit({kind!r}, n=400, p={p}, random_state=0)
    survnb.ModifiedCovariates(random_state=0).fit(X, y, treatment)
"""
# glmnet has no linear term, so the race is without augmentation. It rescales the penalty factors
# to a mean of one, which the penalties passed to it undo.
GLMNET = """
    suppressMessages(library(glmnet))
    kind <- commandArgs(TRUE)[1]
    rows <- as.matrix(read.table("rows")); lams <- scan("lams", quiet = TRUE)
    x <- rows[, -(1:4)]; p <- ncol(x)
    y <- if (kind == "censored") survival::Surv(rows[, 1], rows[, 2]) else rows[, 1]
    family <- c(continuous = "gaussian", binary = "binomial", censored = "cox")[[kind]]
    args <- list(x, y, family = family, weights = rows[, 3], lambda = lams * (p - 1) / p,
                 penalty.factor = c(0, rep(1, p - 1)), standardize = FALSE)
    if (kind != "censored") args$intercept <- FALSE
    race <- c(args, list(foldid = rows[, 4] + 1))
    seconds <- min(replicate(3, system.time(do.call(cv.glmnet, race))[["elapsed"]]))
    chosen <- as.integer(commandArgs(TRUE)[2]); args$lambda <- args$lambda[1:chosen]
    tight <- do.call(glmnet, c(args, thresh = 1e-13, maxit = 1e7))
    cat(seconds, sprintf("%.10g", tight$beta[, chosen]))
"""


def memory(kind):
    gigabytes, seconds = peak_memory(FIT.format(kind=kind, p=45_000))
    assert gigabytes < 1.5, f"{kind}: the fit took {gigabytes:.2f} GB"
    return [kind, f"{gigabytes:.2f} GB", f"{seconds:.1f} s"]


def race(kind):
    X, y, treatment, _ = simulate_benefit(kind, p=1000, random_state=0)
    model = ModifiedCovariates(augment=False, random_state=0)
    (ours,) = best_times(partial(model.fit, X, y, treatment))
    outcome = [y["time"], y["event"]] if kind == "censored" else [y, y]
    weights = 0.5 / np.where(treatment, treatment.mean(), 1 - treatment.mean())
    rows = np.column_stack(
        [*outcome, weights, model.cv_.folds, modify(standardize(X)[0], treatment)]
    )
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "rows"), rows)
        np.savetxt(Path(folder, "lams"), model.cv_.path.lams)
        Path(folder, "race.R").write_text(GLMNET)
        command = ["Rscript", "race.R", kind, str(model.cv_.index + 1)]
        theirs, *coef = map(float, subprocess.check_output(command, cwd=folder).split())
    gap = np.abs(model.cv_.coef - coef).max()
    assert gap < 1e-3, f"{kind}: the coefficients differ by {gap:.1e}"
    return [kind, f"{ours:.3f} s", f"{theirs:.3f} s", f"{theirs / ours:.1f}×", f"{gap:.0e}"]


def tables():
    yield Table(
        "The same score in R",
        """100 patients and 1,000 covariates, with the same folds and penalties. glmnet has no
        linear term, so neither side is augmented. Our time includes checking and modifying the
        covariates. The coefficients are compared with glmnet's at a tight threshold, which is not
        timed.""",
        ["Outcome", "survnb", "`cv.glmnet`", "Speed-up", "Largest gap in a coefficient"],
        [race(kind) for kind in KINDS],
    )
    yield Table(
        "A gene study",
        """A default fit to 400 patients and 45,000 covariates, the size of the paper's gene study.
        It cross-validates twice over 10 folds: the main effect, and then the score. The data take
        0.14 GB, and the script fails above 1.5 GB.""",
        ["Outcome", "Peak memory", "Whole process"],
        [memory(kind) for kind in KINDS],
    )

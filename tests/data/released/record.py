"""Record what a release promises: `python record.py NEW_FOLDER`, with that release installed.

It writes the names with their arguments, the keys of the report's JSON, and pickles with the
answers that they gave. A folder that exists is never written again.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main

import survnb


def arguments(thing):
    """Each argument's name, kind and whether it is optional; None for what is not ours to call."""
    if not (callable(thing) and str(getattr(thing, "__module__", "")).startswith("survnb")):
        return None
    try:
        found = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty or "VAR" in p.kind.name] for p in found]


def flags():
    commands = typer.main.get_command(importlib.import_module("survnb.report.cli").app).commands
    return {name: sorted(o for p in c.params for o in p.opts) for name, c in commands.items()}


def surface():
    calls = {}
    modules = [m.name for m in pkgutil.walk_packages(survnb.__path__, "survnb.")]
    for path in ["survnb", *(name for name in modules if "._" not in name)]:
        module = importlib.import_module(path)
        for name in getattr(module, "__all__", []):
            thing = getattr(module, name)
            calls[f"{path}:{name}"] = arguments(thing)
            if inspect.isclass(thing) and path != "survnb":
                for member, value in inspect.getmembers(thing, inspect.isfunction):
                    if not member.startswith("_") and arguments(value):
                        calls[f"{path}:{name}.{member}"] = arguments(value)
    return {"calls": calls, "flags": flags()}


def trial(kind, n=200, p=3):
    """A clean trial, whose effect is so large and so uneven that every section finds something."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    X["sex"], arm = rng.choice(["f", "m"], n), rng.integers(2, size=n)
    gain = arm * (1 + 2 * np.sign(X["x0"])) + X["x1"] + rng.normal(size=n)
    time, leave = np.exp(gain.to_numpy() / 2), rng.exponential(10, n)
    censored = survnb.surv(np.minimum(time, leave), time <= leave)
    return survnb.Trial(
        X, {"continuous": gain, "binary": gain > 0, "censored": censored}[kind], arm
    )


REPORTS = {"continuous": 3, "binary": 3, "censored": 20}  # with so many covariates


def report_keys(kind):
    """The path of each key in a report's JSON, with the types of its values."""
    found = {}

    def walk(value, path):
        name = "number" if type(value) in (int, float) else type(value).__name__
        found[path] = sorted({*found.get(path, ()), name} - {"NoneType"})
        for key, item in value.items() if isinstance(value, dict) else ():
            walk(item, f"{path}/{key}")
        for item in value if isinstance(value, list) else ():
            walk(item, f"{path}[]")

    report = survnb.analyze(trial(kind, 300, REPORTS[kind]), random_state=0, n_resamples=199)
    walk(json.loads(json.dumps(report.to_dict())), "")
    return found


def answer(thing, question):
    """What an expression about `it` gives, as a list of values under each column's name."""
    value = eval(question, {"it": thing, "X": trial("censored", 100).X.head(4), "np": np})
    if not isinstance(value, pd.DataFrame):
        return {"values": np.ravel(value).tolist()}
    columns = {str(name): column.tolist() for name, column in value.items()}
    return {"rows": list(map(str, value.index)), **columns}


def objects():
    """Each object to pickle, with what to ask of it."""
    t, seed = trial("censored", 100), {"random_state": 0}
    X, y, arm, numbers = t.X, t.y, t.treatment, trial("continuous", 100).y
    draws, table, both = (
        {"n_resamples": 19, **seed},
        ["it.summary()"],
        ["it.summary()", "it.predict(X)"],
    )
    curves, sites = "it.predict_survival(X, [0.5, 1])", "it.predict(X.iloc[:, :3])"
    linked = X.iloc[:, :3].cumsum(axis=1)
    yield (
        t,
        [
            "it.X",
            "it.y['time']",
            "it.y['event']",
            "it.treatment",
            "it.fill_missing().kind",
            "it.arms",
        ],
    )
    yield survnb.CoxPH().fit(X, y), [*both, curves]
    yield survnb.GehanAFT(**draws).fit(X, y), both
    yield survnb.BuckleyJames(**draws).fit(X, y), both
    yield survnb.DecorrelatedCox(**seed).fit(X, y), [*both, f"{curves}.summary()"]
    yield survnb.RMSTRegression(2.0).fit(X, y), [*both, "it.predict_interval(X)"]
    yield survnb.ISPWLasso(2.0, **seed).fit(X, y), both
    yield survnb.ISPWLikelihood(2.0).fit(X, y), both
    yield survnb.ISPWSelector(2.0).fit(X, y), both
    yield survnb.ModifiedCovariates(**seed).fit(X, y, arm), [*both, "it.predict_effect(X)"]
    yield survnb.FullRegression(**seed).fit(X, numbers, arm), [*both, "it.recommend(X)"]
    yield survnb.ConcaveFusion(n_lams=6, **seed).fit(X, numbers, arm), [*table, "it.labels_"]
    yield survnb.SpatialGraph(budget=4).fit(linked), [*table, sites]
    yield survnb.SpatialLasso(lam=0.1).fit(linked), [*table, sites]
    yield survnb.kaplan_meier(y, arm), [*table, "it.summary([0.5, 1])"]
    yield survnb.logrank_test(y, arm), [*table, "it.pvalue"]
    yield survnb.treatment_effect(y, arm), [*table, "it.pvalue"]
    yield survnb.compare_rmst(y, arm, tau=2.0), [*table, "it.time_lost()"]
    yield survnb.omnibus_test(X, y, arm, **draws), [*table, "it.pvalue"]
    yield survnb.heterogeneity_test(X, y, arm, **draws), [*table, "it.pvalue"]
    yield survnb.best_subgroup(X, y, arm, n_resamples=99, **seed), [*table, "it.estimate"]
    yield survnb.homogeneity_test(X, numbers, arm, **draws), [*table, "it.pvalue"]
    yield survnb.fusion_oracle(X, numbers, arm, X["x0"] > 0), table
    score = survnb.ModifiedCovariates(lam=0.02, augment=False)
    yield survnb.validate_score(score, X, y, arm, n_splits=3, **seed), [*table, "it.pvalue"]
    yield survnb.penalized_path(X, y, lams=[0.1, 0.02]), [*table, "it.predict(X, 0.02)"]
    yield survnb.penalized_cv(X, y, n_lams=8, **seed), both
    yield survnb.run_study(lambda rng: {"u": rng.random()}, {}, n_runs=5, **seed), table


def record(folder):
    folder.mkdir()
    answers = {}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as pickles:
        for thing, questions in objects():
            name = type(thing).__name__
            pickles.writestr(name, pickle.dumps(thing))
            answers[name] = {question: answer(thing, question) for question in questions}
    keys = {kind: report_keys(kind) for kind in REPORTS}
    for name, content in {"surface": surface(), "answers": answers, "report_keys": keys}.items():
        (folder / f"{name}.json").write_text(json.dumps(content, separators=(",", ":")))


if __name__ == "__main__":
    record(Path(sys.argv[1]))

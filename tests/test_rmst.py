"""Properties of the RMST methods, and their agreement with R."""

import json
import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from survnb import (
    ISPWLasso,
    ISPWLikelihood,
    ISPWSelector,
    RMSTRegression,
    compare_rmst,
    load_trial,
    surv,
)
from survnb.data.outcomes import as_outcome
from survnb.rmst.examples import pbc_example, twelve_patients
from survnb.rmst.regression import _plain_regression
from survnb.rmst.weights import _plain_weights, weigh, weighted_data

pytestmark = pytest.mark.filterwarnings("error")
X, Y = pbc_example()
ARM = X["treatment"]
MODELS = [
    *(RMSTRegression(10, link) for link in ("identity", "log", "loss")),
    RMSTRegression(10, "log", weights="survival", small_sample=True),
    ISPWLasso(10, lam=0.05),
    ISPWLikelihood(10, "log-logistic"),
    ISPWSelector(10, keep=["treatment"]),
]
each_model = pytest.mark.parametrize("model", MODELS, ids=repr)


def fitted(model, X=X, y=Y, strata=ARM, **changes):
    return clone(model).set_params(**changes).fit(X, y, strata)


@each_model
def test_row_order_and_inputs_do_not_matter(model):
    order, before = np.random.default_rng(0).permutation(len(X)), (X.copy(), Y.copy())
    shuffled = fitted(model, X.iloc[order], Y[order], ARM.iloc[order])
    pd.testing.assert_frame_equal(shuffled.summary(), fitted(model).summary(), atol=1e-7)
    assert X.equals(before[0]) and np.array_equal(Y, before[1])


@each_model
def test_units_do_not_matter(model):
    seconds, moved = 3.15e7, X.assign(age=X["age"] + 1e6, bili=X["bili"] * 1e-6)
    rescaled = fitted(model, moved, surv(Y["time"] * seconds, Y["event"]), tau=10 * seconds)
    original = fitted(model)
    assert np.allclose(rescaled.predict(moved) / seconds, original.predict(X), atol=1e-5)
    if "pvalue" in original.summary():
        pvalues = [fit.summary()["pvalue"].iloc[1:] for fit in (rescaled, original)]
        assert np.allclose(*pvalues, atol=1e-7, equal_nan=True)


@each_model
def test_swapping_the_arms_flips_the_sign(model):
    swapped = fitted(model, X.assign(treatment=1 - ARM), strata=1 - ARM)
    assert swapped.coef_[0] == pytest.approx(-fitted(model).coef_[0], abs=1e-6)


@each_model
def test_scikit_learn_conventions(model):
    fit = pickle.loads(pickle.dumps(fitted(model, strata=None)))
    assert np.array_equal(fit.predict(X[X.columns[::-1]]), fit.predict(X))
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), clone(model))
    assert np.allclose(pipeline.fit(X, Y).predict(X), fit.predict(X), atol=1e-5)


@each_model
def test_plots_take_any_column_name(model):
    ax = fitted(model, X.rename(columns={"bili": r"$\bili{$"})).plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    assert ax.has_data()


def test_comparison_under_swapped_arms_and_new_units():
    table = compare_rmst(Y, ARM, tau=10).summary()
    other = compare_rmst(surv(Y["time"] * 3e7, Y["event"]), 1 - ARM, tau=3e8).summary()
    assert list(table.index) == ["treated", "control", "difference", "ratio"]
    assert other.loc["difference", "lower"] == pytest.approx(
        -3e7 * table.loc["difference", "upper"]
    )
    assert other.loc["ratio", "lower"] == pytest.approx(1 / table.loc["ratio", "upper"])
    assert np.allclose(other["pvalue"], table["pvalue"], equal_nan=True)


def test_the_curve_passes_through_the_comparisons():
    curve = compare_rmst(Y, ARM, tau=10).curve([7, 3, 12], random_state=0)
    for tau, row in curve.iterrows():
        expected = compare_rmst(Y, ARM, tau=tau).summary().loc["difference"]
        assert np.allclose(row[expected.index], expected)
    assert (curve["band_lower"] < curve["lower"]).all()


@pytest.mark.parametrize(("link", "table"), [("log", "summary"), ("loss", "time_lost")])
def test_ratios_are_regressions_on_the_arm(link, table):
    row = RMSTRegression(10, link).fit(ARM, Y, ARM).summary().loc["treatment"]
    ratio = getattr(compare_rmst(Y, ARM, tau=10), table)().loc["ratio"]
    limits = ["estimate", "lower", "upper"]
    assert np.allclose(np.exp(row[limits]), ratio[limits])


@pytest.mark.parametrize("link", ["identity", "log", "loss"])
def test_predicted_intervals_of_the_arms(link):
    predicted = RMSTRegression(10, link).fit(ARM, Y, ARM).predict_interval(np.array([1, 0]))
    arms = compare_rmst(Y, ARM, tau=10).summary().iloc[:2]
    assert np.allclose(predicted["estimate"], arms["estimate"])
    assert np.allclose(
        predicted["upper"] - predicted["lower"], arms["upper"] - arms["lower"], rtol=0.01
    )


@pytest.mark.parametrize("kind", ["censoring", "survival"])
@pytest.mark.parametrize("seed", range(5))
def test_weights_within_strata_under_heavy_ties(kind, seed):
    rng = np.random.default_rng(seed)
    time, strata = np.r_[rng.integers(0, 8, 60), 9, 9, 9], np.r_[rng.integers(3, size=60), 0, 1, 2]
    outcome = as_outcome(surv(time, rng.random(63) < 0.6))
    weights, ours = weigh(outcome, 6, kind, strata), np.zeros(63)
    ours[weights.rows] = weights.values
    for own in (strata == s for s in range(3)):
        assert np.allclose(ours[own], _plain_weights(outcome[own], 6, kind, np.ones(own.sum())))


@pytest.mark.parametrize("link", ["identity", "log", "loss"])
def test_regression_matches_its_plain_twin_without_ties(link):
    y = surv(Y["time"] + np.random.default_rng(0).random(len(Y)) * 1e-4, Y["event"])
    strata = 2 * ARM.to_numpy() + (X["age"] > 50).to_numpy()
    table = RMSTRegression(8, link).fit(X, y, strata).summary()
    estimate, se = _plain_regression(X.to_numpy(), as_outcome(y), strata, 8, link)
    assert np.allclose(table["estimate"], estimate) and np.allclose(table["se"], se, rtol=2e-3)


@pytest.mark.parametrize("model", MODELS[:4], ids=repr)
def test_regression_is_the_same_in_many_blocks(model, monkeypatch):
    whole = fitted(model, small_sample=True).summary()
    monkeypatch.setattr(
        "survnb.rmst.regression._blocks", lambda n: [slice(i, i + 7) for i in range(0, n, 7)]
    )
    assert np.allclose(fitted(model, small_sample=True).summary(), whole, rtol=1e-9, atol=0)


def test_small_sample_errors_are_leave_one_out_errors_without_censoring():
    x, y = np.c_[np.ones(len(X)), X], surv(Y["time"], np.ones(len(Y)))
    fit = RMSTRegression(10, small_sample=True).fit(X, y)
    target = np.minimum(Y["time"], 10)
    left_out = [np.linalg.lstsq(x[rest], target[rest])[0] for rest in ~np.eye(len(x), dtype=bool)]
    shifts = np.array(left_out) - np.r_[fit.intercept_, fit.coef_]
    assert np.allclose(fit.covariance_, shifts.T @ shifts)


def test_levels_enter_together_whatever_the_reference():
    veteran = load_trial("veteran")
    levels = veteran.X["celltype"].cat.categories[::-1]
    reordered = veteran.X.assign(celltype=veteran.X["celltype"].cat.reorder_categories(levels))
    first, second = (ISPWSelector(365).fit(X, veteran.y).table_ for X in (veteran.X, reordered))
    pd.testing.assert_frame_equal(first, second, atol=1e-4)
    assert len(first) == 3 * 2**5
    assert set(first["k"][[held == ("celltype",) for held in first["covariates"]]]) == {5}


@pytest.mark.parametrize("search", ["exhaustive", "stepwise"])
def test_kept_covariates_are_in_every_model(search):
    table = ISPWSelector(10, keep=["protime", "treatment"], search=search).fit(X, Y).table_
    assert all({"treatment", "protime"} <= set(held) for held in table["covariates"])


def test_the_selected_model_is_the_refitted_one():
    selector = ISPWSelector(10).fit(X, Y)
    refit = ISPWLikelihood(10, selector.distribution_).fit(X[selector.selected_], Y)
    assert np.allclose(selector.summary()["estimate"], refit.summary()["estimate"])
    assert np.allclose(selector.predict(X), refit.predict(X))


def test_more_covariates_than_patients():
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(100, 150))
    y = surv(np.exp(wide[:, 7] - wide[:, 70] + 0.3 * rng.normal(size=100)), rng.random(100) < 0.9)
    selector = ISPWSelector(3, distributions="log-normal").fit(wide, y)
    assert selector.search_ == "stepwise" and {"x7", "x70"} <= set(selector.selected_)
    first, second = (ISPWLasso(3, random_state=1).fit(wide, y) for _ in range(2))
    assert {"x7", "x70"} <= set(first.selected_) and np.array_equal(first.coef_, second.coef_)


def test_cross_validation_with_six_usable_patients():
    model = ISPWLasso(100, weights="survival").fit(*twelve_patients())
    assert len(np.unique(model.cv_.folds)) == 6 and model.lam_ == model.cv_.lam_min


def run_r(package, code, frame, folder):
    """Evaluate `code` in R with `frame` as `d`, and return its value."""
    probe = ["Rscript", "-e", f"library({package}); library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip(f"needs R with the packages {package} and jsonlite")
    frame.to_csv(folder / "d.csv", index=False)
    script = f'{probe[2]}; d <- read.csv("d.csv"); cat(toJSON(unname({code}), digits = 12))'
    return np.array(json.loads(subprocess.check_output(["Rscript", "-e", script], cwd=folder)))


def complete_patients(X, y, tau, kind):
    w = weighted_data(X, y, None, tau, kind).weights
    return X.iloc[w.rows].assign(time=w.time, died=w.died.astype(int), w=w.values)


@pytest.mark.parametrize(
    ("data", "tau", "kind"), [((X, Y), 10, "censoring"), (twelve_patients(), 100, "survival")]
)
def test_likelihood_matches_survreg(data, tau, kind, tmp_path):
    code = f"""t(sapply(c("lognormal", "weibull", "loglogistic"), function(law) {{
        f <- survreg(Surv(time, died) ~ {" + ".join(data[0])}, d, weights = w, dist = law)
        c(coef(f), f$scale, f$loglik[2]) }}))"""
    from_r = run_r("survival", code, complete_patients(*data, tau, kind), tmp_path)
    for name, expected in zip(["log-normal", "weibull", "log-logistic"], from_r, strict=True):
        fit = ISPWLikelihood(tau, name, kind).fit(*data)
        assert np.allclose([*fit.summary()["estimate"], fit.loglik_], expected, atol=1e-6)


def test_likelihood_errors_match_survreg_without_censoring(tmp_path):
    y = surv(Y["time"], np.ones(len(Y)))
    code = """{ f <- survreg(Surv(time, died) ~ bili + age, d, robust = TRUE)
        sqrt(diag(f$var)) * c(1, 1, 1, f$scale) }"""
    from_r = run_r("survival", code, complete_patients(X, y, 8, "censoring"), tmp_path)
    ours = ISPWLikelihood(8, "weibull").fit(X[["bili", "age"]], y).summary()["se"]
    assert np.allclose(ours, from_r, rtol=1e-5)


def test_lasso_matches_glmnet(tmp_path):
    code = """as.vector(coef(glmnet(as.matrix(d[1:6]), log(d$time), weights = d$w, lambda = 0.05,
        thresh = 1e-14)))"""
    from_r = run_r("glmnet", code, complete_patients(X, Y, 10, "censoring"), tmp_path)
    assert np.allclose(ISPWLasso(10, lam=0.05).fit(X, Y).summary()["estimate"], from_r, atol=1e-5)


def test_areas_match_survfit(tmp_path):
    colon = load_trial("colon")
    frame = pd.DataFrame(colon.y).assign(arm=colon.treatment).astype(float)
    code = """summary(survfit(Surv(time, event) ~ arm, d), rmean = 1825)$table[
        2:1, c("rmean", "se(rmean)")]"""
    ours = compare_rmst(colon.y, colon.treatment, tau=1825).summary()
    assert np.allclose(ours[["estimate", "se"]].iloc[:2], run_r("survival", code, frame, tmp_path))

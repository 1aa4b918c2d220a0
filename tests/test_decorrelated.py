"""DecorrelatedCox: properties, outside numbers and bad input."""

import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survnb
from survnb import CoxPH, DecorrelatedCox, InputError, surv
from survnb.decorrelated.simulate import draw_markers, draw_survival

TERMS = ["g0", "g1", "g30", "g149"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(draw_markers(rng, 120, 150, 0.6)).add_prefix("g")
    return X, draw_survival(rng, X["g0"] - X["g30"])


@pytest.fixture(scope="module")
def model(data):
    return DecorrelatedCox().fit(*data)


def assert_same(a, b, tolerance=1e-6):
    np.testing.assert_allclose(np.asarray(a), np.asarray(b), rtol=tolerance, atol=tolerance)


def cut_in_two(X, y):
    n = len(y)
    cut = y["time"] * np.random.default_rng(1).uniform(0.1, 0.9, n)
    rows = surv(np.r_[cut, y["time"]], np.r_[np.zeros(n, bool), y["event"]])
    keywords = {"entry": np.r_[np.zeros(n), cut], "groups": np.tile(np.arange(n), 2)}
    return pd.concat([X, X], ignore_index=True), rows, keywords


def test_row_and_column_order_do_not_matter(data, model):
    X, y = data
    order = np.random.default_rng(0).permutation(len(y))
    shuffled = DecorrelatedCox().fit(X.iloc[order, ::-1], y[order])
    assert_same(shuffled.summary(TERMS), model.summary(TERMS))
    assert_same(*[m.predict_survival(X[:3], 0.5).summary() for m in (shuffled, model)])


def test_units_change_nothing_but_units(data, model):
    X, y = data
    moved = 1e6 - 100 * X
    other = DecorrelatedCox().fit(moved, surv(86_400 * y["time"], y["event"]))
    ours, theirs = model.summary(TERMS), other.summary(TERMS)
    assert_same(ours["estimate"], -100 * theirs["estimate"])
    assert_same(ours["statistic"], theirs["statistic"])
    assert_same(
        model.predict_survival(X[:3], 0.5).summary(),
        other.predict_survival(moved[:3], 43_200).summary(),
    )


@pytest.mark.parametrize("start", ["refit", "lasso"])
@pytest.mark.parametrize("projection", ["lasso", "dantzig"])
def test_cutting_rows_changes_nothing(data, start, projection):
    whole = DecorrelatedCox(start, 0, projection=projection, keep=["g5"]).fit(*data)
    X, y, keywords = cut_in_two(*data)
    cut = clone(whole).fit(X, y, **keywords)
    for test in ("score", "lr"):
        assert_same(cut.summary(TERMS, test), whole.summary(TERMS, test), 1e-4)
    assert_same(*[m.predict_survival(X[:3], 0.5).summary() for m in (cut, whole)])


def test_some_terms_are_the_same_as_all_on_any_number_of_threads(data):
    everything = DecorrelatedCox(n_jobs=2).fit(*data).summary().drop(columns="adjusted_pvalue")
    some = DecorrelatedCox().fit(*data).summary([149, "g0", "g0"])
    assert some.index.tolist() == ["g149", "g0"]
    assert_same(some[everything.columns], everything.loc[some.index], 1e-8)


@pytest.mark.parametrize("correction", ["holm", "bonferroni", "bh"])
def test_adjustment_counts_the_terms_asked_for(model, correction):
    table = model.summary(TERMS, correction=correction)
    assert_same(table["adjusted_pvalue"], survnb.adjust_pvalues(table["pvalue"], correction), 1e-12)


def test_wald_test_and_interval_agree(model):
    table = model.summary(test="wald", alpha=0.2)
    assert ((table["pvalue"] < 0.2) == (table["lower"] * table["upper"] > 0)).all()


def test_ties_strata_and_late_entry_match_the_ordinary_model():
    veteran = survnb.load_trial("veteran")
    X, y = veteran.X[["karno", "age", "diagtime"]], veteran.y
    rows = {"strata": veteran.X["celltype"], "entry": y["time"] * (X["diagtime"] % 4) // 5}
    ours = DecorrelatedCox(keep=X.columns).fit(X, y, **rows)
    ordinary = CoxPH("breslow").fit(X, y, **rows).summary()
    assert_same(ours.summary(test="wald")[ordinary.columns], ordinary)
    with pytest.raises(InputError, match="stratified"):
        ours.predict_survival(X, 30)


def test_times_of_zero_are_the_earliest_times(data):
    X, y = data
    fits = []
    for earliest in (0, 1e-12):
        time = np.where(np.arange(len(y)) < 5, earliest, y["time"])
        fits.append(DecorrelatedCox().fit(X, surv(time, y["event"])).summary(TERMS))
    assert_same(*fits)


def test_scikit_learn_conventions(data, model):
    X, y = data
    before = X.copy(), y.copy()
    refitted = clone(model).fit(X[TERMS], y).fit(X, y)
    assert_same(pickle.loads(pickle.dumps(refitted)).summary(TERMS), model.summary(TERMS))
    pipeline = make_pipeline(StandardScaler(), DecorrelatedCox()).fit(X, y)
    assert_same(pipeline.predict(X), model.predict(X))
    assert X.equals(before[0]) and np.array_equal(y, before[1])
    with pytest.raises(NotFittedError):
        DecorrelatedCox().summary()


def test_a_second_fit_forgets_the_first(data):
    X, y = data
    reused = DecorrelatedCox().fit(X, y)
    reused.summary(TERMS)
    fresh = DecorrelatedCox().fit(X, y[::-1])
    assert_same(reused.fit(X, y[::-1]).summary(TERMS), fresh.summary(TERMS))


def test_the_hessian_is_never_formed(model):
    model.summary(0)  # compiles
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 8000))
    y = draw_survival(rng, X[:, 0])
    tracemalloc.start()
    wide = DecorrelatedCox().fit(X, y)
    wide.summary(range(200))
    wide.predict_survival(X[:2], 0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000**2 / 5


def test_the_path_is_followed_further_when_many_markers_matter():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 60))
    fit = DecorrelatedCox().fit(X, draw_survival(rng, X[:, :40].sum(axis=1) / 3))
    assert (fit.coef_[:40] != 0).all()


@pytest.mark.parametrize("method", ["widened", "refit"])
def test_curves_are_ordered_and_agree(data, model, method):
    X, y = data
    times = np.r_[0, y["time"].min() / 2, np.linspace(0.1, y["time"].max(), 20)]
    s = model.predict_survival(X[:5], times, method=method)
    assert s.estimate.shape == (5, 22) and (np.diff(s.estimate) <= 0).all()
    assert (np.diff([0 * s.se, s.lower, s.estimate, s.upper, 0 * s.se + 1], axis=0) >= 0).all()
    assert (s.lower[:, 0] == 1).all() and (s.lower[:, 1] < 1).all()
    hazard = model.predict_cumulative_hazard(X[:5], times, method=method)
    assert_same(np.exp(-hazard.upper), s.lower)
    assert_same(
        model.predict_survival(None, 1).summary(), model.predict_survival(0 * X[:1], 1).summary()
    )


def test_the_paper_s_curve_needs_a_solution(data):
    X, y = data
    printed = DecorrelatedCox("lasso", 0).fit(X, y)
    baseline = printed.predict_survival(None, 0.5, method="decorrelated")
    assert 0 < baseline.lower < baseline.estimate < baseline.upper < 1
    assert_same(baseline.upper - baseline.estimate, baseline.estimate - baseline.lower)
    with pytest.warns(RuntimeWarning, match="no solution for 1 of 1"):
        curve = printed.predict_survival(X[:1] + 3, 0.5, method="decorrelated", delta=1e-6)
    assert curve.summary().isna().all(axis=None)


def test_no_prediction_beyond_follow_up(data, model):
    with pytest.warns(RuntimeWarning, match="Follow-up ends"):
        curves = model.predict_survival(data[0][:2], [0.5, 1e6])
    assert np.isnan(curves.estimate).tolist() == [[False, True]] * 2


def test_a_model_with_no_marker_predicts_nelson_aalen():
    y = surv(np.arange(1, 41), np.ones(40, bool))
    empty = DecorrelatedCox().fit(np.tile([0, 1, 1, 0], 10), y)
    assert empty.selected_ == []
    assert_same(empty.predict_cumulative_hazard([1], 2).estimate, 1 / 40 + 1 / 39)


def test_a_marker_without_information_is_named(data):
    X, y = data
    early = np.arange(len(y)) == 0
    y = surv(np.where(early, 0, y["time"]), y["event"] & ~early)
    fit = DecorrelatedCox().fit(X.assign(lost=early), y)
    with pytest.warns(RuntimeWarning, match="'lost' could not be tested"):
        table = fit.summary(["lost", "g0"])
    assert table["pvalue"].isna().tolist() == [True, False]
    assert np.isfinite(fit.predict_survival(X[:2].assign(lost=True), 0.5).summary()).all(axis=None)


@pytest.mark.parametrize("keep", [(), ["cured"]])
def test_separation_is_named(data, keep):
    X, y = data
    with pytest.warns(ConvergenceWarning, match="'cured' is heading for infinity"):
        fit = DecorrelatedCox(keep=keep).fit(X.assign(cured=~y["event"]), y)
    assert not fit.converged_ and fit.summary("g0")["pvalue"].item() < 0.001


def test_a_rare_marker_is_not_oversold():
    y = surv(np.arange(1, 121), np.ones(120, bool))
    rare = pd.DataFrame({"rare": np.arange(120) == 5})  # one carrier, who dies sixth
    ours, printed = (
        DecorrelatedCox(correct_skew=correct).fit(rare, y).summary().iloc[0]
        for correct in (True, False)
    )
    exact = 2 * 6 / 120
    assert printed["pvalue"] < exact / 1000 and exact / 3 < ours["pvalue"] < exact
    assert ours["estimate"] == pytest.approx(CoxPH().fit(rare, y).coef_[0], abs=1e-4)
    assert printed["estimate"] > 5 * ours["estimate"]


def test_nearly_collinear_kept_terms_get_the_ordinary_tests():
    pbc = survnb.load_trial("pbc").fill_missing()
    X = pbc.X.assign(age_squared=pbc.X["age"] ** 2)
    ordinary = CoxPH("breslow").fit(X, pbc.y).summary()["pvalue"]
    ours = DecorrelatedCox(keep=X.columns).fit(X, pbc.y)
    for test in ("score", "lr"):
        assert abs(ours.summary(test=test)["pvalue"] - ordinary).max() < 0.05


def test_plots_keep_awkward_names(data):
    X, y = data
    fit = DecorrelatedCox().fit(X.rename(columns={"g0": "$a^$"}), y)
    ax = fit.plot()
    ax.figure.canvas.draw()
    assert r"\$a^\$" in [text.get_text() for text in ax.texts]
    assert len(fit.plot_qq().collections[-1].get_offsets()) == 150


@pytest.mark.parametrize(
    ("settings", "change", "words"),
    [
        ({"start": "ridge"}, {}, "`start` is 'ridge'"),
        ({"projection": "exact"}, {}, "`projection`"),
        ({"lam_projection": 0}, {}, "`lam_projection` is 0"),
        ({"correct_skew": "no"}, {}, "`correct_skew`"),
        ({"cv": 1}, {}, "`cv`"),
        ({"keep": ["G3"]}, {}, "Did you mean 'g3'"),
        ({"keep": [150]}, {}, "no column '150'"),
        ({"keep": [True, False]}, {}, "true and false"),
        ({}, {"flat": 3.0}, "'flat': constant"),
        ({}, {"twin": lambda X: 2 - X["g9"]}, "'twin' is collinear with 'g9'"),
        ({"keep": [1, 2, "sum"]}, {"sum": lambda X: X["g1"] + X["g2"]}, "'sum' is coll"),
        ({}, {"gap": lambda X: X["g1"].where(X.index > 0)}, "'gap' are missing"),
    ],
)
def test_bad_settings_and_columns(data, settings, change, words):
    with pytest.raises(InputError, match=words):
        DecorrelatedCox(**settings).fit(data[0].assign(**change), data[1])


def test_bad_outcomes_and_rows(data):
    X, y, keywords = cut_in_two(*data)
    fit = DecorrelatedCox().fit
    with pytest.raises(InputError, match="overlap"):
        fit(X, y, groups=keywords["groups"])
    with pytest.raises(InputError, match="rows after an event"):
        fit(X, surv(y["time"], np.ones(len(y))), **keywords)
    with pytest.raises(InputError, match="not before"):
        fit(X, y, entry=y["time"])
    with pytest.raises(InputError, match="must be censored"):
        fit(X, y["time"])
    with pytest.raises(InputError, match="only one event"):
        fit(X, surv(y["time"], np.arange(len(y)) == 0))
    with pytest.raises(InputError, match="no columns"):
        fit(X[[]], y)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.summary([]), "`terms` is empty"),
        (lambda m: m.summary("gene"), "no column 'gene'"),
        (lambda m: m.summary(test="t"), "'score', 'wald', 'lr'"),
        (lambda m: m.summary(correction="fdr"), "`correction`"),
        (lambda m: m.summary(alpha=5), "`alpha`"),
        (lambda m: m.predict_survival(None, -1), "zero or more"),
        (lambda m: m.predict_survival(None, 1, method="exact"), "`method`"),
        (lambda m: m.predict_survival(np.zeros((1, 3)), 1), "3 columns"),
        (lambda m: survnb.local_power(0.5, -1, 0.5), "`n`"),
        (lambda m: survnb.local_power(0.5, 100, 0), "`information`"),
        (lambda m: survnb.patients_needed(0, 0.5), "other than zero"),
        (lambda m: survnb.marker_information(60), "at most 1"),
        (lambda m: survnb.marker_information(0.6, r_squared=1), "`r_squared`"),
    ],
)
def test_bad_arguments(model, call, words):
    with pytest.raises(InputError, match=words):
        call(model)


def test_missing_data_package_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "SurvSet.data", None)
    with pytest.raises(ImportError, match="pip install survset"):
        survnb.load_lymphoma()

"""Properties of `heterogeneity_test` and `best_subgroup`, awkward trials, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest

from survnb import InputError, best_subgroup, heterogeneity_test, load_trial, omnibus_test, surv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
colon = load_trial("colon")
X, T = colon.X, colon.treatment
MEN = (X["sex"] == "male").to_numpy()
OUTCOMES = {
    "censored": colon.y,
    "binary": colon.y["event"] & (colon.y["time"] < 1000),
    "continuous": np.log(colon.y["time"]),
}
each_outcome = pytest.mark.parametrize("y", OUTCOMES.values(), ids=OUTCOMES)
each_function = pytest.mark.parametrize("function", [heterogeneity_test, best_subgroup])


def run(function, X=X, y=colon.y, treatment=T, **options):
    return function(X, y, treatment, **{"n_resamples": 199, "random_state": 0} | options)


def figures(result):
    if hasattr(result, "bound"):
        return np.array([result.estimate, result.bound])
    return np.array([result.pvalue, result.statistic])


@each_outcome
@each_function
def test_row_order_does_not_matter_and_inputs_are_untouched(function, y):
    own, rows = (X.copy(), y.copy(), T.copy()), np.random.default_rng(0).permutation(len(T))
    result = run(function, *own)
    assert own[0].equals(X) and np.array_equal(own[1], y) and np.array_equal(own[2], T)
    shuffled = run(function, X.iloc[rows], y[rows], T[rows])
    assert np.allclose(figures(shuffled), figures(result), atol=1e-3)
    assert pickle.loads(pickle.dumps(result)).summary().equals(result.summary())
    assert result.scale in result.plot().get_xlabel().lower() and result.scale in repr(result)


@each_outcome
def test_swapping_arms_and_the_direction_of_benefit_mirrors_the_answer(y):
    mirror = {"treatment": 1 - T, "higher_is_better": False}
    a, b = run(heterogeneity_test, y=y), run(heterogeneity_test, y=y, **mirror)
    assert a.split == b.split and np.allclose(figures(a), figures(b))
    for method in ["simultaneous", "guo-he"]:
        a, b = (run(best_subgroup, y=y, method=method, **more) for more in ({}, mirror))
        mirrored = 1 / figures(b) if a.scale == "hazard ratio" else -figures(b)
        assert a.best == b.best and a.side != b.side and a.shows_benefit == b.shows_benefit
        assert np.allclose(figures(a), mirrored, atol=1e-3)


@pytest.mark.parametrize(("shift", "unit"), [(1e6, 1e-3), (0, 1e-12), (0, 1e12)])
def test_units_do_not_matter(shift, unit):
    y, rescaled = OUTCOMES["continuous"], X.assign(nodes=1e6 + 1000 * X["nodes"])
    for function, factor in [(heterogeneity_test, 1), (best_subgroup, unit)]:
        changed = figures(run(function, rescaled, shift + unit * y)) / factor
        assert np.allclose(changed, figures(run(function, y=y)), atol=1e-4)


def test_a_common_effect_of_any_size_changes_no_contrast():
    y = OUTCOMES["continuous"]
    a, b = (run(heterogeneity_test, y=y + gain * T, adjust=["nodes"]) for gain in (0, 100))
    assert np.allclose(a.summary()["statistic"], b.summary()["statistic"])


@each_outcome
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"subgroups": 2, "min_size": 30},
        {"strata": ["node4", "sex"], "higher_is_better": False},
        {"cuts": {"age": [50, 70]}, "adjust": None, "statistic": "gehan"},
    ],
)
def test_the_best_subgroup_is_the_omnibus_tests(y, options):
    best, omnibus = (run(function, y=y, **options) for function in (best_subgroup, omnibus_test))
    row = omnibus.summary(1).iloc[0]
    assert (best.best, best.n, best.observed.estimate) == (row.name, row["n"], row["estimate"])
    steps = np.diff([best.bound, best.estimate, best.observed.estimate])
    assert (steps >= 0).all() if best.side == "lower" else (steps <= 0).all()


@each_outcome
def test_the_table_of_splits_is_coherent(y):
    result = run(heterogeneity_test, y=y, subgroups=2, strata="node4")
    table = result.summary()
    assert (table.index[0], table["adjusted_pvalue"].iloc[0]) == (result.split[0], result.pvalue)
    assert table["adjusted_pvalue"].is_monotonic_increasing
    assert (table["adjusted_pvalue"] >= table["pvalue"]).all() and table["n"].between(20, 599).all()
    assert "All patients" in result.dropped and not table.index.isin(table["versus"]).any()
    side = table["inside"] - table["outside"]
    assert (table["statistic"] * side * (-1 if y is colon.y else 1) >= 0).all()


def test_a_subgroup_in_which_no_treated_patient_dies():
    y = surv(colon.y["time"], colon.y["event"] & ~(MEN & (T == 1)))
    differs, best = run(heterogeneity_test, y=y), run(best_subgroup, y=y)
    assert differs.pvalue == 1 / 200 and differs.summary().loc["sex = male", "inside"] == 0
    assert best.best == "sex = male" and best.observed.estimate == 0 and 0 < best.bound < 0.1
    differs.plot(), best.plot()


def test_a_subgroup_with_one_arm_is_listed_as_dropped():
    own = pd.DataFrame({"men": MEN, "treated men": MEN & (T == 1)})
    for y in OUTCOMES.values():
        result = run(heterogeneity_test, y=y, subgroups=own)
        assert result.n_splits == 1 and "too little data" in result.dropped["treated men"]
        lone = run(best_subgroup, y=y, subgroups=own[["treated men"]])
        assert np.isnan(lone.bound) and not lone.shows_benefit and "not estimable" in repr(lone)


@each_outcome
def test_matched_pairs_and_more_covariates_than_patients(y):
    rows = np.c_[np.flatnonzero(T)[:60], np.flatnonzero(1 - T)[:60]].ravel()
    wide = np.random.default_rng(0).normal(size=(120, 300))
    for function in heterogeneity_test, best_subgroup:
        for strata in None, np.arange(120) // 2:
            assert np.isfinite(figures(run(function, wide, y[rows], T[rows], strata=strata))).all()


def test_with_no_covariates_there_is_no_split_and_no_correction():
    with pytest.raises(InputError, match="nothing to compare"):
        run(heterogeneity_test, X[[]])
    best = run(best_subgroup, X[[]])
    assert best.best == "All patients" and best.estimate == pytest.approx(best.observed.estimate)


def test_an_outcome_without_noise():
    with pytest.raises(InputError, match="an outcome that varies"):
        run(heterogeneity_test, y=2.5 * T + X["age"].to_numpy())
    assert run(heterogeneity_test, y=2.5 * T * MEN).split[0] == "sex = male"
    assert 0.9 < run(best_subgroup, y=T).bound < 1


@each_function
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": "sx"}, "sex"),
        ({"strata": T}, "No stratum holds both arms"),
        ({"subgroups": 3}, "must be 1, 2"),
        ({"n_resamples": 1}, "n_resamples"),
        ({"higher_is_better": "no"}, "higher_is_better"),
        ({"adjust": "ag"}, "`adjust` is 'ag'"),
        ({"treatment": T[1:]}, "lengths differ"),
    ],
)
def test_bad_input(function, options, message):
    with pytest.raises(InputError, match=message):
        run(function, **options)


@pytest.mark.parametrize("options", [{"alpha": 0.95}, {"r": 0.5}, {"method": "bootstrap"}])
def test_bad_options_of_the_bound(options):
    with pytest.raises(InputError, match=next(iter(options))):
        run(best_subgroup, **options)

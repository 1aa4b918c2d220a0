"""Properties of `omnibus_test`, awkward trials, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest

from survnb import InputError, load_trial, make_subgroups, omnibus_test, surv

colon = load_trial("colon")
X, T = colon.X, colon.treatment
OUTCOMES = {
    "censored": colon.y,
    "binary": colon.y["event"] & (colon.y["time"] < 1000),
    "continuous": np.log(colon.y["time"]),
}
each_outcome = pytest.mark.parametrize("y", OUTCOMES.values(), ids=OUTCOMES)
each_method = pytest.mark.parametrize("method", ["permutation", "bootstrap"])


def run(X=X, y=colon.y, treatment=T, **options):
    return omnibus_test(X, y, treatment, **{"n_resamples": 99, "random_state": 0} | options)


def statistics(*data, **options):
    return run(*data, **options).summary()["statistic"].sort_index()


@each_outcome
def test_shuffling_rows_changes_only_the_draws(y):
    rows = np.random.default_rng(0).permutation(len(T))
    assert np.allclose(statistics(X.iloc[rows], y[rows], T[rows]), statistics(X, y), atol=0.01)


@each_outcome
def test_swapping_arms_or_the_direction_of_benefit_flips_the_sign(y):
    expected = -statistics(X, y)
    assert np.allclose(statistics(X, y, 1 - T), expected)
    assert np.allclose(statistics(X, y, higher_is_better=False), expected)


@each_method
def test_units_do_not_matter(method):
    rescaled, y = X.assign(nodes=1e6 + 1000 * X["nodes"]), OUTCOMES["continuous"]
    seconds = surv(colon.y["time"] * 86_400, colon.y["event"])
    for old, new in [(colon.y, seconds), (y, 1e6 + 1e-3 * y)]:
        a, b = run(X, old, method=method), run(rescaled, new, method=method)
        assert a.statistic == pytest.approx(b.statistic, abs=0.01) and a.best == b.best


@each_outcome
@each_method
def test_the_table_is_coherent_and_repeatable_and_inputs_are_untouched(y, method):
    own = X.copy(), y.copy(), T.copy()
    result = run(*own, method=method)
    assert own[0].equals(X) and np.array_equal(own[1], y) and np.array_equal(own[2], T)
    table = result.summary()
    assert (table.index[0], table["adjusted_pvalue"].iloc[0]) == (result.best, result.pvalue)
    assert table["adjusted_pvalue"].is_monotonic_increasing
    assert (table["pvalue"] <= table[["adjusted_pvalue", "holm_pvalue"]].min(axis=1)).all()
    assert table["estimate"].between(table["lower"], table["upper"]).all()
    assert table.equals(pickle.loads(pickle.dumps(run(X, y, method=method))).summary())


@pytest.mark.parametrize("adjust", ["auto", "all", "screen", "adaptive-lasso", None, ["age"]])
def test_the_adjustment_never_sees_the_treatment(adjust):
    y = OUTCOMES["continuous"] + 5 * T * (X["sex"] == "male").to_numpy()
    coin = np.random.default_rng(0).integers(2, size=len(T))
    assert run(X, y, adjust=adjust).adjusted_for == run(X, y, coin, adjust=adjust).adjusted_for


@pytest.mark.parametrize("p", [3, 60], ids=["least-squares pilot", "too wide for it"])
def test_the_printed_lasso_copes_with_copies_and_with_many_covariates(p):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=(100, p)), np.arange(100) % 2
    y = 3 * x[:, 0] + 2 * arm + rng.normal(size=100)
    result = run(np.c_[x, x[:, 1]], y, arm, method="bootstrap", adjust="adaptive-lasso")
    assert result.pvalue <= 0.05 and "x0" in result.adjusted_for


def test_a_patient_with_a_gap_is_on_neither_side_and_stays_in():
    sizes = run().summary()["n"]
    assert sizes["All patients"] == 619
    assert sizes["nodes ≤ 2"] + sizes["nodes > 2"] == X["nodes"].count() < 619


def test_five_binary_covariates_give_the_papers_counts():
    binary = np.random.default_rng(0).integers(2, size=(500, 5))
    assert [make_subgroups(binary, depth).shape[1] for depth in (1, 2)] == [11, 91]


@each_method
@pytest.mark.parametrize(
    "change",
    [
        {"X": X.iloc[:, :0]},
        {"X": X.assign(empty=np.nan, constant=1, copy=X["nodes"])},
        {"X": X[:12], "y": colon.y[:12], "treatment": T[:12]},
        {"X": np.random.default_rng(0).normal(size=(619, 700))},
        {"y": surv(colon.y["time"] // 365, colon.y["event"])},
        {"y": surv(colon.y["time"], np.isin(np.arange(619), [T.argmax(), T.argmin()]))},
    ],
    ids=["no covariates", "useless columns", "tiny", "wide", "ties and zeros", "one event an arm"],
)
@pytest.mark.filterwarnings("error")
def test_awkward_trials_give_a_p_value(change, method):
    result = run(**change, method=method)
    assert 0 < result.pvalue <= 1 and np.isfinite(result.statistic) and len(result.summary(3))


def test_a_subgroup_with_one_arm_or_no_events_is_never_best():
    own = pd.DataFrame({"all": True, "treated": T == 1, "alive": ~colon.y["event"]})
    result = run(subgroups=own)
    assert result.best == "all" and result.summary()["estimate"].count() == 1


def test_a_small_subgroup_of_ones_own_is_not_dropped_silently():
    with pytest.warns(UserWarning, match="min_size=20.*'few'"):
        run(subgroups=pd.DataFrame({"all": True, "few": np.arange(619) < 5}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"treatment": T + 1}, "holds 1, 2. Code it 1 for treated"),
        ({"treatment": 0 * T}, "one arm"),
        ({"treatment": T[1:]}, "lengths differ"),
        ({"treatment": pd.Series(T)[::-1]}, "different row labels"),
        ({"y": np.c_[colon.y["time"], colon.y["event"]]}, r"surv\(time, event\)"),
        ({"y": np.ones(619)}, "1 for every patient"),
        ({"y": np.where(X.index == 4, np.nan, X["age"])}, "missing in row 4"),
        ({"y": X["age"], "adjust": ["age"]}, "copy of the outcome"),
        ({"subgroups": 3}, "`subgroups` must be"),
        ({"subgroups": X[["age"]]}, "'age' is neither true nor false"),
        ({"adjust": ["nodez"]}, "Did you mean 'nodes'"),
        ({"adjust": "lasso"}, "'adaptive-lasso'"),
        ({"cuts": {"age": 200}}, "'age' runs from 18 to 85"),
        ({"cuts": {"sex": 0}}, "'sex' is not numeric"),
        ({"strata": T}, "No stratum holds both arms"),
        ({"strata": "nodes"}, "'nodes' is missing"),
        ({"strata": "sex", "method": "bootstrap"}, "no strata"),
        ({"y": surv(colon.y["time"], T), "method": "bootstrap"}, "One arm has no events"),
        ({"method": "exact"}, "'permutation', 'bootstrap'"),
        ({"n_resamples": 0}, "`n_resamples` is 0"),
        ({"higher_is_better": "no"}, "`higher_is_better`"),
        ({"X": np.random.default_rng(0).random((619, 300)), "subgroups": 2}, "the limit"),
    ],
)
@pytest.mark.filterwarnings("ignore::survnb.CensoringWarning")  # a whole arm is censored
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        run(**change)

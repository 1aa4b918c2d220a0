"""Properties of the survival foundations. Their lessons hold the comparisons with R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from survnb import CoxPH, GehanAFT, InputError, kaplan_meier, load_trial, logrank_test, surv

veteran = load_trial("veteran")
X, y = veteran.X, veteran.y
NUMERIC = ["karno", "age", "diagtime"]
weights = 1 + X["age"].to_numpy(int) % 3

# Few distinct times, zero among them, so that ties of every kind occur.
small_trials = st.lists(
    st.tuples(st.integers(0, 5), st.booleans(), st.integers(1, 3)), min_size=2, max_size=25
).filter(lambda rows: any(event for _, event, _ in rows))


@given(small_trials)
@settings(deadline=None, derandomize=True, max_examples=50)
def test_kaplan_meier_is_the_product_of_its_definition(rows):
    time, event, weight = map(np.array, zip(*rows, strict=True))
    times = np.unique(time[event])
    factors = [1 - weight[event & (time == t)].sum() / weight[time >= t].sum() for t in times]
    table = kaplan_meier(surv(time, event), sample_weight=weight).summary(times)
    assert np.allclose(table["estimate"], np.cumprod(factors))


def test_kaplan_meier_with_weights_and_delayed_entry_matches_r():
    # survfit(Surv(entry, time, status) ~ 1, veteran, weights = w, robust = FALSE)
    entry = np.floor(y["time"] * (X["diagtime"].to_numpy() % 4) / 5)
    table = kaplan_meier(y, entry=entry, sample_weight=(weights + 1) / 2).summary([30, 180])
    assert np.allclose(table["estimate"], [0.42638928, 0.09328647], atol=1e-7)
    assert np.allclose(table["se"], [0.04727400, 0.01853430], atol=1e-7)


def test_swapping_arms_flips_the_log_rank_statistic():
    a, b = logrank_test(y, veteran.treatment), logrank_test(y, 1 - veteran.treatment)
    assert a.excess == pytest.approx(-b.excess) and a.pvalue == pytest.approx(b.pvalue)


@pytest.mark.parametrize("model", [CoxPH(), CoxPH("breslow"), GehanAFT()], ids=repr)
class TestEstimators:
    def test_order_and_units_do_not_matter(self, model):
        expected = clone(model).fit(X[NUMERIC], y).coef_
        rows = np.random.default_rng(0).permutation(len(y))
        seconds = surv(y["time"][rows] * 86_400, y["event"][rows])
        coef = clone(model).fit(1e6 + 100 * X[NUMERIC].iloc[rows], seconds).coef_
        assert np.allclose(100 * coef, expected, atol=1e-5)

    def test_inputs_are_not_modified(self, model):
        own_X, own_y = X.copy(), y.copy()
        clone(model).fit(own_X, own_y)
        assert own_X.equals(X) and np.array_equal(own_y, y)

    def test_it_pickles_and_fits_in_a_pipeline(self, model):
        plain = clone(model).fit(X[NUMERIC], y).predict(X[NUMERIC])
        pipeline = make_pipeline(StandardScaler(), clone(model)).fit(X[NUMERIC], y)
        piped = pickle.loads(pickle.dumps(pipeline)).predict(X[NUMERIC])
        assert np.allclose(piped - piped.mean(), plain - plain.mean(), atol=1e-3)

    def test_predict_matches_columns_by_name_and_names_new_levels(self, model):
        fitted = clone(model).fit(X, y)
        assert np.array_equal(fitted.predict(X.iloc[:, ::-1]), fitted.predict(X))
        with pytest.raises(InputError, match="'celltype' holds 'mixed'"):
            fitted.predict(X.assign(celltype="mixed"))

    @pytest.mark.parametrize(
        ("column", "message"),
        [
            (1.0, "'extra': constant"),
            (2 * X["age"] - X["karno"], "'extra' is collinear with 'karno', 'age'"),
            (X["age"].where(X.index > 2), "'extra' are missing in 3 rows.*fill_missing"),
            (X["age"].where(X.index > 0, np.inf), "'extra' is infinite in row 0"),
            (pd.Timestamp("2020-01-01"), "'extra' holds values such as 2020"),
        ],
        ids=["constant", "collinear", "missing", "infinite", "date"],
    )
    def test_a_bad_column_is_named(self, model, column, message):
        with pytest.raises(InputError, match=message):
            clone(model).fit(X.assign(extra=column), y)


def test_a_weight_is_a_repeated_row_under_breslow():
    rows = np.repeat(np.arange(len(y)), weights)
    weighted = CoxPH("breslow").fit(X, y, sample_weight=weights).summary()
    pd.testing.assert_frame_equal(weighted, CoxPH("breslow").fit(X.iloc[rows], y[rows]).summary())


def test_separation_is_named():
    with pytest.warns(ConvergenceWarning, match="'censored'.*separation"):
        assert not CoxPH().fit(X.assign(censored=~y["event"]), y).converged_


def test_a_time_of_zero_is_fine_unless_its_logarithm_is_needed():
    shifted = surv(y["time"] - y["time"].min(), y["event"])
    assert np.allclose(CoxPH().fit(X, shifted).coef_, CoxPH().fit(X, y).coef_)
    with pytest.raises(InputError, match="not positive in rows 76, 84"):
        GehanAFT().fit(X, shifted)

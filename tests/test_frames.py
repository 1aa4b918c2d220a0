"""Frames of other libraries, and the row labels that `surv` remembers."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import KFold, cross_val_predict, train_test_split

import survnb
from survnb import InputError, surv
from survnb.data.frames import RowOrderWarning

pytestmark = pytest.mark.filterwarnings("error::survnb.data.frames.RowOrderWarning")
TERMS = ["age", "bmi", "sex"]
FOREIGN = {"polars": pl.from_pandas, "arrow": pa.Table.from_pandas}


@pytest.fixture
def d():
    rng, n = np.random.default_rng(0), 120
    d = pd.DataFrame({"age": rng.normal(60, 9, n), "bmi": rng.normal(27, 4, n)})
    return d.assign(
        sex=rng.choice(["m", "f"], n),
        arm=np.arange(n) % 2,
        site=np.arange(n) % 3,
        time=rng.exponential(np.exp(-0.08 * (d["age"] - 60))),
        died=rng.random(n) < 0.8,
    )


def pick(table, names):
    return table[names] if isinstance(table, pd.DataFrame) else table.select(names)


def y_of(table):
    return surv(table["time"], table["died"])


MODELS = {
    "cox": lambda X, t: survnb.CoxPH().fit(X, y_of(t), strata=pick(t, ["arm", "site"])),
    "rmst": lambda X, t: survnb.RMSTRegression(1.0).fit(X, y_of(t), strata=t["arm"]),
    "benefit": lambda X, t: survnb.ModifiedCovariates(lam=0, augment=False).fit(
        X, y_of(t), t["arm"]
    ),
    "aft": lambda X, t: survnb.BuckleyJames(n_resamples=0, log=True).fit(X, t["time"], t["died"]),
}


@pytest.mark.parametrize("library", FOREIGN)
@pytest.mark.parametrize("name", MODELS)
def test_a_foreign_frame_keeps_its_names(d, name, library):
    t = FOREIGN[library](d)
    ours, theirs = (MODELS[name](pick(table, TERMS), table) for table in (d, t))
    pd.testing.assert_frame_equal(theirs.summary(), ours.summary())
    np.testing.assert_allclose(ours.predict(pick(t, TERMS[::-1])), ours.predict(d[TERMS]))
    with pytest.raises(InputError, match="no column 'bmi'"):
        ours.predict(pick(t, ["age", "time", "sex"]))


def test_graphs_match_foreign_columns_by_name(d):
    sites = d[["age", "bmi", "time"]]
    graph = survnb.SpatialLasso(lam=0.01).fit(pl.from_pandas(sites))
    assert list(graph.feature_names_in_) == list(sites)
    reordered = pl.from_pandas(sites.iloc[:, ::-1])
    np.testing.assert_allclose(graph.predict(reordered), graph.predict(sites))


def test_a_foreign_frame_has_no_row_labels_to_disagree_with(d):
    d = d.sort_values("bmi")
    mixed = survnb.CoxPH().fit(pl.from_pandas(d[TERMS]), y_of(d), strata=d["site"])
    assert np.allclose(mixed.coef_, survnb.CoxPH().fit(d[TERMS], y_of(d), strata=d["site"]).coef_)


def test_foreign_columns_are_checked_like_our_own():
    with pytest.raises(InputError, match="'CNSR' is named for censoring"):
        surv(pl.Series("AVAL", [5.0, 6]), pl.Series("CNSR", [1, 0]))
    with pytest.raises(InputError, match="`event` is missing in row 1"):
        surv([5, 6], pl.Series([True, None]))
    with pytest.raises(InputError, match="collect"):
        survnb.fill_missing(pl.LazyFrame({"age": [1, None]}))
    grade = pl.Series(["high", None, "low", "low"], dtype=pl.Enum(["low", "high"]))
    filled = survnb.fill_missing(pl.DataFrame({"grade": grade}))["grade"]
    assert list(filled.cat.categories) == ["low", "high"] and filled[1] == "low"


KEEPS = [lambda y: y, lambda y: y.copy(), copy.deepcopy, lambda y: pickle.loads(pickle.dumps(y))]


@pytest.mark.parametrize("keep", KEEPS)
def test_the_same_labels_in_another_order_are_refused(d, keep):
    y, by_bmi = keep(y_of(d)), d.sort_values("bmi")
    with pytest.raises(InputError, match="another order"):
        survnb.CoxPH().fit(by_bmi[TERMS], y)
    with pytest.raises(InputError, match="another order"):
        survnb.logrank_test(y, by_bmi["arm"])
    survnb.CoxPH().fit(by_bmi[TERMS], np.array(y))


def test_labels_follow_a_selection_of_rows(d):
    X, _, y, _ = train_test_split(d[TERMS], y_of(d), random_state=0)
    survnb.CoxPH().fit(X, y)
    with pytest.raises(InputError, match="another order"):
        survnb.CoxPH().fit(X.sort_index(), y)
    folds = KFold(3, shuffle=True, random_state=0)
    predicted = cross_val_predict(survnb.CoxPH(), d[TERMS], y_of(d), cv=folds)
    assert np.corrcoef(predicted, d["age"])[0, 1] > 0.9


def test_programs_that_reset_an_index_or_move_rows_still_run(d):
    def coef(X, y):
        return survnb.CoxPH().fit(X[TERMS], y).coef_

    old = d[d["age"] > 55]
    assert np.allclose(coef(old.reset_index(), y_of(old)), coef(old, y_of(old)))
    by_time, y, right = d.sort_values("time"), y_of(d), coef(d, y_of(d))
    with pytest.warns(RowOrderWarning) as caught:  # it cannot be told from the unsorted table
        assert np.allclose(coef(by_time.reset_index(), y_of(by_time)), right)
    assert caught[0].filename == __file__
    assert np.allclose(coef(by_time, y[by_time.index]), right)
    assert not np.allclose(coef(d, y[np.random.default_rng(0).permutation(len(d))]), right)
    y.sort(order="time")
    assert np.allclose(coef(by_time, y), right)


def test_the_outcome_is_still_an_array(d):
    y, plain = y_of(d), surv(d["time"].to_numpy(), d["died"].to_numpy())
    assert isinstance(y, np.ndarray) and y.dtype == plain.dtype and repr(y) == repr(plain)
    assert {type(part) for part in (y["time"], y == y, np.array(y), plain)} == {np.ndarray}
    assert y[3] == plain[3] and len(np.concatenate([y, y[:5]])) == len(y) + 5
    pd.testing.assert_frame_equal(pd.DataFrame(y), pd.DataFrame(plain))
    y["time"] *= 2
    assert np.array_equal(y["time"], 2 * plain["time"])

"""What the RMST methods refuse, and what they warn of."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from survnb import (
    InputError,
    ISPWLasso,
    ISPWLikelihood,
    ISPWSelector,
    RMSTRegression,
    compare_rmst,
    surv,
)
from survnb.rmst.examples import pbc_example

pytestmark = pytest.mark.filterwarnings("error")
X, Y = pbc_example()
ARM = X["treatment"]
ESTIMATORS = [RMSTRegression, ISPWLasso, ISPWLikelihood, ISPWSelector]
LOST = np.flatnonzero(~Y["event"] & (Y["time"] < 10))
ALIVE = np.flatnonzero(Y["time"] > 10)
DIED = np.flatnonzero(Y["event"] & (Y["time"] < 10))


def marking(rows):
    return X.assign(rare=np.isin(np.arange(len(X)), rows).astype(int))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_tau_beyond_follow_up_names_the_largest_usable_one(estimator):
    with pytest.raises(InputError, match=r"one stratum.*12\.3832"):
        estimator(12.4).fit(X, Y, strata=ARM)
    with pytest.raises(InputError, match=r"beyond the follow-up\. .*12\.4736"):
        estimator(20).fit(X, Y)


@pytest.mark.parametrize("unit", [1e-7, 1, 365.25, 3.1e7])
def test_the_tau_in_the_message_is_accepted(unit):
    y = surv(Y["time"] * unit, Y["event"])
    with pytest.raises(InputError, match="one arm") as error:
        compare_rmst(y, ARM, tau=13 * unit)
    usable = float(re.search(r"usable `tau` is (\S+)\.$", str(error.value))[1])
    assert compare_rmst(y, ARM, tau=usable).tau == pytest.approx(12.3833 * unit, rel=1e-5)


def test_tau_may_pass_an_arm_whose_curve_has_reached_zero():
    y, arm = surv([1, 2, 3, 2, 5, 9], [1, 1, 1, 1, 1, 0]), [0, 0, 0, 1, 1, 1]
    table = compare_rmst(y, arm, tau=8).summary()
    assert table["estimate"].tolist() == pytest.approx([5, 2, 3, 2.5])
    assert RMSTRegression(8).fit(np.array(arm), y, arm).coef_ == pytest.approx([3])


@pytest.mark.parametrize("tau", [None, 0, -1, np.nan, np.inf, "10", True, [5, 10]])
def test_tau_must_be_a_positive_number(tau):
    with pytest.raises(InputError, match="largest usable"):
        compare_rmst(Y, ARM, tau=tau)


@pytest.mark.parametrize("estimator", [ISPWLasso, ISPWLikelihood, ISPWSelector])
def test_a_time_of_zero_on_the_log_scale_names_its_rows(estimator):
    y = Y.copy()
    y["time"][[DIED[0], LOST[0]]] = 0
    with pytest.raises(InputError, match=f"rows 'p{DIED[0]}', 'p{LOST[0]}'"):
        estimator(10).fit(X.set_axis([f"p{i}" for i in range(len(X))]), y)


@pytest.mark.parametrize(
    "model", [RMSTRegression(10), RMSTRegression(10, "log"), ISPWLasso(10, "identity", 0.1)]
)
def test_a_time_of_zero_is_fine_elsewhere(model):
    zero, tiny = Y.copy(), Y.copy()
    zero["time"][[DIED[0], LOST[0]]], tiny["time"][[DIED[0], LOST[0]]] = 0, 1e-9
    assert np.allclose(model.fit(X, zero).coef_, model.fit(X, tiny).coef_)
    assert np.allclose(
        *(compare_rmst(y, ARM, tau=10).summary() for y in (zero, tiny)), equal_nan=True
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_huge_weights_warn_with_the_effective_sample_size(estimator):
    with pytest.warns(UserWarning, match="effective sample size is 50, from 133") as caught:
        model = estimator(12).fit(X, Y, strata=ARM)
    assert round(model.effective_size_) == 50 and caught[0].filename == __file__


def test_an_infinite_survival_weight_is_refused():
    y = surv([1, 2, 3, 4, 5], [1, 1, 0, 1, 1])
    with pytest.raises(InputError, match="reaches zero at 5"):
        RMSTRegression(5, weights="survival").fit(None, y)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (RMSTRegression(10, "ratio"), "'identity', 'log', 'loss'"),
        (RMSTRegression(10, weights="ipcw"), "'censoring', 'survival'"),
        (ISPWLasso(10, "loss"), "'log', 'identity'"),
        (ISPWLasso(10, lam=-1), "`lam` is -1"),
        (ISPWLasso(10, cv=1), "`cv` is 1"),
        (ISPWLasso(10, keep=list(X)), "nothing to select"),
        (ISPWLikelihood(10, "gamma"), "'weibull'"),
        (ISPWSelector(10, "cp"), "'bic', 'tic', 'aic'"),
        (ISPWSelector(10, distributions=[]), "`distributions`"),
        (ISPWSelector(10, keep=["treatmnt"]), "Did you mean 'treatment'"),
        (RMSTRegression(0.01), "no event before"),
    ],
)
def test_bad_settings(model, words):
    with pytest.raises(InputError, match=words):
        model.fit(X, Y)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_bad_data(estimator):
    with pytest.raises(InputError, match="surv"):
        estimator(10).fit(X, Y["time"])
    with pytest.raises(InputError, match="'age'.*fill_missing"):
        estimator(10).fit(X.assign(age=X["age"].mask(X["age"] > 70)), Y)
    with pytest.raises(InputError, match="row labels"):
        estimator(10).fit(X, Y, strata=ARM[::-1])
    with pytest.raises(NotFittedError):
        estimator(10).predict(X)


@pytest.mark.parametrize("estimator", [RMSTRegression, ISPWLikelihood])
def test_terms_that_cannot_be_estimated_are_named(estimator):
    with pytest.raises(InputError, match="'months' is collinear with 'age'"):
        estimator(10).fit(X.assign(months=12 * X["age"]), Y)
    with pytest.raises(InputError, match="'site': constant for all"):
        estimator(10).fit(X.assign(site=3), Y)
    with pytest.raises(InputError, match="'rare': constant or collinear among"):
        estimator(10).fit(marking(LOST[:5]), Y)
    with pytest.raises(InputError, match="201 terms, but only 152"):
        estimator(10).fit(np.random.default_rng(0).normal(size=(312, 200)), Y)


@pytest.mark.parametrize(
    "model",
    [
        RMSTRegression(10, "loss"),
        ISPWLikelihood(10, "weibull"),
        ISPWLikelihood(10),
        ISPWSelector(10, keep="rare"),
    ],
)
def test_separation_is_named(model):
    with pytest.warns(ConvergenceWarning, match="of 'rare' is heading for infinity"):
        model.fit(marking(ALIVE[:6]), Y)
    assert not model.converged_


def test_a_coefficient_that_rests_on_one_patient_is_named():
    with pytest.warns(UserWarning, match="of 'rare' rests on a single patient"):
        model = RMSTRegression(10, small_sample=True).fit(marking([DIED[0], LOST[0]]), Y)
    assert np.isfinite(model.covariance_).all()


def test_a_copy_of_the_time_is_not_a_model():
    leaky = X.assign(leak=np.log(np.minimum(Y["time"], 10)))
    with pytest.raises(InputError, match="exactly"):
        ISPWLikelihood(10, weights="survival").fit(leaky, Y)


@pytest.mark.parametrize("model", [ISPWLasso(10, lam=0.1), ISPWSelector(10)])
def test_a_search_goes_on_without_a_constant_column(model):
    expected = model.fit(X, Y).selected_
    with pytest.warns(UserWarning, match="'site', 'rare': left out"):
        model.fit(marking(LOST[:5]).assign(site=3)[[*X, "site", "rare"]], Y)
    assert model.selected_ == expected


def test_a_category_survives_the_absence_of_its_reference_level():
    grade = pd.Series(np.where(X["bili"] > 2, "high", "low"), X.index)
    grade.iloc[LOST[:3]] = "absent"
    with pytest.warns(UserWarning, match="'grade=low': left out"):
        assert ISPWSelector(10).fit(grade.rename("grade"), Y).selected_ == ["grade"]


def test_the_selector_names_collinear_covariates_and_takes_one():
    with pytest.warns(UserWarning, match="'age', 'months' are collinear"):
        model = ISPWSelector(10).fit(X[["bili", "age"]].assign(months=12 * X["age"]), Y)
    assert len({"age", "months"} & set(model.selected_)) == 1


def test_an_exhaustive_search_has_a_limit():
    with pytest.raises(InputError, match="17 covariates have too many"):
        ISPWSelector(10, search="exhaustive").fit(np.random.default_rng(0).random((312, 17)), Y)


def test_an_arm_without_events_has_a_difference_but_no_ratio_of_time_lost():
    y = surv(np.where(ARM, 11, Y["time"]), np.where(ARM, False, Y["event"]))
    result = compare_rmst(y, ARM, tau=10)
    assert result.summary().loc["treated", ["estimate", "se"]].tolist() == [10, 0]
    assert result.pvalue < 1e-4 and np.isnan(result.time_lost().loc["ratio", "pvalue"])
    assert result.curve()["band_lower"].isna().all()


@pytest.mark.parametrize("taus", [[], [0, 1], [5, 13]])
def test_the_curve_stays_within_follow_up(taus):
    with pytest.raises(InputError, match=r"at most 12\.3832"):
        compare_rmst(Y, ARM, tau=10).curve(taus)

"""Awkward data meet the same answer from every estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import survnb
from survnb import InputError, surv

TAU = 1.2
UNPENALISED = {
    "CoxPH": survnb.CoxPH(),
    "BuckleyJames": survnb.BuckleyJames(n_resamples=5, random_state=0),
    "GehanAFT": survnb.GehanAFT(n_resamples=5, random_state=0),
    "RMSTRegression": survnb.RMSTRegression(TAU, "loss"),
    "ISPWLikelihood": survnb.ISPWLikelihood(TAU),
    "ConcaveFusion": survnb.ConcaveFusion(n_lams=4, max_groups=2, random_state=0),
}
MODELS = UNPENALISED | {
    "ISPWLasso": survnb.ISPWLasso(TAU, lam=0.01),
    "ISPWSelector": survnb.ISPWSelector(TAU),
    "DecorrelatedCox": survnb.DecorrelatedCox(random_state=0),
    "ModifiedCovariates": survnb.ModifiedCovariates(lam=0.01, cv=3, random_state=0),
    "FullRegression": survnb.FullRegression(lam=0.01),
}
WITH_ARMS = ("ConcaveFusion", "ModifiedCovariates", "FullRegression")
LOG_TIME = ["BuckleyJames", "GehanAFT", "ConcaveFusion", *(m for m in MODELS if "ISPW" in m)]
QUICK = {"n_resamples": 19, "random_state": 0}
FUNCTIONS = {
    "omnibus_test": lambda X, y, T: survnb.omnibus_test(X, y, T, **QUICK),
    "heterogeneity_test": lambda X, y, T: survnb.heterogeneity_test(X, y, T, **QUICK),
    "best_subgroup": lambda X, y, T: survnb.best_subgroup(X, y, T, **QUICK),
    "homogeneity_test": lambda X, y, T: survnb.homogeneity_test(X, y, T, **QUICK),
    "fusion_oracle": lambda X, y, T: survnb.fusion_oracle(X, y, T, np.arange(len(X)) % 3 == 0),
    "screen_interactions": survnb.screen_interactions,
    "validate_score": lambda X, y, T: survnb.validate_score(MODELS["FullRegression"], X, y, T),
    "penalized_path": lambda X, y, T: survnb.penalized_path(X, y, n_lams=5),
    "penalized_cv": lambda X, y, T: survnb.penalized_cv(X, y, n_lams=5, cv=3, random_state=0),
    "Trial": survnb.Trial,
}
COPE_WITH_GAPS = ("omnibus_test", "heterogeneity_test", "best_subgroup", "Trial")


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), 120
    X = pd.DataFrame({"age": rng.normal(size=n), "size": rng.normal(size=n)})
    X["cell"], T = rng.choice(["large", "small"], n), pd.Series(np.arange(n) % 2)
    lives, ends = (
        np.exp(X["age"] / 2 + T * X["size"] / 2 + rng.normal(size=n)),
        rng.uniform(1, 6, n),
    )
    return X, surv(np.minimum(lives, ends), lives <= ends), T


def fit(name, X, y, T):
    if name in FUNCTIONS:
        return FUNCTIONS[name](X, y, T)
    return clone(MODELS[name]).fit(X, y, *[T] * (name in WITH_ARMS))


def complaints(name, X, y, T):
    """The words of the refusal, or of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit(name, X, y, T)
        except InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", [*MODELS, *FUNCTIONS])
def test_impossible_outcomes_are_refused(name, data):
    X, y, T = data
    for field, rows, value, words in [
        ("time", 7, -1, "negative in row 7"),
        ("time", 7, np.inf, "infinite in row 7"),
        ("event", slice(None), False, "no events"),
    ]:
        bad = y.copy()
        bad[field][rows] = value
        with pytest.raises(InputError, match=words):
            fit(name, X, bad, T)


@pytest.mark.parametrize("name", [*WITH_ARMS, *(f for f in FUNCTIONS if "penalized" not in f)])
def test_one_arm_and_arms_in_another_order_are_refused(name, data):
    X, y, T = data
    with pytest.raises(InputError, match="one arm|one value|same for every|constant"):
        fit(name, X, y, 0 * T + 1)
    with pytest.raises(InputError, match="different row labels"):
        fit(name, X, y, T[::-1])


def test_every_argument_with_row_labels_is_compared(data):
    X, y, T = data
    other, time = X["cell"][::-1], pd.Series(y["time"])
    calls = [
        lambda: survnb.CoxPH().fit(X, y, strata=other),
        lambda: survnb.CoxPH().fit(X, y, sample_weight=time[::-1]),
        lambda: survnb.CoxPH().fit(X, y, entry=time[::-1] / 2),
        lambda: survnb.DecorrelatedCox().fit(X, y, strata=other),
        lambda: survnb.RMSTRegression(TAU).fit(X, y, strata=other),
        lambda: survnb.ISPWLasso(TAU).fit(X, y, strata=other),
        lambda: survnb.ISPWSelector(TAU).fit(X, y, strata=other),
        lambda: survnb.BuckleyJames().fit(X, time[::-1]),
        lambda: survnb.penalized_path(X, time, offset=time[::-1]),
        lambda: survnb.penalized_cv(X, time, groups=other),
        lambda: survnb.penalized_cv(X, time, cv=T[::-1]),
        lambda: survnb.kaplan_meier(y, T, sample_weight=time[::-1]),
        lambda: survnb.logrank_test(y, T, strata=other),
        lambda: survnb.treatment_effect(time[::-1], T),
        lambda: survnb.omnibus_test(X, y, T, strata=other),
        lambda: survnb.omnibus_test(X, y, T, subgroups=(other == "small").to_frame()),
        lambda: survnb.heterogeneity_test(X, y, T, subgroups=(other == "small").to_frame()),
        lambda: survnb.best_subgroup(X, y, T, subgroups=(other == "small").to_frame()),
        lambda: survnb.ModifiedCovariates().fit(X, y, T, propensity=0 * T[::-1] + 0.5),
        lambda: survnb.screen_interactions(X, y, T, strata=other),
        lambda: survnb.fusion_oracle(X, y, T, other),
    ]
    for call in calls:
        with pytest.raises(InputError, match="different row labels"):
            call()


@pytest.mark.parametrize("name", [*MODELS, *FUNCTIONS])
def test_missing_covariates_are_coped_with_or_named(name, data):
    X, y, T = data
    X.loc[:4, "size"] = np.nan
    if name in COPE_WITH_GAPS:
        assert complaints(name, X, y, T) == ""
    else:
        with pytest.raises(InputError, match=r"'size' are missing in 5 rows.*fill_missing\(\)"):
            fit(name, X, y, T)


@pytest.mark.parametrize("name", UNPENALISED)
def test_constant_and_collinear_columns_are_named(name, data):
    X, y, T = data
    with pytest.raises(InputError, match="'study'.*constant"):
        fit(name, X.assign(study=7), y, T)
    with pytest.raises(InputError, match="'total' is collinear with 'age', 'size'"):
        fit(name, X.assign(total=X["age"] + 1e3 * X["size"]), y, T)


@pytest.mark.parametrize("name", [n for n in [*MODELS, "penalized_path"] if n not in UNPENALISED])
def test_a_selecting_model_names_a_constant_column_too(name, data):
    X, y, T = data
    assert "'study'" in complaints(name, X.assign(study=7), y, T)


@pytest.mark.parametrize("name", UNPENALISED)
def test_a_group_without_events_is_named(name, data):
    X, y, T = data
    assert "cured" in complaints(name, X.assign(cured=~y["event"] & (y["time"] > TAU)), y, T)


@pytest.mark.parametrize("name", [*MODELS, "omnibus_test", "penalized_path"])
def test_a_time_of_zero_stops_only_the_models_of_log_time(name, data):
    X, y, T = data
    y[7] = True, 0
    if name in LOG_TIME:
        with pytest.raises(InputError, match=r"row 7 \(0\)"):
            fit(name, X, y, T)
    else:
        assert complaints(name, X, y, T) == ""


@pytest.mark.parametrize("name", [*(m for m in MODELS if m != "ConcaveFusion"), "penalized_cv"])
def test_predict_matches_columns_by_name(name, data):
    X, y, T = data
    model = fit(name, X, y, T)
    expected = np.asarray(model.predict(X))
    assert np.ptp(expected) > 0
    small = (X["cell"] == "small").to_numpy()
    np.testing.assert_allclose(model.predict(X.assign(id=1).iloc[small, ::-1]), expected[small])
    with pytest.raises(InputError, match="'cell' holds 'adeno', which the fit never saw"):
        model.predict(X.assign(cell="adeno"))
    with pytest.raises(InputError, match="no column 'age'"):
        model.predict(X.drop(columns="age"))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_under_heavy_ties_the_variance_belongs_to_the_estimate(data, ties):
    X, y, _ = data
    x, time, event = X["age"].to_numpy(), np.ceil(y["time"]), y["event"]

    def loglik(beta):
        total, risk = beta * x[event].sum(), np.exp(beta * x)
        for t in np.unique(time[event]):
            dying = event & (time == t)
            gone = np.arange(dying.sum()) / dying.sum() * (ties == "efron")
            total -= np.log(risk[time >= t].sum() - gone * risk[dying].sum()).sum()
        return total

    beta, se = survnb.CoxPH(ties).fit(x, surv(time, event)).summary().iloc[0][["estimate", "se"]]
    below, at, above = (loglik(beta + step) for step in (-1e-3, 0, 1e-3))
    assert (above - below) / 2e-3 == pytest.approx(0, abs=1e-4)
    assert (2 * at - above - below) / 1e-6 == pytest.approx(1 / se**2, rel=1e-5)

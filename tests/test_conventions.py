"""Survival models and comparisons take a whole trial, and the estimators work in scikit-learn."""

import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

import survnb
from survnb import InputError, Trial, surv
from survnb.core.terms import terms_of
from survnb.data.encoding import Encoder
from survnb.rmst.predictors import find_predictors
from survnb.survival.concordance import _concordance_by_pairs, concordance

N, TAU = 240, 2.0
HAZARDS = {"CoxPH": survnb.CoxPH(), "DecorrelatedCox": survnb.DecorrelatedCox()}
WEIGHTED = {
    "RMSTRegression": survnb.RMSTRegression(TAU),
    "ISPWLasso": survnb.ISPWLasso(TAU, lam=0.1),
    "ISPWLikelihood": survnb.ISPWLikelihood(TAU),
    "ISPWSelector": survnb.ISPWSelector(TAU),
}
LINEAR = {
    "GehanAFT": survnb.GehanAFT(n_resamples=2, random_state=0),
    "BuckleyJames": survnb.BuckleyJames(n_resamples=0),
}
FUSION = survnb.ConcaveFusion(n_lams=3, max_groups=1, random_state=0)
REGRESSIONS = HAZARDS | WEIGHTED | LINEAR
MODELS = REGRESSIONS | {"ConcaveFusion": FUSION}
FUNCTIONS = {
    "kaplan_meier": survnb.kaplan_meier,
    "logrank_test": survnb.logrank_test,
    "compare_rmst": lambda trial: survnb.compare_rmst(trial, tau=TAU),
    "find_predictors": lambda trial: find_predictors(trial, tau=TAU),
    "homogeneity_test": lambda trial: survnb.homogeneity_test(trial, n_resamples=1),
    "fusion_oracle": lambda trial: survnb.fusion_oracle(trial, subgroups=np.arange(N) % 2),
    "penalized_path": lambda trial: survnb.penalized_path(trial, n_lams=3),
    "penalized_cv": lambda trial: survnb.penalized_cv(trial, n_lams=3, cv=3, random_state=0),
}
EVERYTHING = FUNCTIONS | {name: clone(model).fit for name, model in MODELS.items()}


@pytest.fixture(scope="module")
def trial():
    """No effect, but the sicker site is treated more often."""
    rng, sick = np.random.default_rng(0), np.arange(N) % 2
    X = pd.DataFrame({"age": rng.normal(size=N), "site": np.where(sick, "north", "south")})
    X.index += 100
    arm = rng.random(N) < 0.3 + 0.4 * sick
    lives = np.exp(1 - X["age"].to_numpy() - 1.5 * sick + rng.normal(size=N) / 2)
    ends = rng.uniform(1, 12, N)
    y = surv(np.minimum(lives, ends), lives <= ends)
    return Trial(X, y, arm, strata=X[["site"]], arms=("dummy", "drug"), time_unit="years")


def by_hand(trial):
    return trial.X.assign(treatment=trial.treatment)[["treatment", "site", "age"]]


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_regression_on_a_trial_is_the_one_that_its_design_calls_for(name, trial):
    X, model = by_hand(trial), clone(MODELS[name])
    if "keep" in model.get_params():
        model.set_params(keep=["treatment"] if name in HAZARDS else ["treatment", "site"])
    if name in HAZARDS:
        model.fit(X.drop(columns="site"), trial.y, baseline_strata=X["site"])
    elif name in WEIGHTED:
        model.fit(X, trial.y, censoring_groups=X[["site", "treatment"]])
    else:
        model.fit(X, trial.y)
    whole = clone(MODELS[name]).fit(trial)
    assert whole.feature_names_in_[0] == "treatment" and whole.coef_[0] != 0
    np.testing.assert_allclose(whole.coef_, model.coef_, atol=1e-6)
    np.testing.assert_allclose(whole.predict(trial[:5]), model.predict(X[:5]), atol=1e-5)
    assert whole.score(trial) > 0.7


def test_fusion_adjusts_for_the_strata(trial):
    X = trial.X[["site", "age"]]
    whole, parts = clone(FUSION).fit(trial), clone(FUSION).fit(X, trial.y, trial.treatment)
    np.testing.assert_allclose(whole.effects_, parts.effects_)
    np.testing.assert_allclose(whole.predict(trial), parts.predict(X, trial.treatment))
    gain = parts.predict(X.assign(treatment=1)) - parts.predict(X)
    np.testing.assert_allclose(gain, parts.effects_.item())
    alone = clone(FUSION).fit(None, trial.y, trial.treatment)
    assert alone.n_features_in_ == 0 and alone.score(None, trial.y, trial.treatment) > 0.5
    bare = replace(trial, X=trial.X[["age"]])
    known = survnb.fusion_oracle(bare, subgroups=np.zeros(N))
    assert known.terms == ["treatment", "stratum=south", "age"]


def test_penalised_fits_keep_the_arm_and_the_strata(trial):
    assert survnb.penalized_path(trial, lams=[9]).coefs[0].nonzero()[0].tolist() == [0]
    measured = replace(trial, y=np.log(trial.y["time"]))
    path = survnb.penalized_path(measured, lams=[9])
    assert list(path.names[:2]) == ["treatment", "stratum=south"] and path.coefs[0, :2].all()
    assert path.predict(measured, 9).shape == (N,)
    overruled = survnb.penalized_path(trial, lams=[9], penalty_factor={"treatment": 1})
    assert not overruled.coefs.any()


def test_folds_keep_a_trials_clusters(trial):
    ward = np.arange(N) // 10
    wards = replace(trial, treatment=ward % 2, strata=None, clusters=ward)
    with pytest.raises(InputError, match="different folds"):
        survnb.penalized_cv(wards, cv=np.arange(N) % 3)
    assert survnb.CoxPH().fit(wards, clusters=ward).converged_


def test_comparisons_use_the_strata_the_names_and_the_unit(trial):
    within = survnb.logrank_test(trial.y, trial.treatment, strata=trial.X["site"])
    assert survnb.logrank_test(trial) == within
    assert survnb.logrank_test(trial, strata=[]).pvalue < 0.05 < within.pvalue
    gained = survnb.compare_rmst(trial, tau=TAU)
    assert gained.summary().loc["difference", "pvalue"] < 0.05 < gained.pvalue
    assert "2 years, drug minus dummy within strata" in gained.headline()
    curves = survnb.kaplan_meier(trial)
    assert list(curves.curves) == ["dummy", "drug"] and "pool the strata" in curves.headline()
    assert curves.plot().get_xlabel() == "Time (years)"
    assert list(survnb.kaplan_meier(trial, by="site").curves) == ["north", "south"]


@pytest.mark.parametrize("name", EVERYTHING)
def test_what_a_method_cannot_respect_is_refused(name, trial):
    method, ward, time = EVERYTHING[name], np.arange(N) // 10, trial.y["time"]
    method(trial)
    for y, words in [
        (surv(time, np.arange(N) % 3, 1, competing=2), "competing events"),
        (survnb.counts(np.arange(N) % 4), "is count.*treatment_effect"),
        (survnb.grades(np.arange(N) % 4), "is ordinal.*treatment_effect"),
    ]:
        with pytest.raises(InputError, match=words):
            method(replace(trial, y=y))
    if not name.startswith("penalized"):
        with pytest.raises(InputError, match="cannot respect `clusters`"):
            method(replace(trial, treatment=ward % 2, strata=None, clusters=ward))
    if name != "find_predictors":
        with pytest.raises(InputError, match="varies within a stratum"):
            method(replace(trial, propensity=np.linspace(0.2, 0.8, N)))


def test_a_covariate_may_be_called_treatment(trial):
    odd = replace(trial, X=trial.X.rename(columns={"age": "treatment"}))
    for model in (survnb.CoxPH(), FUSION):
        expected = clone(model).fit(trial).predict(trial)
        np.testing.assert_allclose(clone(model).fit(odd).predict(odd), expected)


def test_both_names_of_an_argument_are_not_taken_at_once(trial):
    with pytest.raises(InputError, match="another name for `baseline_strata`"):
        survnb.CoxPH().fit(trial, strata="site", baseline_strata="site")


@pytest.mark.parametrize("name", MODELS)
def test_searches_run_unaided(name, trial):
    X, model = by_hand(trial), MODELS[name]
    assert not hasattr(model, "n_features_in_")
    search = GridSearchCV(model, {}, cv=2, error_score="raise").fit(X, trial.y)
    assert search.best_score_ > 0.7
    columns = ["site", "age"] if name == "ConcaveFusion" else list(X)
    loaded = pickle.loads(pickle.dumps(search.best_estimator_))
    assert loaded.feature_names_in_.tolist() == columns and loaded.n_features_in_ == len(columns)


@pytest.mark.parametrize("routing", [False, True])
def test_the_treatment_is_routed(routing, trial):
    X, y, arm = trial.X, trial.y, trial.treatment
    with sklearn.config_context(enable_metadata_routing=routing):
        scores = cross_val_score(FUSION, X, y, cv=2, params={"treatment": arm})
        in_a_column = cross_val_score(FUSION, X.assign(treatment=arm), y, cv=2)
    train, test = next(KFold(2).split(X))
    model = clone(FUSION).fit(X.iloc[train], y[train], arm[train])
    assert in_a_column[0] == model.score(X.iloc[test], y[test], arm[test])
    assert scores[0] == (in_a_column[0] if routing else model.score(X.iloc[test], y[test]))


def test_strata_are_routed_to_the_score(trial):
    X, site = terms_of(trial)[["treatment", "age"]], trial.X["site"]
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(survnb.CoxPH(), X, trial.y, cv=2, params={"baseline_strata": site})
    assert scores[0] == survnb.CoxPH().fit(trial[N // 2 :]).score(trial[: N // 2])


@pytest.mark.parametrize("name", [*MODELS, "SpatialGraph", "SpatialLasso"])
def test_a_released_pickle_knows_its_columns(name):
    with zipfile.ZipFile(Path(__file__).parent / "data/released/a86fe7d/pickles.zip") as pickles:
        model = pickle.loads(pickles.read(name))
    assert model.n_features_in_ == len(model.feature_names_in_) > 0
    if name in MODELS:
        rng, levels = np.random.default_rng(0), getattr(model, "encoder_", Encoder())
        choices = {
            c: vars(levels).get("levels_", {}).get(c, [1, 2]) for c in model.feature_names_in_
        }
        X = pd.DataFrame({column: rng.choice(values, 30) for column, values in choices.items()})
        longer = -model.predict(X) if name in HAZARDS else model.predict(X)
        assert model.score(X, surv(1 + np.argsort(np.argsort(longer)), np.ones(30))) > 0.6


def test_cox_on_a_trial_agrees_with_r():
    veteran = survnb.load_trial("veteran")
    assert survnb.CoxPH().fit(veteran).score(veteran) == pytest.approx(0.736029077692)
    assert survnb.CoxPH().fit(veteran, strata="celltype").coef_[0] == pytest.approx(0.285901649352)


def test_concordance_counts_the_pairs():
    rng = np.random.default_rng(0)
    trial = Trial(None, surv(rng.integers(6, size=50), rng.random(50) < 0.6), np.arange(50) % 2)
    predicted = rng.integers(4, size=50)
    expected = _concordance_by_pairs(trial.outcome, predicted)
    assert concordance(trial.outcome, predicted) == pytest.approx(expected)
    with pytest.raises(InputError, match="outlived"):
        concordance(trial.outcome[~trial.outcome.event], predicted[~trial.outcome.event])


def test_warnings_share_a_base_and_keep_their_old_ones():
    classes = [getattr(survnb, name) for name in survnb.__all__ if name.endswith("Warning")]
    assert len(classes) > 8 and all(issubclass(c, survnb.SurvnbWarning) for c in classes)
    assert issubclass(survnb.SurvnbWarning, UserWarning)
    assert issubclass(survnb.SeparationWarning, ConvergenceWarning)
    assert issubclass(survnb.NoEstimateWarning, RuntimeWarning)

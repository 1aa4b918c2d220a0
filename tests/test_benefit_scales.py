"""Benefit scores on a whole trial: scales, horizons, clusters, searches and released helpers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survnb
from survnb import (
    FullRegression,
    InputError,
    ModifiedCovariates,
    Trial,
    screen_interactions,
    simulate_benefit,
    surv,
    treatment_effect,
    validate_score,
)
from survnb.benefit.groups import ScoreGroups
from survnb.effects.means import MeanDifference
from survnb.report.benefit import benefit_section
from survnb.report.sections import Settings


def quick(**settings):
    return ModifiedCovariates(**{"cv": 3, "random_state": 0, **settings})


def simulated(kind="continuous", seed=0, **known):
    return Trial(*simulate_benefit(kind, 1, n=240, p=10, random_state=seed)[:3], **known)


def timed(competing=False, n=600, seed=0):
    """The treatment puts off the event when x0 is high, and hastens it when x0 is low."""
    rng = np.random.default_rng(seed)
    X, arm = rng.normal(size=(n, 3)), rng.integers(2, size=n)
    times = rng.exponential(size=(3, n)) * [np.exp(1.5 * (arm - 0.5) * X[:, 0]), [4] * n, [4] * n]
    status = np.array([1, 2, 0])[times.argmin(axis=0)]
    y = surv(times.min(axis=0), status, 1, competing=2 if competing else None)
    return Trial(X, y, arm, time_unit="years", event_names=("relapse", "death"))


def clustered(count=20):
    rng = np.random.default_rng(0)
    clinic = np.repeat(np.arange(count), np.arange(count) + 10)
    X, arm = rng.normal(size=(len(clinic), 3)), clinic % 2
    y = 2 * arm * X[:, 0] + rng.normal(size=count)[clinic] + rng.normal(size=len(clinic))
    return Trial(X, y, arm, clusters=clinic)


class First(BaseEstimator):
    """The first covariate, as a score."""

    def fit(self, X, y, treatment):
        return self

    def predict(self, X):
        return np.asarray(X)[:, 0]


def test_a_trial_is_used_whole_and_an_argument_overrules_it():
    site = np.arange(240) % 7
    trial = simulated(higher_is_better=False, strata=site, arms=("placebo", "drug"))
    data, options = (trial.X, trial.y, trial.treatment), {"n_splits": 1, "random_state": 0}
    score = quick().fit(trial).predict(trial)
    assert np.allclose(
        score, quick(higher_is_better=False).fit(*data, strata=site).predict(data[0])
    )
    assert np.allclose(score, -quick(higher_is_better=True).fit(trial).predict(trial))
    assert not np.allclose(score, quick().fit(trial, propensity=0.5).predict(trial))

    whole = validate_score(quick(), trial, **options)
    loose = validate_score(quick(), *data, strata=site, higher_is_better=False, **options)
    assert np.allclose(whole.held_out[0].score, loose.held_out[0].score)
    assert whole.pvalue == loose.pvalue
    assert [text.get_text() for text in whole.plot().get_legend().texts] == ["placebo", "drug"]
    screen = screen_interactions(trial, random_state=0)
    assert screen.equals(screen_interactions(*data, strata=site, random_state=0))


def test_a_second_trial_must_share_the_direction_of_the_fit():
    model = quick().fit(simulated(higher_is_better=False))
    second = simulated(seed=1, higher_is_better=False)
    for data in [(second,), (second.X, second.y, second.treatment)]:
        assert validate_score(model, *data, refit=False, random_state=0).validated
    with pytest.raises(InputError, match="higher_is_better=False"):
        validate_score(model, simulated(seed=1), refit=False)


@pytest.mark.parametrize(
    ("scale", "competing", "tau"),
    [
        ("rmst difference", False, 1),
        ("survival difference", False, 1),
        ("incidence difference", True, 1),
        ("hazard ratio", True, None),
    ],
)
def test_each_timed_scale_finds_the_modifier(scale, competing, tau):
    trial = timed(competing)
    model = quick(scale=scale, tau=tau).fit(trial)
    assert model.coef_[0] > 0 and (model.scale_, model.tau_) == (scale, tau)
    result = validate_score(model, timed(competing, seed=1), refit=False, random_state=0)
    assert result.validated and (result.scale, result.tau) == (scale, tau)
    assert ("for relapse" in result.headline()) == competing
    assert result.plot().has_data() and result.plot_effects().has_data()
    screen = screen_interactions(trial, scale=scale, tau=tau, random_state=0)
    assert screen["pvalue"].idxmin() == "x0" and screen.loc["x0", "discovered"]


def test_without_censoring_months_gained_are_a_mean_difference():
    trial = timed()
    complete = replace(trial, y=surv(trial.y["time"], np.ones(600)))
    capped = replace(trial, y=np.minimum(trial.y["time"], 1))
    gained = quick(scale="rmst difference", tau=1, augment=False, lam=0.01).fit(complete)
    assert np.allclose(gained.coef_, quick(augment=False, lam=0.01).fit(capped).coef_, atol=1e-6)


def test_held_out_pseudo_values_come_from_the_held_out_patients_alone():
    trial, options = timed(), {"scale": "rmst difference", "tau": 1, "adjust": False}
    result = validate_score(First(), trial, n_splits=1, random_state=0, **options)
    half = trial[trial.X["x0"].isin(result.held_out[0].score)]
    assert len(half) == 300
    assert np.isclose(
        validate_score(First(), half, refit=False, **options).pvalue, result.pvalue, atol=0
    )
    effect = treatment_effect(half, scale="rmst difference", tau=1)
    assert np.isclose(result.summary().loc["all patients", "estimate"], effect.estimate)


def test_every_split_reaches_a_late_horizon_or_it_is_refused():
    trial = timed()
    ends = np.array([np.sort(trial.y["time"][trial.treatment == arm])[:-5:-1] for arm in (0, 1)])
    late, too_late = ends.min(axis=0)[[3, 1]]
    model = quick(scale="survival difference", lam=0.01)
    result = validate_score(model, trial, tau=late, adjust=False, random_state=0)
    assert result.splits["estimate"].notna().all()
    with pytest.raises(InputError, match="under observation at `tau`.*earlier `tau`"):
        validate_score(model, trial, tau=too_late)
    with pytest.raises(InputError, match="largest usable"):
        quick(scale="rmst difference", tau=99).fit(trial)


def test_the_call_overrules_the_scale_of_the_model():
    options = {"n_splits": 1, "random_state": 0, "adjust": False}
    months = quick(scale="rmst difference", tau=1)
    for model, call, same in [
        (quick(), {"scale": "rmst difference", "tau": 1}, months),
        (months, {"scale": "hazard ratio"}, quick()),
        (months, {"scale": "survival difference"}, quick(scale="survival difference", tau=1)),
    ]:
        first = validate_score(model, timed(), **call, **options)
        assert first.pvalue == validate_score(same, timed(), **options).pvalue


def test_a_half_may_lack_the_only_outcome_that_is_not_zero_or_one():
    trial = simulated("binary")
    rare = replace(trial, y=np.r_[2, trial.y[1:]])
    assert validate_score(quick(lam=0.02), rare, random_state=0).scale == "mean difference"


def test_the_curves_of_a_competing_event_are_incidences():
    trial = timed(competing=True)
    lines = ScoreGroups(trial, np.zeros(600)).plot().lines
    control, treated = (line.get_ydata()[line.get_xdata() <= 1][-1] for line in lines[:2])
    assert np.isclose(treated - control, treatment_effect(trial, tau=1).estimate)


def test_relative_risk_is_the_risk_ratio():
    trial = simulated("binary")
    old, new = quick(relative_risk=True).fit(trial), quick(scale="risk ratio").fit(trial)
    assert np.array_equal(old.predict_effect(trial), new.predict_effect(trial))
    with pytest.raises(InputError, match="different scales"):
        quick(relative_risk=True, scale="risk difference").fit(trial)


def test_a_scale_that_cannot_be_scored_is_refused_with_another_way():
    trial, numbers = simulated("binary"), np.arange(240) % 4
    graded = replace(trial, y=survnb.grades(numbers))
    for unfit, scale, words in [
        (trial, "odds ratio", "odds ratio.*'risk difference'"),
        (graded, None, "odds ratio.*'mean difference'"),
        (replace(trial, y=survnb.counts(numbers)), None, "rate ratio.*heterogeneity_test"),
    ]:
        with pytest.raises(InputError, match=words):
            quick(scale=scale).fit(unfit)
        with pytest.raises(InputError, match=words):
            validate_score(quick(), unfit, scale=scale)
        with pytest.raises(InputError, match=words):
            screen_interactions(unfit, scale=scale)
        section = benefit_section(unfit, Settings(seed=0, scale=scale), {})
        assert "cannot estimate the" in section.data["skipped"]
    assert quick(scale="mean difference").fit(graded).scale_ == "mean difference"


def test_a_scale_from_outside_the_package_can_be_scored():
    class Doubled(MeanDifference):
        name = "doubled difference"

        def response(self, trial):
            return 2 * trial.y

    trial = simulated()
    effects = [quick(scale=s).fit(trial).predict_effect(trial) for s in (None, Doubled())]
    assert np.allclose(2 * effects[0], effects[1], atol=1e-4)
    assert validate_score(quick(scale=Doubled()), trial, n_splits=1).scale == Doubled.name


def test_clusters_stay_whole_in_folds_and_splits():
    trial = clustered()
    folds = pd.Series(quick().fit(trial).cv_.folds)
    assert (folds.groupby(trial.clusters).nunique() == 1).all()
    result = validate_score(quick(), trial, n_splits=3, random_state=0)
    for part in result.held_out:
        sizes = part.arms.clusters.value_counts()
        assert len(sizes) == 10 and (sizes == sizes.index + 10).all()
    assert result.validated and result.plot().has_data()
    with pytest.raises(InputError, match="5 clusters, and this analysis needs at least 6"):
        validate_score(quick(), clustered(10))


@pytest.mark.parametrize("kind", ["continuous", "binary", "censored"])
def test_copies_of_a_patient_are_no_more_evidence_than_the_patient(kind):
    trial = simulated(kind)
    rows = np.repeat(np.arange(240), 4)
    copies = Trial(trial.X.to_numpy()[rows], trial.y[rows], trial.treatment[rows], clusters=rows)
    once, often = (validate_score(First(), t, refit=False, adjust=False) for t in (trial, copies))
    assert 0.8 < often.splits["se"][0] / once.splits["se"][0] < 1.1  # ignoring clusters gives 0.5
    assert np.allclose(often.summary()["se"], once.summary()["se"], rtol=0.15)


@pytest.mark.parametrize("kind", ["continuous", "binary", "censored"])
@pytest.mark.parametrize("make", [quick, FullRegression])
def test_searches_run_unaided_and_prefer_a_score_to_none(kind, make):
    trial = simulated(kind)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(make(), {"lam": [10, 0.03]}, cv=2, error_score="raise")
        search.fit(trial.X, trial.y, treatment=trial.treatment)
        piped = make_pipeline(StandardScaler(), make(lam=0.03, higher_is_better=False))
        scores = cross_val_score(
            piped, trial.X, trial.y, params={"treatment": trial.treatment}, cv=2
        )
    assert search.best_params_ == {"lam": 0.03} and search.cv_results_["mean_test_score"][0] == 0
    assert (scores > 0).all()
    assert search.best_estimator_.feature_names_in_.tolist() == list(trial.X)
    assert search.n_features_in_ == 10


def test_the_report_names_the_event_and_its_script_repeats_it():
    trial = timed(competing=True)
    section = benefit_section(trial, Settings(seed=0, tau=1), {})
    assert "incidence difference at 1 years for relapse" in section.finding
    assert "for death" in section.finding and "for either" in section.finding
    names = {"survnb": survnb, "trial": trial}
    exec(section.code, names)
    assert names["validation"].pvalue == section.data["pvalue"] and section.data["tau"] == 1


def test_the_released_helpers_agree_with_their_heirs():
    from survnb.benefit.arms import check_arms, check_enough
    from survnb.benefit.groups import group_effect
    from survnb.benefit.working_models import modify, natural_effect, working_loss
    from survnb.penalized.path import fit_path

    trial = simulated("binary")
    _, arms = check_arms(trial.X, trial.y, trial.treatment, relative_risk=True)
    ratio = treatment_effect(trial, scale="risk ratio").estimate
    columns = modify(np.empty((240, 0)), arms.treatment)
    path = fit_path(columns, working_loss(arms), lams=[0.0], intercept=False)
    assert np.isclose(natural_effect(path.coefs[0, 0], arms.scale), ratio, atol=1e-4)
    assert np.isclose(group_effect(arms).estimate, ratio)
    assert ScoreGroups(arms[:100], np.zeros(100)).summary()["scale"].tolist() == ["risk ratio"]
    with pytest.raises(InputError, match="at least 500"):
        check_enough(arms, 500)

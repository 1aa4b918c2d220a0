"""Properties and bad input of the benefit score, its validation and the screen."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import BaseEstimator, clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from survnb import (
    FullRegression,
    InputError,
    ModifiedCovariates,
    load_trial,
    screen_interactions,
    simulate_benefit,
    simulate_constant_effect,
    surv,
    validate_score,
)

KINDS = ["continuous", "binary", "censored"]


def trial(kind="continuous", n=240, seed=0):
    return simulate_benefit(kind, 1, n=n, p=10, allocation=0.6, random_state=seed)[:3]


def quick(**settings):
    return ModifiedCovariates(**{"cv": 3, "random_state": 0, **settings})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [quick(), FullRegression(cv=3, random_state=0)])
def test_a_larger_score_means_more_benefit(kind, model):
    X, y, treatment, benefit = simulate_benefit(kind, 1, n=500, p=10, random_state=0)
    score = clone(model).fit(X, y, treatment).predict(X)
    assert np.corrcoef(score, benefit)[0, 1] > 0.5
    reverse = clone(model).set_params(higher_is_better=False).fit(X, y, treatment)
    assert np.allclose(reverse.predict(X), -score)
    assert np.array_equal(reverse.recommend(X), score < 0)


@pytest.mark.parametrize("kind", KINDS)
def test_swapping_arms_flips_the_score_and_order_is_irrelevant(kind):
    X, y, treatment = trial(kind)
    model, order = quick(augment=False, lam=0.01), np.random.default_rng(0).permutation(len(X))
    score = model.fit(X, y, treatment).predict(X)
    assert np.allclose(model.fit(X, y, 1 - treatment).predict(X), -score, atol=1e-4)
    assert np.allclose(model.fit(X[order], y[order], treatment[order]).predict(X), score, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_units_change_nothing_and_inputs_are_untouched(kind):
    X, y, treatment = trial(kind)
    kept = [a.copy() for a in (X, y, treatment)]
    far = 1e6 + 1e3 * X
    rescaled = {"continuous": lambda: 1e6 + 60 * y, "binary": lambda: y}.get(
        kind, lambda: surv(86_400 * y["time"], y["event"])
    )()
    unit = 60 if kind == "continuous" else 1
    score = quick().fit(X, y, treatment).predict(X)
    assert np.allclose(quick().fit(far, rescaled, treatment).predict(far) / unit, score, atol=1e-3)
    first, second = (
        screen_interactions(*data, treatment, random_state=0) for data in [(X, y), (far, rescaled)]
    )
    assert np.allclose(first["pvalue"], second["pvalue"], atol=1e-4)
    assert all(map(np.array_equal, kept, (X, y, treatment)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("better", [True, False])
def test_a_threshold_is_on_the_natural_scale(kind, better):
    X, y, treatment = trial(kind)
    model = quick(higher_is_better=better).fit(X, y, treatment)
    score, cut = model.predict(X), np.median(model.predict_effect(X))
    assert np.array_equal(model.recommend(X, cut), score > np.median(score))


def test_known_propensities_remove_confounding():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 3))
    chance = np.where(X[:, 0] > 0, 0.8, 0.3)
    y, treatment = simulate_constant_effect(X, "mean difference", allocation=chance, random_state=0)
    model = quick(augment=False, lam=0)
    assert abs(model.fit(X, y, treatment).intercept_ - 1) > 1
    assert abs(model.fit(X, y, treatment, chance).intercept_ - 1) < 0.2  # its error is 0.055
    y = y + 2 * np.abs(X[:, 0])
    pvalues = [
        screen_interactions(X, y, treatment, propensity=given, random_state=0).loc["x0", "pvalue"]
        for given in (None, chance)
    ]
    assert pvalues[0] < 1e-6 and pvalues[1] > 0.001


def test_strata_set_the_chance_of_treatment():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 3))
    site = np.digitize(X[:, 0], [-0.7, 0.7])
    treatment = rng.random(4000) < np.array([0.2, 0.8, 0.8])[site]
    y = treatment + 3 * (site == 0) + rng.normal(size=4000)
    for strata, fooled in [(None, True), (site, False)]:
        options = {"strata": strata, "random_state": 0}
        result = validate_score(Fixed(), X, y, treatment, refit=False, adjust=False, **options)
        assert result.validated == fooled
    assert not screen_interactions(X, y, treatment, **options)["discovered"].any()

    site[np.flatnonzero(treatment)[:5]] = 3
    with pytest.warns(UserWarning, match="leaves out 5 patients"):
        score = quick().fit(X, y, treatment, strata=site).predict(X)
    kept = [column[site < 3] for column in (X, y, treatment, site)]
    assert np.allclose(quick().fit(*kept[:3], strata=kept[3]).predict(X), score)
    for refit in (True, False):
        with pytest.warns(UserWarning, match="leaves out 5 patients"):
            model = quick() if refit else Fixed()
            result = validate_score(model, X, y, treatment, n_splits=1, refit=refit, **options)
        assert abs(len(result.held_out[0].score) - 3995 / (1 + refit)) < 1
    with pytest.raises(InputError, match="No stratum holds both arms"):
        quick().fit(X, y, treatment, strata=treatment)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "regressor", [ExtraTreesRegressor(5), KNeighborsRegressor(), make_pipeline(DummyRegressor())]
)
def test_any_regressor_can_be_the_main_effect(kind, regressor):
    X, y, treatment = trial(kind)
    first, second = (quick(main_effect=regressor).fit(X, y, treatment) for _ in range(2))
    assert first.coef_.any() and np.array_equal(first.coef_, second.coef_)
    assert not np.array_equal(first.coef_, quick().fit(X, y, treatment).coef_)


def test_scikit_learn_conventions():
    colon = load_trial("colon").fill_missing()
    model = quick(lam=0.005)
    with pytest.raises(NotFittedError):
        model.predict(colon.X)
    score = model.fit(colon.X, colon.y, colon.treatment).predict(colon.X)
    assert "sex=male" in model.selected_ and model.converged_
    assert np.allclose(pickle.loads(pickle.dumps(model)).predict(colon.X.iloc[:, ::-1]), score)
    X, y, treatment = trial("censored")
    pipeline = make_pipeline(SplineTransformer(n_knots=3), quick())
    named = clone(pipeline).fit(X, y, modifiedcovariates__treatment=treatment).predict(X)
    with sklearn.config_context(enable_metadata_routing=True):
        assert np.allclose(pipeline.fit(X, y, treatment=treatment).predict(X), named)


def test_a_rare_trait_does_not_stop_the_risk_ratio_score():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X, y = np.c_[rng.normal(size=60), np.arange(60) < 3], rng.random(60) < 0.5
        model = ModifiedCovariates(relative_risk=True, random_state=0).fit(X, y, np.arange(60) % 2)
        assert np.isfinite(model.predict_effect(X)).all()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"penalty": "ridge"}, "lasso"),
        ({"lam": -1}, "`lam`"),
        ({"cv": 1}, "`cv`"),
        ({"rule": "best"}, "1se"),
        ({"augment": "yes"}, "`augment`"),
        ({"cross_fit": "no"}, "`cross_fit`"),
        ({"penalize_overall": "no"}, "`penalize_overall`"),
        ({"relative_risk": True}, "0/1 outcome"),
        ({"main_effect": LogisticRegression()}, "regressor"),
        ({"main_effect": DummyRegressor(), "augment": False}, "augment=True"),
        ({"higher_is_better": "no"}, "higher_is_better"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(InputError, match=words):
        quick(**settings).fit(*trial())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [ModifiedCovariates, FullRegression])
def test_only_the_printed_penalty_shrinks_the_overall_effect(kind, model):
    ours, printed = (
        model(lam=10, cv=3, random_state=0, penalize_overall=choice).fit(*trial(kind))
        for choice in (False, True)
    )
    assert ours.intercept_ != 0 and printed.intercept_ == 0


def test_without_cross_fitting_the_main_effect_has_seen_every_outcome():
    memory = KNeighborsRegressor(1)  # in sample it predicts the outcome, and leaves nothing
    assert not quick(lam=0, main_effect=memory, cross_fit=False).fit(*trial()).coef_.any()
    assert quick(lam=0, main_effect=memory).fit(*trial()).coef_.all()


def test_an_unknown_coding_is_refused():
    with pytest.raises(InputError, match="indicator"):
        FullRegression(coding="dummy").fit(*trial())


def test_bad_data():
    X, y, treatment = trial()
    gappy = np.where(np.eye(*X.shape), np.nan, X)
    for call in (
        quick().fit,
        screen_interactions,
        lambda *a, **k: validate_score(quick(), *a, **k),
    ):
        for data, options, words in [
            ((gappy, y, treatment), {}, "fill_missing"),
            ((X, y, treatment + 1), {}, "holds 1, 2"),
            ((X, y, None), {}, "`treatment` is missing"),
            ((X[:, :0], y, treatment), {}, "no columns"),
            ((X, y, treatment), {"propensity": 1.0}, "between 0 and 1"),
            ((X, y, treatment), {"propensity": [0.5, 0.5]}, "lengths differ"),
            ((X, surv(np.exp(y), treatment), treatment), {}, "control arm has 0 events"),
        ]:
            with pytest.raises(InputError, match=words):
                call(*data, **options)
    with pytest.raises(InputError, match="collinear"):
        quick(lam=0).fit(np.c_[X, X[:, 0]], y, treatment)
    with pytest.raises(InputError, match="no minimum"):
        quick(lam=1e-4).fit(*simulate_benefit("binary", p=300, random_state=0)[:3])
    with pytest.raises(InputError, match="possible hazard ratio"):
        quick().fit(*trial("censored")).recommend(X, -0.2)


@pytest.mark.parametrize("kind", KINDS)
def test_validation_finds_a_real_score_in_either_direction(kind):
    data, model = trial(kind, 500), ModifiedCovariates(cv=3)
    result = validate_score(model, *data, n_splits=3, random_state=0)
    assert result.pvalue < 0.01 and result.scale in repr(result)
    assert not hasattr(model, "coef_") and model.random_state is None
    reverse = validate_score(
        model, *data, n_splits=3, random_state=0, higher_is_better=False, n_jobs=2
    )
    assert np.allclose(reverse.splits, result.splits) and model.higher_is_better is None
    low, high = (r.summary()["estimate"] for r in (result, reverse))
    assert np.isclose(low["low score"], high["high score"])
    assert result.plot().has_data() and result.plot_effects().has_data()


class Fixed(BaseEstimator):
    """A score that needs no fitting: one covariate, times a sign."""

    def __init__(self, sign=1):
        self.sign = sign

    def fit(self, X, y, treatment):
        return self

    def predict(self, X):
        return self.sign * np.asarray(X)[:, 0]


def test_a_score_that_points_the_wrong_way_or_nowhere_fails():
    right, wrong, flat = (
        validate_score(Fixed(sign), *trial(n=500), n_splits=1, random_state=0)
        for sign in (1, -1, 0)
    )
    assert right.validated and np.isclose(wrong.pvalue, 1 - right.pvalue) and flat.pvalue == 1
    assert list(flat.summary().index) == ["all patients"] and flat.plot().has_data()


def test_held_out_patients_are_never_fitted():
    class Spy(Fixed):
        def fit(self, X, y, treatment):
            self.seen = set(X.iloc[:, 0])
            return self

        def predict(self, X):
            assert len(self.seen) == 180 and self.seen.isdisjoint(X.iloc[:, 0])
            return super().predict(X)

    result = validate_score(Spy(), *trial(), test_size=0.25, random_state=0)
    assert [len(part.score) for part in result.held_out] == [60] * 11


def test_validation_copes_with_rare_levels_and_pipelines_that_impute():
    X, y, treatment = trial(n=400)
    frame = pd.DataFrame(X).assign(site=["tiny"] + ["a", "b", "c"] * 133)
    result = validate_score(quick(), frame, y, treatment, n_splits=5, random_state=0)
    assert result.validated and "site=tiny" in result.selection
    X[::7, 1] = np.nan
    pipeline = make_pipeline(SimpleImputer(), quick())
    assert validate_score(pipeline, X, y, treatment, n_splits=3, random_state=0).validated


def test_a_second_trial_must_be_new():
    X, y, treatment = trial()
    pipeline = make_pipeline(SplineTransformer(), quick())
    pipeline.fit(X, y, modifiedcovariates__treatment=treatment)
    assert validate_score(pipeline, *trial(seed=1), refit=False, random_state=0).validated
    with pytest.raises(InputError, match="fitted on 100 of these 100"):
        validate_score(pipeline, X[:100], y[:100], treatment[:100], refit=False)
    with pytest.raises(InputError, match="higher_is_better=True"):
        validate_score(pipeline, *trial(seed=1), refit=False, higher_is_better=False)
    with pytest.raises(InputError, match="benefit model"):
        validate_score(DummyRegressor(), X, y, treatment)
    with pytest.raises(InputError, match="not been fitted"):
        validate_score(quick(), X, y, treatment, refit=False)

    # With coarse data, new patients often equal old ones. That is no reason to refuse them.
    old, new = ((X[:, :2] > 0, y, t) for X, y, t in (trial("binary", seed=s) for s in (0, 1)))
    assert validate_score(quick(lam=0).fit(*old), *new, refit=False, random_state=0).pvalue < 1


def test_a_risk_ratio_score_is_validated_as_a_ratio():
    X = np.random.default_rng(0).normal(size=(3000, 3))
    y, treatment = simulate_constant_effect(X, "risk difference", random_state=0)
    result = validate_score(quick(relative_risk=True), X, y, treatment, n_splits=3, random_state=0)
    table = result.summary()
    assert result.validated and set(table["scale"]) == {"risk ratio"}
    assert table.loc["high score", "estimate"] > table.loc["low score", "upper"]


def test_screen_has_a_row_a_covariate():
    rng = np.random.default_rng(0)
    site, treatment = rng.choice(list("abcd"), 400), rng.integers(2, size=400)
    X = pd.DataFrame({"site": site, "flat": 1.0, "lone": np.arange(400) == 0})
    y = 2 * treatment * (site == "a") + rng.normal(size=400)
    screen = screen_interactions(X, y, treatment, random_state=0)
    assert screen["contrast"].tolist() == ["a against the rest", "not testable", "not testable"]
    assert screen["discovered"].tolist() == [True, False, False]
    assert screen.loc["site", "lower"] < 2 < screen.loc["site", "upper"]


@pytest.mark.parametrize("model", [quick(), FullRegression(cv=3, random_state=0)])
def test_a_constant_column_is_named_and_changes_nothing(model):
    X, y, treatment = trial()
    with pytest.warns(UserWarning, match="'x10': constant for all patients") as caught:
        padded = clone(model).fit(np.c_[X, np.full(len(X), 0.1)], y, treatment)
    assert caught[0].filename == __file__
    assert np.allclose(padded.coef_, np.r_[clone(model).fit(X, y, treatment).coef_, 0], atol=1e-4)


def test_validation_names_a_constant_column_once_and_not_a_rare_trait():
    X, y, treatment = trial()
    table = pd.DataFrame(X).assign(rare=np.arange(len(X)) == 0, site=1.0)
    with pytest.warns(UserWarning) as caught:
        validate_score(quick(), table, y, treatment, random_state=0, n_jobs=2)
    assert [str(warning.message).split(":")[0] for warning in caught] == ["'site'"]

"""Every scale serves every method, a trial is taken whole, and a new scale needs no help."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold, cross_val_score

from survnb import (
    CoxPH,
    InputError,
    Scale,
    Trial,
    best_subgroup,
    heterogeneity_test,
    load_trial,
    omnibus_test,
    treatment_effect,
)
from survnb.effects.influence import Estimate
from survnb.omnibus.scale_studies import CASES, SETTINGS, scale_trial

QUICK = {"n_resamples": 199, "random_state": 0}
EVERY_SETTING = pytest.mark.parametrize(
    ("case", "design"),
    [(s["case"], s["design"]) for s in SETTINGS if s["design"] != "treated leave"],
)


class GeometricMeanRatio(Scale):
    """A scale that the package does not have."""

    name, kinds, is_ratio = "geometric mean ratio", ("continuous",), True

    def estimate(self, trial):
        logs, arm = np.log(trial.y), trial.treatment
        sizes = np.bincount(arm)
        means = np.bincount(arm, logs) / sizes
        return Estimate(means[1] - means[0], (2 * arm - 1) * (logs - means[arm]) / sizes[arm])


def titres(ratio_in_men, ratio_in_women):
    rng, n = np.random.default_rng(0), 800
    X = pd.DataFrame({"male": rng.integers(2, size=n), "before": rng.normal(size=n)})
    arm = np.arange(n) % 2
    ratio = np.where(X["male"], ratio_in_men, ratio_in_women)
    return Trial(X, rng.lognormal(X["before"], 0.5) * ratio**arm, arm)


def test_a_scale_defined_outside_the_package_serves_every_method():
    scale, alike, unlike = GeometricMeanRatio(), titres(2, 2), titres(3, 1)
    effect, of_logs = (
        treatment_effect(alike, scale=scale),
        treatment_effect(replace(alike, y=np.log(alike.y))),
    )
    assert [effect.estimate, effect.lower] == pytest.approx(
        np.exp([of_logs.estimate, of_logs.lower])
    )
    adjusted = treatment_effect(alike, scale=scale, adjust="before")
    assert adjusted.lower < 2 < adjusted.upper and adjusted.se < 0.6 * effect.se

    assert heterogeneity_test(alike, **QUICK).pvalue < 0.05  # as a difference, it varies
    assert heterogeneity_test(alike, scale=scale, **QUICK).pvalue > 0.05
    differs = heterogeneity_test(unlike, scale=scale, **QUICK)
    assert differs.pvalue < 0.05 and differs.split == ("male = 1", "male = 0")
    assert differs.contrast == "ratio of geometric mean ratios"

    best = best_subgroup(unlike, scale=scale, **QUICK)
    assert best.best == "male = 1" and 1 < best.bound < best.estimate <= best.observed.estimate


def test_a_trial_brings_its_direction_and_strata_and_an_argument_overrules_them():
    indo = load_trial("indo_rct")
    indo = replace(indo, strata=indo.X[["site"]])
    parts = indo.X, indo.y, indo.treatment
    for method in (omnibus_test, heterogeneity_test, best_subgroup):
        whole = method(indo, **QUICK).summary()
        assert whole.equals(
            method(*parts, strata="site", higher_is_better=False, **QUICK).summary()
        )
        overruled = method(indo, strata=[], higher_is_better=True, **QUICK).summary()
        assert overruled.equals(method(*parts, **QUICK).summary()) and not overruled.equals(whole)
    assert treatment_effect(indo) == treatment_effect(*parts[1:], strata=indo.strata)


def test_a_trial_that_was_changed_in_place_is_read_afresh():
    trial = load_trial("veteran")
    before = treatment_effect(trial).estimate
    trial.treatment[:] = 1 - trial.treatment
    assert treatment_effect(trial).estimate == pytest.approx(1 / before)


def planted(case, design, benefit="everyone"):
    trial = scale_trial(np.random.default_rng(0), case, design, benefit, copies=2)
    return trial, {"scale": CASES[case].scale, "tau": CASES[case].tau}


def as_difference(effect):
    return np.log(effect.estimate) if "ratio" in effect.scale else effect.estimate


@EVERY_SETTING
def test_swapping_the_arms_turns_the_effect_round_and_shuffling_rows_changes_nothing(case, design):
    trial, options = planted(case, design)
    for adjust in (None, ["nodes", "age"]):
        effect = treatment_effect(trial, adjust=adjust, **options)
        swapped = treatment_effect(trial, 1 - trial.treatment, adjust=adjust, **options)
        rows = np.random.default_rng(0).permutation(len(trial))
        shuffled = treatment_effect(trial[rows], adjust=adjust, **options)
        assert as_difference(swapped) == pytest.approx(-as_difference(effect))
        assert [swapped.se, shuffled.se] == pytest.approx([effect.se] * 2)
        assert shuffled.estimate == pytest.approx(effect.estimate)


@EVERY_SETTING
def test_the_searches_find_the_men_and_agree_on_the_direction(case, design):
    trial, options = planted(case, design, "men")
    options |= QUICK | {
        "subgroups": pd.DataFrame({"men": trial.X["sex"] == 1, "old": trial.X["age"] > 60})
    }
    omnibus, best = omnibus_test(trial, **options), best_subgroup(trial, **options)
    assert omnibus.best == best.best == "men" and omnibus.pvalue <= 0.05 and best.shows_benefit
    assert omnibus.summary().loc["men", "estimate"] == best.observed.estimate
    assert heterogeneity_test(trial, **options).summary().loc["men", "statistic"] > 2


@pytest.mark.parametrize("case", CASES)
def test_strata_remove_the_bias_of_uneven_allocation(case):
    trial, options = planted(case, "controls leave", "nobody")
    ill = trial.X["nodes"].to_numpy() > 2
    kept = (trial.treatment == ill) | (np.arange(len(trial)) % 4 == 0)
    trial = replace(trial[kept], strata=ill[kept])
    assert treatment_effect(trial, strata=[], **options).pvalue < 0.05
    for adjust in (None, ["age"]):
        effect = treatment_effect(trial, adjust=adjust, **options)
        assert abs(as_difference(effect)) < 3 * effect.se


@pytest.mark.parametrize("case", CASES)
def test_copying_every_patient_into_a_cluster_adds_no_evidence(case):
    trial, options = planted(case, "controls leave")
    rows = np.repeat(np.arange(len(trial)), 4)
    copies = Trial(None, trial.y[rows], trial.treatment[rows], clusters=rows)
    single, clustered = (treatment_effect(each, **options) for each in (trial, copies))
    assert clustered.se == pytest.approx(single.se, rel=0.05)


@pytest.mark.parametrize("scale", ["risk ratio", "odds ratio"])
def test_a_subgroup_with_no_event_among_the_treated_is_not_passed_over(scale):
    male, arm = np.arange(600) // 300, np.arange(600) % 2
    y = (np.arange(600) % 5 < 2) & ~((male == 1) & (arm == 1))
    trial = Trial(pd.DataFrame({"male": male}), y, arm, higher_is_better=False)
    assert heterogeneity_test(trial, scale=scale, **QUICK).pvalue <= 0.05
    best = best_subgroup(trial, scale=scale, **QUICK)
    assert best.observed.estimate == 0 and best.observed.pvalue < 1e-6 and 0 < best.bound < 1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("indo_rct", {"scale": "hazard ratio"}, "'risk difference', 'risk ratio', 'odds ratio'"),
        ("cgd", {"scale": "mean difference"}, "Use one of 'rate ratio'"),
        ("colon", {"scale": 3}, "Use one of 'hazard ratio'"),
        ("colon", {"scale": "rmst difference", "tau": 9000}, "beyond the follow-up"),
        ("colon", {"tau": 365}, "the hazard ratio has none"),
        ("colon", {"adjust": ["agee"]}, "Did you mean 'age'"),
        ("colon", {"clusters": "sex"}, "in both arms"),
        ("veteran", {"clusters": np.r_[[0] * 69, [1] * 34, [2] * 34]}, "too few clusters"),
    ],
)
def test_bad_input_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        treatment_effect(load_trial(name), **options)


def test_a_copy_of_the_arm_cannot_be_adjusted_for():
    colon = load_trial("colon")
    with pytest.raises(InputError, match="'dose' is collinear with 'the treatment'"):
        treatment_effect(replace(colon, X=colon.X.assign(dose=5 * colon.treatment)), adjust="dose")


@pytest.mark.parametrize("case", ["incidence", "rate", "mean"])
def test_the_bootstrap_refuses_what_it_cannot_respect(case):
    trial, _ = planted(case, "20 clusters" if case == "mean" else "controls leave")
    with pytest.raises(InputError, match="Use method='permutation'"):
        omnibus_test(trial, method="bootstrap", **QUICK)


def test_scikit_learn_can_split_a_whole_trial():
    scores = cross_val_score(
        CoxPH(), load_trial("veteran"), cv=KFold(3, shuffle=True, random_state=0)
    )
    assert len(scores) == 3 and scores.min() > 0.6

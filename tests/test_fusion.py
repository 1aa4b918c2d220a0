"""ConcaveFusion and its report section: solutions, invariances and awkward input."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import survnb
from survnb import ConcaveFusion, InputError, Trial, load_trial, simulate_hidden_groups, surv
from survnb.report.fusion import fusion_section
from survnb.report.sections import Settings

DOSE = simulate_hidden_groups("example 1, case 2", 100, random_state=0)
ARMS = simulate_hidden_groups("responders", 150, random_state=0)


def fit(*data, **settings):
    return ConcaveFusion(random_state=0, **settings).fit(*data)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("start", ["mixture", "ridge"])
@pytest.mark.parametrize("penalty", ["mcp", "scad"])
@pytest.mark.parametrize("scenario", ["example 1, case 3", "responders"])
def test_result_is_a_local_minimum(scenario, penalty, start, center):
    trial = simulate_hidden_groups(scenario, 80, censoring=0, error_mean=0, random_state=1)
    model = fit(*trial[:3], penalty=penalty, start=start, center=center)
    dose, labels = trial.treatment, model.labels_
    e = np.log(trial.y["time"]) - model.intercept_ - trial.X.to_numpy() @ model.coef_
    e -= dose * model.effects_[labels, 0]
    unit = np.sqrt(np.mean(dose[dose != 0] ** 2))
    assert model.converged_ and model.n_groups_ > 1
    assert pdist(model.effects_ * unit).min() > 3 * model.lam_
    assert np.allclose([*(e @ trial.X), *np.bincount(labels, e * dose)], 0, atol=0.02)
    assert abs(e.mean()) < 1e-3 if center else model.intercept_ == 0
    for group in range(model.n_groups_):  # no set of patients pulls harder than its pairs hold
        pull = np.cumsum(np.sort((e * dose / unit)[labels == group])[::-1])
        k = np.arange(1, len(pull) + 1)
        assert (pull <= model.lam_ * k * (len(pull) - k) + 0.02).all()


@pytest.mark.parametrize("lam", [0.003, 0.01, 1.0])
def test_lasso_converges_under_censoring(lam):
    model = fit(*DOSE[:3], penalty="lasso", lams=[lam])
    assert model.converged_ and (model.n_groups_ == 1) == (lam == 1)


def test_one_group_is_buckley_james():
    colon = load_trial("colon").fill_missing()
    model = fit(colon.X, colon.y, colon.treatment)
    plain = survnb.BuckleyJames(n_resamples=0).fit(colon.X.assign(arm=colon.treatment), colon.y)
    assert model.n_groups_ == 1 and model.converged_
    assert np.allclose([*model.coef_, *model.effects_[0]], plain.coef_, atol=1e-3)
    assert not model.summary()["conditional"].any()


def test_units_change_nothing_but_units():
    model = fit(*DOSE[:3])
    other = fit(DOSE.X + 1e6, surv(DOSE.y["time"] * 86400, DOSE.y["event"]), DOSE.treatment * 1000)
    assert np.array_equal(model.labels_, other.labels_)
    assert np.allclose(model.effects_, other.effects_ * 1000)
    assert np.allclose(model.summary()["pvalue"], other.summary()["pvalue"], atol=1e-4)


def test_log_scale_and_uncensored_outcomes():
    logged = fit(DOSE.X, np.log(DOSE.y["time"]), DOSE.treatment, DOSE.y["event"], log=False)
    assert np.allclose(logged.effects_, fit(*DOSE[:3]).effects_)
    whole = simulate_hidden_groups("example 2", 150, censoring=0, random_state=0)
    model = fit(whole.X, np.log(whole.y["time"]), pd.DataFrame(whole.treatment, columns=["a", "b"]))
    assert np.allclose(model.effects_, whole.effects, atol=0.3)
    assert list(model.summary().index[:2]) == ["a, group 0", "b, group 0"]
    assert (model.conditional_test().df, model.conditional_test([0, 0]).df) == (4, 6)


def test_conventions():
    X, y, arm = ARMS.X.copy(), ARMS.y.copy(), ARMS.treatment.copy()
    model = fit(X, y, arm)
    assert X.equals(ARMS.X) and np.array_equal(y, ARMS.y) and np.array_equal(arm, ARMS.treatment)
    assert clone(model).fit(X, y, arm).membership().equals(model.membership())
    again = pickle.loads(pickle.dumps(model)).homogeneity_test(19)
    alone = survnb.homogeneity_test(X, y, arm, n_resamples=19, random_state=0)
    assert np.array_equal(again.null, alone.null)
    assert np.allclose(model.probabilities_.sum(axis=1), 1)
    assert "cannot be classified" in model.headline()
    assert model.membership()["group"].isna().tolist() == list(arm == 0)


def test_a_wider_treated_arm_is_flagged():
    trial = simulate_hidden_groups("one effect", 400, treated_spread=2, random_state=0)
    with pytest.warns(UserWarning, match="spread"):
        assert "may not be distinct" in fit(*trial[:3]).headline()


def test_running_out_of_iterations_warns():
    with pytest.warns(ConvergenceWarning):
        assert not fit(*DOSE[:3], start="ridge", max_iter=1).converged_


def test_a_large_trial_is_refused_before_allocating():
    y, doses = np.arange(7072.0), np.ones((7072, 2))
    tracemalloc.start()
    with pytest.raises(InputError, match="limit is 7,071"):
        fit(None, y, doses)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize(
    "settings",
    [
        {"penalty": "ridge"},
        {"start": "random"},
        {"penalty": "scad", "gamma": 2},
        {"phi": 0},
        {"lams": [0.1, -1]},
        {"lams": 0.5},
        {"lams": 30},
        {"n_lams": 1},
        {"min_share": 2},
        {"log": "yes"},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=f"`{list(settings)[-1]}`"):
        fit(*DOSE[:3], **settings)


@pytest.mark.parametrize(
    "X, treatment, words",
    [
        (ARMS.X, np.ones(150), "one arm"),
        (ARMS.X, ARMS.treatment[:-1], "lengths differ"),
        (ARMS.X, np.where(ARMS.X["x1"] > 2, np.nan, ARMS.treatment), "missing"),
        (ARMS.X, np.array(["a", "b", "c"] * 50), "not a number"),
        (ARMS.X.assign(arm=ARMS.treatment), ARMS.treatment, "collinear"),
        (ARMS.X.assign(copy=np.log(ARMS.y["time"])), ARMS.treatment, "copy of the outcome"),
    ],
)
def test_bad_data_are_named(X, treatment, words):
    with pytest.raises(InputError, match=words):
        fit(X, ARMS.y, treatment)


@pytest.mark.parametrize("start", ["mixture", "ridge"])
@pytest.mark.parametrize("n", [8, 20])
def test_tiny_trials_give_an_answer(n, start):
    model = fit(None, ARMS.y[:n], ARMS.treatment[:n], start=start)
    assert np.isfinite(model.effects_).all() and len(model.summary()) == model.n_groups_
    assert 0 < model.homogeneity_test(19).pvalue <= 1


def awkward_trials():
    veteran, rng = load_trial("veteran"), np.random.default_rng(0)
    wide = pd.DataFrame(rng.normal(size=(len(veteran), 5000)))
    return {
        "no covariates": replace(veteran, X=veteran.X[[]]),
        "useless covariates": replace(
            veteran, X=veteran.X.assign(gone=np.nan, same=1, arm=veteran.treatment)
        ),
        "times of zero": replace(veteran, y=surv(veteran.y["time"] - 1, veteran.y["event"])),
        "strata": replace(veteran, strata=veteran.X[["celltype"]]),
        "wide": replace(veteran, X=wide),
    }


@pytest.mark.parametrize("name", awkward_trials())
def test_report_copes_and_its_code_repeats_it(name):
    trial = awkward_trials()[name]
    section = fusion_section(trial, Settings(seed=3), {})
    *setup, last = section.code.splitlines()[:2]
    names = {"survnb": survnb, "trial": trial}
    exec("\n".join(setup), names)
    assert eval(last, names).pvalue == section.data["pvalue"]
    assert ("of zero" in section.method) == (name == "times of zero")


def test_report_samples_a_huge_trial_and_skips_a_tiny_one():
    huge = Trial(*simulate_hidden_groups("one effect", 100_000, random_state=0)[:3])
    inputs = survnb.fusion_trial(huge, random_state=0)
    assert len(inputs.y) == 3000 and "random sample" in inputs.notes[0]
    tiny = Trial(ARMS.X[:20], ARMS.y[:20], ARMS.treatment[:20])
    assert "at least 15 events" in fusion_section(tiny, Settings(seed=0), {}).data["skipped"]


def test_report_ranks_groups_by_benefit():
    trial = Trial(*ARMS[:3], higher_is_better=False)
    first, second = fusion_section(trial, Settings(seed=0), {}).data["groups"]
    assert first["effect"] < second["effect"]

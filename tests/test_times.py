"""Times that differ by rounding, times beyond follow-up, and weights at ties."""

import numpy as np
import pandas as pd
import pytest

import survnb
from survnb import InputError, surv

# Visits 0.3 years apart, found as differences of ages.
i = np.arange(120)
ARM, EVENT, AGE = i % 2, i % 7 != 0, 40 + i * 37 % 400 / 10
VISIT = 1 + i * 7 % 11 % 5 + ARM * (i % 3 == 0)
TIME = (AGE + 0.3 * VISIT).round(1) - AGE
ENTRY = (AGE + 0.1 + 0.3 * np.minimum(i % 4, VISIT - 1)).round(1) - (AGE + 0.1).round(1)
X = pd.DataFrame({"arm": ARM, "age": AGE})


def test_near_ties_agree_with_r():
    """survival's survfit, survdiff and coxph, with their default `timefix`."""
    y = surv(TIME, EVENT)
    assert len(np.unique(y["time"])) > 12  # the user's values are left as they are

    def curve(**options):
        return survnb.kaplan_meier(y, **options).summary([0.3, 0.9])["estimate"]

    ours = [
        *curve(),
        survnb.logrank_test(y, ARM).statistic,
        *survnb.CoxPH().fit(ARM, y).coef_,
        *survnb.CoxPH().fit(ARM, y, entry=ENTRY).coef_,
        *curve(entry=ENTRY),
        *survnb.compare_rmst(y, ARM, tau=1.2).summary()["estimate"].iloc[[1, 0]],
    ]
    from_r = [0.825, 0.450071157495, 0.767404658747, -0.176541577377, 0.207781645977]
    from_r += [0.58, 0.240707506471, 0.8379296875, 0.894285714286]
    np.testing.assert_allclose(ours, from_r, rtol=1e-7)


RESULTS = {
    "curve": lambda y, entry, t: survnb.kaplan_meier(y, entry=entry).summary([t]),
    "cox": lambda y, entry, t: survnb.CoxPH().fit(X, y, entry=entry).predict_survival(X, [t]),
    "decorrelated": lambda y, entry, t: (
        survnb.DecorrelatedCox(keep=["arm"])
        .fit(X, y, entry=entry)
        .predict_survival(X, [t])
        .estimate
    ),
    "lasso": lambda y, entry, t: survnb.penalized_path(X, y, entry=entry, lams=[0.01]).coefs,
    "rmst": lambda y, entry, t: survnb.RMSTRegression(t).fit(X, y).summary(),
    "area": lambda y, entry, t: survnb.compare_rmst(y, ARM, tau=t).summary(),
    "effect": lambda y, entry, t: survnb.treatment_effect(y, ARM).estimate,
}


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("horizon", [0.3 * 3, 0.9 + 1e-13, 1.5 + 1e-13])
def test_rounding_in_times_entries_and_horizons_changes_nothing(name, horizon):
    by_hand = np.array(list(zip(EVENT, TIME, strict=True)), [("dead", bool), ("years", float)])
    exact = RESULTS[name](surv(TIME.round(6), EVENT), ENTRY.round(6), round(horizon, 6))
    np.testing.assert_allclose(RESULTS[name](by_hand, ENTRY, horizon), exact, rtol=1e-7)


def test_an_entry_that_is_the_time_but_for_rounding_is_refused():
    with pytest.raises(InputError, match="not before"):
        survnb.kaplan_meier(surv([0.1 + 0.2, 1], [1, 1]), entry=[0.3, 0])


@pytest.mark.parametrize("times", [np.arange(1, 9) * 1e-10, 10.0 ** np.arange(-4, 12, 2)])
def test_tiny_times_are_not_ties(times):
    assert len(survnb.kaplan_meier(surv(times, np.ones(8))).curves["All"].table()) == 8


def test_no_model_predicts_survival_beyond_follow_up():
    y, weights = surv(TIME, EVENT), 1.0 * (VISIT < 6)
    models = [name for name in survnb.__all__ if hasattr(getattr(survnb, name), "predict_survival")]
    assert len(models) >= 2
    for name in models:
        with pytest.warns(RuntimeWarning, match="Follow-up ends at 1.8"):
            found = getattr(survnb, name)().fit(X, y).predict_survival(X[:1], [1.8, 1.81])
        assert np.isnan(np.ravel(getattr(found, "estimate", found))).tolist() == [False, True]
    with pytest.warns(RuntimeWarning, match="Follow-up ends at 1.5"):
        found = survnb.CoxPH().fit(X, y, sample_weight=weights).predict_survival(X, [1.6])
    assert found.isna().all(axis=None)
    curve = survnb.kaplan_meier(y, sample_weight=weights).summary([1.5, 1.6])["estimate"]
    assert curve.isna().tolist() == [False, True]


@pytest.mark.parametrize("ties, same", [("breslow", True), ("efron", False)])
def test_a_weighted_event_is_a_repeated_one_only_by_breslows_rule(ties, same):
    y, counts = surv(TIME + i / 1000, EVENT), 1 + i % 3
    weighted = survnb.CoxPH(ties).fit(X, y, sample_weight=counts)
    repeated = survnb.CoxPH(ties).fit(X.iloc[i.repeat(counts)], y.repeat(counts))
    assert np.allclose(weighted.coef_, repeated.coef_) == same

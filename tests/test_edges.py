"""Designs and codings at the edge of what the scales and the audit are given."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survnb


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "arm": np.arange(120) % 2,
            "age": rng.normal(60, 9, 120).round(),
            "t": rng.exponential(10, 120),
            "s": rng.integers(0, 3, 120),
        }
    )


def checks(trial):
    return [caution.check for caution in survnb.audit_trial(trial).cautions]


@pytest.mark.parametrize(
    ("scale", "only_control"), [("risk difference", 5), ("risk ratio", 0), ("odds ratio", 0)]
)
def test_matched_pairs_get_mcnemars_test(scale, only_control):
    y = np.array([1, 0] * 9 + [0, 1] * only_control + [0, 0] * 20)
    rows = np.arange(len(y))
    effect = survnb.treatment_effect(y, 1 - rows % 2, strata=rows // 2, scale=scale)
    mcnemar = stats.chi2.sf((9 - only_control) ** 2 / (9 + only_control), 1)
    assert effect.pvalue == pytest.approx(mcnemar)


@pytest.mark.parametrize(
    ("name", "values", "event"),
    [
        ("status", ["Response", "No response"], "No response"),
        ("cured", [1, 0], 0),
        ("not_healed", [0, 1], 1),
    ],
)
def test_the_absence_of_a_good_event_is_bad(table, name, values, event):
    table = table[["arm", "age"]].assign(**{name: np.take(values, table.s % 2)})
    roles = {"treatment": "arm", "outcome": name, "event_value": event}
    assert checks(survnb.read_trial(table, **roles)) == ["direction"]
    assert checks(survnb.read_trial(table, **roles, higher_is_better=False)) == []


@pytest.mark.parametrize(
    ("name", "check"),
    [("no_relapse", "survivors"), ("live_birth", "direction"), ("quit_smoking", "direction")],
)
def test_the_name_of_a_timed_event_is_read(table, name, check):
    table[name] = table.pop("s") % 2
    assert checks(survnb.read_trial(table, treatment="arm", time="t", event=name)) == [check]


@pytest.mark.parametrize("values", [{"event_value": 1, "competing": 2}, {"event_value": [1, 2]}])
def test_an_event_that_never_has_a_time_is_named(table, values):
    table["t"] = table.t.mask(table.s == 2)
    with pytest.raises(survnb.InputError, match="'t' is empty for every patient with 2 in 's'"):
        survnb.read_trial(table, treatment="arm", time="t", event="s", **values)


@pytest.mark.parametrize("method", [survnb.treatment_effect, survnb.analyze])
def test_adjusting_for_a_column_that_is_no_covariate_says_how(table, method):
    trial = survnb.read_trial(table, treatment="arm", outcome="t", covariates=["age"])
    with pytest.raises(survnb.InputError, match=r"no column 's'.* list it in `covariates`"):
        method(trial, adjust=["s"])


def test_an_arm_with_one_grade_is_refused_without_a_warning(table):
    table["s"] *= table.arm
    trial = survnb.read_trial(table, treatment="arm", outcome="s", kind="ordinal")
    with pytest.raises(survnb.InputError, match="No split"):
        survnb.heterogeneity_test(trial, n_resamples=199, random_state=0)


@pytest.mark.parametrize("form", [np.array, pd.Series, list])
def test_a_mask_is_not_taken_for_the_codes_of_a_competing_event(form):
    status = np.array([0, 1, 2, 2, 1, 0])
    with pytest.raises(survnb.InputError, match="Name the code itself"):
        survnb.surv(np.arange(1, 7), status, 2, competing=form(status == 1))
    y = survnb.surv(np.arange(1, 7), status, 2, competing=form([1]))
    assert y["competing"].tolist() == (status == 1).tolist()

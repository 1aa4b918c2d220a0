"""Unequal dropout, and patients with a missing covariate."""

import numpy as np
import pandas as pd
import pytest

from survnb import (
    BuckleyJames,
    GehanAFT,
    RMSTRegression,
    best_subgroup,
    heterogeneity_test,
    homogeneity_test,
    omnibus_test,
    surv,
)
from survnb.simulation.dropout import simulate_dropout
from survnb.survival.rank_scores import CensoringWarning


def trial_of(control, treated, n=800, **setting):
    setting = {"law": "cure", "control": control, "treated": treated, "n": n} | setting
    trial = simulate_dropout(**setting, random_state=0)
    return trial.X, trial.y, trial.treatment


@pytest.mark.parametrize("lost", [(0.9, 0.1), (0.1, 0.9)], ids=["controls", "treated"])
@pytest.mark.parametrize(
    ("setting", "options"),
    [
        ({}, {}),
        ({}, {"statistic": "gehan"}),
        ({"share": 2 / 3}, {"adjust": "all", "strata": "sex"}),
        ({"law": "falling hazard", "who": "the sick"}, {}),
    ],
    ids=["default", "gehan", "2:1 in strata", "the sick leave"],
)
def test_dropout_is_neither_benefit_nor_harm_even_in_a_huge_trial(lost, setting, options):
    data = trial_of(*lost, n=20_000, **setting)  # on adjusted times, Z is about 7
    table = omnibus_test(*data, n_resamples=2, random_state=0, **options).summary()
    assert table["statistic"].abs().max() < 3.5


@pytest.mark.parametrize("options", [{}, {"statistic": "gehan"}, {"higher_is_better": False}])
def test_the_best_subgroup_is_the_omnibus_tests_under_dropout(options):
    data, options = trial_of(0.9, 0.1), options | {"subgroups": 2, "n_resamples": 19}
    assert best_subgroup(*data, **options).best == omnibus_test(*data, **options).best


SENSITIVE = {
    "bootstrap": lambda X, y, T: omnibus_test(X, y, T, method="bootstrap", n_resamples=9),
    "homogeneity_test": lambda X, y, T: homogeneity_test(X, y, T, n_resamples=1, random_state=0),
    "GehanAFT": lambda X, y, T: GehanAFT(n_resamples=2).fit(X.assign(treatment=T), y),
    "BuckleyJames": lambda X, y, T: BuckleyJames(n_resamples=0).fit(X.assign(treatment=T), y),
    "RMSTRegression": lambda X, y, T: RMSTRegression(3).fit(X.assign(treatment=T), y),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", SENSITIVE.values(), ids=SENSITIVE)
def test_a_method_that_unequal_dropout_misleads_warns_of_it(method):
    method(*trial_of(0.4, 0.4))
    for lost in [(0.6, 0.1), (0.1, 0.6)]:
        with pytest.warns(CensoringWarning, match="differs by 'treatment'"):
            method(*trial_of(*lost))


@pytest.mark.filterwarnings("error")
def test_weights_for_each_arm_need_no_warning():
    X, y, T = trial_of(0.6, 0.1)
    row = RMSTRegression(3).fit(X.assign(arm=T), y, strata=T).summary().loc["arm"]
    assert abs(row["estimate"]) < 3 * row["se"]


def untested_patients_respond(kind):
    """The treatment helps only those whose marker is missing."""
    rng, n = np.random.default_rng(0), 1200
    X = pd.DataFrame({"marker": rng.choice(["pos", "neg", None], n), "sex": rng.choice([*"fm"], n)})
    T = np.arange(n) % 2
    effect = 1.5 * T * X["marker"].isna().to_numpy()
    time = rng.exponential(np.exp(effect))
    return X, surv(np.minimum(time, 4), time < 4) if kind == "censored" else np.log(time), T


@pytest.mark.parametrize("kind", ["continuous", "censored"])
def test_a_patient_with_no_marker_is_on_neither_side_of_its_split(kind):
    X, y, T = untested_patients_respond(kind)
    known, options = X["marker"].notna().to_numpy(), {"adjust": None, "n_resamples": 99}
    everyone = heterogeneity_test(X[["marker"]], y, T, **options).summary()
    tested = heterogeneity_test(X.loc[known, ["marker"]], y[known], T[known], **options).summary()
    columns = ["versus", "n", "inside", "outside"]
    pd.testing.assert_frame_equal(everyone[columns], tested[columns])
    assert len(everyone) == 1 and everyone["pvalue"].iloc[0] > 0.05


def test_a_pair_is_compared_with_those_known_to_be_outside_it():
    X, y, T = untested_patients_respond("continuous")
    table = heterogeneity_test(X, y, T, subgroups=2, adjust=None, n_resamples=99).summary()
    sides = {
        "marker = pos and sex = m": (X["marker"] == "pos") & (X["sex"] == "m"),
        "marker = neg or sex = f": (X["marker"] == "neg") | (X["sex"] == "f"),
    }
    row = table[table.index.isin(sides)].iloc[0]
    inside, outside = sides[row.name], sides[row["versus"]]
    effects = [y[side & (T == 1)].mean() - y[side & (T == 0)].mean() for side in (inside, outside)]
    assert row[["inside", "outside"]].tolist() == pytest.approx(effects)
    assert row["n"] == inside.sum() and "all others" not in set(table["versus"])

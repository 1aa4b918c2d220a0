"""Unequal dropout, and patients with a missing covariate."""

import numpy as np
import pandas as pd
import pytest

from survnb import heterogeneity_test, surv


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

"""Penalised paths against glmnet. tests/reference/glmnet.R wrote the numbers."""

import json
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from survnb import penalized_cv, penalized_path, surv

GLMNET = json.loads((Path(__file__).parent / "reference" / "glmnet.json").read_text())
TABLE = pd.read_csv(resources.files("survnb") / "data" / "trials" / "veteran.csv")
ROW, TIME = np.arange(1, len(TABLE) + 1), TABLE["time"].to_numpy()
NARROW = TABLE[["karno", "age", "diagtime", "prior", "trt"]].to_numpy(float)
i, j = ROW[:, None], np.arange(1, 196)
WIDE = np.c_[NARROW, (i * i * j + 31 * i * j * j) % 211 / 211]
OUTCOMES = {"squared": np.log(TIME), "logistic": TIME > 80, "cox": surv(TIME, TABLE["status"])}
SETTINGS = {
    "plain": {},
    "wide": {"X": WIDE},
    "elastic_net": {"X": WIDE, "penalty": "elastic-net"},
    "ridge": {"penalty": "elastic-net", "l1_ratio": 0},
    "weights": {"sample_weight": ROW % 4},
    "offset": {"offset": np.sin(ROW) / 3},
    "factors": {"penalty_factor": [0, 2, 0.5, 1, 1.5]},
    "unstandardized": {"standardize": False},
    "no_intercept": {"intercept": False},
    "entry": {"entry": TIME * (ROW % 3) / 4},
    "strata": {"strata": TABLE["celltype"]},
}
CASES = [(kind, name) for kind in OUTCOMES for name in SETTINGS if name in GLMNET[kind]]


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_coefficients(kind, name):
    arguments = {"X": NARROW} | SETTINGS[name]
    path = penalized_path(y=OUTCOMES[kind], lams=GLMNET["lams"], **arguments)
    expected = GLMNET[kind][name]
    np.testing.assert_allclose(path.coefs, expected["coefs"], rtol=0, atol=1e-4)
    np.testing.assert_allclose(path.intercepts, expected["intercepts"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("kind", OUTCOMES)
def test_default_grid_starts_where_glmnet_does(kind):
    path = penalized_path(WIDE, OUTCOMES[kind], n_lams=5)
    assert path.lams[0] == pytest.approx(GLMNET[kind]["largest_lam"], rel=1e-6)
    assert path.n_terms[0] == 0 < path.n_terms[1]


@pytest.mark.parametrize("kind", OUTCOMES)
def test_cross_validation(kind):
    expected = GLMNET[kind]["cv"]
    fit = penalized_cv(WIDE, OUTCOMES[kind], cv=ROW % 5, lams=expected["lams"])
    np.testing.assert_allclose(fit.errors, expected["errors"], rtol=1e-4)
    np.testing.assert_allclose(fit.ses, expected["ses"], rtol=1e-4)
    assert (fit.lam_min, fit.lam_1se) == (expected["lam_min"], expected["lam_1se"])

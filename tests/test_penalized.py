"""Properties, awkward data and bad input for penalised paths and their cross-validation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from survnb import CoxPH, InputError, load_trial, penalized_cv, penalized_path, surv
from survnb.penalized import design
from survnb.penalized.crossval import cross_validate
from survnb.penalized.losses import KINDS, make_loss
from survnb.penalized.path import fit_path
from survnb.penalized.penalties import PENALTIES, Penalty, _plain_slope
from survnb.penalized.quadratic import _violation
from survnb.penalized.solver import Limits, _cvxpy_solve

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
LAMS = [0.1, 0.03]


def outcome(kind, eta, rng):
    if kind == "cox":
        event = (rng.random(len(eta)) < 0.7) | (np.arange(len(eta)) == 0)
        return surv(np.ceil(8 * rng.exponential(np.exp(-eta))), event)
    noisy = eta + rng.logistic(size=len(eta))
    return noisy if kind == "squared" else noisy > np.median(noisy)


def data(kind, n=90, p=12):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) + 1
    return X, outcome(kind, X[:, 0] - X[:, 1], rng)


def check_random_problem(seed):
    """Draw awkward data and settings, and verify the optimality conditions in original units."""
    rng = np.random.default_rng(seed)
    kind, name = rng.choice(KINDS), rng.choice(["lasso", "elastic-net", "scad", "mcp"])
    n, p = rng.choice([15, 40, 150]), rng.choice([4, 20, 120])
    X = rng.standard_t(rng.choice([2, 30]), (n, p)) + rng.choice([0, 1, 8]) * rng.normal(
        size=(n, 1)
    )
    y = outcome(kind, np.tanh(X[:, 0] - X[:, 1]) * rng.choice([0, 1, 4]), rng)
    X[:, 2] = [X[:, 2], X[:, 1], X[:, 0] + X[:, 1], np.arange(n) < 2][rng.integers(4)]
    X = (X + rng.normal(size=p)) * np.exp(2 * rng.normal(size=p))
    w = np.r_[1, 1, 1, rng.integers(0, 4, n - 3)] if rng.random() < 0.5 else np.ones(n)
    extras = {"offset": rng.normal(size=n) * rng.integers(2)}
    extras["linear"] = w * rng.normal(size=n) * rng.choice([0, 0, 0.2])
    if kind == "cox" and rng.random() < 0.5:
        extras |= {"entry": y["time"] * rng.random(n) - 1, "strata": rng.integers(2, size=n)}
    loss, factors = make_loss(kind, y, weights=w, **extras), rng.uniform(0.5, 2, p)
    factors[3] *= rng.integers(2)
    intercept, penalty = bool(rng.integers(2)), Penalty(name, factors)
    path = fit_path(X, loss, penalty, intercept=intercept, n_lams=30, lam_ratio=0.01)

    sd, share = np.sqrt(np.diag(np.cov(X.T, aweights=w, ddof=0))), loss.weights @ loss.y
    curvature = {"squared": 1, "logistic": share * (1 - share), "cox": share}[kind]
    residual = loss.y - loss.offset - intercept * loss.weights @ (loss.y - loss.offset)
    spread = np.sqrt(loss.weights @ residual**2) if kind == "squared" else 1
    l1, gamma = penalty.l1_share * factors, 3.7 if name == "scad" else 3
    assert len(path.lams) == 30 or path.stopped
    for lam, coef, eta, value in zip(
        path.lams, path.coefs * sd, path.linear_predictor(X), path.losses, strict=True
    ):
        gradient = loss.gradient(eta)
        score = X.T @ gradient / sd + lam * (factors - l1) * coef / spread
        slope = _plain_slope(penalty.shape, gamma, lam * l1, curvature * np.abs(coef))
        assert _violation(score, coef, slope) < 1e-5 * spread
        assert abs(gradient.sum()) < 1e-6 * spread or not intercept or kind == "cox"
        assert value == pytest.approx(loss.value(eta), abs=1e-7 * spread**2)


@pytest.mark.parametrize(
    "start", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))]
)
def test_optimality_on_random_problems(start):
    for seed in range(1000 * start, 1000 * start + (1000 if start else 150)):
        check_random_problem(seed)


@pytest.mark.parametrize("kind", KINDS)
def test_linear_term_without_intercept_matches_cvxpy(kind):
    X, y = data(kind)
    linear = np.random.default_rng(1).normal(size=len(X)) / 5
    path = penalized_path(X, y, lams=[0.08], linear=linear, intercept=False)
    twin = _cvxpy_solve(X.T, make_loss(kind, y, linear=linear), 0.08 * X.std(axis=0), np.zeros(12))
    assert path.n_terms[0] > 1
    np.testing.assert_allclose(path.coefs[0], twin, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scad", "mcp"])
def test_bent_penalties_match_skglm(name):
    skglm = pytest.importorskip("skglm", reason='pip install -e ".[bench]"')
    X, y = data("squared", n=400)  # so many rows that there is one minimum
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    bent = skglm.penalties.SCAD if name == "scad" else skglm.penalties.MCPenalty
    peer = skglm.GeneralizedLinearEstimator(
        skglm.datafits.Quadratic(), bent(0.05, 6.0), skglm.solvers.AndersonCD(tol=1e-10)
    )
    path = penalized_path(X, y, penalty=name, gamma=6, lams=[0.05])
    np.testing.assert_allclose(path.coefs[0], peer.fit(X, y).coef_, atol=1e-5)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("kind", KINDS)
def test_weights_order_and_units(kind, penalty):
    X, y = data(kind)
    rng = np.random.default_rng(1)
    w, units = rng.integers(1, 4, len(X)), 10.0 ** rng.integers(-1, 4, X.shape[1])
    rows = rng.permutation(np.repeat(np.arange(len(X)), w))
    weighted = penalized_path(X, y, penalty=penalty, sample_weight=w, lams=LAMS)
    repeated = penalized_path(X[rows] * units + 1e6, y[rows], penalty=penalty, lams=LAMS)
    assert weighted.n_terms[-1] > 0
    np.testing.assert_allclose(repeated.coefs * units, weighted.coefs, atol=1e-5)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("unit", "origin"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_units_of_the_outcome(penalty, unit, origin):
    X, y = data("squared")
    usual, other = (
        penalized_path(X, v, penalty=penalty, n_lams=20) for v in (y, y * unit + origin)
    )
    np.testing.assert_allclose(other.coefs / unit, usual.coefs, atol=1e-5)


def test_lams_keep_their_order():
    X, y = data("cox")
    falling, mixed = (penalized_path(X, y, lams=lams) for lams in (LAMS, [0.03, 9, 0.1, 0.03]))
    assert mixed.lams.tolist() == [0.03, 9, 0.1, 0.03] and mixed.n_terms[1] == 0
    np.testing.assert_allclose(mixed.coefs[[2, 0]], falling.coefs, atol=1e-6)
    assert penalized_cv(X, y, lams=[0.03, 9, 0.1], random_state=0).lams.tolist() == [9, 0.1, 0.03]


def test_no_penalty_is_cox_regression_with_entry_strata_and_weights():
    X, y = data("cox", p=3)
    rng = np.random.default_rng(1)
    rows = {"entry": y["time"] * rng.random(90), "strata": rng.choice(["a", "b"], 90)}
    rows["sample_weight"] = rng.uniform(0.5, 2, 90)
    expected = CoxPH(ties="breslow").fit(X, y, **rows).coef_
    np.testing.assert_allclose(penalized_path(X, y, lams=[0], **rows).coefs[0], expected, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_more_active_terms_than_the_factor_holds(kind):
    X, y = data(kind, n=40, p=1500)
    path = penalized_path(X, y, penalty="elastic-net", l1_ratio=0.001, lams=[2.0])
    coef, sd = path.coefs[0] * X.std(axis=0), X.std(axis=0)
    score = X.T @ make_loss(kind, y).gradient(path.predict(X, 2.0)) / sd
    score += 1.998 * coef / (y.std() if kind == "squared" else 1)
    assert path.n_terms[0] > 1000 and _violation(score, coef, 0.002) < 1e-6


def test_early_stops():
    X, y = data("logistic", n=40, p=100)
    assert penalized_path(X, y, lam_ratio=1e-6).stopped == "saturated"
    whole, short = penalized_path(X, y), penalized_path(X, y, max_terms=5)
    assert short.stopped == "max_terms" and len(short.lams) == np.argmax(whole.n_terms > 5)
    linear = np.random.default_rng(1).normal(size=40) / 2
    with pytest.warns(UserWarning, match="run away"):
        path = penalized_path(X, y, linear=linear)
    assert path.stopped == "unbounded" and np.abs(path.coefs).max() < 20
    with pytest.raises(InputError, match="No lam has a fit"):
        penalized_path(X, y, linear=linear, lams=[1e-4])


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(design, "Limits", lambda tol: Limits(tol, steps=3))
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not penalized_path(*data("cox"), n_lams=5).converged.all()


@pytest.mark.parametrize("kind", KINDS)
def test_constant_column_is_named(kind):
    X, y = data(kind)
    with pytest.warns(UserWarning, match="'x12': constant"):
        path = penalized_path(np.c_[X, np.full(90, 0.1)], y, lams=LAMS)
    assert not path.coefs[:, -1].any()
    np.testing.assert_allclose(path.coefs[:, :-1], penalized_path(X, y, lams=LAMS).coefs, atol=1e-6)


@pytest.mark.parametrize("kind", ["logistic", "cox"])
def test_separating_unpenalised_term_is_named(kind):
    X, y = data(kind)
    rare = np.isin(np.arange(90), np.flatnonzero(~(y["event"] if kind == "cox" else y))[:4])
    with pytest.warns(ConvergenceWarning, match="of 'x12' is heading for infinity.*penalise it"):
        penalized_path(np.c_[X, rare], y, penalty_factor={"x12": 0, "x0": 0}, lams=LAMS)


def test_tables_names_and_pickling():
    trial = load_trial("veteran")
    before = trial.X.copy()
    factors = {"celltype": 0, "celltype=large": np.inf}
    fit = penalized_cv(trial.X, trial.y, penalty_factor=factors, random_state=0)
    first = [name for name, b in zip(fit.path.names, fit.path.coefs[0], strict=True) if b]
    assert first == ["celltype=smallcell", "celltype=squamous"]
    assert "celltype=large" not in fit.selected and set(fit.summary().index) == set(fit.selected)
    again = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(again.predict(trial.X.iloc[:, ::-1]), fit.predict(trial.X))
    pd.testing.assert_frame_equal(trial.X, before)
    with pytest.raises(InputError, match="never saw"):
        fit.predict(trial.X.assign(celltype="other"))
    with pytest.raises(InputError, match="Use the nearest"):
        fit.path.predict(trial.X, 0.123)


def test_plain_matrix_is_not_modified_and_may_be_read_only():
    X, y = data("squared")
    X.flags.writeable = y.flags.writeable = False
    by_row, by_column = (penalized_path(each, y) for each in (X, np.asfortranarray(X)))
    np.testing.assert_array_equal(by_row.coefs, by_column.coefs)


@pytest.mark.parametrize("lams", [None, [50.0], [0.1, 0]])
def test_display(lams):
    fit = penalized_cv(*data("squared"), lams=lams, random_state=0)
    assert "lam" in repr(fit) and "12 terms" in fit.path._repr_html_()
    for result in (fit, fit.path):
        ax = result.plot()
        ax.figure.canvas.draw()
        assert ax.xaxis_inverted() and ax.get_ylabel()


@pytest.mark.parametrize("kind", KINDS)
def test_seed_fixes_the_result_on_any_number_of_threads(kind):
    X, y = data(kind, p=150)
    one, two, other = (
        penalized_cv(X, y, random_state=seed, n_jobs=jobs, n_lams=20)
        for seed, jobs in [(1, 1), (1, 2), (2, 1)]
    )
    np.testing.assert_array_equal(one.fold_errors, two.fold_errors)
    assert (one.folds != other.folds).any()


@pytest.mark.parametrize("penalty", ["lasso", "adaptive-lasso"])
@pytest.mark.parametrize("kind", KINDS)
def test_folds_see_nothing_of_their_test_rows(kind, penalty):
    X, y = data(kind, p=120)
    X[:, 5] = np.arange(90) % 30 == 0  # constant once fold 0 is left out
    folds, noise = np.arange(90) % 3, np.random.default_rng(1).normal(size=90) / 20

    def loss_for(train, rows=slice(None)):
        return make_loss(kind, y[rows], linear=(noise - noise[train].mean())[rows])

    everyone = make_loss(kind, y)
    fit = cross_validate(X, everyone, penalty, folds=folds, fold_loss=loss_for, lam_ratio=0.2)
    for k in range(3):
        train = folds != k
        alone = fit_path(X[train], loss_for(train, train), penalty, lams=[fit.lam])
        expected = alone.predict(X[~train], fit.lam)
        np.testing.assert_allclose(fit.out_of_fold[~train], expected, atol=1e-4)


def test_groups_stop_a_patient_from_predicting_themselves():
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(50), 4)
    X, y = rng.normal(size=(50, 200))[patient], rng.normal(size=50)[patient]
    leaky = penalized_cv(X, y, random_state=0, n_lams=20)
    honest = penalized_cv(X, y, groups=patient, random_state=0, n_lams=20)
    assert leaky.errors.min() < 0.1 * y.var() and honest.errors.min() > 0.7 * y.var()


def test_folds_without_weight_or_events():
    X, y = data("cox", n=30, p=3)
    fit = penalized_cv(X, y, cv=30, sample_weight=np.arange(30) >= 4, random_state=0, n_lams=10)
    assert fit.fold_errors.shape == (26, 10) and np.isfinite(fit.ses).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"penalty": "ridge"}, "Use one of"),
        ({"loss": "cox"}, "surv"),
        ({"loss": "logistic"}, "between 0 and 1"),
        ({"lams": []}, "`lams`"),
        ({"lams": [0.1, -1]}, "`lams`"),
        ({"lams": "auto"}, "`lams`"),
        ({"lams": [np.nan]}, "`lams`"),
        ({"n_lams": 0}, "`n_lams`"),
        ({"lam_ratio": 2}, "`lam_ratio`"),
        ({"tol": 0}, "`tol`"),
        ({"max_terms": -1}, "`max_terms`"),
        ({"max_terms": 0, "lams": [0.01]}, "max_terms"),
        ({"l1_ratio": 0.5}, "elastic-net"),
        ({"penalty": "elastic-net", "l1_ratio": 2}, "`l1_ratio`"),
        ({"gamma": 3}, "scad"),
        ({"penalty_factor": [1, 2]}, "penalty factors"),
        ({"penalty_factor": {"x0": -1}}, "negative"),
        ({"penalty_factor": {"x0": "free"}}, "not a number"),
        ({"sample_weight": -np.ones(90)}, "negative"),
        ({"sample_weight": np.arange(90) == 0}, "one outcome"),
        ({"offset": np.ones(3)}, "lengths differ"),
        ({"linear": np.full(90, np.nan)}, "missing"),
        ({"entry": np.zeros(90)}, "censored outcomes only"),
        ({"X": np.full((90, 2), np.nan)}, "fill_missing"),
        ({"X": np.zeros((90, 0))}, "no columns"),
        ({"X": None}, "no columns"),
        ({"cv": 1}, "`cv`"),
        ({"cv": 91}, "at most 90"),
        ({"cv": np.zeros(90)}, "two folds"),
        ({"cv": np.arange(90) % 3, "groups": np.arange(90) // 2}, "different folds"),
        ({"cv": np.arange(90) % 3, "stratify": np.ones(90)}, "`stratify`"),
        ({"groups": np.arange(5)}, "lengths differ"),
        ({"rule": "best"}, "`rule`"),
        ({"y": np.arange(90) == 0}, "a fold"),
    ],
)
def test_bad_input(arguments, words):
    X, y = data("squared")
    with pytest.raises(InputError, match=words):
        penalized_cv(**{"X": X, "y": y} | arguments)

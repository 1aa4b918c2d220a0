"""BuckleyJames: invariances, conventions and bad input."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from survnb import BuckleyJames, InputError, load_trial, surv

VETERAN = load_trial("veteran")
X, Y = VETERAN.X[["karno", "age"]], VETERAN.y


def fit(X, y, event=None, **settings):
    return BuckleyJames(**{"n_resamples": 0} | settings).fit(X, y, event)


def test_agrees_with_rms_bj_at_a_fixed_point():
    model = fit(X, Y)
    assert model.cycle_length_ == 1
    assert np.allclose([model.intercept_, *model.coef_], [1.150860136, 0.040797359, 0.010574541])


def test_units_and_row_order_change_nothing():
    rows = np.random.default_rng(0).permutation(len(X))
    other = fit((X * 10 + 1e6).iloc[rows], surv(Y["time"] * 86400, Y["event"])[rows])
    assert np.allclose(other.coef_ * 10, fit(X, Y).coef_)


def test_log_times_may_be_negative():
    model = fit(X, np.log(Y["time"] / 365), Y["event"], log=False)
    assert np.allclose(model.coef_, fit(X, Y).coef_)
    assert "time_ratio" not in model.summary()


def test_clone_pickle_and_seed():
    model = fit(VETERAN.X, Y, n_resamples=20, random_state=1)
    assert clone(model).fit(VETERAN.X, Y).summary().equals(model.summary())
    reordered = VETERAN.X.iloc[:, ::-1]
    assert np.allclose(
        pickle.loads(pickle.dumps(model)).predict(reordered), model.predict(VETERAN.X)
    )
    assert model.plot().get_xlabel() == "Time ratio"


def test_running_out_of_iterations_warns():
    pbc = load_trial("pbc")
    with pytest.warns(ConvergenceWarning):
        assert not fit(pbc.X[["bili"]], pbc.y, max_iter=2).converged_


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((X, surv(Y["time"] - 1, Y["event"])), "log=False"),
        ((X, Y, Y["event"]), "already holds"),
        ((X, Y["time"], np.zeros(len(X))), "no events"),
        ((X, Y["event"]), "binary"),
        ((X.assign(twice=2 * X["age"]), Y), "collinear"),
        ((X.assign(alive=~Y["event"]), Y), "'alive'"),
        ((X[:3], Y[:3]), "Too few events"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        fit(*arguments)

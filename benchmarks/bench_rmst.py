"""RMST regression beside least squares, and the model search beside lifelines' AFT fitters."""

import time
import warnings
from functools import partial

import lifelines
import numpy as np
import pandas as pd
from harness import Table, best_times

from survnb import ISPWSelector, RMSTRegression, surv
from survnb.core.parallel import single_threaded
from survnb.rmst.weights import weighted_data

TAU = 4.0


def draw(n: int, p: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A trial with an arm and three covariates that matter; about 30% are censored before TAU."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x").assign(x0=np.arange(n) % 2)
    death = np.exp(0.5 * X.to_numpy()[:, :4].sum(axis=1) + rng.normal(size=n))
    leave = rng.exponential(5, n)
    return X, surv(np.minimum(death, leave), death <= leave)


def regression() -> Table:
    rows = []
    for n, p in [(100_000, 5), (1_000_000, 5), (1_000_000, 20)]:
        X, y = draw(n, p)
        design, arm = np.c_[np.ones(n), X], X["x0"]

        def fit(link: str, data: tuple = (X, y, arm)) -> pd.DataFrame:
            return RMSTRegression(TAU, link).fit(*data).summary()

        weights = weighted_data(X, y, arm, TAU, "censoring").weights
        root = np.sqrt(weights.values)
        expected = np.linalg.lstsq(design[weights.rows] * root[:, None], weights.time * root)[0]
        assert np.allclose(fit("identity")["estimate"], expected)

        least_squares = partial(np.linalg.lstsq, design, y["time"].copy())
        fits = [partial(fit, link) for link in ("identity", "log", "loss")]
        peer, *ours = best_times(least_squares, *fits, repeats=2)
        cells = [f"{seconds:.2f} s ({seconds / peer:.1f}×)" for seconds in ours]
        rows.append([f"{n:,} × {p}", f"{peer:.3f} s", *cells])
    header = ["Rows × covariates", "`numpy.linalg.lstsq`", "identity", "log", "loss"]
    method = """`RMSTRegression` with standard errors, from a DataFrame, with censoring estimated in
    two arms, on one thread. The peer is a floor: an unweighted least-squares fit of a ready matrix,
    without standard errors. In brackets is our time as a multiple of it. The regression is a sort
    and a few passes, so that multiple hardly grows with n."""
    return Table("Regression", method, header, rows)


def search() -> Table:
    fitters = {
        "log-normal": lifelines.LogNormalAFTFitter,
        "weibull": lifelines.WeibullAFTFitter,
        "log-logistic": lifelines.LogLogisticAFTFitter,
    }
    X, y = draw(1000, 10)
    selector = ISPWSelector(TAU)
    (ours,) = best_times(lambda: selector.fit(X, y), repeats=3)
    assert selector.search_ == "exhaustive" and len(selector.table_) == 3 * 2**10

    weights = weighted_data(X, y, None, TAU, "censoring").weights
    frame = X.iloc[weights.rows].assign(time=weights.time, died=weights.died, w=weights.values)

    def peer_fit(distribution: str, covariates: tuple[str, ...]) -> tuple[float, float]:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):  # it warns of weights that are not counts
            fitted = fitters[distribution]().fit(
                frame[[*covariates, "time", "died", "w"]], "time", "died", weights_col="w"
            )
        return time.perf_counter() - start, fitted.log_likelihood_

    peer_fit("weibull", ("x0",))
    models = selector.table_.sample(100, random_state=0)
    seconds, logliks = np.transpose(
        list(map(peer_fit, models["distribution"], models["covariates"]))
    )
    gap = np.abs(logliks - models["loglik"]).max()
    assert gap < 0.01, gap
    peer = seconds.mean() * len(selector.table_)
    return Table(
        "Model search",
        """`ISPWSelector` tries every subset of 10 covariates under three distributions at n =
        1,000: 3,072 models, on one thread. lifelines' AFT fitters get the same weights. Their time
        is scaled up from a random sample of the models.""",
        ["survnb", "lifelines", "Speed-up", "Largest log-likelihood gap"],
        [
            [
                f"{ours:.2f} s",
                f"{peer:.0f} s, from {len(models):,} fits",
                f"{peer / ours:.0f}×",
                f"{gap:.0e}",
            ]
        ],
    )


def tables():
    with single_threaded():
        yield regression()
        yield search()

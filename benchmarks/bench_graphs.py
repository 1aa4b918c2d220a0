"""SpatialGraph beside a scikit-learn lasso for each vertex, and its growth with the graph."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from harness import Table, best_times
from sklearn.linear_model import Lasso

from survnb import SpatialGraph, SpatialLasso, graph_recovery, simulate_graph, simulate_ising
from survnb.core.parallel import single_threaded
from survnb.graphs import ising, subsets
from survnb.graphs.simulation import SimulatedGraph

LAM = 0.1


def whole_path(data: SimulatedGraph) -> pd.DataFrame:
    return SpatialGraph(data.coef.nnz).fit(data.X, data.neighbors).path_


def beside_the_lasso() -> Table:
    data = simulate_graph("band", 100, 5000, random_state=0)
    inputs, sd = (data.X, data.neighbors), data.X.std(axis=0)

    def peer(tol: float = 1e-4, d: int = 5000) -> list[np.ndarray]:
        Z = data.X / sd
        pairs = enumerate(data.neighbors[:d])
        return [Lasso(LAM, tol=tol).fit(Z[:, own], Z[:, j]).coef_ for j, own in pairs]

    ours = SpatialLasso(LAM).fit(*inputs).coef_[:50].toarray() * sd / sd[:50, None]
    for j, coef in enumerate(peer(1e-12, 50)):
        assert np.allclose(ours[j, data.neighbors[j]], coef, atol=1e-6)

    models = {
        "`SpatialGraph`, the true budget and the path over all budgets": SpatialGraph(
            data.coef.nnz
        ),
        'The same with `solver="exact"`': SpatialGraph(data.coef.nnz, solver="exact"),
        "`SpatialGraph`, budget by five-fold cross-validation": SpatialGraph(random_state=0),
    }
    fits = [lambda model=model: model.fit(*inputs).path_ for model in models.values()]
    lasso = models["`SpatialLasso`, one λ"] = SpatialLasso(LAM)
    theirs, *times = best_times(peer, *fits, partial(lasso.fit, *inputs), repeats=2)
    scores = [f"{graph_recovery(model, data.coef)['f1']:.2f}" for model in models.values()]
    rows = [["scikit-learn's `Lasso` for each vertex, one λ", f"{theirs:.2f} s", "", scores[-1]]]
    for name, seconds, f1 in zip(models, times, scores, strict=True):
        rows.append([name, f"{seconds:.2f} s", f"{theirs / seconds:.1f}×", f1])
    method = """A band graph with n = 100, d = 5,000 and 10 candidates a vertex, on one thread. Our
    times include checking the input and reading the lists of candidates. The peer fits standardised
    columns at λ = 0.1, and much of its time is the overhead of 5,000 calls. Its coefficients agree
    with `SpatialLasso`'s. `SpatialGraph` solves another problem, so the F1 score of the edges is
    given too."""
    return Table("Beside a lasso for each vertex", method, ["", "Time", "Speed-up", "F1"], rows)


def growth() -> Table:
    rows = []
    for d in (1000, 10_000, 100_000):
        fit = partial(whole_path, simulate_graph("band", 100, d, random_state=0))
        (seconds,) = best_times(fit, repeats=1 if d > 10_000 else 3)
        tracemalloc.start()
        fit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = f"{1e6 * seconds / d:.0f} µs", f"{peak / d / 1e3:.1f} kB"
        rows.append([f"{d:,}", f"{seconds:.2f} s", f"{peak / 1e6:.0f} MB", *each])
    method = """The fit and the path over all budgets, for band graphs with n = 100 and 10
    candidates, on one thread. Memory is the peak that the fit allocates, by `tracemalloc`, beyond
    the data."""
    header = ["d", "Time", "Memory", "Time a vertex", "Memory a vertex"]
    return Table("Growth with the number of vertices", method, header, rows)


def on_one_thread_and_two(label: str, data: SimulatedGraph, family: str) -> list[str]:
    models = [SpatialGraph(data.coef.nnz, family, n_jobs=n_jobs) for n_jobs in (1, 2)]
    one, two = best_times(*(partial(m.fit, data.X, data.neighbors) for m in models), repeats=1)
    assert (models[0].coef_ != models[1].coef_).nnz == 0

    own, ours = data.neighbors[0], models[0].coef_[[0]].indices  # few, being at the boundary
    if family == "ising":
        best = ising._plain_subsets(data.X[:, own], data.X[:, 0], models[0].ridge)
    else:
        centered = data.X - data.X.mean(axis=0)
        best = subsets._plain_subsets(centered[:, own], centered[:, 0])
    assert own[list(best[len(ours)][1])].tolist() == ours.tolist()
    (n, d), most = data.X.shape, max(map(len, data.neighbors))
    times = f"{one:.1f} s", f"{two:.1f} s", f"{1e3 * one / d:.2f} ms"
    return [label, f"{n:,} × {d:,}", str(most), *times]


def costly_searches() -> Table:
    sensors = simulate_graph("band", 98, 3592, reach=12, random_state=0)
    rows = [
        on_one_thread_and_two("Gaussian band", sensors, "gaussian"),
        on_one_thread_and_two("Ising grid", simulate_ising(500, (20, 20), random_state=0), "ising"),
    ]
    method = """Fits at the true budget. The band graph has the shape of the thesis's sensor study,
    with 17 million subsets a vertex. In each row the first vertex's choice agrees with enumeration,
    and the graphs from one thread and two are the same."""
    header = ["Data", "n × d", "Candidates", "One thread", "Two threads", "A vertex"]
    return Table("Many candidates, and binary sites", method, header, rows)


def tables() -> Iterator[Table]:
    for measure in (beside_the_lasso, growth, costly_searches):
        with single_threaded():
            table = measure()
        yield table

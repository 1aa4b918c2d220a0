"""SpatialGraph and SpatialLasso: optimality, awkward and bad input, scikit-learn's conventions."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from survnb import (
    InputError,
    SpatialGraph,
    SpatialLasso,
    graph_recovery,
    graph_roc,
    load_ozone,
    simulate_graph,
    simulate_ising,
)
from survnb.graphs.knapsack import exact, knapsack

pytestmark = pytest.mark.filterwarnings("error")

BAND = simulate_graph("band", 60, 12, random_state=0)
X, LISTS = BAND.X, [own.tolist() for own in BAND.neighbors]
NAMES = list("abcdefghijkl")
FRAME = pd.DataFrame(X, columns=NAMES)
NAMED = {name: [NAMES[k] for k in own] for name, own in zip(NAMES, LISTS, strict=True)}
MATRIX = np.array([np.isin(np.arange(12), own) for own in LISTS])
GRID = simulate_ising(300, (3, 3), intercept=0.2, random_state=0)
ESTIMATORS = [SpatialGraph(20), SpatialLasso(0.1)]


def same(first, second):
    return np.allclose(first.coef_.toarray(), second.coef_.toarray(), rtol=1e-9, atol=1e-12)


def subsets(items):
    return [list(s) for k in range(len(items) + 1) for s in itertools.combinations(items, k)]


def loss_of(data, j, subset, family, loss):
    design, y = np.column_stack([data[:, subset], np.ones(len(data))]), data[:, j]
    if family == "ising":
        fit = LogisticRegression(C=100, fit_intercept=False, solver="newton-cholesky", tol=1e-10)
        chance = fit.fit(design, y).predict_proba(design)
        return log_loss(y, chance) + 0.005 * np.sum(fit.coef_**2) / len(y)
    error = np.mean((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)
    return {"scaled": error / y.var(), "squared": error, "log": np.log(error / y.var()) / 2}[loss]


# The optimum


@pytest.mark.parametrize(
    ("family", "loss"),
    [("gaussian", "scaled"), ("gaussian", "squared"), ("gaussian", "log"), ("ising", "scaled")],
)
def test_exact_equals_brute_force_over_every_graph(family, loss):
    data = (GRID.X if family == "ising" else X)[:, 3:7]
    options = [[(j, s) for s in subsets([k for k in range(4) if k != j])] for j in range(4)]
    table = [[(loss_of(data, j, s, family, loss), s) for j, s in own] for own in options]
    graphs = [
        (sum(value for value, _ in graph), [s for _, s in graph])
        for graph in itertools.product(*table)
    ]
    for budget in range(13):
        least = min(total for total, sets in graphs if sum(map(len, sets)) <= budget)
        model = SpatialGraph(budget, family, "exact", loss=loss).fit(data)
        assert model.loss_ == pytest.approx(least, abs=1e-9)
        # Two graphs can tie: a lone edge gains as much from one end as from the other.
        ours = [np.flatnonzero(row).tolist() for row in model.coef_.toarray()]
        assert model.coef_.nnz <= budget
        assert [total for total, sets in graphs if sets == ours] == [pytest.approx(least, abs=1e-9)]
        default = SpatialGraph(budget, family, loss=loss).fit(data)
        assert default.dual_bound_ - 1e-9 <= least <= default.loss_ + 1e-9


@pytest.mark.parametrize("kind", ["band", "block", "scale-free"])
def test_the_default_keeps_its_budget_and_is_close_to_exact(kind):
    data = simulate_graph(kind, 100, 1000, random_state=1)
    model = SpatialGraph(0).fit(data.X, data.neighbors)
    best = clone(model).set_params(solver="exact").fit(data.X, data.neighbors)
    inside_an_offer = np.setdiff1d(np.arange(9000), model.path_.index)
    for budget in [*inside_an_offer[:: len(inside_an_offer) // 6], 1, data.coef.nnz]:
        ours, least = model.with_budget(budget), best.with_budget(budget).loss_
        assert ours.coef_.nnz <= budget and ours.gap_ >= 0
        assert ours.dual_bound_ - 1e-9 <= least <= ours.loss_ + 1e-9 <= 1.005 * least


def test_the_path_holds_each_budgets_loss_and_bound():
    model = SpatialGraph(5).fit(X, LISTS)
    path = model.path_
    for budget in range(path.index[-1] + 1):
        moved = model.with_budget(budget)
        assert moved.dual_bound_ == pytest.approx(np.interp(budget, path.index, path["loss"]))
        assert moved.loss_ == pytest.approx(-12 * moved.score(X))
        assert (moved.gap_ == 0) == (budget in path.index)
    assert model.budget_ == model.budget == model.coef_.nnz == 5


def test_the_printed_algorithm_warns_when_it_overspends():
    model, overspent = SpatialGraph(0, solver="golden").fit(X, LISTS), 0
    for budget in range(90):
        try:
            assert model.with_budget(budget).coef_.nnz <= budget
        except UserWarning as warning:
            overspent += "over the budget" in str(warning)
    assert overspent


def test_exact_allows_for_rounding_when_the_losses_start_at_zero():
    """Log losses do, and a tied size must not be struck out for a regret of 1e-16."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        losses = -np.c_[np.zeros(4), rng.exponential(size=(4, 3)) ** 2].cumsum(axis=1)
        for budget in range(13):
            least = losses[range(4), knapsack(losses, budget)].sum()
            assert exact(losses, budget).loss == pytest.approx(least, abs=1e-9)


def test_a_knapsack_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match='solver="dual"'):
        knapsack(np.zeros((50_000, 3)), 50_000)


def test_an_ising_grid_is_recovered_from_500_samples():
    data = simulate_ising(500, (6, 6), random_state=3)
    model = SpatialGraph(family="ising", random_state=0).fit(data.X, coords=data.coords)
    assert graph_recovery(model, data.coef)["f1"] >= 0.9 and model.converged_
    assert model.coef_[data.coef.nonzero()].mean() == pytest.approx(0.6, abs=0.05)


def test_stability_chooses_the_budget():
    data = simulate_graph("scale-free", 400, 40, random_state=0)
    model = SpatialGraph("stability", random_state=0).fit(data.X, data.neighbors)
    assert model.budget_ == model.stability_.n_stable == model.coef_.nnz
    assert graph_recovery(model, data.coef)["f1"] > 0.9


# Ways of saying the same thing


@pytest.mark.parametrize(
    "neighbors",
    [
        [np.array(own, np.uint8) for own in LISTS],
        [np.array(own, float) for own in LISTS],
        tuple(set(own) for own in LISTS),
        [[j, *own[::-1], *own] for j, own in enumerate(LISTS)],
        [range(max(j - 5, 0), min(j + 6, 12)) for j in range(12)],
        dict(reversed(list(enumerate(LISTS)))),
        list(NAMED.values()),
        [FRAME.columns[own] for own in LISTS],
        dict(reversed(NAMED.items())),
        dict(zip(NAMES, LISTS, strict=True)),
        dict(enumerate(NAMED.values())),
        pd.Series(NAMED)[::-1],
        pd.Series(LISTS),
        np.array([np.resize(own, 10) for own in LISTS]),
        MATRIX,
        MATRIX.astype(int),
        MATRIX.tolist(),
        sparse.csr_matrix(MATRIX),
        pd.DataFrame(MATRIX, NAMES, NAMES).iloc[::-1, np.roll(np.arange(12), 3)],
    ],
)
def test_forms_of_neighbors(neighbors):
    assert same(SpatialGraph(20).fit(FRAME, neighbors), SpatialGraph(20).fit(X, LISTS))


def test_columns_named_by_numbers():
    expected, coded = SpatialGraph(20).fit(X, LISTS), pd.DataFrame(X, columns=np.arange(12) + 100)
    assert same(SpatialGraph(20).fit(coded, LISTS), expected)
    assert same(SpatialGraph(20).fit(coded, [np.add(own, 100) for own in LISTS]), expected)
    with pytest.raises(InputError, match="names of columns or positions"):
        SpatialGraph(20).fit(pd.DataFrame(X, columns=np.arange(12)[::-1]), LISTS)


@pytest.mark.parametrize(
    "coords",
    [
        np.arange(12),
        [[j, 0, 0] for j in range(12)],
        pd.DataFrame({"east": np.arange(13), "north": 7}, [*NAMES, "unused"]).sample(
            frac=1, random_state=0
        ),
        {name: (NAMES.index(name), 1) for name in np.roll(NAMES, 5).tolist()},
    ],
)
def test_forms_of_coords(coords):
    assert same(
        SpatialGraph(20, radius=5).fit(FRAME, coords=coords), SpatialGraph(20).fit(X, LISTS)
    )


def test_candidates_from_coords():
    def counts(coords, **settings):
        return set(SpatialGraph(5, **settings).fit(X, coords=coords).candidates_.sum(axis=1))

    line = np.arange(12)
    assert counts(line) == {10} and counts(line, n_neighbors=500) == {11}
    assert counts(line, radius=0.5) == {0} and counts(line, radius=2, n_neighbors=3) == {2, 3}
    assert counts(np.zeros((12, 2)), n_neighbors=4) == {4}
    assert counts(line * 0.1, radius=0.3) == {3, 4, 5, 6}


@pytest.mark.parametrize("model", [SpatialGraph(24, "ising"), SpatialLasso(0.05, "ising")])
def test_binary_codings_agree(model):
    expected = clone(model).fit(GRID.X, GRID.neighbors)
    for coded in (GRID.X > 0, (GRID.X > 0).astype(np.uint8), pd.DataFrame(GRID.X > 0)):
        fitted = clone(model).fit(coded, GRID.neighbors)
        assert same(fitted, expected) and np.allclose(
            fitted.predict(coded), expected.predict(GRID.X)
        )
    assert expected.predict(GRID.X).mean() == pytest.approx(np.mean(GRID.X > 0), abs=1e-3)


@pytest.mark.parametrize("model", ESTIMATORS)
def test_units_change_only_the_coefficients(model):
    scale = np.logspace(-9, 9, 12)
    before, after = clone(model).fit(X, LISTS), clone(model).fit((X + 1000) * scale, LISTS)
    assert np.allclose(after.coef_.toarray() * scale / scale[:, None], before.coef_.toarray())
    assert np.allclose(after.edges_["weight"], before.edges_["weight"])


def test_rounding_does_not_choose_between_the_directions_of_an_edge():
    data = simulate_graph("band", 100, 100, random_state=0)
    one, other = (SpatialGraph(0).fit(x, data.neighbors) for x in (data.X, 1.8 * data.X + 32))
    for budget in range(100):
        before, after = (fit.with_budget(budget).coef_.toarray() for fit in (one, other))
        assert np.allclose(before, after)


# Awkward data


@pytest.mark.parametrize("solver", ["dual", "exact", "golden"])
def test_the_smallest_and_the_largest_budget(solver):
    empty = SpatialGraph(0, solver=solver).fit(X, LISTS)
    assert empty.coef_.nnz == 0 and empty.edges_.empty and np.allclose(empty.intercept_, X.mean(0))
    full = empty.with_budget(10**30)
    for j, own in enumerate(LISTS):
        beta = np.linalg.lstsq(np.column_stack([X[:, own], np.ones(60)]), X[:, j])[0]
        assert np.allclose([*full.coef_.toarray()[j, own], full.intercept_[j]], beta)


@pytest.mark.parametrize("method", [SpatialGraph, SpatialLasso])
@pytest.mark.parametrize("family", ["gaussian", "ising"])
def test_one_way_lists_and_vertices_without_candidates(method, family):
    model = method(family=family, random_state=0).fit(GRID.X, {0: [1, 8], 4: [3]})
    assert (
        {(0, 1), (4, 3)}
        <= set(zip(*model.coef_.nonzero(), strict=True))
        <= {(0, 1), (0, 8), (4, 3)}
    )
    assert model.summary("and").empty
    for data, neighbors in ((GRID.X, [[]] * 9), (GRID.X, {}), (GRID.X[:, :1], None)):
        assert method(family=family, random_state=0).fit(data, neighbors).coef_.nnz == 0


@pytest.mark.parametrize("solver", ["dual", "exact"])
@pytest.mark.parametrize("loss", ["scaled", "log"])
def test_collinear_columns(solver, loss):
    data = np.column_stack([X[:, :4], 2 * X[:, 0], X[:, 1] - X[:, 2]])
    model = SpatialGraph(100, solver=solver, loss=loss).fit(data)
    assert np.diff(model.coef_.indptr).tolist() == [1, 2, 2, 3, 1, 2]
    assert np.abs(model.coef_.data).max() < 10 and np.isfinite(model.loss_)
    spanned = [0, 1, 2, 4, 5]
    assert np.allclose(model.predict(data)[:, spanned], data[:, spanned], atol=1e-6)


def test_fewer_samples_than_candidates():
    data = X[:7, :9]
    model = SpatialGraph(1000).fit(data)
    assert np.diff(model.coef_.indptr).max() == 5
    least = min(
        loss_of(data, 0, s, "gaussian", "squared") for s in subsets(range(1, 9)) if len(s) < 6
    )
    assert np.mean((data - model.predict(data))[:, 0] ** 2) == pytest.approx(least, abs=1e-6)
    for method in (SpatialGraph, SpatialLasso):
        assert np.isfinite(method(random_state=0).fit(data).coef_.data).all()


def test_max_degree_and_no_intercept():
    model = SpatialGraph(1000, max_degree=2, fit_intercept=False).fit(X + 1, LISTS)
    assert set(np.diff(model.coef_.indptr)) == {2} and not model.intercept_.any()
    own = model.coef_[[0]]
    assert np.allclose(own.data, np.linalg.lstsq(X[:, own.indices] + 1, X[:, 0] + 1)[0])


@pytest.mark.parametrize("family", ["gaussian", "ising"])
@pytest.mark.parametrize("method", [SpatialGraph, SpatialLasso])
def test_separation_and_a_column_that_is_constant_in_a_fold(method, family):
    data = GRID.X[:40, :6].copy()
    data[:, 1], data[:, 2], data[:, 5] = data[:, 0], -data[:, 0], np.where(np.arange(40), -1, 1)
    for model in (
        method(family=family, random_state=0),
        method(30 * (method is SpatialGraph), family),
    ):
        model.fit(data)
        assert model.converged_ and model.adjacency_[0, 1] + model.adjacency_[0, 2]
        assert np.abs(np.r_[model.coef_.data, model.intercept_]).max() < 15


@pytest.mark.slow
def test_the_shape_of_the_sensor_study_runs():
    rng = np.random.default_rng(0)
    model = SpatialGraph(5000, n_neighbors=24)
    model.fit(rng.normal(size=(98, 3592)), coords=rng.random((3592, 2)))
    assert model.candidates_.nnz == 24 * 3592 and model.coef_.nnz == 5000


# Bad input

WIDE = np.random.default_rng(0).normal(size=(20, 60))


@pytest.mark.parametrize(
    ("settings", "arguments", "words"),
    [
        ({}, {"X": FRAME.assign(c=3.0, e=0)}, "constant in 2 columns: 'c', 'e'"),
        ({}, {"X": FRAME.assign(d=FRAME["d"].mask(FRAME.index == 4))}, "missing values .* 'd'"),
        ({}, {"X": FRAME.assign(d=np.inf)}, "'d'.* infinite"),
        ({}, {"X": FRAME.assign(b=["u", "v"] * 30)}, "text or categories in 'b'"),
        ({}, {"X": FRAME.rename(columns={"b": "a"})}, "named 'a'"),
        ({}, {"X": X[:2]}, "at least three"),
        ({}, {"X": X[:0]}, "at least three"),
        ({"budget": None}, {"X": X[:3]}, "three training samples"),
        ({}, {"X": WIDE}, "limit is 40. Narrow"),
        ({}, {"X": WIDE, "neighbors": {3: range(60)}}, "limit is 40.*'x3'.*n_neighbors"),
        ({"radius": 1e9}, {"X": WIDE, "coords": np.arange(60)}, "limit is 40.*radius"),
        ({"family": "ising"}, {"X": WIDE[:, :30] > 0}, "limit is 24"),
        ({}, {"X": WIDE[:, :36]}, "only 20 samples.*max_degree=4"),
        ({"family": "ising"}, {}, "coded 0 and 1"),
        ({"family": "ising"}, {"X": np.column_stack([GRID.X, GRID.X[:, 0] > 0])}, "0 in 'x9'"),
        ({}, {"neighbors": LISTS[:5]}, "5 lists for 12 columns"),
        ({}, {"neighbors": [[-1]] * 12}, "holds -1"),
        ({}, {"neighbors": [[12]] * 12}, "from 0 to 11"),
        ({}, {"neighbors": [[0.5]] * 12}, "no column '0.5'"),
        ({}, {"neighbors": {"a": ["B"]}}, "Did you mean 'b'"),
        ({}, {"neighbors": {"a": "bc"}}, "a list of candidates"),
        ({}, {"neighbors": list(range(12))}, "a list of candidates"),
        ({}, {"neighbors": 4}, "a list of candidates"),
        ({}, {"neighbors": sparse.eye(5)}, "shape"),
        ({}, {"coords": np.zeros((60, 2))}, "row of coordinates for each column"),
        ({}, {"coords": np.where(np.arange(12) == 2, np.nan, 1)}, "infinite for 'c'"),
        ({}, {"coords": NAMES}, "numbers only"),
        ({}, {"coords": pd.Series(range(12), [*NAMES[1:], "z"])}, "one row for 'a'"),
        ({}, {"coords": pd.Series(range(12), [name.upper() for name in NAMES])}, "one row for 'a'"),
        ({"metric": "haversine"}, {"coords": np.full((12, 2), 120)}, "longitude, then latitude"),
        ({"radius": 2}, {}, "Pass `coords`"),
        ({"n_neighbors": 2}, {"neighbors": LISTS, "coords": np.arange(12)}, "no `neighbors`"),
        ({"family": "ising", "loss": "log"}, {"X": GRID.X}, "one loss"),
        *[({"budget": value}, {}, "`budget`") for value in (-1, 2.5, True, "cv", np.nan, [3])],
        *[({"budget": None, "cv": value}, {}, "`cv`") for value in (1, 2.0, "5", KFold(99), [3])],
        *[
            ({name: value}, {"coords": np.arange(12)}, f"`{name}`")
            for name in ("family", "solver", "rule", "radius", "n_neighbors", "metric", "loss")
            + ("max_degree", "fit_intercept", "ridge", "random_state")
            for value in ("other", -1)
        ],
    ],
)
def test_bad_input_is_named(settings, arguments, words):
    with pytest.raises(InputError, match=words):
        SpatialGraph(**{"budget": 5} | settings).fit(**{"X": FRAME} | arguments)


def test_the_advice_for_a_hopeless_search_works():
    assert SpatialGraph(10, max_degree=4).fit(WIDE[:, :41], {0: range(41)}).coef_.nnz == 4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: model.predict(FRAME.drop(columns="c")), "no column 'c'"),
        (lambda model: model.predict(X[:, :5]), "5 columns"),
        (lambda model: model.summary("xor"), "`rule`"),
        (lambda model: model.with_budget(None), "`budget`"),
        (lambda model: model.stability(0.5), "`threshold`"),
        (lambda model: graph_recovery(model, np.eye(3)), "`truth`"),
        (lambda model: SpatialLasso(-1).fit(X), "`lam`"),
        (lambda model: simulate_graph("ring"), "`kind`"),
        (lambda model: simulate_ising(10, 5), "`shape`"),
    ],
)
def test_bad_calls_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call(SpatialGraph(5).fit(FRAME))


# Conventions and output


@pytest.mark.parametrize("model", ESTIMATORS)
def test_scikit_learn_conventions(model):
    model, frame = clone(model), FRAME.copy()
    for use in (model.summary, model.plot, lambda: model.predict(X), lambda: model.adjacency_):
        with pytest.raises(NotFittedError):
            use()
    settings = model.get_params()
    assert model.fit(frame, LISTS) is model and model.get_params() == settings
    assert frame.equals(FRAME) and list(model.feature_names_in_) == NAMES
    assert sparse.issparse(model.coef_) and model.coef_.shape == (12, 12)
    assert pickle.loads(pickle.dumps(model)).edges_.equals(model.edges_)
    assert type(model).__name__ in model._repr_html_()

    by_name = {f"{type(model).__name__.lower()}__neighbors": LISTS}
    for given, named in (([LISTS], {}), ([], by_name)):
        pipeline = make_pipeline(StandardScaler(), clone(model)).fit(X, *given, **named)
        assert (pipeline[-1].adjacency_ != model.adjacency_).nnz == 0


def test_grid_search_prefers_some_edges_to_none():
    search = GridSearchCV(SpatialGraph(), {"budget": [0, 60]}, cv=3).fit(X, neighbors=LISTS)
    assert search.best_params_ == {"budget": 60}


@pytest.mark.parametrize(
    "model", [SpatialGraph("stability"), SpatialGraph(family="ising"), SpatialLasso()]
)
def test_the_result_does_not_depend_on_the_workers(model):
    one, two = (
        clone(model).set_params(random_state=1, n_jobs=n_jobs).fit(GRID.X, GRID.neighbors)
        for n_jobs in (1, 2)
    )
    assert (one.coef_ != two.coef_).nnz == 0 and one.cv_.equals(two.cv_)


def test_the_edge_table_matches_the_matrix():
    model = SpatialGraph(25).fit(FRAME, NAMED)
    coef = pd.DataFrame(model.coef_.toarray(), NAMES, NAMES)
    asked = coef.to_numpy() != 0
    for rule, expected in (("or", asked | asked.T), ("and", asked & asked.T)):
        model.set_params(rule=rule)
        assert np.array_equal(model.adjacency_.toarray(), expected)
        assert 2 * len(model.edges_) == expected.sum()
        for edge in model.edges_.itertuples():
            assert edge.forward == coef.loc[edge.source, edge.target]
            assert edge.backward == coef.loc[edge.target, edge.source]


@pytest.mark.parametrize("budget", [0, 20])
@pytest.mark.parametrize("coords", [None, np.arange(12), np.arange(36).reshape(12, 3) % 7])
def test_the_map_has_a_line_for_each_edge(budget, coords):
    model = SpatialGraph(budget, random_state=0).fit(FRAME.add_prefix("$\\x$"), LISTS, coords)
    stability = model.stability(n_splits=2)
    for ax, count in (
        (model.plot(), len(model.edges_)),
        (stability.plot(), stability.summary()["stable"].sum()),
    ):
        assert len(ax.collections[0].get_segments()) == count
        ax.figure.canvas.draw()


@pytest.mark.parametrize("model", ESTIMATORS)
def test_a_roc_curve_runs_from_corner_to_corner(model):
    curve = graph_roc(clone(model).fit(X, LISTS), BAND.coef.toarray(), n_points=4)
    assert np.allclose(curve[["candidate_fpr", "recall"]].iloc[[0, -1]], [[0, 0], [1, 1]])


@pytest.mark.parametrize("kind", ["band", "block", "scale-free"])
@pytest.mark.parametrize("d", [2, 5, 11, 27])
def test_the_generators_at_any_size(kind, d):
    data = simulate_graph(kind, 4, d, random_state=0)
    assert data.X.shape == (4, d) and np.isfinite(data.X).all()
    assert all(k in data.neighbors[j] for j, k in zip(*data.coef.nonzero(), strict=True))


def test_the_ozone_data_are_those_of_the_fields_package():
    ozone, coords = load_ozone(complete=False)
    assert list(coords.index) == list(ozone.columns)
    # sum(is.na(ozone2$y)), mean(ozone2$y, na.rm = TRUE) and colMeans(ozone2$lon.lat) in R
    assert ozone.isna().to_numpy().sum() == 495
    assert np.allclose([np.nanmean(ozone), *coords.mean()], [51.053456, -87.299582, 40.735621])

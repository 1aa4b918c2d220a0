"""The omnibus test against the arithmetic that it cannot avoid, and against its plain twin."""

import numpy as np
from harness import Table, best_times, peak_memory

from survnb import make_subgroups, omnibus_test
from survnb.core.resampling import bootstrap_counts, permutations
from survnb.effects.adjustment import WorkingModel
from survnb.omnibus.bootstrap import _plain_effects, rank_effects
from survnb.omnibus.scenarios import simulate_scenario

N, DRAWS = 800, 9999


def against_the_floor(censored):
    """The whole call, against only drawing the permutations and the two matrix products."""
    rng = np.random.default_rng(0)
    trial = simulate_scenario(rng, "I", N, 0.5, censored)
    T, A = trial.treatment.astype(float), rng.normal(size=(101, N))
    squares = A**2
    assert T.mean() != 0.5  # equal arms would spare the test its second product

    def ours():
        result = omnibus_test(trial.X, trial.y, T, cuts=0, n_resamples=DRAWS, random_state=0)
        assert len(result.labels) == 101

    def numpy_floor():
        draws = rng.permuted(np.tile(T, (DRAWS, 1)), axis=1)
        return A @ draws.T, squares @ draws.T

    def own_floor():
        for draws in permutations(rng, T, np.zeros(N, int), [2500, 2500, 2500, 2499]):
            A @ draws.T, squares @ draws.T

    test, *floors = best_times(ours, numpy_floor, own_floor, repeats=15)
    return [trial.kind, f"{test:.3f} s", *(f"{s:.3f} s ({s / test:.2f}×)" for s in floors)]


def against_the_twin(n_adjusted, n_samples=20):
    """Gehan's statistic in every subgroup of a bootstrap sample, with f refitted in both."""
    rng = np.random.default_rng(0)
    trial = simulate_scenario(rng, "I", N, 0.5, censored=True)
    T, event = trial.treatment.astype(float), trial.y["event"].copy()
    members = make_subgroups(trial.X, cuts=0).to_numpy().T
    design = trial.X[["X1", "X50", "X25", "X2", "X3"][:n_adjusted]].to_numpy(float)
    model = WorkingModel(design, np.log(trial.y["time"]), event)
    (counts,) = bootstrap_counts(rng, N, [n_samples])

    def fast():
        return rank_effects(model, T, members, counts, event=event, statistic="gehan")

    def plain():
        return [_plain_effects(model, event, T, members, c) for c in counts]

    assert np.allclose(fast(), plain())
    ours, twin = (1000 * s / n_samples for s in best_times(fast, plain))
    return [n_adjusted, f"{ours:.2f} ms", f"{twin:.1f} ms", f"{twin / ours:.0f}×"]


def large_trial(outcome):
    memory, seconds = peak_memory(f"""
        import numpy as np, survnb
        rng, n = np.random.default_rng(0), 100_000
        X, T = rng.normal(size=(n, 100)), rng.integers(2, size=n)
        y = X[:, :3].sum(axis=1) + rng.normal(size=n)
        if {outcome == "censored"}:
            y = survnb.surv(np.exp(y), rng.random(n) < 0.7)
        assert len(survnb.omnibus_test(X, y, T, random_state=0).summary()) == 201
    """)
    return [outcome, f"{memory:.2f} GB", f"{seconds:.0f} s"]


def tables():
    yield Table(
        "The default test",
        """The whole call, with its checks and its adjustment, for 800 patients, 101 subgroups and
        9,999 draws. The peer is a floor that only draws the permutations and does the two matrix
        products, with NumPy's shuffle or with ours. In brackets is our speed-up.""",
        ["Outcome", "`omnibus_test`", "Floor, NumPy's shuffle", "Floor, our shuffle"],
        [against_the_floor(censored) for censored in (False, True)],
    )
    yield Table(
        "One censored bootstrap sample",
        """The paper's bootstrap at the same size, against its plain twin, which compares all pairs
        in each subgroup. Both refit the adjustment with the same code.""",
        ["Covariates adjusted for", "Sweep", "Plain twin", "Speed-up"],
        [against_the_twin(n_adjusted) for n_adjusted in (0, 5)],
    )
    yield Table(
        "100,000 patients",
        "The default test and its `summary()`, with 201 subgroups and 9,999 draws.",
        ["Outcome", "Peak memory", "Whole process"],
        [large_trial(outcome) for outcome in ("continuous", "censored")],
    )

"""What must hold for every method, on trials that hypothesis draws.

Each method is run by a function that returns its answer free of units, in up to three parts. A
new method joins every test by being listed in METHODS.
"""

import copy
import inspect
import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import survnb
from survnb import surv


@dataclass(frozen=True)
class Data:
    X: pd.DataFrame
    T: pd.Series
    values: pd.Series
    event: pd.Series
    weights: pd.Series | None = None
    kind: str = "censored"
    unit: float = 1.0  # of the outcome
    a_unit: float = 1.0

    @property
    def y(self):
        return surv(self.values, self.event) if self.kind == "censored" else self.values

    @property
    def XT(self):
        return self.X.assign(T=self.T)

    @property
    def tau(self):
        return 1.3 * self.unit

    @property
    def scale(self):
        """The unit of a difference in outcome. Censored outcomes are compared by ratios."""
        return self.unit if self.kind == "continuous" else 1.0

    def rows(self, rows):
        parts = {k: v for k, v in vars(self).items() if isinstance(v, pd.Series | pd.DataFrame)}
        return replace(self, **{name: part.iloc[rows] for name, part in parts.items()})

    def unscaled(self, coef):
        """Coefficients of a, b, sex and perhaps T, in the original unit of a."""
        coef = np.asarray(coef, float)
        return coef * np.r_[self.a_unit, 1, 1, 1][: coef.shape[-1]]


def simulate(seed, n=100, kind="censored", tied=False, censoring=0.25):
    rng = np.random.default_rng(seed)
    a, b, male, T = *rng.normal(size=(2, n)), rng.integers(2, size=n), rng.permutation(n) % 2
    X = pd.DataFrame({"a": a, "b": b, "sex": np.array(["f", "m"])[male]})
    signal = 0.5 * a + 0.3 * male + T * (0.4 + 0.6 * b)
    values, event = signal + rng.normal(size=n), np.ones(n, bool)
    if kind == "censored":
        lives, follow_up = np.exp(values), rng.exponential(1 / censoring, n) + 0.2
        values, event = np.minimum(lives, follow_up), lives <= follow_up
    if kind == "binary":
        values = (values > 0.4) * 1.0
    elif tied:
        values = np.ceil(4 * values) / 4
    return Data(X, pd.Series(T), pd.Series(values), pd.Series(event), kind=kind)


@dataclass
class Answer:
    same: list = field(default_factory=list)  # whichever arm is called treated
    signed: list = field(default_factory=list)  # changes sign with the arms
    drawn: list = field(default_factory=list)  # depends on random draws


def regression(d, model, unit=1.0, se="same", **fit):
    """The treatment is the last covariate, so only its coefficient changes sign."""
    model.fit(d.XT, d.y, **fit)
    *others, effect = d.unscaled(model.coef_) / unit
    answer = Answer(others, [effect])
    if se:
        table = model.summary().loc[["a", "b", "sex=m", "T"]]
        getattr(answer, se).extend([d.unscaled(table["se"]) / unit, table["pvalue"]])
    return answer


def cox(d, **options):
    return regression(d, survnb.CoxPH(**options), sample_weight=d.weights)


def kaplan_meier(d):
    curves = survnb.kaplan_meier(d.y, d.T, sample_weight=d.weights).curves.values()
    control, treated = (c.table(d.unit * np.array([0.6, 1.3]))[["estimate", "se"]] for c in curves)
    return Answer([treated + control], [treated - control])


def cumulative_incidence(d):
    y = surv(d.values, d.event * (1 + (d.X["sex"] == "m")), 1, competing=2)
    events = survnb.cumulative_incidence(y, d.T).curves.values()
    tables = [[c.table(d.tau)[["estimate", "se"]] for c in arms.values()] for arms in events]
    return Answer([b + a for a, b in tables], [b - a for a, b in tables])


def logrank_test(d, statistic):
    test = survnb.logrank_test(d.y, d.T, strata=d.X["sex"], statistic=statistic)
    return Answer([test.pvalue, test.statistic], [test.excess])


def treatment_effect(d):
    effect = survnb.treatment_effect(d.y, d.T, strata=d.X["sex"])
    ends = np.array([effect.estimate, effect.lower, effect.upper])
    middle, low, high = np.log(ends) if d.kind == "censored" else ends / d.scale
    return Answer([effect.pvalue, high - low], [middle, low + high])


def penalized_path(d, penalty):
    path = survnb.penalized_path(d.XT, d.y, penalty=penalty, n_lams=8, sample_weight=d.weights)
    coefs = d.unscaled(path.coefs) / d.scale
    return Answer([path.lams / d.scale, coefs[:, :3]], [coefs[:, 3]])


def penalized_cv(d):
    fit = survnb.penalized_cv(d.XT, d.y, cv=d.X.index % 3, n_lams=10, sample_weight=d.weights)
    return Answer([fit.lam / d.scale, fit.coef != 0], [fit.coef[3] / d.scale])


def by_position(table, column):
    """A column of a table of subgroups, in an order that the units in the labels do not change."""
    labels = table.index.str.replace(r"(?<=[≤<>]) .*", "", regex=True)
    return table[column].set_axis(labels).sort_index()


def omnibus_test(d, **options):
    test = survnb.omnibus_test(d.X, d.y, d.T, n_resamples=99, random_state=0, **options)
    table = test.summary()
    sizes, statistics = by_position(table, "n"), by_position(table, "statistic")
    if options:  # the bootstrap's standard errors come from its draws
        return Answer([sizes], [np.sign(statistics)], [statistics, test.pvalue])
    return Answer([sizes], [statistics], [test.pvalue])


def heterogeneity_test(d):
    test = survnb.heterogeneity_test(d.X, d.y, d.T, n_resamples=99, random_state=0)
    return Answer([abs(test.statistic)], [], [test.pvalue])


def best_subgroup(d):
    # Swapping the arms and the direction of benefit together must pick the same patients.
    best = survnb.best_subgroup(
        d.X, d.y, d.T, n_resamples=99, random_state=0, higher_is_better=bool(d.T.loc[0])
    )
    observed = np.log(best.observed.estimate) if d.kind == "censored" else best.observed.estimate
    return Answer([best.n], [observed / d.scale], [best.estimate / d.scale, best.bound / d.scale])


def benefit(d, model, part="signed", **options):
    lam = 0.02 * d.scale if part == "signed" else None
    fit = getattr(survnb, model)(lam=lam, cv=3, random_state=0, **options).fit(d.X, d.y, d.T)
    scores = fit.predict(d.X.sort_index())
    return Answer(**{part: [d.unscaled(fit.coef_) / d.scale, scores / d.scale]})


def validate_score(d):
    model = survnb.ModifiedCovariates(lam=0.02 * d.scale, augment=False)
    result = survnb.validate_score(model, d.X, d.y, d.T, n_splits=1, random_state=0)
    return Answer(drawn=[result.pvalue])


def screen_interactions(d, method):
    # The printed method takes covariates as they are, so their origin is the user's to choose.
    X = d.X if method == "adjusted" else d.X[["a", "b"]] - d.X[["a", "b"]].mean()
    table = survnb.screen_interactions(X, d.y, d.T, method=method, random_state=0)
    if method == "adjusted":
        return Answer(drawn=[table["pvalue"]])
    return Answer([table["pvalue"]], [d.unscaled(table["estimate"]) / d.scale])


def compare_rmst(d):
    table = survnb.compare_rmst(d.y, d.T, tau=d.tau).summary()
    difference, ratio = table.loc["difference"], table.loc["ratio"]
    signed = [difference["estimate"] / d.unit, np.log(ratio["estimate"])]
    return Answer([difference["se"] / d.unit, difference["pvalue"], ratio["pvalue"]], signed)


def rmst_regression(d, link):
    unit = d.unit if link == "identity" else 1.0
    return regression(d, survnb.RMSTRegression(d.tau, link), unit, strata=d.T)


def fusion_oracle(d):
    fit = survnb.fusion_oracle(d.X[["a", "b"]], d.y, d.T, d.X["sex"])
    return Answer([d.unscaled(fit.coef) / d.scale, fit.effects / d.scale])


def concave_fusion(d):
    values = d.values * np.exp(4 * d.T * (d.X["sex"] == "m"))  # groups that can be found
    fit = survnb.ConcaveFusion(random_state=0, n_lams=6, max_groups=2)
    fit.fit(d.X[["a", "b"]], surv(values, d.event), d.T)
    return Answer([fit.n_groups_], drawn=[fit.effects_, d.unscaled(fit.coef_), fit.labels_])


def homogeneity_test(d):
    test = survnb.homogeneity_test(d.X, d.y, d.T, n_resamples=19, random_state=0)
    return Answer(drawn=[test.statistic, test.pvalue])  # the mixture has random starts


def decorrelated_cox(d):
    table = survnb.DecorrelatedCox(random_state=0).fit(d.XT, d.y).summary()
    table = table.loc[["a", "b", "sex=m", "T"]]
    *others, effect = d.unscaled(table["estimate"])
    return Answer([others, table["pvalue"]], [effect])


def graph(d, model, family="gaussian", **options):
    """The columns are the sites. Turning T over changes the sign of its edges."""
    sites = d.X.assign(sex=(d.X["sex"] == "m") * 1, y=d.values, T=d.T)
    if family == "ising":
        sites = sites.assign(**(sites[["a", "b", "y"]].rank(pct=True) > 0.5) * 1)
    fit = getattr(survnb, model)(family=family, **options).fit(sites)
    spread = sites.std().to_numpy() if family == "gaussian" else np.ones(5)
    coef = fit.coef_.toarray() * spread / spread[:, None]
    assert fit.coef_.nnz
    return Answer([coef[:4, :4]], [coef[4], coef[:, 4]])


def fill_missing(d):
    gappy = d.X.mask(np.c_[d.X.index % 7 == 0, d.X.index % 5 == 0, d.X.index < 0])
    filled = survnb.fill_missing(gappy).sort_index()[["a", "b"]]
    return Answer([(filled - filled.mean()) / filled.std()])


def make_subgroups(d):
    return Answer([survnb.make_subgroups(d.X, depth=2).sort_index().astype(float)])


def read_trial(d):
    table = d.XT.assign(y=d.values)
    trial = survnb.read_trial(table, treatment="T", outcome="y", covariates=["a", "b"])
    return Answer(
        [trial.X.corrwith(pd.Series(trial.y))], [np.corrcoef(trial.treatment, trial.y)[0, 1]]
    )


ALL, TIMES = ("censored", "continuous", "binary"), ("censored",)
# name: (the function, the kinds of outcome that it takes)
METHODS = {
    "CoxPH": (cox, TIMES),
    "CoxPH breslow": (partial(cox, ties="breslow"), TIMES),
    "CoxPH robust": (partial(cox, robust=True), TIMES),
    "BuckleyJames": (
        lambda d: regression(d, survnb.BuckleyJames(n_resamples=9, random_state=0), se="drawn"),
        TIMES,
    ),
    # Its refits stop at 3% of a standard error, so only its coefficients repeat exactly.
    "GehanAFT": (lambda d: regression(d, survnb.GehanAFT(n_resamples=2), se=None), TIMES),
    "kaplan_meier": (kaplan_meier, TIMES),
    "cumulative_incidence": (cumulative_incidence, TIMES),
    "logrank_test": (partial(logrank_test, statistic="logrank"), TIMES),
    "logrank_test gehan": (partial(logrank_test, statistic="gehan"), TIMES),
    "treatment_effect": (treatment_effect, ALL),
    "penalized_path": (partial(penalized_path, penalty="lasso"), ALL),
    "penalized_path mcp": (partial(penalized_path, penalty="mcp"), ALL),
    "penalized_cv": (penalized_cv, ALL),
    "omnibus_test": (omnibus_test, ALL),
    "omnibus_test bootstrap": (partial(omnibus_test, method="bootstrap"), ALL),
    "heterogeneity_test": (heterogeneity_test, ALL),
    "best_subgroup": (best_subgroup, ALL),
    "ModifiedCovariates": (partial(benefit, model="ModifiedCovariates", augment=False), ALL),
    "ModifiedCovariates augmented": (
        partial(benefit, model="ModifiedCovariates", part="drawn"),
        ALL,
    ),
    "FullRegression": (partial(benefit, model="FullRegression"), ALL),
    "validate_score": (validate_score, ALL),
    "screen_interactions": (partial(screen_interactions, method="adjusted"), ALL),
    "screen_interactions printed": (partial(screen_interactions, method="printed"), ALL),
    "compare_rmst": (compare_rmst, TIMES),
    "RMSTRegression": (partial(rmst_regression, link="identity"), TIMES),
    "RMSTRegression log": (partial(rmst_regression, link="log"), TIMES),
    "RMSTRegression loss": (partial(rmst_regression, link="loss"), TIMES),
    "ISPWLasso": (lambda d: regression(d, survnb.ISPWLasso(d.tau, lam=0.01), se=None), TIMES),
    "ISPWLikelihood": (lambda d: regression(d, survnb.ISPWLikelihood(d.tau)), TIMES),
    "ISPWSelector": (lambda d: regression(d, survnb.ISPWSelector(d.tau), se=None), TIMES),
    "fusion_oracle": (fusion_oracle, ALL[:2]),
    "ConcaveFusion": (concave_fusion, TIMES),
    "homogeneity_test": (homogeneity_test, ALL[:2]),
    "DecorrelatedCox": (decorrelated_cox, TIMES),
    "SpatialGraph": (partial(graph, model="SpatialGraph", budget=8), ("continuous",)),
    "SpatialGraph ising": (
        partial(graph, model="SpatialGraph", family="ising", budget=8, solver="exact"),
        ("continuous",),
    ),
    "SpatialLasso": (partial(graph, model="SpatialLasso", lam=0.1), ("continuous",)),
    "fill_missing": (fill_missing, TIMES),
    "make_subgroups": (make_subgroups, TIMES),
    "read_trial": (read_trial, ALL[1:]),
}
# In the fusion model only the treated have groups, so its arms are not interchangeable.
ASYMMETRIC = {"fusion_oracle", "ConcaveFusion", "homogeneity_test"}
WEIGHTED = ["kaplan_meier", "penalized_path", "penalized_path mcp", "CoxPH breslow", "CoxPH"]


def flat(numbers):
    return np.concatenate([[], *(np.ravel(np.asarray(x, float)) for x in numbers)])


def assert_close(a, b, what):
    assert np.isfinite(flat(a)).all(), what
    np.testing.assert_allclose(flat(b), flat(a), rtol=1e-4, atol=1e-5, err_msg=what)


def answer_of(name, d):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # cautions about small samples
        return METHODS[name][0](d)


def check_properties(name, d, draw):
    before = copy.deepcopy(d)
    answer = answer_of(name, d)
    assert d.X.equals(before.X) and d.T.equals(before.T) and d.values.equals(before.values)

    shuffled = answer_of(name, d.rows(np.random.default_rng(1).permutation(len(d.X))))
    assert_close(answer.same + answer.signed, shuffled.same + shuffled.signed, "shuffled rows")

    if name not in ASYMMETRIC:
        swapped = answer_of(name, replace(d, T=1 - d.T))
        assert_close([*answer.same, -flat(answer.signed)], swapped.same + swapped.signed, "arms")

    factor, shift = draw(st.sampled_from([(1e4, 1e6), (1e-6, 0), (2.54, -40)]))
    unit = 1.0 if d.kind == "binary" else draw(st.sampled_from([86_400, 1 / 365.25]))
    X = d.X.assign(a=d.X["a"] * factor + shift, b=d.X["b"] + 1e6)
    rescaled = answer_of(name, replace(d, X=X, values=d.values * unit, unit=unit, a_unit=factor))
    for part, numbers in vars(answer).items():
        assert_close(numbers, getattr(rescaled, part), f"other units ({part})")


def for_trials(name, examples, check):
    """Run `check(trial, draw)` on trials of each kind that the method takes."""
    kinds = METHODS[name][1]

    @settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=examples // len(kinds) + 1,
        phases=[Phase.generate],
    )
    @given(
        st.data(), st.integers(0, 10**6), st.integers(90, 140), st.booleans(), st.floats(0.05, 0.4)
    )
    def run(kind, data, seed, n, tied, censoring):
        check(simulate(seed, n, kind, tied, censoring), data.draw)

    for kind in kinds:
        run(kind)


@pytest.mark.parametrize("examples", [3, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", METHODS)
def test_order_arms_and_units_do_not_matter_and_inputs_stay(name, examples):
    for_trials(name, examples, partial(check_properties, name))


@pytest.mark.parametrize("name", WEIGHTED)
def test_a_weight_of_two_is_a_repeated_row(name):
    def check(d, draw):
        counts = np.random.default_rng(draw(st.integers(0, 99))).integers(0, 3, len(d.X))
        if name == "CoxPH":  # a repeated death is a tie, which Efron's rule spreads out
            counts = np.where(d.event, 1, counts)
        repeated = d.rows(np.repeat(np.arange(len(counts)), counts))
        a, b = (METHODS[name][0](x) for x in (replace(d, weights=pd.Series(counts)), repeated))
        assert_close(a.same + a.signed, b.same + b.signed, "weights")

    for_trials(name, 6, check)


def test_every_public_method_that_takes_data_is_listed():
    def takes_data(thing):
        if inspect.isclass(thing) and not hasattr(thing, "fit"):
            return False
        return {"X", "y"} & set(inspect.signature(getattr(thing, "fit", thing)).parameters)

    names = {n for n in survnb.__all__ if takes_data(getattr(survnb, n)) and "simulate" not in n}
    assert names <= {name.split()[0] for name in METHODS}

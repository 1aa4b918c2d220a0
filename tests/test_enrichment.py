"""What every enrichment design promises, whatever the problem, and what bad input gets."""

import pickle
import re

import numpy as np
import pytest

from survnb import (
    DesignTemplate,
    EffectPrior,
    InputError,
    combination_design,
    decision_chance,
    enrichment_design,
    expected_size,
    fixed_design,
    missed_benefit,
    rejection_chance,
    simulate_design,
)
from survnb.enrichment.criteria import SETS
from survnb.enrichment.probabilities import _plain_chance

MENU = DesignTemplate([0.3, 0.2], [[0, 0], [0.02, 0.02], [0.4, 0.4], [0.7, 0], [0, 0.8]])
PROBLEMS = {
    "rare subpopulation": {"power": 0.6, "prevalence": 0.1},
    "unequal variances": {"power": 0.7, "prevalence": 0.7, "sd": [[2, 3], [1, 1]], "effect": 1},
    "events": {"power": 0.88, "alpha": 0.005, "hazard_ratio": 1.4, "scale": 1.3},
    "own template": {"power": 0.7, "template": MENU},
    "one stage": {"power": 0.6, "template": DesignTemplate([0.6, 0.6], [[0, 0]])},
    "normal prior": {"power": 0.7, "prior": EffectPrior(sd=1)},
    "budget": {"max_expected_size": 0.8},
    "no room to go on": {"max_expected_size": 0.5},
    "futility": {"power": 0.7, "constraints": [decision_chance(0, (0, 0)) >= 0.7]},
    "other units": {"power": 0.7, "minimize": 1e4 * expected_size((0, 0), subpopulation=1)},
    "loss of power": {"minimize": missed_benefit("H0C"), "max_expected_size": 0.7},
    "maximised": {"power": 0.6, "maximize": rejection_chance(["H01", "H02"], (1, 1))},
}


def check_promises(design, alpha):
    assert design.max_fwer <= alpha
    objective, *constraints = design.goals
    for goal in constraints:
        assert (goal.value - goal.limit) * (1 if goal.relation == "at most" else -1) <= 1e-9
    sign = 1 if objective.relation == "minimise" else -1
    assert sign * (objective.value - objective.limit) > -2e-4 * max(1, abs(objective.value))
    ((_, rule),) = design.mixture
    for sets in rule.rejections:
        h1, h2, hc = np.moveaxis(SETS[sets].astype(int), -1, 0)
        for region, axis in ((h1, 0), (h2, 1), (hc, 0), (hc, 1)):
            assert (np.diff(region, axis=axis) >= 0).all()
        assert (hc >= h1 * h2).all()
    p, t = design.setting.prevalence, np.random.default_rng(0).standard_cauchy((60, 1))
    effects = np.vstack([t * [1, 0], t * [0, 1], t * [1 - p, -p], t.reshape(-1, 2)])
    assert design.characteristics(effects)["fwer"].max() <= design.max_fwer + 1e-6


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_design_keeps_its_promises(problem):
    check_promises(enrichment_design(**problem, width=0.5), problem.get("alpha", 0.05))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_problem_is_solved_close_to_its_bound(seed):
    rng = np.random.default_rng(seed)
    problem = {
        "alpha": rng.choice([0.01, 0.025, 0.05, 0.1]),
        "prevalence": rng.uniform(0.1, 0.9),
        "sd": rng.uniform(1, 1.6, (2, 2)),
        "scale": rng.uniform(0.7, 1.6),
    }
    power = enrichment_design(max_expected_size=3, **problem).power - rng.uniform(0.01, 0.15)
    design = enrichment_design(power, **problem)
    check_promises(design, problem["alpha"])
    assert design.expected_size - design.lower_bound < 0.02


@pytest.fixture(scope="module")
def design():
    return enrichment_design(0.83)


def test_power_near_the_limit_is_reached_close_to_the_bound(design):
    check_promises(design, 0.05)
    assert design.power >= 0.83 and design.expected_size - design.lower_bound < 0.02


def test_reported_figures_match_normal_rectangles():
    design = enrichment_design(0.7, prevalence=0.4, width=0.5)
    totals = design.stage_one.sum() + design.stage_two.sum(axis=1)
    chances = [
        _plain_chance(design.setting, design.grid, design.mixture[0][1], at)
        for at in design.summary().index
    ]
    assert design.expected_size == pytest.approx(np.mean([c.sum(1) @ totals for c in chances]))
    powers = [chance.sum(0) @ SETS[:, h] for h, chance in enumerate(chances[1:])]
    assert design.power == pytest.approx(min(powers))


def test_the_same_call_gives_the_same_design():
    one, two = (enrichment_design(0.7, width=0.5) for _ in range(2))
    assert one.decision_table().equals(two.decision_table()) and one.goals == two.goals


def test_advice_for_an_unreachable_power_can_be_followed():
    with pytest.raises(InputError, match="largest reachable power") as caught:
        enrichment_design(0.85, width=0.25)
    largest, scale = map(float, re.findall(r"(?:is|about) (\d[\d.]*\d)", str(caught.value)))
    assert 0.82 < largest < 0.84
    assert enrichment_design(largest, width=0.25).power >= largest
    assert enrichment_design(0.85, scale=scale, width=0.25).power >= 0.85


def test_randomised_design_follows_one_rule_through_both_analyses():
    lottery = enrichment_design(0.74, randomized=True, effect=1, sd=1, width=0.5)
    assert lottery.randomized and lottery.max_fwer <= 0.05
    rejected = simulate_design(lottery, (1, 0), random_state=0)["H01"]
    assert abs(rejected.mean() - lottery.summary()["H01"].iloc[1]) < 3 * rejected.sem()
    z = np.random.default_rng(0).normal(1, 1, (5000, 2))
    assert (lottery.decide(z, draw=0) != lottery.decide(z, draw=1)).any()
    with pytest.raises(InputError, match="no single table"):
        lottery.decision_table()


def test_overwhelming_evidence_is_read_the_obvious_way(design):
    z = [[40, 40], [40, -40], [-40, 40], [-40, -40]]
    assert design.reject(z, z).tolist() == SETS[[7, 1, 2, 0]].tolist()


def test_late_data_from_a_dropped_subpopulation_is_not_used(design):
    assert design.labels[design.decide([1.5, -1])[0]] == "Enrol only 1"
    with pytest.warns(UserWarning, match="interim one is used"):
        assert (
            design.reject([1.5, -1], [3, 6]).tolist() == design.reject([1.5, -1], [3, -1]).tolist()
        )


def test_design_pickles_and_displays(design):
    assert repr(pickle.loads(pickle.dumps(design))) == repr(design)
    assert "<table" in design._repr_html_()
    assert "Stop" in design.plot_rejections(0).get_title()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"power": 80}, "between 0 and 1"),
        ({"power": np.nan}, "between 0 and 1"),
        ({"power": None}, "Give the `power`"),
        ({"alpha": 0.95}, "one-sided level"),
        ({"prevalence": 1}, "`prevalence`"),
        ({"effect": -5, "sd": 10}, "positive"),
        ({"effect": 5, "sd": [10, 0]}, "positive"),
        ({"effect": 5, "sd": [1, 2, 3]}, "one for each subpopulation"),
        ({"hazard_ratio": 1}, "no effect"),
        ({"hazard_ratio": 0.7, "sd": 1}, "not both"),
        ({"template": [[0.25, 0.25]]}, "DesignTemplate"),
        ({"template": DesignTemplate([100, 100], [[0, 0], [300, 0]])}, "head counts"),
        ({"width": 0.001}, "larger `width`"),
        ({"width": 5}, "at most 2"),
        ({"prior": "normal"}, "pair of effects"),
        ({"max_expected_size": 0.3}, "smallest possible trial"),
        ({"max_expected_size": 200}, "fraction of n"),
        ({"max_expected_size": 0.6}, "largest reachable power is 0.5"),
        ({"constraints": [expected_size()]}, "Write each"),
        ({"constraints": [decision_chance(4, (0, 0)) <= 0.5]}, "`decision` is 4"),
        ({"constraints": [rejection_chance("H01", (0, 0)) >= 0.5]}, "No design was found"),
        ({"minimize": "size"}, "`minimize`"),
        ({"randomized": "no"}, "`randomized`"),
    ],
)
def test_bad_argument_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        enrichment_design(**{"power": 0.7, "width": 0.5, **arguments})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: d.decide([1, 2, 3]), "each of the two"),
        (lambda d: d.decide(["high", "low"]), "each of the two"),
        (lambda d: d.reject(np.zeros((3, 2)), np.zeros((2, 2))), "3 rows"),
        (lambda d: d.rejection_table("Enrich"), "'Enrol only 1'"),
        (lambda d: d.characteristics(1), "pair of effects"),
        (lambda d: d.evaluate(expected_size() <= 1), "not a criterion"),
        (lambda d: simulate_design(d, (0, 0)), "`effect` and `sd`"),
        (lambda d: DesignTemplate([0, 1], [[0, 0]]), "positive"),
        (lambda d: DesignTemplate([1, 1], [[0, 0], [0, 0]]), "same sizes"),
        (lambda d: EffectPrior(weights=[1, 1]), "one for each pair"),
        (lambda d: missed_benefit("H01", (0, 1)), "reaches the minimum"),
        (lambda d: fixed_design(0.01), "above `alpha`"),
        (lambda d: combination_design(2), "between 0 and 1"),
    ],
)
def test_bad_use_is_named(design, call, words):
    with pytest.raises(InputError, match=words):
        call(design)

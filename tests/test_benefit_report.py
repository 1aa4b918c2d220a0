"""The report's section "Who benefits?"."""

import numpy as np
import pandas as pd
import pytest

import survnb
from survnb import Trial, simulate_benefit
from survnb.report.benefit import benefit_section
from survnb.report.sections import Figure, Settings, Table, Text, unfolded


@pytest.mark.filterwarnings("ignore::survnb.ConstantTermWarning")
@pytest.mark.parametrize("kind", ["continuous", "binary", "censored"])
@pytest.mark.filterwarnings("ignore::survnb.ConstantTermWarning")  # one covariate is flat
def test_the_printed_code_and_weights_give_the_score(kind):
    X, y, treatment, _ = simulate_benefit(kind, 1, n=500, p=10, random_state=0)
    frame = pd.DataFrame(X[:, :4], columns=list("abcd")).assign(empty=np.nan, flat=1.0)
    frame.loc[::20, "a"] = np.nan
    trial = Trial(frame, y, treatment, strata=pd.DataFrame({"site": np.arange(500) % 4}))
    section = benefit_section(trial, Settings(seed=3), {})
    assert "rises with" in section.finding and "low score did worse" in section.blocks[0].text

    names = {"survnb": survnb, "trial": trial}
    exec(section.code, names)
    assert names["validation"].pvalue == section.data["pvalue"]
    weights = pd.Series(section.data["score"]["weights"])
    by_hand = section.data["score"]["intercept"] + names["filled"].X[weights.index] @ weights
    assert np.allclose(by_hand, names["model"].predict(names["filled"]))


def test_a_uniform_benefit_gets_no_rule():
    X = np.random.default_rng(0).normal(size=(400, 5))
    y, treatment = survnb.simulate_constant_effect(X, "mean difference", random_state=0)
    section = benefit_section(Trial(X, y, treatment), Settings(seed=0), {})
    assert section.data["score"] is None and "No treatment rule" in section.finding
    assert not any(isinstance(block, Figure) for block in unfolded(section.blocks))
    assert not any(isinstance(block, Table) for block in section.blocks)


def test_a_low_score_is_no_reason_to_withhold_a_treatment_that_helps_all():
    rng = np.random.default_rng(0)
    X, treatment = rng.uniform(size=(600, 2)), rng.integers(2, size=600)
    pain = rng.normal(size=600) - treatment * (2 + 3 * X[:, 0])
    section = benefit_section(Trial(X, pain, treatment, False), Settings(seed=0), {})
    assert section.data["score"]["weights"]["x0"] > 0
    assert "no reason to withhold" in section.blocks[0].text


def test_a_huge_table_is_skipped_with_the_way_to_analyse_it():
    X, y, treatment, _ = simulate_benefit(n=1500, p=1500, random_state=0)
    (block,) = benefit_section(Trial(X, y, treatment), Settings(seed=0), {}).blocks
    assert isinstance(block, Text) and "validate_score" in block.text

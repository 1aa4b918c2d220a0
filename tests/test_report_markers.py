"""The report's "Which markers matter?" on wide and awkward trials."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from survnb import Trial, analyze, surv
from survnb.decorrelated.simulate import draw_markers, draw_survival
from survnb.report.markers import markers_section
from survnb.report.sections import Settings


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(draw_markers(rng, 120, 30, 0.5)).add_prefix("g")
    return Trial(X, draw_survival(rng, X["g3"]), np.arange(120) % 2)


def section(trial, **changes):
    return markers_section(replace(trial, **changes), Settings(seed=0), {})


def test_the_finding_reaches_the_page_and_the_json(trial):
    report = analyze(trial, random_state=0, n_resamples=99)
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert "g3" in data["markers"]["found"] and data["markers"]["n_tested"] == 30
    assert any("'g3'" in line and "prognosis" in line for line in data["conclusion"])
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'src=".*?"', "", report.to_html()))


def test_awkward_columns_are_listed_and_the_rest_tested(trial):
    X = trial.X.assign(
        g0=trial.X["g0"].where(trial.X.index > 9),
        treatment=trial.X["g1"] ** 2,
        arm=1 - trial.treatment,
        total=trial.X["g1"] + trial.X["g2"],
        flat=1.0,
        stage=np.resize(["I", "II", "III"], 120),
    )
    data = section(trial, X=X).data
    assert sorted(sum(data["left_out"].values(), [])) == ["arm", "flat", "total"]
    assert data["n_tested"] == 33 and "g3" in data["found"]


def test_strata_are_respected(trial):
    strata = pd.DataFrame({"high": trial.X["g3"] > 0})
    plain, stratified = (section(trial, strata=s).data["strongest"][0] for s in (None, strata))
    assert stratified["term"] == "g3" and stratified["se"] > 1.1 * plain["se"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: {"y": t.y["time"]}, "time to an event"),
        (lambda t: {"X": t.X.iloc[:, :19]}, "20 or more"),
        (lambda t: {"X": 0 * t.X}, "No marker varies"),
        (lambda t: {"y": surv(t.y["time"], t.X.index < 10)}, "at least 20 events"),
        (lambda t: {"y": surv(t.y["time"], t.treatment)}, "some in each arm"),
        (lambda t: {"X": np.zeros((120, 30_000))}, "too long"),
        (lambda t: {"strata": pd.DataFrame({"arm": t.treatment})}, "No stratum holds both arms"),
    ],
)
def test_a_trial_that_does_not_suit_is_skipped(trial, change, words):
    assert words in section(trial, **change(trial)).data["skipped"]

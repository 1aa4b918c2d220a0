"""The report's section on time gained, and its `--tau`."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import survnb
from survnb import InputError, ISPWLasso, Trial, compare_rmst, load_trial, surv
from survnb.cli.main import app
from survnb.report.rmst import rmst_section
from survnb.report.sections import Settings, paragraphs
from survnb.rmst.predictors import find_predictors

VETERAN = load_trial("veteran")


def section(trial, tau=None):
    return rmst_section(trial, Settings(seed=0, tau=tau), {})


def command(folder, *flags):
    outputs = ["-o", str(folder / "page.html"), "--json", str(folder / "page.json")]
    return CliRunner().invoke(app, ["report", "--example", "veteran", *flags, *outputs])


def test_the_flag_sets_the_horizon(tmp_path):
    assert command(tmp_path, "--tau", "365").exit_code == 0
    data = json.loads((tmp_path / "page.json").read_text())["rmst"]
    expected = compare_rmst(VETERAN.y, VETERAN.treatment, tau=365).summary().loc["difference"]
    assert data["tau"] == 365 and [data[name] for name in expected.index] == list(expected)
    assert "--tau 365" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_late_horizon_gives_the_largest_usable_one(tmp_path):
    done = command(tmp_path, "--tau", "5000")
    assert done.exit_code == 2 and "largest usable --tau is 999" in done.stderr
    assert not list(tmp_path.iterdir())


def test_without_the_flag_the_page_states_the_rule():
    result = section(VETERAN)
    followed = pd.Series(VETERAN.y["time"] >= result.data["tau"]).groupby(VETERAN.treatment).sum()
    assert followed.min() == 10 and "a rule chose it" in paragraphs(result)
    assert f"first {result.data['tau']:g} days" in result.finding


def test_other_outcomes_are_skipped_unless_a_horizon_was_asked_for():
    trial = load_trial("indo_rct")
    assert "skipped" in section(trial).data
    with pytest.raises(InputError, match="outcome is binary"):
        section(trial, 10)


def test_the_code_on_the_page_repeats_the_predictors():
    result, names = section(VETERAN), {"survnb": survnb, "trial": VETERAN}
    *steps, last = result.code.splitlines()
    exec("\n".join(steps), names)
    assert eval(last, names).reset_index().to_dict("records") == result.data["predictors"]


@pytest.mark.parametrize("kind", ["two", "one is tiny", "all are tiny"])
def test_strata_remove_the_confounding_of_unequal_allocation(kind):
    rng = np.random.default_rng(0)
    ill = rng.random(4000) < 0.5
    arm = rng.random(4000) < np.where(ill, 0.8, 0.3)
    death, leave = rng.exponential(np.where(ill, 1, 3)), rng.exponential(np.where(ill, 2, 9))
    y = surv(np.minimum(death, leave), death <= leave)
    site = {"two": 0, "one is tiny": np.arange(4000) < 4, "all are tiny": np.arange(4000) // 8}
    strata = pd.DataFrame({"ill": ill, "site": site[kind]})
    data = section(Trial(pd.DataFrame(index=range(4000)), y, arm, strata=strata), 2).data
    assert data["unadjusted"]["difference"]["upper"] < -0.2
    assert data["stratified"] and abs(data["estimate"]) < 3 * data["se"]


def test_matched_pairs_need_no_adjustment():
    rows = np.arange(136)
    data = section(Trial(VETERAN.X[:136], VETERAN.y[:136], rows % 2, strata=rows // 2)).data
    assert data["estimate"] == data["unadjusted"]["difference"]["estimate"]


def awkward_trials():
    X, y, arm = VETERAN.X, VETERAN.y, VETERAN.treatment
    gaps = X.assign(karno=X["karno"].mask(X["age"] > 68), age=np.nan, site="A")
    return {
        "gaps and constants": (Trial(gaps, y, arm), "clear evidence for 'karno'"),
        "times of zero": (Trial(X, surv(y["time"] // 10, y["event"]), arm), "for 'karno'"),
        "a column named treatment": (
            Trial(X.rename(columns={"karno": "treatment"}), y, arm),
            "'treatment'",
        ),
        "no covariates": (Trial(X[[]], y, arm), "No covariate"),
        "useless covariates": (Trial(X[["age", "prior"]], y, arm), "none of them"),
        "tiny": (Trial(X[::10], y[::10], arm[::10]), "needs 20 patients an arm"),
        "all times zero": (Trial(X, surv(0 * y["time"], y["event"]), arm), "needs 20 patients"),
        "one arm without events": (
            Trial(X, surv(y["time"], y["event"] & (arm == 0)), arm),
            "under 20 events",
        ),
    }


@pytest.mark.parametrize("name", awkward_trials())
def test_awkward_trials_get_an_answer(name):
    trial, expected = awkward_trials()[name]
    assert expected in paragraphs(section(trial))


def test_many_covariates_go_to_the_lasso_and_only_the_real_one_holds():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 300))).add_prefix("x")
    y = surv(np.exp(X["x7"] + 0.5 * rng.normal(size=200)), np.ones(200))
    found = find_predictors(X, y, np.arange(200) % 2, 3.0, random_state=0)
    assert isinstance(found.model, ISPWLasso) and found.n_comparisons == 300
    assert found.table.query("adjusted_pvalue <= 0.05")["covariate"].tolist() == ["x7"]

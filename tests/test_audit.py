"""Data that contradict the analysis get a caution or a refusal, and sound data get neither."""

import html
import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.stats import lognorm
from typer.testing import CliRunner

import survnb
from survnb import InputError, Trial, analyze, audit_trial, read_trial, surv
from survnb.cli.main import app
from survnb.report.code import embedding_code

TIMED = {"treatment": "arm", "time": "t", "event": "e"}
QUICK = {"random_state": 0, "n_resamples": 199, "skip": ["benefit", "fusion"]}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def table(rng):
    """A sound trial of 600 patients, in which the treatment halves the hazard."""
    arm = rng.permutation(600) % 2
    death, leave = rng.exponential(300 * (1 + arm)), rng.uniform(100, 900, 600)
    columns = {"arm": arm, "t": np.minimum(death, leave), "e": (death <= leave) * 1}
    return pd.DataFrame(
        columns | {"age": rng.integers(40, 80, 600), "sex": rng.choice(["f", "m"], 600)}
    )


def findings(table, **arguments):
    roles = {"treatment": "arm"} if "outcome" in arguments else TIMED
    return {c.check: c for c in audit_trial(read_trial(table, **roles | arguments)).cautions}


def test_a_sound_trial_has_no_caution_and_its_claims_stand(table):
    report = analyze(read_trial(table, **TIMED), **QUICK)
    assert report.to_dict()["cautions"] == [] and "overall" in report.claims
    assert "does not prove a covariate to be baseline" in report.to_html()


LATER = {
    "a shift": lambda rng, arm: rng.normal(0.6 * arm),
    "a wider spread": lambda rng, arm: rng.normal(0, 1 + 2 * arm),
    "gaps in one arm": lambda rng, arm: np.where(
        rng.random(600) < 0.3 * arm, np.nan, rng.random(600)
    ),
    "a side effect": lambda rng, arm: np.where(rng.random(600) < 0.02 + 0.2 * arm, "yes", "no"),
    "a middle category": lambda rng, arm: np.where(
        rng.random(600) < 0.4 * arm, "b", rng.choice(list("abc"), 600)
    ),
}


@pytest.mark.parametrize("kind", LATER)
def test_a_later_measurement_is_named_and_unused_unless_asked_for(kind, table, rng):
    table["v7"] = LATER[kind](rng, table["arm"].to_numpy())
    assert list(read_trial(table, **TIMED).X) == ["age", "sex"]
    assert findings(table)["imbalance"].columns == ("v7",)
    assert "v7" in read_trial(table, **TIMED, covariates=["age", "v7"]).X
    assert "as asked" in findings(table, covariates=["age", "v7"])["imbalance"].evidence
    assert not findings(table, exclude=["v7"]) and not findings(table, covariates=["age"])
    assert "'v7'" in " ".join(read_trial(table, **TIMED, covariates=["age"]).notes)


def test_uneven_allocation_withholds_harm_until_the_strata_are_named(table, rng):
    late = rng.random(600) < 0.5
    death = rng.exponential(np.where(late, 100, 400))
    table = table.assign(t=np.minimum(death, 600), e=death < 600, stage=np.where(late, "II", "I"))
    table["arm"] = rng.random(600) < np.where(late, 0.75, 0.25)
    report = analyze(read_trial(table, **TIMED), **QUICK)
    overall = report.to_dict()["overall"]
    assert overall["lower"] > 1 and not overall["favours_control"]
    assert "--strata stage" in repr(report).splitlines()[1] and "'stage'" in report.conclusion[0]
    assert not any(words in report.to_html() for words in ("did worse", "favours the control"))
    assert not findings(table, strata="stage")


def clustered(table, labels, size):
    unit = np.arange(600) // size
    return table.assign(arm=unit % 2, v7=labels(unit))


@pytest.mark.parametrize("size", [5, 30, 100])
@pytest.mark.parametrize(
    "labels",
    [lambda u: u, lambda u: [f"x{k}" for k in u], lambda u: 1000 * (u % 2) + u // 2],
    ids=["numbers", "texts", "numbered by arm"],
)
def test_clusters_are_found_whatever_they_are_called(labels, size, table):
    table = clustered(table, labels, size)
    for arguments in ({}, {"exclude": ["v7"]}, {"covariates": ["age"]}):
        assert findings(table, **arguments)["clusters"].columns == ("v7",)
    assert "v7" not in read_trial(table, **TIMED).X


def test_clusters_are_found_in_a_trial_built_by_hand(table):
    table = clustered(table, lambda unit: unit, 30)
    trial = Trial(table[["age", "v7"]], table["t"], table["arm"])
    assert audit_trial(trial).cautions[0].check == "clusters"


def test_identifiers_doses_and_copies_of_the_arm_are_not_clusters(table, rng):
    arm = table["arm"]
    table = table.assign(
        a=np.sort(rng.choice(10**6, 600, replace=False)),
        b=rng.permutation(1500)[:600],
        c=arm * rng.choice([10, 20, 40, 80], 600),
        d=np.where(arm, rng.choice(["1 mg", "5 mg"], 600), rng.choice(["none", "0.2 mg"], 600)),
        f=np.where(arm, 2.5, 100) * rng.choice([1, 2, 4], 600),
        g=arm.astype(str) + table["sex"],
    )
    assert not findings(table) and list(read_trial(table, **TIMED).X) == ["age", "sex"]


@pytest.mark.parametrize(
    ("column", "status", "message"),
    [
        ("t", 0, "patients without the event"),
        ("t", 1, "patients with the event"),
        ("e", 0, "If empty means no event"),
        ("e", 1, "If empty means the event"),
    ],
)
def test_gaps_that_are_the_outcome_are_refused(column, status, message, table):
    table[column] = table[column].mask(table["e"] == status)
    with pytest.raises(InputError, match=message):
        read_trial(table, **TIMED)


def test_a_binary_outcome_that_is_blank_for_no_is_refused(table):
    with pytest.raises(InputError, match="If empty means no event"):
        read_trial(table.assign(e=table["e"].replace(0, None)), treatment="arm", outcome="e")


@pytest.mark.parametrize(
    ("column", "chance", "withholds"),
    [
        ("t", lambda table: 0.03, None),
        ("t", lambda table: 0.15, False),
        ("t", lambda table: 0.3, True),
        ("e", lambda table: 0.1 * table["arm"], True),
        ("t", lambda table: 0.15 * (1 - table["e"]), True),
        ("arm", lambda table: 0.3, False),
        ("arm", lambda table: 0.15 * table["e"], True),
    ],
)
def test_a_large_or_selective_loss_of_rows_is_a_caution(column, chance, withholds, table, rng):
    table[column] = table[column].mask(rng.random(600) < chance(table))
    found = findings(table)
    assert {check: c.withholds for check, c in found.items()} == (
        {} if withholds is None else {"lost-rows": withholds}
    )


def test_a_filter_on_what_happened_later_is_a_loss(table, rng):
    table["finished"] = rng.random(600) < 0.9 - 0.3 * table["arm"]
    assert findings(table, where={"finished": True})["lost-rows"].withholds
    assert findings(table, where={"e": 1})["lost-rows"].withholds
    assert not findings(table, where={"sex": "f"}, exclude=["finished"])


@pytest.mark.parametrize(
    ("values", "is_competing"),
    [
        (("cancer", "alive", "heart"), True),
        ((1, 0, 2), True),
        (("Rezidiv", "lebt", "gestorben"), True),
        (("dead", "alive", "lost to follow-up"), False),
    ],
)
def test_other_events_are_counted_by_arm(values, is_competing, table, rng):
    other = (table["e"] == 0) & (rng.random(600) < 0.4)
    table["e"] = np.select([table["e"] == 1, ~other], values[:2], values[2])
    found = findings(table, event_value=values[0])
    assert list(found) == ["other-events"] * is_competing
    if is_competing:
        control, treated = np.bincount(table["arm"][other])
        assert f"{treated} treated and {control} controls" in found["other-events"].evidence
        assert not findings(table, event_value=[values[0], values[2]])


def test_a_death_in_another_column_is_another_event_but_a_reason_for_censoring_is_not(table, rng):
    reason = np.where(table["e"] == 1, 0, rng.integers(1, 4, 600))
    table = table.drop(columns="e").assign(CNSR=reason)
    assert not findings(table, event="CNSR", event_value=0)
    table["why"] = np.array(["Progression", "Cut-off", "Withdrew", "Death"])[reason]
    assert "'why'" in findings(table, event="CNSR", event_value=0)["other-events"].evidence


@pytest.mark.parametrize(
    ("name", "values", "event_value", "higher_is_better", "expected"),
    [
        ("recovered", (0, 1), None, True, "direction"),
        ("recovered", (0, 1), None, False, None),
        ("status", ("in hospital", "discharged"), "discharged", True, "direction"),
        ("died", (0, 1), None, False, "direction"),
        ("alive", (0, 1), None, True, "survivors"),
        ("alive", (1, 0), 0, True, None),
        ("died", (1, 0), 0, True, "survivors"),
        ("relapse_free", (0, 1), None, True, "survivors"),
        ("status", ("Dead", "Alive"), "Alive", True, "survivors"),
        ("status", ("event", "censored"), "censored", True, "survivors"),
        ("survival_status", (0, 1), None, True, None),
    ],
)
def test_the_words_of_the_event_are_checked(
    name, values, event_value, higher_is_better, expected, table
):
    table[name] = np.array(values, object)[table.pop("e")]
    found = findings(table, event=name, event_value=event_value, higher_is_better=higher_is_better)
    assert list(found) == ([expected] if expected else [])


def test_the_label_of_the_event_is_checked(table, tmp_path):
    path = tmp_path / "trial.dta"
    pyreadstat.write_dta(table, str(path), column_labels={"e": "Ulcer healed"})
    assert list(findings(path)) == ["direction"]


def test_survivors_show_in_the_numbers_under_any_name(table, rng):
    death = rng.exponential(500, 600)
    assert list(findings(table.assign(t=np.minimum(death, 365), e=death > 365))) == ["survivors"]


@pytest.mark.parametrize(
    ("name", "arguments", "doubted"),
    [
        ("died", {}, True),
        ("died", {"event_value": 0}, False),
        ("alive", {}, False),
        ("alive", {"higher_is_better": False}, True),
    ],
)
def test_the_words_of_a_binary_outcome_are_checked(name, arguments, doubted, table):
    table = table.drop(columns="t").rename(columns={"e": name})
    assert ("direction" in findings(table, outcome=name, **arguments)) == doubted


def test_a_long_tail_in_a_small_arm_gives_a_caution_in_place_of_harm():
    quantiles = [(np.arange(n) + 0.5) / n for n in (30, 300)]
    cost = np.r_[0.9 * quantiles[0], quantiles[1]]  # the controls happen to miss the top tenth
    trial = Trial(np.empty((330, 0)), lognorm.ppf(cost, 1.3), np.arange(330) >= 30, False)
    report = analyze(trial, **QUICK)
    assert report.to_dict()["overall"]["pvalue"] < 0.05 and "did worse" not in repr(report)
    assert [caution["check"] for caution in report.cautions] == ["small-arm"]
    assert "did worse" in repr(analyze(trial, dismiss="small-arm", **QUICK))


def test_a_finding_withholds_every_claim_until_it_is_dismissed(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.assign(batch=10 * table["arm"] + np.arange(600) % 10).to_csv("trial.csv", index=False)

    def run(more=""):
        line = "report trial.csv --treatment arm --time t --event e --resamples 199 --json r.json"
        done = CliRunner().invoke(app, shlex.split(f"{line} --skip benefit,fusion {more}"))
        page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
        return done.output, page, json.loads((tmp_path / "r.json").read_text())

    terminal, page, data = run()
    assert data["omnibus"]["pvalue"] <= 0.05 and data["claims"] == data["leads"] == []
    assert data["cautions"][0]["columns"] == ["batch"] and "'batch'" in data["conclusion"][0]
    assert page.index("--dismiss clusters") < page.index("What was read")
    for text in (terminal, page):
        assert "--dismiss clusters" in text
        assert not any(s in text for s in ("favours the treated", "patients benefit from"))
    assert 'class="filled"' not in page

    terminal, page, data = run("--dismiss clusters")
    assert data["cautions"] == [] and "overall" in data["claims"]
    assert "Dismissed with --dismiss clusters" in page and "dismissed" in terminal
    assert "--dismiss is 'cluster'. Use one of" in run("--dismiss cluster")[0]


def test_a_notebook_carries_the_findings(table, rng):
    table = clustered(table, lambda unit: unit, 30)
    trial = read_trial(table.assign(t=table["t"].mask(rng.random(600) < 0.3)), **TIMED)
    names = {"survnb": survnb}
    exec(embedding_code(trial), names)
    assert audit_trial(names["trial"]).cautions == audit_trial(trial).cautions != ()


@pytest.mark.parametrize("unit", [1e-14, 1e15])
def test_extreme_units_read_as_numbers(unit, table, rng):
    y = unit * rng.normal(table["arm"] * (table["sex"] == "m"))
    report = analyze(Trial(table[["sex"]].assign(c=unit * table["age"]), y, table["arm"]), **QUICK)
    assert "once corrected" in repr(report) and "00000" not in repr(report)
    assert "00000" not in str(report.to_dict()["trial"]["baseline"])


def test_an_arm_without_events_reads_as_a_sentence(table):
    trial = read_trial(table, **TIMED)
    trial = replace(trial, y=surv(trial.y["time"], trial.y["event"] & (trial.treatment == 0)))
    text = repr(analyze(trial, **QUICK))
    assert "not estimable" not in text and "events are 0 in the treated" in text

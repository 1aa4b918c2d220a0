"""Counts, grades, competing events, clusters and pooled arms, in the reader and the audit."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from typer.testing import CliRunner

import survnb
from survnb import InputError, audit_trial, cumulative_incidence, load_trial, read_trial
from survnb.cli.main import app
from survnb.cli.source import reading_arguments

N = 480
WORDS = ["none", "mild", "severe"]
COUNT = {"outcome": "n", "kind": "count", "exposure": "futime"}
GRADE = {"outcome": "level", "kind": "ordinal", "order": WORDS}
RISKS = {"time": "futime", "event": "cause", "event_value": "cancer", "competing": "heart"}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    futime = rng.uniform(100, 400, N).round()
    return pd.DataFrame(
        {
            "arm": np.arange(N) % 2,
            "futime": futime,
            "n": rng.poisson(futime / 300),
            "level": rng.choice(WORDS, N),
            "cause": rng.choice(["alive", "cancer", "heart", "other"], N),
            "age": rng.normal(60, 10, N),
        }
    )


@pytest.fixture
def schools():
    """24 schools in 12 districts. The districts were randomised, and the schools differ in all."""
    rng, school = np.random.default_rng(0), np.repeat(np.arange(24), N // 24)
    return pd.DataFrame(
        {
            "arm": school // 2 % 2,
            "y": rng.normal(size=N),
            "school": school,
            "title": [f"School {k}" for k in school],
            "room": 4 * school + rng.integers(4, size=N),
            "id": np.arange(N) % (N // 24),
            "budget": rng.normal(size=24)[school],
            "income": rng.normal(size=N) + 3 * rng.normal(size=24)[school],
            "district": [f"D{k // 2}" for k in school],
        }
    )


def read(table, **arguments):
    return read_trial(table, treatment="arm", **arguments)


def cautions(trial):
    return {caution.check: caution for caution in audit_trial(trial).cautions}


def test_a_count_keeps_its_exposure_and_loses_rows_without_one(table):
    table.loc[:2, "futime"] = np.nan
    trial = read(table.rename(columns={"futime": "span"}), **COUNT | {"exposure": "span"})
    assert np.array_equal(trial.y["count"], table["n"][3:]) and "span" not in trial.X
    assert np.array_equal(trial.y["exposure"], table["futime"][3:])
    assert trial.record.losses[0].lost == (2, 1) and trial.outcome_name == "n"


def test_counts_that_are_blank_for_zero_are_refused_but_large_ones_may_have_gaps(table):
    blank = table["n"].mask(table["n"] == 0)
    with pytest.raises(InputError, match="select patients by their outcome"):
        read(table.assign(n=blank), **COUNT)
    assert len(read(table.assign(n=blank + 20), **COUNT)) == blank.count()


def test_grades_take_their_order_from_words_categories_or_labels(table, tmp_path):
    scores = table["level"].map(WORDS.index).to_numpy()
    ordered = pd.Categorical(["unknown", *table["level"][1:]], [*WORDS, "unknown"], ordered=True)
    for trial, first in [
        (read(table, **GRADE), 0),
        (read(table.assign(level=ordered), **GRADE | {"order": None}), 1),
    ]:
        assert np.array_equal(trial.y["grade"], scores[first:] + 1)
        assert trial.grade_names == dict(enumerate(WORDS, 1))
    labels = {"level": dict(enumerate(WORDS))}
    path = tmp_path / "trial.sav"
    pyreadstat.write_sav(table.assign(level=scores), path, variable_value_labels=labels)
    trial = read(path, **GRADE | {"order": None})
    assert np.array_equal(trial.y["grade"], scores) and trial.grade_names == labels["level"]
    assert np.array_equal(read(path, **GRADE | {"order": [2, 1, "none"]}).y["grade"], 3 - scores)


def test_only_undeclared_events_are_other_events(table):
    trial = read(table, **RISKS)
    assert np.array_equal(trial.y["competing"], table["cause"] == "heart")
    assert trial.event_names == ("cause 'cancer'", "cause 'heart'")
    found = cautions(trial)["other-events"]
    assert "'heart'" not in found.evidence and "--competing heart --competing other" in found.fix
    both = read(
        table.assign(died=table["cause"] != "alive"), **RISKS | {"competing": ["heart", "other"]}
    )
    assert not cautions(both)


def test_arms_are_pooled(table):
    table["arm"] = np.array(["placebo", "low", "high", "usual"])[np.arange(N) % 4]
    trial = read(table, outcome="age", treated=["LOW", "high"], control=("placebo", "usual"))
    assert np.array_equal(trial.treatment, table["arm"].isin(["low", "high"]))
    assert trial.arms == ("placebo or usual", "high or low")
    assert len(read(table, outcome="age", treated=["low", "high"], control="usual")) == N * 3 // 4
    assert read(table, outcome="age", treated=["low", "high", "usual"]).arms[0] == "placebo"


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        ({"n": -1}, COUNT, r"'n' is negative in row 7"),
        ({"n": 0.5}, COUNT, r"'n' is not a whole number in row 7 \(0.5\)"),
        ({"futime": 0}, COUNT, "'futime' is zero or negative in row 7"),
        ({"level": "fatal"}, GRADE, r"not a known grade in row 7 \('fatal'\)"),
        ({}, GRADE | {"order": None}, "have no order"),
        ({}, GRADE | {"order": "none,mild"}, "List every grade"),
        ({}, GRADE | {"order": [*WORDS, "Mild"]}, "repeats a grade"),
        ({}, {"outcome": "level"}, "If they are grades"),
        ({}, GRADE | {"kind": None}, "`order` applies to grades"),
        ({}, COUNT | {"kind": None}, "`exposure` applies to a count"),
        ({}, COUNT | {"kind": "counts"}, "Use one of 'count', 'ordinal'"),
        ({}, COUNT | {"event_value": 1}, "`event_value` applies to an event"),
        ({}, COUNT | {"competing": 2}, "`competing` applies to a time"),
        ({}, COUNT | {"covariates": ["futime"]}, "two roles"),
        ({}, RISKS | {"kind": "count"}, "`kind` applies to an `outcome`"),
        ({}, RISKS | {"competing": "cancer"}, "both the event and a competing"),
        ({}, RISKS | {"competing": "stroke"}, "has no value 'stroke'"),
        ({}, RISKS | {"competing": []}, "`competing` is empty"),
        ({}, COUNT | {"treated": [0, 1]}, "Name the two arms"),
        ({}, COUNT | {"treated": [0, 1], "control": 0}, "are both 0"),
        ({}, COUNT | {"treated": []}, "`treated` is empty"),
        ({}, COUNT | {"clusters": "level"}, "in both arms"),
        ({}, COUNT | {"clusters": ["level", "cause"]}, "one column"),
        ({"level": None}, COUNT | {"clusters": "level"}, "'level' is missing in row 7"),
    ],
)
def test_bad_input_is_named(table, change, arguments, words):
    table["n"] = table["n"].astype(float)
    for name, value in change.items():
        table.loc[7, name] = value
    with pytest.raises(InputError, match=words):
        read(table, **arguments)


def test_declared_clusters_explain_their_own_columns(schools):
    schools = schools.drop(columns="district")
    with pytest.raises(InputError, match="give it as `clusters`"):
        read(schools.drop(columns="id"), outcome="y")
    undeclared = cautions(read(schools.drop(columns=["id", "room"]), outcome="y"))
    assert "--clusters school" in undeclared["clusters"].fix and "imbalance" in undeclared
    trial = read(schools, outcome="y", clusters="school", exclude="id")
    assert list(trial.X) == ["budget", "income"] and not cautions(trial)
    assert np.array_equal(trial.clusters, schools["school"])
    ax = audit_trial(trial).plot()
    assert max(ax.lines[0].get_xdata()) < ax.lines[1].get_xdata()[0]


def test_a_coarser_unit_is_still_found(schools):
    for covariates in (None, ["income"]):
        found = cautions(read(schools, outcome="y", clusters="school", covariates=covariates))
        assert found["clusters"].columns == ("district",)
        assert "--clusters district" in found["clusters"].fix
    assert not cautions(read(schools.drop(columns="id"), outcome="y", clusters="district"))
    built = survnb.Trial(schools[["title", "district"]], schools["y"], schools["arm"])
    assert cautions(replace(built, clusters=schools["school"]))["clusters"].columns == ("district",)


def test_clusters_are_not_repeated_patients_but_repeats_within_them_are(schools):
    named = schools.drop(columns="id").rename(columns={"school": "patient"})
    assert len(read(named, outcome="y", clusters="patient").units) == 24
    with pytest.raises(InputError, match="several rows"):
        read(pd.concat([schools, schools]), outcome="y", clusters="school")
    with pytest.raises(InputError, match="too few clusters"):
        read(schools[schools["school"] < 4], outcome="y", clusters="school")


def test_one_lost_cluster_is_no_unequal_loss_but_a_loss_in_each_treated_one_is(schools):
    arguments = {"outcome": "y", "clusters": "district", "covariates": []}
    pupil = schools.pop("id")
    whole = schools.assign(y=schools["y"].mask(schools["district"] == "D1"))
    spread = schools.assign(y=schools["y"].mask((schools["arm"] == 1) & (pupil < 3)))
    assert not cautions(read(whole, **arguments))
    assert cautions(read(spread, **arguments))["lost-rows"].withholds


@pytest.mark.parametrize("name", ["cgd", "strep_tb"])
def test_the_direction_of_a_count_or_a_grade_is_checked(name):
    trial = load_trial(name)
    assert not cautions(trial)
    assert "direction" in cautions(replace(trial, higher_is_better=not trial.higher_is_better))


def test_a_kind_is_suggested_and_never_guessed(table, tmp_path):
    table = table.rename(columns={"n": "infections"}).drop(columns="cause")
    trial = read(table, outcome="infections")
    assert trial.kind == "continuous" and "--kind count --exposure futime" in str(trial)
    assert "--kind ordinal" in str(read(table.assign(y=1 + np.arange(N) % 7), outcome="y"))
    assert "--kind" not in str(read(table.round(), outcome="age"))
    table.to_csv(path := tmp_path / "trial.csv", index=False)
    advice = CliRunner().invoke(app, ["report", str(path)]).output
    assert "--outcome infections" in advice and "--kind count --exposure futime" in advice


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--outcome n --kind count --exposure futime", COUNT),
        ("--outcome level --kind ordinal --order 'none, mild' --order severe", GRADE),
        (
            "--time futime --event cause --event-value cancer --competing heart --competing other",
            RISKS | {"competing": ["heart", "other"]},
        ),
        ("--outcome age --clusters ward", {"outcome": "age", "clusters": "ward"}),
    ],
)
def test_flags_read_what_the_arguments_do(table, flags, arguments, tmp_path, monkeypatch):
    def analyze(trial, **_):
        raise InputError(repr(trial))

    monkeypatch.setattr(survnb, "analyze", analyze)
    table = table.assign(arm=np.arange(N) % 4, ward=np.arange(N) % 12)
    table.to_csv(path := tmp_path / "trial.csv", index=False)
    words = shlex.split(f"--treatment arm --treated 1 --treated 2 --control 0 --control 3 {flags}")
    output = CliRunner().invoke(app, ["report", str(path), *words]).output
    assert repr(read(path, treated=[1, 2], control=[0, 3], **arguments)) in output


@pytest.mark.parametrize(
    "command",
    ["report --time a --time b", "report -o a --output=b", "design --alpha .1 --alpha .2"],
)
def test_a_repeated_flag_is_refused(command):
    done = CliRunner().invoke(app, command)
    assert done.exit_code == 2 and "is given 2 times" in done.output


def test_an_arm_may_still_be_passed_as_plain_text():
    flags = {"treated": "drug", "control": ["placebo"], "competing": ()}
    assert reading_arguments(flags) == {"treated": "drug", "control": "placebo"}


def test_incidence_uses_what_the_trial_knows(table):
    trial = read(table.assign(ward=np.arange(N) % 12), **RISKS, clusters="ward")
    result = cumulative_incidence(trial)
    assert result.summary().index[-1] == ("cause 'heart'", "arm = 1")
    given = cumulative_incidence(trial.y, trial.treatment, clusters=trial.clusters)
    assert np.array_equal(result.summary(), given.summary())
    alone = cumulative_incidence(trial.y, trial.treatment).summary()
    assert not np.isclose(alone["se"], given.summary()["se"]).any()
    assert len(result.plot(which="competing").collections) == 2
    assert not result.plot(intervals=False).collections


def test_incidence_at_its_edges():
    y = survnb.surv([0, 2, 3, 4, 5, 6], [2, 1, 0, 2, 0, 0], 1, competing=2)
    table = cumulative_incidence(y, [0, 0, 0, 1, 1, 1]).summary([1, 9]).loc["the event"]
    assert table["estimate"].isna().tolist() == [False, True] * 2
    assert table.iloc[2].tolist() == pytest.approx([3, 0, 0, 0, 1 - 0.025 ** (1 / 3)])
    assert cumulative_incidence(y[:2]).summary(9)["estimate"].tolist() == [0.5, 0.5]
    cumulative_incidence(y, [0, 0, 1, 1, 2, 2]).plot()
    with pytest.raises(InputError, match="is count"):
        cumulative_incidence(load_trial("cgd"))
    with pytest.raises(InputError, match="too few clusters"):
        cumulative_incidence(y, clusters=[0, 0, 0, 1, 1, 1])

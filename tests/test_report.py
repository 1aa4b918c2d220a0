"""The report and its command, as someone who writes no Python meets them."""

import html
import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from survnb import Trial, analyze, load_trial, surv
from survnb.report.cli import app

FLAGS = "--treatment arm --treated drug --time days --event status --event-value dead"


@pytest.fixture(autouse=True)
def trial_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    veteran = load_trial("veteran")
    table = veteran.X.assign(
        arm=np.where(veteran.treatment, "drug", "placebo"),
        days=veteran.y["time"],
        status=np.where(veteran.y["event"], "dead", "alive"),
    )
    table.to_csv("trial.csv", index=False)
    return tmp_path / "trial.csv"


def survnb(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def report(line):
    done = survnb(f"report {line} -o page.html --json page.json")
    assert done.exit_code == 0, done.output
    with open("page.json", encoding="utf-8") as data, open("page.html", encoding="utf-8") as page:
        return json.load(data, parse_constant=pytest.fail), page.read()


def test_the_colon_report():
    data, page = report("--example colon")
    assert (data["n"], data["n_treated"], data["n_events"]) == (619, 304, 291)
    assert data["covariates"] == list(load_trial("colon").X)
    assert data["overall"]["estimate"] == pytest.approx(0.6888, abs=1e-4)
    assert data["omnibus"]["pvalue"] < 0.05 and data["omnibus"]["best"] == "sex = male"
    assert page.index("at least some patients benefit") < page.index("What was read")
    assert "not evidence that subgroups differ" in page
    assert not re.search(r'(?:src|href)="(?!data:|#)|<script|@import', page)


def test_the_page_holds_a_command_and_code_that_repeat_it():
    data, page = report(f"trial.csv {FLAGS} --strata prior --cut age=65 --seed 7")
    command, code = (html.unescape(text) for text in re.findall(r"(?s)<pre .*?>(.*?)</pre>", page))
    assert report(command.removeprefix("survnb report "))[0] == data
    names = {}
    exec(code.replace("survnb.omnibus_test(", "result = survnb.omnibus_test("), names)
    assert names["result"].pvalue == data["omnibus"]["pvalue"]
    assert "age > 65" in names["result"].labels


def test_the_direction_of_benefit_reaches_the_test():
    line = "trial.csv --treatment arm --treated drug --outcome karno --covariates age,celltype"
    higher, lower = report(line)[0], report(f"{line} --lower-is-better")[0]
    z = [
        {s["subgroup"]: s["statistic"] for s in d["omnibus"]["subgroups"]} for d in (higher, lower)
    ]
    assert z[0] == pytest.approx({label: -value for label, value in z[1].items()})
    assert higher["covariates"] == ["age", "celltype"] and "n_events" not in higher


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "either a trial file or --example"),
        ("--example lung", "--example is 'lung'. Use one of 'colon'"),
        ("--example colon --time t", "Leave out --time"),
        (f"nothing.csv {FLAGS}", "Cannot read nothing.csv"),
        ("trial.csv --treatment arm --time days --event status", "with --treated"),
        (f"trial.csv {FLAGS.removesuffix('--event-value dead')}", "with --event-value"),
        (f"trial.csv {FLAGS} --covariates karnoo", "Did you mean 'karno'?"),
        (f"trial.csv {FLAGS} --covariates days", "'days' has two roles"),
        (f"trial.csv {FLAGS} --cut age", "--cut age=65"),
        (f"trial.csv {FLAGS} --seed -1", "--seed is -1"),
        (f"trial.csv {FLAGS} -o trial.csv", "is the input file"),
        (f"trial.csv {FLAGS} --json report.html", "another output"),
        (f"trial.csv {FLAGS} -o no/folder.html", "a folder that exists"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(line, message, trial_file):
    before = trial_file.read_bytes()
    done = survnb(f"report {line}")
    assert done.exit_code == 2 and message in done.stderr and done.output.count("\n") == 1
    assert list(trial_file.parent.iterdir()) == [trial_file] and trial_file.read_bytes() == before


def test_a_death_counted_as_good_is_questioned_in_the_headline():
    trial = replace(awkward_trials()["binary"], outcome_name="death_30d")
    stated = analyze(trial, random_state=0, n_resamples=99).conclusion
    assert stated[0].startswith("There is") and "a lower chance of the event" in stated[2]
    doubted = analyze(replace(trial, higher_is_better=True), random_state=0, n_resamples=99)
    assert repr(doubted).startswith("If 'death_30d' is a good outcome, there is")
    assert "--lower-is-better" in doubted.conclusion[1]


def awkward_trials():
    rng, n = np.random.default_rng(0), 80
    X, T = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"]), np.arange(n) % 2
    time = rng.exponential(3, n)
    y = surv(time, rng.random(n) < 0.7)
    return {
        "binary": Trial(X, time > 2, T, higher_is_better=False),
        "no covariates": Trial(X[[]], y, T),
        "useless covariates": Trial(X.assign(a=np.nan, b=1.0), y, T),
        "six patients": Trial(X[:6], surv(time[:6], np.ones(6)), T[:6]),
        "times of zero": Trial(X, surv(time.round(), y["event"]), T),
        "no events in one arm": Trial(X, surv(time, y["event"] & (T == 0)), T),
    }


@pytest.mark.parametrize("name", awkward_trials())
def test_awkward_trials_get_a_report(name):
    result = analyze(awkward_trials()[name], random_state=0, n_resamples=199)
    assert 0 < json.loads(json.dumps(result.to_dict(), allow_nan=False))["omnibus"]["pvalue"] <= 1
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'src=".*?"', "", result.to_html()))


def test_names_from_the_file_are_shown_as_text():
    trial, name = awkward_trials()["binary"], r"<b>dose</b> $\bad$"
    named = Trial(trial.X.rename(columns={"a": name}), trial.y, trial.treatment, arms=(name, "_"))
    page = analyze(named, random_state=0, n_resamples=199).to_html()
    assert html.escape(name) in page and "<b>dose" not in page

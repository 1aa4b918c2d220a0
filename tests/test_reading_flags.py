"""The command on a CDISC file, and what it says when flags are missing."""

import json
import shlex
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from typer.testing import CliRunner

import survnb
from survnb.cli.main import app
from survnb.cli.suggest import guess_arguments

FLAGS = "--treatment TRTP --treated Drug --time AVAL --event CNSR --event-value 0"
BASELINE = ["SITEID", "AGE", "AGEGR1", "SEX", "KARNOBL", "PRIORFL"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def veteran():
    return survnb.load_trial("veteran")


@pytest.fixture(scope="module")
def adtte(veteran):
    """The veterans' deaths, and an invented second endpoint, dressed as a sponsor's ADTTE."""
    rng, n, X = np.random.default_rng(0), len(veteran), veteran.X
    T, start = veteran.treatment, 9000 + rng.integers(700, size=n)
    took = np.where(rng.random(n) < 0.05, 1 - T, T)
    arms, flag = np.array(["Placebo", "Drug"]), lambda p: rng.choice(["Y", "N"], n, p=[p, 1 - p])
    patients = pd.DataFrame(
        {
            "STUDYID": "LUNG-01",
            "USUBJID": [f"LUNG-01-{k:04}" for k in range(n)],
            "SUBJID": [f"{k:04}" for k in range(n)],
            "SITEID": rng.choice(["701", "702", "710"], n),
            "AGE": X["age"],
            "AGEU": "YEARS",
            "AGEGR1": np.where(X["age"] < 65, "<65", ">=65"),
            "AGEGR1N": 1 + (X["age"] >= 65),
            "SEX": rng.choice(["F", "M"], n),
            "KARNOBL": X["karno"],
            "PRIORFL": flag(0.3),
            "TRTP": arms[T],
            "TRTPN": T + 1,
            "TRTA": arms[took],
            "TRTAN": took + 1,
            "ITTFL": "Y",
            "SAFFL": flag(0.9),
            "PPROTFL": flag(0.8),
            "COMP24FL": flag(0.4),
            "TRTSDT": start,
            "STARTDT": start,
            "TRTDURD": rng.integers(1, 99, n),
            "EOSSTT": rng.choice(["COMPLETED", "DISCONTINUED"], n),
            "DCSREAS": rng.choice(["", "ADVERSE EVENT", "WITHDRAWAL"], n),
        }
    )
    endpoints = []
    for code, name, days in [
        ("PFS", "Progression-Free Survival", np.ceil(veteran.y["time"] * rng.uniform(0.3, 1, n))),
        ("OS", "Overall Survival", veteran.y["time"]),
    ]:
        censored = ~veteran.y["event"] * rng.integers(1, 3, n)
        endpoints.append(
            patients.assign(
                PARAM=name,
                PARAMCD=code,
                PARAMN=len(endpoints),
                AVALU="DAYS",
                AVAL=days,
                ADT=start + days - 1,
                ADY=days,
                CNSR=censored,
                EVNTDESC=np.array(["DEATH", "ALIVE", "LOST"])[censored],
                CNSDTDSC=rng.choice(["", "LAST CONTACT"], n),
                ASEQ=rng.integers(1, 4, n),
                SRCSEQ=rng.integers(1, 30, n),
                SRCDOM=rng.choice(["ADSL", "ADRS"], n),
                ANL01FL=flag(0.9),
            )
        )
    return pd.concat(endpoints).sort_values("USUBJID", kind="stable")


def run(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def trial_of(line, monkeypatch):
    """The trial that a command reads, without the wait for its analysis."""

    def stop(trial, **options):
        raise StopIteration(trial)

    monkeypatch.setattr(survnb, "analyze", stop)
    with pytest.raises(StopIteration) as stopped:
        run(line)
    return stopped.value.value


def suggested(line):
    done = run(line)
    assert done.exit_code == 2 and "This command reads it" in done.stderr, done.output
    assert not Path("report.html").exists()
    return done.stderr.splitlines()[-1].strip().removeprefix("survnb ")


@pytest.mark.parametrize("name", ["adtte.xpt", "adtte.csv", "lower.dta"])
def test_a_cdisc_file_gives_its_baseline_columns_and_no_others(adtte, veteran, name, monkeypatch):
    if name == "adtte.xpt":
        pyreadstat.write_xport(adtte, name, file_format_version=5, variable_format={"ADT": "DATE9"})
    elif name == "adtte.csv":
        adtte.to_csv(name, index=False)
    else:
        pyreadstat.write_dta(adtte.rename(columns=str.lower), name)
    trial = trial_of(f"report {name} {FLAGS} --where PARAMCD=OS", monkeypatch)
    assert list(trial.X.columns.str.upper()) == BASELINE
    assert list(trial.X.iloc[:, 0].cat.categories) == ["701", "702", "710"]
    assert np.array_equal(trial.y, veteran.y) and np.array_equal(trial.treatment, veteran.treatment)
    assert (trial.outcome_name, trial.time_unit) == ("Overall Survival", "days")
    notes = " ".join(trial.notes).upper()
    assert all(f"'{c}'" in notes for c in adtte if c not in [*BASELINE, "TRTP", "AVAL"])


def test_a_report_from_a_sheet_of_a_workbook(adtte):
    with pd.ExcelWriter("adtte.xlsx") as writer:
        adtte[:20].to_excel(writer, sheet_name="Interim", index=False)
        adtte.to_excel(writer, sheet_name="Final", index=False)
    line = f"report adtte.xlsx {FLAGS}"
    assert "Choose one with --sheet" in run(line).stderr
    assert "with --where, as in PARAMCD=OS" in run(f"{line} --sheet Final").stderr
    line += " --sheet Final --where PARAMCD=OS --exclude SITEID,SEX --exclude AGEGR1"
    assert run(f"{line} --resamples 199 --json a.json").exit_code == 0
    data = json.loads(Path("a.json").read_text(encoding="utf-8"))
    assert (data["n"], data["n_events"]) == (137, 128)
    assert data["covariates"] == ["AGE", "KARNOBL", "PRIORFL"]
    assert "--where PARAMCD=OS" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("given", ["", "--treatment TRTP", "--time aval", "--control Placebo"])
def test_missing_flags_get_the_columns_and_a_command(adtte, veteran, given, monkeypatch):
    adtte.to_csv("my trial.csv", index=False)
    shown = run(f"report 'my trial.csv' {given}").stderr
    assert all(f"\n  {name} " in shown for name in adtte) and "'Drug', 'Placebo'" in shown
    trial = trial_of(suggested(f"report 'my trial.csv' {given}"), monkeypatch)
    assert np.array_equal(trial.y, veteran.y) and np.array_equal(trial.treatment, veteran.treatment)


@pytest.mark.parametrize(
    ("name", "n", "kind"),
    [("colon", 619, "censored"), ("indo_rct", 602, "binary")],
)
def test_the_suggestion_reads_real_files(name, n, kind, monkeypatch):
    source = resources.files("survnb") / "data" / "trials" / f"{name}.csv"
    Path("trial.csv").write_bytes(source.read_bytes())
    trial = trial_of(suggested("report trial.csv"), monkeypatch)
    assert (len(trial), trial.kind) == (n, kind)


def test_the_suggestion_when_names_do_not_help(veteran, monkeypatch):
    table = pd.DataFrame({"a": veteran.X["prior"], "b": veteran.treatment, "c": veteran.X["karno"]})
    table.to_csv("trial.csv", index=False)
    assert suggested("report trial.csv") == "report trial.csv --treatment b --outcome c"
    table.assign(death=veteran.y["event"]).to_csv("trial.csv", index=False)
    assert not trial_of(suggested("report trial.csv"), monkeypatch).higher_is_better
    table[["c"]].assign(d=1).to_csv("trial.csv", index=False)
    assert "in place of COLUMN" in run("report trial.csv").stderr


def test_a_suggestion_that_cannot_work_says_why(veteran):
    table = pd.DataFrame({"arm": veteran.treatment, "time": veteran.y["time"], "status": 0})
    table.to_csv("trial.csv", index=False)
    assert (
        "does not read it yet. There are no events" in run("report trial.csv --event status").stderr
    )


def test_encoding_decimal_and_a_name_with_a_comma(monkeypatch):
    text = "arm;y;вес, кг;b\n0;950;1;4\n1;1.200;2;6\n0;800;3;5\n"
    Path("a.csv").write_text(text, encoding="cp1251")
    line = "report a.csv --treatment arm --outcome y"
    assert "--encoding" in run(line).stderr
    assert "--decimal" in run(line := f"{line} --encoding cp1251").stderr
    trial = trial_of(f"{line} --decimal , --covariates '\"вес, кг\"'", monkeypatch)
    assert trial.y.tolist() == [950, 1200, 800] and list(trial.X) == ["вес, кг"]


def test_the_suggested_time_is_a_column_named_for_it_and_not_one_that_mentions_time():
    columns = {"diagtime": [3, 1, 4, 2], "arm": [0, 1, 0, 1], "days": [9, 5, 7, 8]}
    table = pd.DataFrame(columns).assign(died=[1, 1, 0, 1])
    assert guess_arguments(table, {})["time"] == "days"


@pytest.mark.parametrize(
    ("name", "values", "flags"),
    [
        ("cens", [0, 1], "--event cens --event-value VALUE"),
        ("censored", ["yes", "no"], "--event censored --event-value VALUE"),
        ("status", [1, 2], "--event status --event-value VALUE"),
        ("status", ["dead", "relapsed", "well"], "--event status --event-value VALUE"),
        ("status", ["Alive", "Dead"], "--event status --event-value Dead"),
        ("died", ["N", "Y"], "--event died --event-value Y"),
        ("CNSR", range(9), "--event CNSR --event-value 0"),
        ("arm", [1, 2], "--treated VALUE --time"),
        ("arm", ["A", "B", "C"], "--treated VALUE --control VALUE"),
        ("arm", ["Drug+placebo", "placebo"], "--treated Drug+placebo --control placebo"),
    ],
)
def test_the_suggestion_gives_a_code_only_where_its_meaning_is_written(name, values, flags):
    table = pd.DataFrame({"arm": [0, 0, 1, 1] * 9, "days": np.arange(36) % 7 + 1})
    table = table.assign(**{"event": [0, 1, 1] * 12} if name == "arm" else {})
    table.assign(**{name: np.resize(list(values), 36)}).to_csv("a.csv", index=False)
    shown = run("report a.csv").stderr
    assert flags in shown.splitlines()[-1]
    assert ("in place of VALUE" in shown) == ("VALUE" in flags) != ("reads it" in shown)


def test_dates_are_not_suggested_as_the_time():
    table = pd.DataFrame({"arm": [0, 1] * 2, "time": 43_000 + np.arange(4), "died": [1, 1, 0, 1]})
    assert guess_arguments(table.assign(fu_years=[1, 2, 3, 4]), {})["time"] == "fu_years"


def test_missing_is_repeatable_and_reaches_the_suggestion(monkeypatch):
    Path("a.csv").write_text("arm,y,region\n0,1,NA\n1,2,EU\n0,4,?\n1,3,NA\n1,-9,EU\n0,x,EU\n")
    line = suggested("report a.csv --missing ? --missing x --missing=-9")
    assert trial_of(line, monkeypatch).X["region"].dropna().tolist() == ["NA", "EU", "NA"]

"""The report and its command, as someone who writes no Python meets them."""

import html
import json
import re
import shlex
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from survnb import InputError, Trial, analyze, load_trial, surv
from survnb.cli.main import app
from survnb.report import analysis
from survnb.report.references import REFERENCES
from survnb.report.sections import Section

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
    assert data["overall"]["medians"]["control"]["estimate"] == 2083
    assert "no clear evidence that some benefit more than others" in data["conclusion"][0]
    assert page.index("at least some patients benefit") < page.index("What was read")
    assert "not evidence that subgroups differ" in page
    assert not re.search(r'(?:src|href)="(?!data:|#)|<script|@import', page)


def test_the_page_holds_a_command_and_code_that_repeat_it():
    data, page = report(f"trial.csv {FLAGS} --strata prior --cut age=65 --seed 7 --skip benefit")
    command, code = (html.unescape(text) for text in re.findall(r"(?s)<pre .*?>(.*?)</pre>", page))
    assert report(command.removeprefix("survnb report "))[0] == data
    names = {}
    exec(code, names)
    assert names["omnibus"].pvalue == data["omnibus"]["pvalue"]
    assert "age > 65" in names["omnibus"].labels


def test_the_direction_of_benefit_reaches_the_test():
    line = "trial.csv --treatment arm --treated drug --outcome karno --covariates age,celltype"
    line += " --skip benefit,fusion"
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
        (f"trial.csv {FLAGS} --skip omnibus", "--skip is 'omnibus'. Use one of 'rmst'"),
        (f"trial.csv {FLAGS} --tau -5", "--tau"),
        (f"trial.csv {FLAGS} --tau 5000", "largest usable"),
        (f"trial.csv {FLAGS} --seed -1", "--seed is -1"),
        (f"trial.csv {FLAGS} -o trial.csv", "is the input file"),
        (f"trial.csv {FLAGS} --json report.html", "another output"),
        (f"trial.csv {FLAGS} --notebook trial.csv", "is the input file"),
        (f"trial.csv {FLAGS} --json ./trial.csv", "is the input file"),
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
    assert stated[0].startswith("There is") and "a lower chance of 'death_30d'" in stated[2]
    doubted = analyze(replace(trial, higher_is_better=True), random_state=0, n_resamples=99)
    assert "the wrong way round" in doubted.conclusion[0] and not doubted.claims
    assert "--lower-is-better" in repr(doubted).splitlines()[1]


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
        "binary, with no events in one arm": Trial(X, (time > 2) & (T == 0), T),
    }


@pytest.mark.parametrize("name", awkward_trials())
def test_awkward_trials_get_a_report(name):
    result = analyze(awkward_trials()[name], random_state=0, n_resamples=199)
    assert 0 < json.loads(json.dumps(result.to_dict(), allow_nan=False))["omnibus"]["pvalue"] <= 1
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'src=".*?"', "", result.to_html()))


def test_an_outcome_that_never_varies_gets_a_message():
    trial = replace(awkward_trials()["no covariates"], y=surv(np.ones(80), np.ones(80)))
    with pytest.raises(InputError, match="does not vary"):
        analyze(trial, random_state=0, n_resamples=199)


@pytest.fixture
def with_section(monkeypatch):
    """Cut the report down to its three essential sections, and add one."""
    essential = analysis.data_section, analysis.overall_section, analysis.omnibus_section
    return lambda builder: monkeypatch.setattr(analysis, "BUILDERS", (*essential, builder))


def quiet_section(trial, settings, earlier):
    return Section("extra", "Extra?", [])


OUTPUTS = {"-o": "page.html", "--json": "page.json", "--notebook": "page.ipynb"}


@pytest.mark.parametrize("when", ["analysing", "writing the last file"])
def test_an_interrupted_run_leaves_every_earlier_output(when, with_section, monkeypatch):
    for name in OUTPUTS.values():
        Path(name).write_text("earlier")
    write_text = Path.write_text

    def interrupt(*given, **options):
        raise KeyboardInterrupt

    def write_half(path, text, **options):
        if "ipynb" not in path.name:
            return write_text(path, text, **options)
        write_text(path, text[:100], **options)
        raise KeyboardInterrupt

    with_section(interrupt if when == "analysing" else quiet_section)
    monkeypatch.setattr(Path, "write_text", write_half)
    flags = " ".join(f"{flag} {name}" for flag, name in OUTPUTS.items())
    assert survnb(f"report trial.csv {FLAGS} --resamples 99 {flags}").exit_code == 130
    assert sorted(path.name for path in Path().iterdir()) == [
        *sorted(OUTPUTS.values()),
        "trial.csv",
    ]
    assert {Path(name).read_text() for name in OUTPUTS.values()} == {"earlier"}


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_link_to_the_input_is_not_written_through(link, trial_file):
    before = trial_file.read_bytes()
    link(Path("page.html"), trial_file)
    assert survnb(f"report trial.csv {FLAGS} -o page.html").exit_code == 2
    assert trial_file.read_bytes() == before


@pytest.mark.parametrize(
    "step",
    [
        "subgroups.heterogeneity_test",
        "benefit.validate_score",
        "rmst.time_gained",
        "fusion.prepare",
    ],
)
def test_an_unexpected_failure_stops_the_report(step, with_section, monkeypatch):
    def fail(*given, **options):
        raise ValueError("a bug")

    module = step.partition(".")[0].replace("subgroups", "heterogeneity")
    with_section(getattr(analysis, f"{module}_section"))
    monkeypatch.setattr(f"survnb.report.{step}", fail)
    with pytest.raises(ValueError, match="a bug"):
        survnb(f"report trial.csv {FLAGS} --resamples 99")
    assert not Path("report.html").exists()


def test_a_warning_reaches_the_conclusion_the_page_and_the_json(with_section):
    def warning_section(*given):
        warnings.warn("It did not converge.", stacklevel=1)
        return quiet_section(*given)

    with_section(warning_section)
    data, page = report(f"trial.csv {FLAGS} --resamples 9")
    assert data["extra"]["warnings"] == ["It did not converge."] and "did not converge" in page
    assert "no p-value can reach 0.05" in page and "'Extra?'" in data["conclusion"][-1]


def test_a_bad_horizon_is_refused_before_any_section_is_built(monkeypatch):
    monkeypatch.setattr(analysis, "BUILDERS", (pytest.fail,))
    for name, words in {"veteran": "largest usable", "indo_rct": "outcome is binary"}.items():
        with pytest.raises(InputError, match=words):
            analyze(load_trial(name), tau=5000)


def test_every_citation_is_in_the_list_of_references(odd_reports):
    for result in odd_reports.values():
        methods, page = " ".join(s.method for s in result.sections.values()), result.to_html()
        for citation, entry in REFERENCES.items():
            assert (citation in methods) == (entry in html.unescape(page))
            methods = methods.replace(citation, "")
        assert not re.search(r"\b(19|20)\d\d\)", methods)


def test_the_page_says_what_was_dropped_and_filled(with_section):
    table = pd.read_csv("trial.csv").assign(patient_id=range(137), empty=np.nan)
    table.loc[:2, "days"], table.loc[10:16, "karno"] = np.nan, np.nan
    table.to_csv("trial.csv", index=False)
    with_section(quiet_section)
    data, page = report(f"trial.csv {FLAGS} --resamples 99")
    kept, text = table[3:], html.unescape(page)
    assert data["trial"]["filled"]["karno"] == {"missing": 7, "filled_with": kept["karno"].median()}
    assert all(note in text for note in data["trial"]["notes"])
    assert "3 rows" in text and "'patient_id'" in text and "What was filled" in text
    rows = {row["row"]: row for row in data["trial"]["baseline"]}
    counts = pd.crosstab(kept["celltype"], kept["arm"]).loc["adeno"]
    assert rows["celltype = adeno"]["treated"].startswith(f"{counts['drug']} (")
    assert rows["celltype = adeno"]["control"].startswith(f"{counts['placebo']} (")


def test_sections_are_left_out_on_request():
    whole = report(f"trial.csv {FLAGS} --resamples 99")[0]
    data, page = report(f"trial.csv {FLAGS} --resamples 99 --skip fusion,benefit --skip rmst")
    assert page.count("left out on request") == 3 and "--skip fusion,benefit" in page
    for key in ("rmst", "benefit", "fusion"):
        assert list(data[key]) == ["skipped"] and "pvalue" in whole[key]
    assert all(data[key] == whole[key] for key in ("overall", "omnibus", "heterogeneity", "claims"))


@pytest.mark.parametrize(
    ("kind", "p"),
    [
        *((kind, 5) for kind in ("continuous", "binary", "censored")),
        ("binary", 5000),
        *(pytest.param(kind, 5000, marks=pytest.mark.slow) for kind in ("continuous", "censored")),
    ],
)
def test_the_one_covariate_that_matters_is_found(kind, p):
    rng, n = np.random.default_rng(0), 150
    X, treatment = rng.normal(size=(n, p)), np.arange(n) % 2
    gain = 4 * treatment * (X[:, -1] > 0) + rng.normal(size=n)
    y = {"continuous": gain, "binary": gain > 2, "censored": surv(np.exp(gain), np.ones(n))}[kind]
    result = analyze(Trial(X, y, treatment), random_state=0, n_resamples=199)
    data, page = result.to_dict(), result.to_html()
    helped = data["heterogeneity"]["split"][0]
    assert len(data["covariates"]) == p and helped.startswith(f"x{p - 1} >")
    # With so large an effect, the helped half and the whole trial give about equal evidence.
    assert data["omnibus"]["best"] in (helped, "All patients")
    assert data["best_subgroup"]["best"] == data["omnibus"]["best"]
    assert "heterogeneity" in data["claims"] and "pvalue" in data["benefit"]
    assert ("first 60 of 5,000 covariates" in page) == (p == 5000) and len(page) < 1_000_000
    assert len(" ".join(result.conclusion).split()) < 300

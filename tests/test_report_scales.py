"""The report on every kind of outcome and scale, with covariates, clusters and competing events."""

import html
import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from test_report_code import numbers_in, numbers_shown
from typer.testing import CliRunner

import survnb
from survnb import InputError, Scale, Trial, analyze, counts, grades, surv, treatment_effect
from survnb.cli.main import app
from survnb.effects.influence import Estimate
from survnb.report.references import REFERENCES
from survnb.report.sections import Table, paragraphs, unfolded
from survnb.report.studies import words_claim

QUICK = {"random_state": 0, "n_resamples": 199, "skip": ["benefit"]}


def trial_of(kind, clustered=False, other_hazard=1.0, n=480):
    """The treatment helps men a great deal, and women not at all."""
    rng, unit = np.random.default_rng(0), np.arange(n) % 24
    X = pd.DataFrame({"sex": rng.choice(["f", "m"], n), "age": rng.normal(60, 9, n)})
    arm = unit % 2
    gain = 2 * arm * (X["sex"] == "m").to_numpy() - (X["age"].to_numpy() - 60) / 20
    gain += clustered * rng.normal(0, 0.2, 24)[unit]
    latent, exposure = gain + rng.logistic(size=n), rng.uniform(1, 3, n)
    scales = [np.exp(gain), 2 / other_hazard**arm, np.full(n, 6)]
    times = rng.exponential(scales)
    outcomes = {
        "continuous": np.exp(latent / 3),
        "binary": latent > 0.5,
        "censored": surv(times[::2].min(axis=0), times[0] < times[2]),
        "competing": surv(times.min(axis=0), times.argmin(axis=0), 0, competing=1),
        "count": counts(
            rng.poisson(exposure * np.exp(gain / 2) * rng.gamma(4, 1 / 4, n)), exposure
        ),
        "ordinal": grades(np.digitize(latent, [-1, 0.5, 2])),
    }
    names = dict(enumerate(["bad", "poor", "fair", "good"])) if kind == "ordinal" else None
    clusters = pd.Series(unit, name="clinic").map("c{}".format) if clustered else None
    words = {"event_names": ("relapse", "death"), "grade_names": names}
    return Trial(X, outcomes[kind], arm, clusters=clusters, **words)


class GeometricRatio(Scale):
    name, kinds, is_ratio = "geometric mean ratio", ("continuous",), True

    def estimate(self, trial):
        logs, arm = np.log(trial.y), trial.treatment
        sizes = np.bincount(arm)
        means = np.bincount(arm, logs) / sizes
        return Estimate(means[1] - means[0], (2 * arm - 1) * (logs - means[arm]) / sizes[arm])


CASES = {
    "own scale": ("continuous", False, {"scale": GeometricRatio(), "adjust": "age"}),
    "risk ratio": ("binary", False, {"scale": "risk ratio"}),
    "odds ratio in clusters": ("binary", True, {"scale": "odds ratio", "adjust": ["age"]}),
    "hazard ratio in clusters": ("censored", True, {"adjust": ["age"]}),
    "rmst": ("censored", False, {"scale": "rmst difference", "tau": 2}),
    "survival": ("censored", True, {"scale": "survival difference"}),
    "incidence": ("competing", False, {"tau": 1.5}),
    "cause-specific in clusters": ("competing", True, {"scale": "hazard ratio"}),
    "rate ratio in clusters": ("count", True, {}),
    "grades": ("ordinal", False, {"adjust": ["age"]}),
    "mean grade in clusters": ("ordinal", True, {"scale": "mean difference"}),
}


@cache
def report_of(case):
    kind, clustered, options = CASES[case]
    slow = {} if clustered or kind == "competing" else {"skip": ["benefit", "fusion"]}
    return analyze(trial_of(kind, clustered), **QUICK | slow, **options)


@pytest.mark.parametrize("case", CASES)
def test_every_section_is_on_the_chosen_scale(case):
    report = report_of(case)
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    expected = treatment_effect(report.trial, **CASES[case][2])
    assert {key: data["overall"][key] for key in expected.numbers()} == expected.numbers()
    for key in ("overall", "omnibus", "heterogeneity", "best_subgroup"):
        assert (data[key]["scale"], data[key]["tau"]) == (expected.scale, expected.tau)
        if key != "omnibus":
            name = expected.scale.replace("rmst", "RMST")
            horizon = f" at time {expected.tau:g}" if expected.tau else ""
            assert name + horizon in paragraphs(report.sections[key])
    assert {"overall", "omnibus"} <= set(data["claims"])
    if "heterogeneity" in data["claims"]:
        assert data["heterogeneity"]["split"] == ["sex = m", "sex = f"]

    finding = report.sections["overall"].finding
    assert ("conditional" in finding) == expected.conditional == data["overall"]["conditional"]
    if expected.unadjusted:
        assert data["overall"]["unadjusted"] == expected.unadjusted.numbers()
        assert finding.index("adjusted for 'age'") < finding.index("Unadjusted")

    blocks = unfolded(report.sections["omnibus"].blocks)
    (forest,) = (block for block in blocks if isinstance(block, Table) and block.intervals)
    men = forest.intervals.rows[forest.frame.index.get_loc("sex = m")]
    assert forest.intervals.label.endswith("right" if men[1] > forest.intervals.null else "left")

    methods = " ".join(section.method for section in report.sections.values())
    for citation in REFERENCES:
        methods = methods.replace(citation, "")
    assert not re.search(r"\b(19|20)\d\d\)", methods)


@pytest.mark.parametrize("case", CASES)
def test_the_notebook_rebuilds_the_trial_and_the_script_gives_the_numbers(case):
    report, printed = report_of(case), []
    cells = [c["source"] for c in json.loads(report.to_notebook())["cells"] if "outputs" in c]
    names = {"print": printed.append}
    exec(cells[0], names)
    again, trial = names["trial"], report.trial
    assert np.array_equal(again.y, trial.y) and again.kind == trial.kind
    assert np.array_equal(again.cluster_codes, trial.cluster_codes)
    assert (again.event_names, again.grade_names) == (trial.event_names, trial.grade_names)

    assert set(re.findall(r"\bsurvnb\.(\w+)", report.code)) <= set(survnb.__all__)
    assert not re.search(r"from survnb|trial\.(X|y|treatment)\b", report.code)
    exec(report.code, names)
    shown = np.array([number for result in printed for number in numbers_shown(result)])
    data = report.to_dict()
    for key in report.sections:
        lost = [x for x in numbers_in(data[key]) if not np.isclose(shown, x, 1e-9, 0).any()]
        assert not lost, key


@pytest.mark.parametrize("case", ["own scale", "cause-specific in clusters", "grades"])
def test_the_whole_notebook_runs_and_the_page_is_drawn(case):
    report, names = report_of(case), {}
    *cells, whole = (
        c["source"] for c in json.loads(report.to_notebook())["cells"] if "outputs" in c
    )
    for cell in cells:
        exec(cell, names)
    assert eval(whole, names).to_dict() == report.to_dict()
    text = html.unescape(re.sub(r'src=".*?"', "", report.to_html()))
    assert not re.search(r"\b(nan|inf)\b", text)


def test_a_cluster_trial_counts_its_clusters_and_says_what_it_goes_without():
    report = report_of("hazard ratio in clusters")
    data = report.to_dict()
    assert data["n_clusters"] == 24 and data["trial"]["by_arm"]["treated"]["largest_cluster"] == 20
    assert f"{data['overall']['df']:.1f} degrees of freedom" in report.sections["overall"].finding
    gained = treatment_effect(report.trial, scale="rmst difference")
    assert (data["rmst"]["lower"], data["rmst"]["df"]) == (gained.lower, gained.df)
    assert data["overall"]["medians"]["treated"]["lower"] is None
    assert data["overall"]["proportional_hazards_pvalue"] is None
    for key in ("overall", "rmst", "fusion"):
        assert re.search(r"cannot", paragraphs(report.sections[key])), key
    assert "whole clusters" in report.sections["omnibus"].method


def test_each_claim_names_its_event_and_the_others_in_one_sentence():
    report = report_of("incidence")
    for text in [report.conclusion[0], *(report.sections[key].finding for key in report.claims)]:
        (sentence,) = (s for s in re.split(r"\. (?=[A-Z])", text) if "both events together" in s)
        assert "death" in sentence and "relapse" in text
    assert "competing" in report.to_dict()["fusion"]["skipped"]


@pytest.mark.parametrize("scale", ["incidence difference", "hazard ratio"])
def test_a_rise_in_the_competing_event_does_not_hide_behind_a_benefit(scale):
    report = analyze(trial_of("competing", other_hazard=6.0), scale=scale, **QUICK)
    first = report.conclusion[0].split(". ")[0]
    assert "omnibus" in report.claims and "a lower hazard of relapse" in first
    assert "clearly more of death, and clearly more of both events together" in first
    assert "can no longer have relapse" in report.conclusion[1]
    assert report.to_dict()["overall"]["changes"] == {"competing": "more", "either": "more"}


def test_odds_that_are_not_proportional_reach_the_conclusion():
    y = grades([1, 2, 3] * 40 + [1, 3] * 55 + [2] * 10)
    report = analyze(Trial(None, y, np.arange(240) >= 120), **QUICK)
    assert "differ between cuts" in repr(report)
    assert "differ between cuts" not in repr(report_of("grades"))


@pytest.mark.parametrize("kind", ["binary", "count", "ordinal"])
def test_an_infinite_ratio_is_explained(kind):
    arm = np.arange(60) % 2
    some = (1 - arm) * (np.arange(60) % 3)
    y = {"binary": some > 0, "count": counts(some), "ordinal": grades(some + 3 * arm)}[kind]
    scale = "rate ratio" if kind == "count" else "odds ratio"
    report = analyze(Trial(None, y, arm, higher_is_better=False), scale=scale, **QUICK)
    assert "cannot be estimated, as" in report.sections["overall"].finding
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'src=".*?"', "", report.to_html()))


def test_a_caution_or_a_withheld_conclusion_is_no_claim():
    options = QUICK | {"skip": ["benefit", "fusion", "rmst"]}
    cautioned = analyze(survnb.load_trial("pbc"), **options)
    withheld = analyze(replace(survnb.load_trial("indo_rct"), higher_is_better=True), **options)
    assert cautioned.conclusion[0].startswith("Caution:") and not words_claim(cautioned)
    assert withheld.conclusion[0].startswith("No conclusion") and not words_claim(withheld)


def test_the_flags_reach_the_report_and_bad_ones_are_named(tmp_path):
    def command(*flags):
        outputs = ["-o", str(tmp_path / "r.html"), "--json", str(tmp_path / "r.json")]
        quick = ["--example", "indo_rct", "--skip", "benefit", "--resamples", "99"]
        return CliRunner().invoke(app, ["report", *quick, *flags, *outputs])

    assert command("--scale", "odds-ratio", "--adjust", "age, risk").exit_code == 0
    data = json.loads((tmp_path / "r.json").read_text())
    assert data["overall"]["adjusted_for"] == data["settings"]["adjust"] == ["age", "risk"]
    assert data["overall"]["scale"] == data["settings"]["scale"] == "odds ratio"
    assert "Use one of 'risk difference'" in command("--scale", "hazard ratio").stderr
    assert "Did you mean 'age'" in command("--adjust", "agee").stderr


def test_methods_that_cannot_respect_the_design_refuse_it():
    with pytest.raises(InputError, match="clusters"):
        survnb.proportional_hazards_test(trial_of("censored", clustered=True))
    with pytest.raises(InputError, match="competing"):
        survnb.time_gained(trial_of("competing"))
    with pytest.raises(InputError, match="propensity"):
        analyze(replace(trial_of("binary"), propensity=np.linspace(0.3, 0.7, 480)))

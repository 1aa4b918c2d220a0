"""What a page may claim, given the order of its tests."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from survnb import Trial, analyze, omnibus_test
from survnb.report import analysis
from survnb.report.conclusion import conclude
from survnb.report.sections import Section, paragraphs
from survnb.report.studies import words_claim

ASSERTIONS = [
    "favours the treated",
    "patients benefit from",
    "is strongest in",
    "It is more",
    "It is less",
    "did better",
    "score rises",
    "once corrected",
]


def assertions_in(text):
    return [phrase for phrase in ASSERTIONS if phrase in text]


def with_pvalue(test, pvalue):
    return functools.wraps(test)(lambda *data, **kw: replace(test(*data, **kw), pvalue=pvalue))


def test_overwhelming_evidence_claims_nothing_behind_a_closed_gate(odd_reports, monkeypatch):
    opened = odd_reports["censored"]
    monkeypatch.setattr("survnb.report.omnibus.omnibus_test", with_pvalue(omnibus_test, 0.051))
    closed = analyze(opened.trial, random_state=3, n_resamples=199, cuts=opened.settings.cuts)

    assert {"overall", "rmst", "omnibus", "heterogeneity", "benefit"} <= set(opened.claims)
    assert len(assertions_in(repr(opened))) >= 7
    data = closed.to_dict()
    for key in ("overall", "rmst", "heterogeneity", "benefit", "fusion"):
        assert data[key]["pvalue"] == opened.sections[key].data["pvalue"] <= 0.05
    assert data["claims"] == [] and data["leads"] == ["heterogeneity", "benefit", "fusion"]
    assert [step["outcome"] for step in data["sequence"]["steps"]][1:] == ["not reached"] * 2
    assert not assertions_in(" ".join([repr(closed), *map(paragraphs, closed.sections.values())]))
    naming = [
        {key for key, s in page.sections.items() if s.finding in page.conclusion}
        & {key for key, s in page.sections.items() if "document.title" in s.finding}
        for page in (opened, closed)
    ]
    assert "omnibus" in naming[0] and naming[1] == {"markers"}  # which is about prognosis
    assert words_claim(opened) and not words_claim(closed)
    assert "worth testing" not in repr(closed) and "primary analysis" in repr(closed)


def test_a_score_is_only_a_lead_unless_the_effect_was_shown_to_differ(odd_reports):
    report = odd_reports["binary"]
    sections = dict(report.sections)
    sections["heterogeneity"] = Section("heterogeneity", "", [], data={"pvalue": 0.2})
    sections["benefit"] = analysis.benefit_section(report.trial, report.settings, sections)
    headline, caution, *findings = conclude(report.trial, sections)
    assert "effect differs" in report.conclusion[0] and "effect differs" not in headline
    assert sections["benefit"].standing == "lead" and "Not established" in findings[-1]
    assert "not evidence that subgroups differ" in caution


def noise(effect):
    rng, treatment = np.random.default_rng(0), np.arange(30) % 2
    return Trial(np.empty((30, 0)), rng.normal(size=30) + effect * treatment, treatment)


def test_a_section_that_claims_out_of_turn_is_an_error(monkeypatch):
    def eager(trial, settings, earlier):
        return Section("eager", "", [], "It works.", standing="claim")

    monkeypatch.setattr(analysis, "BUILDERS", (analysis.omnibus_section, eager))
    with pytest.raises(RuntimeError, match="out of turn"):
        analyze(noise(-3), random_state=0)
    assert analyze(noise(3), random_state=0).claims == ["omnibus", "eager"]


def test_a_forgotten_direction_shows_in_the_headline_whatever_the_name():
    trial = replace(noise(-3), outcome_name="VAS")
    forgotten = analyze(trial, random_state=0)
    headline, caution, premise = forgotten.conclusion[:3]
    assert "a higher value of 'VAS'" in headline and "the treated did worse" in headline
    assert "direction of benefit" in caution and "--lower-is-better" in premise
    assert not forgotten.claims
    stated = analyze(replace(trial, higher_is_better=False), random_state=0)
    assert stated.claims == ["overall", "omnibus"] and "--lower" not in repr(stated)

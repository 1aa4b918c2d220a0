"""A saved design opens whole in every later release, and the commands that write and apply one."""

import html
import json
import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from typer.testing import CliRunner

from survnb import InputError, design_page, enrichment_design, load_design
from survnb.cli.main import app

# Never write this file again. A new version of the format gets a fixture of its own.
VERSION_1 = Path(__file__).parent / "data" / "design_v1.json"
SIZES = [[17, 40, 114], [0, 0, 114], [17, 40, 228], [85, 0, 284], [0, 85, 284]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def survnb(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def test_version_1_opens_with_the_figures_that_it_was_saved_with():
    design, saved = load_design(VERSION_1), json.loads(VERSION_1.read_text())
    assert design.sizes().to_numpy().tolist() == SIZES
    table = design.summary()
    recomputed = [table["expected_size"].mean(), *np.diag(table.iloc[1:, :3])]
    assert recomputed == pytest.approx([goal["value"] for goal in saved["goals"]], abs=1e-7)
    assert table["fwer"].max() - 1e-9 <= design.max_fwer == saved["max_fwer"]
    design.save("again.json")
    again = json.loads(Path("again.json").read_text())
    assert all(again[key] == saved[key] for key in saved.keys() - {"written_by", "sha256"})


def test_version_1_means_what_the_format_page_says():
    design, saved = load_design(VERSION_1), json.loads(VERSION_1.read_text())
    (rule,) = saved["rules"]

    def look_up(runs, edges, z):
        i, j = (sum(edge <= value for edge in own) for own, value in zip(edges, z, strict=True))
        return np.repeat(runs["values"], runs["lengths"])[i * (len(edges[1]) + 1) + j]

    seen = set()
    for z1, later in np.random.default_rng(0).normal(1.2, 1.5, (500, 2, 2)).round(1):
        d = look_up(rule["decisions"], saved["interim_edges"], z1)
        z = np.where(np.array(saved["stage_two"][d]) > 0, later, z1)
        code = look_up(rule["rejections"][d], saved["final_edges"][d], z)
        assert design.decide(z1)[0] == d and design.reject(z1, z)[0] @ [1, 2, 4] == code
        seen.add(d)
    assert seen == {0, 1, 2, 3}


def test_randomised_design_comes_back_whole():
    design = enrichment_design(0.7, randomized=True, hazard_ratio=0.7, width=0.5)
    design.save("design.json")
    again, z = load_design("design.json"), np.random.default_rng(0).normal(1, 1.5, (5000, 2))
    assert (again.decide(z) == design.decide(z)).all()
    assert (again.reject(z, z) == design.reject(z, z)).all()
    assert again.goals == design.goals and again.sizes().equals(design.sizes())
    assert "meant for study" in design_page(again)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_design_opens_after_a_windows_editor_saved_it(encoding):
    Path("design.json").write_text(VERSION_1.read_text(), encoding=encoding, newline="\r\n")
    assert load_design("design.json").goals == load_design(VERSION_1).goals


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-200], "cut short"),
        (lambda text: "", "not JSON"),
        (lambda text: "[1, 2]", "not a saved design"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade survnb"),
        (lambda text: text.replace('"values": [0', '"values": [1', 1), "checksum differs"),
    ],
)
def test_damaged_file_is_refused(damage, words):
    Path("design.json").write_text(damage(VERSION_1.read_text()))
    with pytest.raises(InputError, match=words):
        load_design("design.json")


def test_page_is_self_contained_and_repeats_itself():
    done = survnb("design --power 0.7 --hazard-ratio 0.7 --power-if-both 0.65 --width 0.5")
    assert done.exit_code == 0 and "events on average" in done.output
    page = Path("design.html").read_text(encoding="utf-8")
    assert "Schoenfeld" in page and "Critical values after" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )

    embedded = unquote(re.search(r'href="data:application/json,(.*?)"', page)[1])
    command = html.unescape(re.search(r'<pre id="command">survnb (.*?)</pre>', page)[1])
    assert survnb(f"{command} -o other.html --json design.json").exit_code == 0
    assert Path("design.json").read_text() == embedded
    assert load_design("design.json").summary().loc[(1, 1), ["H01", "H02"]].min() >= 0.65


def test_decide_gives_the_decision_and_then_the_test():
    line = f"decide {shlex.quote(str(VERSION_1))} --interim"
    interim = survnb(f"{line} -0.5,1.6").output
    assert "Enrol only 2" in interim and f"2, patients per arm: {SIZES[4][1]} more" in interim
    final = survnb(f"{line} -0.5,1.6 --final -0.5,2.8").output
    assert "H01 is not rejected" in final and "H02 is rejected" in final
    assert survnb(f"{line} 4,4").output.count("is rejected") == 3


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design", "Give the --power"),
        ("design --power 80", "--power is 80"),
        ("design --power 0.9 --width 0.5", "largest reachable power is 0.8"),
        ("design --power 0.8 --effect 5", "--effect needs --sd"),
        ("design --power 0.8 --effect 5 --sd 1,2,3", "--sd is '1,2,3'"),
        ("design --power 0.8 --prior-sd -1", "--prior-sd"),
        ("design --power 0.8 --power-if-both 70", "--power-if-both"),
        ("design --power 0.8 --json design.html", "another output"),
        ("design --power 0.8 -o nowhere/design.html", "folder that exists"),
        ("decide missing.json --interim 1,1", "Cannot read"),
        ("decide SAVED --interim 1", "--interim is '1'"),
        ("decide SAVED --interim 1,nan", "no missing"),
        ("decide SAVED --interim -0.5,1.6 --final 3,3", "subpopulation 1 has no stage two"),
    ],
)
def test_bad_command_gets_one_message_and_writes_nothing(line, words):
    done = survnb(line.replace("SAVED", shlex.quote(str(VERSION_1))))
    assert done.exit_code == 2 and words in done.output
    assert len(done.output.splitlines()) == 1 and not list(Path().iterdir())

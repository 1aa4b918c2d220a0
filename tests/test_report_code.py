"""The script on the page and the notebook: they run, and they give the report's numbers."""

import html
import json
import re
import shlex
import sys

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from survnb import InputError, load_trial
from survnb.cli.main import app

KINDS = ["continuous", "binary", "censored"]


def numbers_in(value):
    """Every number in a nest of lists and dicts."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(item)
    elif isinstance(value, float):
        yield value


def numbers_shown(result):
    """Every number that a printed result holds, at full precision."""
    if isinstance(result, float):
        return [result]
    if isinstance(result, pd.DataFrame | pd.Series):
        return list(pd.DataFrame(result).select_dtypes("number").to_numpy(float).ravel())
    own = [value for value in vars(result).values() if isinstance(value, float)]
    if hasattr(result, "splits"):
        own += numbers_shown(result.splits)
    if hasattr(result, "observed"):
        own += numbers_shown(result.observed)
    return own + numbers_shown(result.summary())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore::survnb.FragileResultWarning")  # the page says so in words
def test_the_script_on_the_page_gives_every_number_in_the_json(odd_reports, kind):
    report, printed = odd_reports[kind], []
    (code,) = re.findall(r'(?s)<pre id="python">(.*?)</pre>', report.to_html())
    exec(html.unescape(code), {"trial": report.trial, "print": printed.append})
    shown = np.array([number for result in printed for number in numbers_shown(result)])
    data = report.to_dict()
    assert "benefit" in data["claims"] and ("found" in data["markers"]) == (kind == "censored")
    data["rmst"].pop("tau", None)
    for key in report.sections.keys() - {"trial"}:
        lost = [x for x in numbers_in(data[key]) if not np.isclose(shown, x, 1e-9, 0).any()]
        assert not lost, key
    assert printed[0].reset_index().to_dict("records") == data["trial"]["baseline"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore::survnb.FragileResultWarning")  # the page says so in words
def test_a_notebook_from_python_carries_its_data(odd_reports, kind, monkeypatch):
    report, names = odd_reports[kind], {}
    with monkeypatch.context() as without_jupyter:
        for module in ("nbformat", "nbdev", "IPython", "jupyter_core"):
            without_jupyter.setitem(sys.modules, module, None)
        text = report.to_notebook()
    book = nbformat.reads(text, as_version=4)
    nbformat.validate(book)
    prose = "".join(cell.source for cell in book.cells if cell.cell_type == "markdown")
    assert "holds the patients' data" in prose
    assert not re.search(r"[$\\]|<(?!/?span>)", prose)

    *cells, _ = (cell.source for cell in book.cells if cell.cell_type == "code")
    for cell in cells if kind == "censored" else cells[:1]:
        exec(cell, names)
    trial, again = report.trial, names["trial"]
    pd.testing.assert_frame_equal(again.X, trial.X)
    assert np.array_equal(again.y, trial.y) and np.array_equal(again.strata, trial.strata)
    assert (again.arms, again.outcome_name) == (trial.arms, trial.outcome_name)
    if kind == "censored":
        assert names["validation"].pvalue == report.sections["benefit"].data["pvalue"]


def test_the_notebook_from_the_command_runs_in_jupyter_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "books").mkdir()
    veteran = load_trial("veteran")
    table = veteran.X[["age", "prior"]].assign(arm=veteran.treatment, fit=veteran.X["karno"] > 50)
    table.to_csv("it's.csv", index=False)
    flags = "--treatment arm --outcome fit --lower-is-better --json r.json --notebook books/r.ipynb"
    done = CliRunner().invoke(app, ["report", "it's.csv", *shlex.split(flags)])
    assert done.exit_code == 0 and "books/r.ipynb" in done.output
    assert "--notebook" not in (tmp_path / "report.html").read_text(encoding="utf-8")

    book = nbformat.read("books/r.ipynb", as_version=4)
    assert "patients' data" not in book.cells[1].source
    whole = book.cells[-1].source
    book.cells[-1].source = f"import json\nprint(json.dumps({whole}.to_dict()))"
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.execute(book, cwd="books", timeout=None)
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert json.loads(outputs[-1].text) == json.loads((tmp_path / "r.json").read_text())


@pytest.mark.parametrize("method", ["to_html", "to_notebook"])
def test_a_data_file_is_never_replaced(odd_reports, method, tmp_path):
    write, data = getattr(odd_reports["binary"], method), tmp_path / "trial.csv"
    data.write_text("arm,outcome")
    with pytest.raises(InputError, match="is a data file"):
        write(data)
    assert data.read_text() == "arm,outcome"
    assert write(tmp_path / "out") == (tmp_path / "out").read_text(encoding="utf-8")

"""Every notebook runs, and the package is what the notebooks export."""

import builtins
import multiprocessing
import shutil
import subprocess
import sys
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbdev.test
import pytest
from fastcore.nbio import mk_cell, new_nb, write_nb

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(p for p in ROOT.glob("nbs/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts)
WITH_SLOW_CELLS = [p for p in NOTEBOOKS if "| slow" in p.read_text(encoding="utf-8")]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FILTERS = PROJECT["tool"]["pytest"]["ini_options"]["filterwarnings"]


def run_notebook(path, skip):
    for line in FILTERS:
        action, *rest = line.split(":")
        message, category = rest or ("", "Warning")
        warnings.filterwarnings(action, message, getattr(builtins, category))
    passed, _ = nbdev.test.test_nb(path, skip, basepath=ROOT, cell_timeout=None)
    for worker in multiprocessing.active_children():  # joblib's idle workers would delay the exit
        worker.terminate()
    return passed


@pytest.fixture
def passes(monkeypatch):
    """Run a notebook in a process of its own, forked after the slow imports where that is safe."""
    monkeypatch.delenv("MPLBACKEND", raising=False)
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    context.set_forkserver_preload(["nbdev.test", "numba", "pandas", "scipy.stats", "sklearn.base"])

    def run(path, skip=("slow",)):
        with ProcessPoolExecutor(1, context) as pool:
            return pool.submit(run_notebook, path, skip).result()

    return run


def short_name(path):
    return path.relative_to(ROOT / "nbs").as_posix()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short_name)
def test_notebook_runs(path, passes):
    assert passes(path)


@pytest.mark.slow
@pytest.mark.parametrize("path", WITH_SLOW_CELLS, ids=short_name)
def test_notebook_runs_with_its_slow_cells(path, passes):
    assert passes(path, skip=())


def test_a_failed_check_is_noticed_unless_its_cell_is_skipped(tmp_path, passes):
    write_nb(new_nb([mk_cell("#| slow\nassert False")]), tmp_path / "broken.ipynb")
    assert passes(tmp_path / "broken.ipynb") and not passes(tmp_path / "broken.ipynb", skip=())


def test_a_warning_fails_a_notebook(tmp_path, passes):
    write_nb(new_nb([mk_cell("import warnings\nwarnings.warn('doubt')")]), tmp_path / "warns.ipynb")
    assert not passes(tmp_path / "warns.ipynb")


def exported_modules(root):
    paths = (p for p in root.glob("survnb/*/**/*.py") if p.stat().st_size)
    return {p.relative_to(root).as_posix(): p.read_text(encoding="utf-8") for p in paths}


def test_export_is_in_step_with_the_notebooks(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    export = shutil.which("nbdev-export", path=Path(sys.executable).parent)
    subprocess.run([export], cwd=tmp_path, check=True)
    fresh, committed = exported_modules(tmp_path), exported_modules(ROOT)
    assert fresh
    stale = [name for name in sorted(fresh | committed) if fresh.get(name) != committed.get(name)]
    assert not stale, f"Run `make export`. Out of step: {stale}"

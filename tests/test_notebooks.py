"""Every notebook runs, and the package is what the notebooks export."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(p for p in ROOT.glob("nbs/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts)
WITH_SLOW_CELLS = [p for p in NOTEBOOKS if "| slow" in p.read_text(encoding="utf-8")]


def nbdev(command, *arguments, cwd=ROOT):
    program = shutil.which(command, path=Path(sys.executable).parent)
    environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
    done = subprocess.run(
        [program, *map(str, arguments)], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def short_name(path):
    return path.relative_to(ROOT / "nbs").as_posix()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short_name)
def test_notebook_runs(path):
    assert "Success" in nbdev("nbdev-test", path)


@pytest.mark.slow
@pytest.mark.parametrize("path", WITH_SLOW_CELLS, ids=short_name)
def test_notebook_runs_with_its_slow_cells(path):
    assert "Success" in nbdev("nbdev-test", path, "--flags", "slow", "--cell-timeout", 0)


def exported_modules(root):
    paths = (p for p in root.glob("survnb/*/**/*.py") if p.stat().st_size)
    return {p.relative_to(root).as_posix(): p.read_text(encoding="utf-8") for p in paths}


def test_export_is_in_step_with_the_notebooks(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    nbdev("nbdev-export", cwd=tmp_path)
    fresh, committed = exported_modules(tmp_path), exported_modules(ROOT)
    assert fresh
    stale = [name for name in sorted(fresh | committed) if fresh.get(name) != committed.get(name)]
    assert not stale, f"Run `make export`. Out of step: {stale}"

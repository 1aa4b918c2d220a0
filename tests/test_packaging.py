"""The installed package works away from the checkout, with only what it declares."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build_wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))  # built from the source archive, so that is tested too


def check_report(command, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = ["report", "--example", "veteran", "--json", "report.json"]
    run(command, *words, cwd=folder, env=inherited | environment)
    assert json.loads((folder / "report.json").read_text(encoding="utf-8"))["n"] == 137
    assert "Does any subgroup benefit?" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_wheel_is_whole_and_runs_without_the_authoring_tools(tmp_path):
    wheel, site = build_wheel(tmp_path), tmp_path / "site"
    files = (p for p in ROOT.glob("survnb/**/*.*") if "__pycache__" not in p.parts)
    expected = {p.relative_to(ROOT).as_posix() for p in files} - {"survnb/_modidx.py"}
    assert expected <= set(zipfile.ZipFile(wheel).namelist())

    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    # A module that comes first on the path and fails to import is as good as not installed.
    for name in ("nbdev", "fastcore", "IPython", "ipywidgets", "pytest", "cvxpy"):
        (site / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    code = "import survnb; [getattr(survnb, n) for n in survnb.__all__]; print(survnb.__file__)"
    found = run(sys.executable, "-c", code, cwd=site)
    assert Path(found.strip()).resolve().is_relative_to(site.resolve())
    check_report(shutil.which("survnb", path=site / "bin"), tmp_path, PYTHONPATH=str(site))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_into_an_empty_environment(source, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    target = build_wheel(tmp_path) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(scripts / "python", "-m", "pip", "install", target)
    assert "nbdev" not in run(scripts / "python", "-m", "pip", "list")
    check_report(scripts / "survnb", tmp_path)

"""The rules of the layout."""

import ast
import configparser
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from nbdev.config import get_config

import survnb

ROOT = Path(__file__).parents[1]
MODULES = sorted(p for p in ROOT.glob("survnb/*/*.py") if p.name != "__init__.py")
# The papers' folders are all layer 6.
LAYER = {"data": 0, "core": 1, "survival": 2, "simulation": 2, "penalized": 3, "effects": 4}
LAYER |= {"modifiers": 5, "report": 7, "cli": 8}


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [getattr(node, "module", None) or alias.name for alias in node.names]
            yield from (name.split(".")[1] for name in names if name.startswith("survnb."))


def test_imports_run_one_way():
    edges = {(path.parent.name, folder) for path in MODULES for folder in imported_folders(path)}
    assert ("core", "data") in edges
    wrong = {(a, b) for a, b in edges if a != b and LAYER.get(b, 6) >= LAYER.get(a, 6)}
    assert not wrong


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, survnb; print(*{'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("name", survnb.__all__)
def test_public_name_loads_and_is_documented(name):
    assert getattr(survnb, name).__doc__


def test_settings_agree_with_nbdev():
    parser = configparser.ConfigParser()
    parser.read(ROOT / "settings.ini")
    settings, config = dict(parser["DEFAULT"]), get_config(ROOT)
    assert settings.pop("version") == survnb.__version__
    assert settings == {key: Path(config[key]).name for key in settings}


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == survnb.__version__


def test_contents_list_every_notebook():
    listed = re.findall(r"[\w/]+\.ipynb", (ROOT / "_quarto.yml").read_text(encoding="utf-8"))
    found = [p.relative_to(ROOT / "nbs") for p in ROOT.glob("nbs/**/*.ipynb")]
    own = [p.as_posix() for p in found if ".ipynb_checkpoints" not in p.parts]
    assert sorted(listed) == sorted(own)
    pages = {re.sub(r"/\d+_", "/", path) for path in own}  # as nbdev names them for Quarto
    assert len(pages) == len(own)

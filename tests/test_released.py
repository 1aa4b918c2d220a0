"""Programs written for a release keep working, and what they stored keeps opening.

Each folder of `data/released` was recorded with one release, and is never regenerated.
"""

import ast
import importlib
import json
import pickle
import runpy
import sys
import zipfile
from functools import cache, reduce
from pathlib import Path

import pytest

import survnb
from survnb import _released

FOLDER = Path(__file__).parent / "data/released"
RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/surface.json"))
record = runpy.run_path(str(FOLDER / "record.py"))
report_keys = cache(record["report_keys"])


def recorded(release, name):
    return json.loads((FOLDER / release / f"{name}.json").read_text(encoding="utf-8"))


def accepts(new, old):
    """Whether every call that fitted the `old` arguments fits the `new` ones."""
    before, after = ([n for n, kind, _ in s if kind.startswith("POSITIONAL")] for s in (old, new))
    needed = {name for name, _, optional in old if not optional}
    return (
        after[: len(before)] == before
        and {name for name, *_ in old} <= {name for name, *_ in new}
        and all(optional or name in needed for name, _, optional in new)
    )


def lost(surface):
    for key, old in surface["calls"].items():
        path, names = key.split(":")
        try:
            module = importlib.import_module(path)
            thing = reduce(getattr, names.split("."), module)
        except (ImportError, AttributeError):
            yield f"{key} is gone"
            continue
        if names.split(".")[0] not in module.__all__:
            yield f"{key} is left out of star imports"
        if old is not None and not accepts(record["arguments"](thing) or [], old):
            yield f"{key} takes other arguments"
    now = record["flags"]()
    for command, names in surface["flags"].items():
        yield from (f"{command} {n} is gone" for n in names if n not in now.get(command, []))


@pytest.mark.parametrize("release", RELEASES)
def test_no_name_argument_or_flag_is_lost(release):
    assert list(lost(recorded(release, "surface"))) == []


def test_a_loss_would_be_seen():
    calls = {"survnb:gone": None, "survnb.gone:f": None}
    calls["survnb:surv"] = [[name, "POSITIONAL_OR_KEYWORD", False] for name in ("event", "time")]
    assert len(list(lost({"calls": calls, "flags": {"report": ["--gone"]}}))) == 4


@pytest.mark.parametrize("release", RELEASES)
def test_the_script_of_a_report_still_runs(release, capsys):
    found = runpy.run_path(str(FOLDER / release / "report_script.txt"))
    assert found["rmst"].pvalue < 0.05 and found["omnibus"].pvalue < 0.05
    assert found["best"].headline() in capsys.readouterr().out


@pytest.mark.parametrize("kind", record["REPORTS"])
@pytest.mark.parametrize("release", RELEASES)
def test_the_json_keeps_its_keys_and_their_types(release, kind):
    then, now = recorded(release, "report_keys")[kind], report_keys(kind)
    fixed = {key: types for key, types in then.items() if "/weights/" not in key}  # not covariates
    assert [key for key in fixed if key not in now] == []
    assert [key for key, types in fixed.items() if types and now[key] != types] == []


@pytest.mark.parametrize(
    "release, name",
    [(release, name) for release in RELEASES for name in recorded(release, "answers")],
)
def test_a_pickle_loads_and_gives_its_answers(release, name):
    with zipfile.ZipFile(FOLDER / release / "pickles.zip") as pickles:
        thing = pickle.loads(pickles.read(name))
    assert repr(thing)
    for question, then in recorded(release, "answers")[name].items():
        now = record["answer"](thing, question)
        for column, values in then.items():
            close = [pytest.approx(v, nan_ok=True) if isinstance(v, float) else v for v in values]
            assert now[column] == close, (question, column)


@pytest.mark.parametrize("release", RELEASES)
def test_every_estimator_has_a_pickle(release):
    calls = recorded(release, "surface")["calls"]
    public = [key.split(":")[1] for key in calls if key.startswith("survnb:")]
    estimators = {name for name in public if hasattr(getattr(survnb, name), "fit")}
    assert estimators and estimators <= recorded(release, "answers").keys()


def test_every_line_of_the_tables_leads_somewhere():
    root = Path(survnb.__file__).parent
    for old in _released.MODULES:
        assert not (root / f"{old.replace('.', '/')}.py").exists(), f"{old} has not gone"
        importlib.import_module(f"survnb.{old}")
    for old in _released.NAMES:
        path, name = old.split(":")
        module = importlib.import_module(f"survnb.{path}".rstrip("."))
        assert getattr(module, name) is _released.find(path, name), f"{old} has not left"


def test_the_package_imports_nothing_by_an_old_path():
    root, imported = Path(survnb.__file__).parent, set()
    for path in root.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                target = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(target, f"survnb.{path.parent.name}")
                short = module.removeprefix("survnb").lstrip(".")
                for alias in node.names:
                    imported |= {
                        short,
                        f"{short}:{alias.name}",
                        f"{short}.{alias.name}".lstrip("."),
                    }
    assert "data.errors:InputError" in imported
    assert not imported & {*_released.MODULES, *_released.NAMES, "_released", "_superseded"}


@pytest.fixture
def moved(monkeypatch):
    """Tables in which a folder `old` has gone, and the module `data.errors` has lost a name."""
    modules = {"old.first": "old.second", "old.second": "data.errors"}
    names = {
        "old.first:listing": "data.outcomes:surv",
        "old.scattered:_private": "data.errors:_folded",
        "old.scattered:Curve": "data.trial:Trial",
        "data.errors:departed": "old.scattered:Curve",
    }
    monkeypatch.setattr(_released, "MODULES", _released.MODULES | modules)
    monkeypatch.setattr(_released, "NAMES", _released.NAMES | names)
    survnb.Trial, survnb.surv  # noqa: B018  (loaded now, so that they keep the real `data.errors`)
    monkeypatch.setattr(survnb.data, "errors", survnb.data.errors)
    monkeypatch.delitem(sys.modules, "survnb.data.errors")
    yield
    vars(survnb).pop("old", None)
    for name in [name for name in sys.modules if name.startswith("survnb.old")]:
        del sys.modules[name]


def test_the_tables_serve_every_way_of_asking(moved):
    assert survnb.old.first.counted(2, "row") == "2 rows"  # with no import at all
    from survnb.data import errors
    from survnb.old import scattered
    from survnb.old.first import _folded, listing

    assert _folded is errors._folded is scattered._private and listing is survnb.surv
    assert errors.departed is survnb.Trial and errors.listing([1]) == "1"
    assert pickle.loads(b"csurvnb.old.scattered\nCurve\n.") is survnb.Trial
    star = {}
    exec("from survnb.old.first import *", star)
    assert {"counted", "listing", "departed"} <= star.keys() and "_folded" not in star
    assert not hasattr(scattered, "counted") and not hasattr(survnb, "older")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("survnb.old.third")

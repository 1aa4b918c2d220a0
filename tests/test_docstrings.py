"""Every public name has a docstring with its arguments, shapes, an example and a reference."""

import builtins
import doctest
import inspect
import re
import symtable
from pathlib import Path

import pytest

import survnb
from book.citations import Bibliography
from book.docstrings import (
    entries,
    members,
    parameters,
    public_names,
    result_classes,
    sections,
    with_imports,
)

ROOT = Path(__file__).parents[1]
PUBLIC = public_names()
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)} | result_classes()
SHAPE = re.compile(r"shape|\(\w+,( \w+,?)*\)")


@pytest.fixture(scope="module")
def bibliography():
    return Bibliography(ROOT / "references.bib")


def gaps(item, bibliography):
    parts = sections(item)
    lists = ["Parameters", "Other Parameters", *["Attributes"] * inspect.isclass(item)]
    listed = [entry for heading in lists for entry in entries(parts.get(heading, ""))]
    described = {name.strip("* ") for names, _, _ in listed for name in names.split(",")}
    if missing := [p.name for p in parameters(item) if p.name not in described]:
        yield f"Parameters lacks {', '.join(missing)}"
    for name, kind, text in listed:
        if "array" in kind and not SHAPE.search(kind + text):
            yield f"{name} has no shape"
    if inspect.isfunction(item) and "Returns" not in parts:
        yield "no Returns"
    if ">>>" not in parts.get("Examples", ""):
        yield "no Examples"
    references = parts.get("References", "")
    cited = any(key for _, _, key in bibliography.find(references))
    if not cited and not re.search(r"docs/[\w-]+\.md|nbs/[\w/]+\.ipynb", references):
        yield "References names no work of references.bib and no page of the book"


def test_every_result_class_can_be_imported_from_the_package():
    lacking = [name for name, cls in result_classes().items() if getattr(survnb, name, 0) != cls]
    assert not lacking, f"List {lacking} in survnb/__init__.pyi"


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.endswith("Warning")])
def test_public_name_is_documented_in_full(name, bibliography):
    assert not (found := list(gaps(PUBLIC[name], bibliography))), "; ".join(found)


@pytest.mark.parametrize("name", CLASSES)
def test_methods_are_documented(name):
    methods = dict(members(CLASSES[name]))
    found = [f"{key} has no docstring" for key, item in methods.items() if not inspect.getdoc(item)]
    if "fit" in methods and not SHAPE.search(inspect.getdoc(methods["fit"]) or ""):
        found.append("fit gives no shapes")
    assert not found, "; ".join(found)


@pytest.mark.parametrize("name", PUBLIC)
def test_example_on_the_site_defines_all_that_it_uses(name):
    """A doctest sees its module's names, but a reader who copies it does not."""
    example = with_imports(sections(PUBLIC[name]).get("Examples", ""))
    code = "".join(part.source for part in doctest.DocTestParser().get_examples(example))
    symbols = symtable.symtable(code, name, "exec").get_symbols()
    assert {s.get_name() for s in symbols if not s.is_local()} <= {*dir(builtins)}


def test_a_thin_docstring_is_noticed(bibliography):
    def thin(x, y):
        """A sum.

        Parameters
        ----------
        x : array
        """

    assert len(list(gaps(thin, bibliography))) == 5

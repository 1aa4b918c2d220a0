"""What the library says about itself: its public names, and their numpydoc sections."""

import ast
import doctest
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import survnb

ALIASES = {"np": "numpy", "pd": "pandas"}


def _importable() -> dict[str, Any]:
    names = sorted(vars(survnb)["__all__"], key=str.lower)
    return {name: getattr(survnb, name) for name in names}


def public_names() -> dict[str, Any]:
    """What users call or catch: all that `survnb` gives, but for the result classes."""
    results = result_classes()
    return {name: item for name, item in _importable().items() if name not in results}


def result_classes() -> dict[str, type]:
    """The classes that public functions and methods return, less those that users build too.

    A class that users build has an example of that in its docstring.
    """
    public = {name: item for name, item in _importable().items() if "Examples" in sections(item)}
    found: dict[str, type] = {}
    # What a base class asks its heirs to return is for their authors, and is nobody's result.
    waiting = [item for item in public.values() if not inspect.isabstract(item)]
    while waiting:
        item = waiting.pop(0)
        functions = [f for _, f in members(item)] if inspect.isclass(item) else [item]
        for hint in (getattr(f, "__annotations__", {}).get("return") for f in functions):
            for cls in (hint, *typing.get_args(hint)):
                if inspect.isclass(cls) and _ours(cls) and cls.__name__ not in public | found:
                    found[cls.__name__] = cls
                    waiting.append(cls)
    return found


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties of a class, less those it inherits from other packages."""
    seen = set()
    for owner in filter(_ours, cls.__mro__):
        for name, member in vars(owner).items():
            if name.startswith("_") or name in seen:
                continue
            seen.add(name)
            if isinstance(member, property | cached_property):
                yield name, member
            elif inspect.isroutine(member) and _ours(function := getattr(cls, name)):
                yield name, function


def _ours(item: Any) -> bool:
    return str(getattr(item, "__module__", "")).startswith("survnb.")


def parameters(item: Any) -> list[inspect.Parameter]:
    """The arguments of a function, a method or a constructor."""
    try:
        return [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    except ValueError:  # an exception, whose constructor is built in
        return []


def sections(item: Any) -> dict[str, str]:
    """A docstring by heading. What comes before the first heading is under ''."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    return {h: text.strip("\n") for h, text in zip(["", *parts[1::2]], parts[::2], strict=True)}


def entries(section: str) -> Iterator[tuple[str, str, str]]:
    """The name, the type and the description of each entry of a section such as Parameters."""
    for entry in filter(str.strip, re.split(r"\n(?=\S)", section)):
        head, _, description = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        yield name.strip(), kind.strip(), textwrap.dedent(description).strip()


def with_imports(example: str) -> str:
    """A doctest with the imports that it borrows from its module, so that it runs when copied."""
    tree = ast.parse("".join(part.source for part in doctest.DocTestParser().get_examples(example)))
    nodes = list(ast.walk(tree))
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    used -= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    used -= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    lines = [f">>> import {module} as {name}" for name, module in ALIASES.items() if name in used]
    if ours := used & _importable().keys():
        if found := re.search(r"^>>> from survnb import ([\w, ]+)\n", example, re.MULTILINE):
            ours, example = ours | {*found[1].split(", ")}, example.replace(found[0], "")
        lines.append(f">>> from survnb import {', '.join(sorted(ours))}")
    before, prompt, after = example.partition(">>>")
    return before + "".join(f"{line}\n" for line in lines) + prompt + after

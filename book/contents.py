"""Which pages the book has, and in what order."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from .notebooks import read_notebook
from .pages import Page


def lessons(root: Path) -> list[Page]:
    """The notebooks, in the order and the sections of `_quarto.yml`."""
    config = yaml.safe_load((root / "_quarto.yml").read_text(encoding="utf-8"))
    pages = []
    for chapter, name in _entries(config["website"]["sidebar"]["contents"]):
        if not (path := root / "nbs" / name).is_file():
            raise ValueError(f"_quarto.yml lists {name}, but there is no nbs/{name}.")
        pages.append(page := Page(f"nbs/{name}", name.removesuffix(".ipynb") + ".html", chapter))
        read_notebook(path, page)
    return pages


def _entries(contents: list[Any], chapter: str = "") -> Iterator[tuple[str, str]]:
    for entry in contents:
        if isinstance(entry, str):
            yield chapter, entry
        elif "section" in entry:
            yield from _entries(entry["contents"], entry["section"])
        else:
            yield chapter, entry["href"]


def manual(root: Path) -> list[Page]:
    """The README, then the pages under docs/ in the order in which it last mentions them."""
    readme = (root / "README.md").read_text(encoding="utf-8")
    pages = [Page("README.md", "manual/index.html", "Manual", markdown=[readme])]
    for path in sorted(root.glob("docs/*.md"), key=lambda p: (readme.rfind(f"docs/{p.name}"), p)):
        pages.append(page := Page(f"docs/{path.name}", f"manual/{path.stem}.html", "Manual"))
        page.add(path.read_text(encoding="utf-8"))
    return pages

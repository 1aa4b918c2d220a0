"""The API reference: an index, and a page for each folder of the library."""

import inspect
import json
import re
from functools import cached_property
from html import escape
from typing import Any

from .docstrings import (
    entries,
    members,
    parameters,
    public_names,
    result_classes,
    sections,
    with_imports,
)
from .pages import Page, code_block

CHAPTER = "API reference"
LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}
NAMES = re.compile(r"[\w.*]+(, [\w.*]+)*")


def api_pages(lessons: list[Page]) -> tuple[list[Page], dict[str, str]]:
    """The pages, and the place in the site of every name on them."""
    public = public_names()
    everything = public | result_classes()
    lesson_of = {page.module: page for page in lessons if page.module}
    order = list(lesson_of)
    folders: dict[str, list[str]] = {}
    for name in sorted(everything, key=lambda name: order.index(everything[name].__module__)):
        folders.setdefault(everything[name].__module__.split(".")[1], []).append(name)

    index = Page("survnb/__init__.pyi", "api/index.html", CHAPTER)
    index.add("# All names\n\n> What `import survnb` gives, by chapter, besides the results.")
    pages, places = [index], {}
    for folder, names in folders.items():
        title = next(p.chapter for p in lessons if p.module.startswith(f"survnb.{folder}."))
        pages.append(page := Page(f"survnb/{folder}", f"api/{folder}.html", CHAPTER))
        rows = [f"| `{name}` | {_first_line(public[name])} |" for name in names if name in public]
        table = "\n".join(["::: names", "| Name | What it does |", "|---|---|", *rows, ":::"])
        index.add(f"## {title}\n\n{table}")
        page.add(f"# {title}\n\n> The functions and classes of `survnb.{folder}`.\n\n{table}")
        for name in sorted(names, key=lambda name: name not in public):
            item = everything[name]
            for anchor in _add_name(page, name, item, lesson_of[item.__module__], name in public):
                places[anchor] = f"{page.url}#{anchor}"
    return pages, places


def _add_name(page: Page, name: str, item: Any, lesson: Page, public: bool) -> list[str]:
    """Describe a function or a class, and return the anchors that this makes."""
    kind = "result" if not public else "class" if inspect.isclass(item) else "function"
    page.add_html(f'<h2 class="api" id="{name}" data-kind="{kind}"><code>{name}</code></h2>')
    if public:
        page.add_html(code_block(signature(f"survnb.{name}", item)))
    _add_docstring(page, item)
    anchors = [name]
    if inspect.isclass(item):
        if not public and "Attributes" not in sections(item):
            _add_fields(page, item)
        for key, member in members(item):
            anchors.append(f"{name}.{key}")
            _add_member(page, name, key, member)
    anchor = f"#def-{name}" if any(f'id="def-{name}"' in f for f in lesson.fragments) else ""
    page.add(f"::: lesson\nDerivation and source: [](../{lesson.source}{anchor})\n:::")
    return anchors


def _add_member(page: Page, owner: str, name: str, member: Any) -> None:
    is_property = isinstance(member, property | cached_property)
    kind = "property" if is_property else "method"
    page.add_html(
        f'<div class="member"><h3 class="api" id="{owner}.{name}" data-kind="{kind}">'
        f"<code>{owner}.{name}</code></h3>"
    )
    if not is_property:
        page.add_html(code_block(signature(name, member)))
    _add_docstring(page, member)
    page.add_html("</div>")


def _add_fields(page: Page, cls: type) -> None:
    if fields := [f"`{p.name}`" for p in parameters(cls) if not p.name.startswith("_")]:
        page.add(f"#### Attributes\n\n{', '.join(fields)}")


def _add_docstring(page: Page, item: Any) -> None:
    for heading, text in sections(item).items():
        if heading:
            page.add(f"#### {heading}")
        if heading in LISTS and all(NAMES.fullmatch(name) for name, _, _ in entries(text)):
            page.add_html('<dl class="entries">')
            for name, kind, description in entries(text):
                page.add_html(f"<dt><code>{escape(name)}</code> <i>{escape(kind)}</i></dt><dd>")
                page.add(_prose(description))
                page.add_html("</dd>")
            page.add_html("</dl>")
        elif heading == "References":  # a paragraph for each work
            page.add(re.sub(r"\.\n(?=[^\n(]*\(\d{4}|docs/)", ".\n\n", _prose(text)))
        else:
            text = with_imports(text) if heading == "Examples" else text
            for block in re.split(r"\n\n+", text):
                prose, prompt, session = block.partition(">>>")
                page.add(_prose(prose))
                if prompt:
                    page.add_html(code_block(prompt + session, "pycon"))


def _prose(text: str) -> str:
    """Docstring text as Markdown: quoted values are code, paths are links, the rest is literal."""
    parts = re.split(r"(`[^`]*`)", text)
    for i in range(0, len(parts), 2):
        part = re.sub(r"([*<$\\]|-(?=-))", r"\\\1", parts[i])
        part = re.sub(r'("[\w-]+")', r"`\1`", part)
        parts[i] = re.sub(r"\b(docs/[\w-]+\.md|nbs/[\w/]+\.ipynb)", r"[](../\1)", part)
    return "".join(parts)


def _first_line(item: Any) -> str:
    return _prose(" ".join(sections(item)[""].split("\n\n")[0].split())).replace("|", r"\|")


def signature(name: str, item: Any) -> str:
    """A call with its defaults, wrapped. The types are left to the docstring, which says more."""
    words: list[str] = []
    for p in parameters(item):
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        word = str(p.replace(annotation=p.empty, default=p.empty))
        words.append(word if p.default is p.empty else f"{word}={_literal(p.default)}")
    if len(line := f"{name}({', '.join(words)})") <= 88:
        return line
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1]) + len(word) > 80:
            lines.append("")
        lines[-1] += f" {word},"
    return "\n".join([f"{name}(", *(f"   {line}" for line in lines), ")"])


def _literal(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else getattr(value, "__name__", repr(value))

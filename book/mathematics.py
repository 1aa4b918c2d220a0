"""Formulas set by MathJax while the site is built, so that a page needs no script to show them."""

import json
import re
from pathlib import Path

from lxml import html
from py_mini_racer import MiniRacer

from .assets import package_file
from .pages import Page

COMPONENTS = [
    "loader",
    "core",
    "adaptors/liteDOM",
    "input/tex-base",
    *(f"input/tex/extensions/{name}" for name in ("ams", "newcommand", "boldsymbol", "textmacros")),
    "output/chtml",
    "output/chtml/fonts/tex",
    "a11y/assistive-mml",
]


def set_formulas(pages: list[Page]) -> str:
    """Set every formula on the pages, and return the style sheet that they need."""
    spans = [(page, span) for page in pages for span in page.body.find_class("math")]
    # Pandoc leaves each formula between two-character delimiters.
    keys = [(span.text_content()[2:-2], "display" in span.classes) for _, span in spans]
    distinct = list(dict.fromkeys(keys))
    results, stylesheet = _mathjax(distinct)
    rendered = dict(zip(distinct, results, strict=True))
    for (page, span), key in zip(spans, keys, strict=True):
        markup, error = rendered[key]
        if error:
            page.problems.append(f"has a formula that fails ({error}): {key[0]}")
        else:
            span.text = None
            span.append(formula := html.fragment_fromstring(markup))
            if stop := re.match(r"[,.;:?)]+", span.tail or ""):  # must not start the next line
                formula.tail, span.tail = stop[0], span.tail[stop.end() :]
    return stylesheet


def _mathjax(formulas: list[tuple[str, bool]]) -> tuple[list[list[str]], str]:
    scripts = [package_file("django-static-mathjax", f"es5/{name}.js") for name in COMPONENTS]
    with MiniRacer() as engine:
        engine.eval("var global = globalThis;")
        for script in [*scripts, Path(__file__).with_name("mathjax.js")]:
            engine.eval(script.read_text(encoding="utf-8"))
        return json.loads(engine.call("render", formulas)), engine.call("stylesheet")

"""The rules of the site's builder, on small made-up pages."""

import json
from pathlib import Path

import pytest
from lxml import html

from book.api import signature
from book.citations import Bibliography
from book.mathematics import set_formulas
from book.notebooks import read_notebook
from book.pages import Page
from book.site import build, finish

ROOT = Path(__file__).parents[1]


def made(*texts, places=None):
    pages = [Page(f"nbs/a/{i}.ipynb", f"a/{i}.html", markdown=[t]) for i, t in enumerate(texts)]
    return finish(ROOT, pages, places or {})


@pytest.fixture(scope="module")
def bibliography():
    return Bibliography(ROOT / "references.bib")


@pytest.mark.parametrize(
    ("text", "words", "key"),
    [
        ("as Cox (1972) did", "Cox (1972)", "cox1972"),
        ("Cox’s (1972) model", "Cox’s (1972)", "cox1972"),
        ("by Kaplan and\nMeier (1958).", "Kaplan and\nMeier (1958)", "kaplan1958"),
        ("(Sun, He and Hu, 2022)", "Sun, He and Hu, 2022", "sun2022"),
        ("Fang (2016, chapter 4)", "Fang (2016", "fang2016"),
        ("Uno et al. (2014)", "Uno et al. (2014)", "uno2014"),
        ("Tian et al. (2014)", "Tian et al. (2014)", "tian2014"),
        ("Tian, Zhao and Wei (2014)", "Tian, Zhao and Wei (2014)", "tian2014rmst"),
        ("Cox (1872) and Cox (1999)", "Cox (1999)", None),
        ("Wilcox (1972)", "Wilcox (1972)", None),
    ],
)
def test_citations_are_found_in_plain_words(bibliography, text, words, key):
    assert [(text[a:b], k) for a, b, k in bibliography.find(text)] == [(words, key)]


def test_no_work_is_listed_twice(bibliography):
    entries = (ROOT / "references.bib").read_text(encoding="utf-8").count("\n@") + 1
    assert len(set(bibliography.keys.values())) == entries


def test_links_names_and_citations_are_resolved():
    text = (
        "# One\n\n[a](1.ipynb#The-Cox-model), [b](../a), [c](../../LICENSE), `surv(t, e)`, `other`"
        " and *so* Cox (1972), but not `Holm (1979)`."
    )
    one, _, references = made(text, "# Two\n\n## The Cox model", places={"surv": "api/x.html#surv"})
    assert one.body.xpath(".//@href") == [
        "1.html#the-cox-model",
        "0.html",
        "../files/LICENSE.txt",
        "../api/x.html#surv",
        "../references.html#ref-cox1972",
    ]
    expected = "a, b, c, surv(t, e), other and so Cox (1972), but not Holm (1979)."
    assert one.body.find("p").text_content() == expected and not one.problems
    assert references.body.xpath(".//*[@class='csl-entry']/@id") == ["ref-cox1972"]


def test_every_kind_of_mistake_is_reported():
    page, _ = made(r"[a](gone.ipynb), [b](#gone), Cox (1999), $\gone x$ and $\beta$.")
    set_formulas([page])
    expected = ["no title", "gone.ipynb", "no such heading", "Cox (1999)", r"\gone"]
    assert all(word in problem for word, problem in zip(expected, page.problems, strict=True))
    assert len(page.body.xpath(".//mjx-container")) == 1


def test_directives_decide_what_a_notebook_shows(tmp_path):
    printed = {"output_type": "stream", "text": ["\x1b[1m<42>\x1b[0m"]}
    cells = [{"cell_type": "markdown", "source": ["# Title"]}]
    for source, outputs in [
        ("#| default_exp a.b", []),
        ("#| export\nimport hidden", []),
        ("#| exports\ndef shown(): ...", []),
        ("#| code-fold: true\n#| code-summary: Answer\nprint(6 * 7)", [printed]),
    ]:
        cells.append({"cell_type": "code", "source": [source], "outputs": outputs})
    (path := tmp_path / "a.ipynb").write_text(json.dumps({"cells": cells}))
    read_notebook(path, page := Page("nbs/a.ipynb", "a.html"))
    page.convert()
    markup = html.tostring(page.body, encoding="unicode")
    assert page.module == "survnb.a.b" and 'id="def-shown"' in markup
    assert "hidden" not in markup and "#|" not in markup
    assert page.body.find("details").text_content().split() == [
        "Answer",
        "print(6",
        "*",
        "7)",
        "<42>",
    ]


def test_a_long_signature_wraps_and_keeps_its_defaults():
    def f(a: int, *, pair=(1, 2), word="it's, long", number=1e-3): ...

    for name in ("f", "f" * 70):
        scope = {}
        exec(f"def {signature(name, f)}: ...", scope)
        assert scope[name].__kwdefaults__ == f.__kwdefaults__


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="Name an empty folder"):
        build(ROOT, tmp_path)
    assert (tmp_path / "thesis.tex").read_text() == "mine"

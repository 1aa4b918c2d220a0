"""Citations in plain words, such as "Cox (1972)", linked to the entries of references.bib."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lxml import html
from lxml.html import builder

from .pages import Page, pandoc

URL = "references.html"
# The end of a citation: "Cox (1972)", "Cox's (1972)", "Uno et al. (2014, " or "(Cox, 1972)".
YEAR = re.compile(r"(?:['’]s)?(?: \(|, )((?:19|20)\d\d)(?=[),;:])")
AUTHOR = re.compile(r"(?:\b[A-Z][a-z][\w-]*| et al\.)$")
NOT_PROSE = {"a", "code", "pre", "h1", "h2", "h3", "h4", "style", "script"}


class Bibliography:
    """The works in a BibTeX file, and the pages that cite them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        works = json.loads(
            pandoc(path.read_text(encoding="utf-8"), "-f", "bibtex", "-t", "csljson")
        )
        self.cited_in: dict[str, list[Page]] = {work["id"]: [] for work in works}
        # Where two works fit one "et al.", it means the one with more authors.
        self.keys = {
            (label, work["issued"]["date-parts"][0][0]): work["id"]
            for work in sorted(works, key=lambda work: len(work["author"]))
            for label in _labels(work["author"])
        }

    def find(self, text: str) -> Iterator[tuple[int, int, str | None]]:
        """The start, the end and the key of each citation. The key is None if no work fits."""
        text = re.sub(r"\s", " ", text).replace("’", "'")
        for found in YEAR.finditer(text):
            before, year = text[: found.start()], int(found[1])
            end = found.end() + ("(" in found[0] and text[found.end()] == ")")
            fits = [
                a for a, y in self.keys if y == year and re.search(rf"\b{re.escape(a)}$", before)
            ]
            if fits:
                authors = max(fits, key=len)
                yield found.start() - len(authors), end, self.keys[authors, year]
            elif author := AUTHOR.search(before):
                yield author.start(), end, None

    def link(self, page: Page, element: html.HtmlElement) -> None:
        """Link the citations in the prose under `element`."""
        children = list(element)
        element.text, links = self._split(page, element.text or "")
        element[:0] = links
        for child in children:
            is_element = isinstance(child.tag, str)
            if (
                is_element
                and child.tag not in NOT_PROSE
                and not {"output", "math"} & {*child.classes}
            ):
                self.link(page, child)
            child.tail, links = self._split(page, child.tail or "")
            after = element.index(child) + 1
            element[after:after] = links

    def _split(self, page: Page, text: str) -> tuple[str, list[html.HtmlElement]]:
        """The text before the first citation, and the links, each with the text after it."""
        links: list[html.HtmlElement] = []
        for start, end, key in reversed(list(self.find(text))):
            if key is None:
                citation = text[max(start - 25, 0) : end]
                page.problems.append(f"cites '{citation}', which is not in {self.path.name}.")
                continue
            link = builder.A(text[start:end], href=f"{page.link(URL)}#ref-{key}")
            link.set("class", "citation")
            text, link.tail = text[:start], text[end:]
            links.insert(0, link)
            if not any(page is other for other in self.cited_in[key]):
                self.cited_in[key].append(page)
        return text, links

    def page(self) -> Page:
        """The works that were cited, each with the way back."""
        page = Page(self.path.name, URL)
        keys = ", ".join(f"@{key}" for key, pages in self.cited_in.items() if pages)
        options = ["--citeproc", "--bibliography", str(self.path), "--wrap=none"]
        works = pandoc(f"---\nnocite: '{keys}'\n---", *options)
        page.add("# References\n\n> The works that the book cites, and where it cites them.")
        page.add_html(works)
        page.convert()
        for entry in page.body.find_class("csl-entry"):
            entry.append(back := builder.P(builder.CLASS("cited-in")))
            for other in self.cited_in[entry.get("id").removeprefix("ref-")]:
                title = f"API: {other.title}" if other.url.startswith("api/") else other.title
                back.append(builder.A(title, href=page.link(other.url)))
        return page


def _labels(authors: list[dict[str, Any]]) -> list[str]:
    """The ways to name a work's authors: all of them, or the first with 'et al.'."""
    particles = ("dropping-particle", "non-dropping-particle", "family", "literal")
    names = [" ".join(a[p] for p in particles if p in a).replace("’", "'") for a in authors]
    if len(names) == 1:
        return names
    labels = [f"{', '.join(names[:-1])}{word} {names[-1]}" for word in (" and", ", and", " &")]
    return labels + [f"{names[0]} et al."] * (len(names) > 2 or names[-1] == "others")

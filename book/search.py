"""The index that static/search.js reads. It is a script, which loads from file:// too."""

import json
from collections.abc import Iterator

from lxml import etree

from .pages import Page

URL = "static/search-index.js"


def search_index(pages: list[Page]) -> bytes:
    records = [record for page in pages for record in _records(page)]
    text = json.dumps(records, ensure_ascii=False, separators=(",", ":"))
    return f"window.searchIndex = {text};\n".encode()


def _records(page: Page) -> Iterator[dict[str, str]]:
    """A record for each heading, with the prose under it, and for each exported definition."""
    where = f"{page.chapter} › {page.title}".removeprefix(" › ")
    record = {"title": page.title, "where": page.chapter, "url": page.url, "kind": "page"}
    words: list[str] = []
    walk = etree.iterwalk(page.body, events=("start", "end"))
    for event, element in walk:
        anchor = element.get("id", "")
        if event == "end":
            words.append(element.tail or "")
        elif element.tag in ("h2", "h3") and anchor:
            yield record | {"text": " ".join("".join(words).split())}
            kind = "api" if "api" in element.classes else "section"
            record = {"title": element.text_content(), "where": where, "kind": kind}
            record["url"], words = f"{page.url}#{anchor}", []
            walk.skip_subtree()
        elif "cell" in element.classes:
            for anchor in element.xpath("span/@id"):
                name, url = anchor.removeprefix("def-"), f"{page.url}#{anchor}"
                text = f"Defined in {page.module}."
                yield {"title": name, "where": where, "url": url, "kind": "code", "text": text}
            walk.skip_subtree()
        elif element.tag in ("h1", "pre") or {"output", "display", "cited-in"} & {*element.classes}:
            walk.skip_subtree()
        else:
            words.append(element.text or "")
    yield record | {"text": " ".join("".join(words).split())}

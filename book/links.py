"""Anchors for headings, and links between pages, to files and to the API reference."""

import posixpath
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from lxml.html import builder

from .pages import Page, wrap

IMAGES = {".png", ".svg", ".jpg", ".gif"}
IN_PROSE = "not(ancestor::a or ancestor::pre or ancestor::div[@class='output'])"


def slug(heading: str) -> str:
    """The anchor of a heading. JupyterLab's anchor for the heading has the same slug."""
    return "-".join(re.findall(r"\w+", re.sub(r"['’.]", "", heading.lower())))


def add_anchors(page: Page) -> None:
    taken = set(page.body.xpath(".//@id"))
    for heading in page.body.xpath(f"(.//h1 | .//h2 | .//h3)[not(@id) and {IN_PROSE}]"):
        anchor = base = slug(heading.text_content()) or "section"
        count = 0
        while anchor in taken:
            count += 1
            anchor = f"{base}-{count}"
        taken.add(anchor)
        heading.set("id", anchor)


class Links:
    """Turns links between the project's files into links between the site's."""

    def __init__(self, root: Path, pages: list[Page]) -> None:
        self.root = root
        self.pages = {page.source: page for page in pages}
        for page in pages:  # a folder of notebooks stands for its first
            if page.source.startswith("nbs/"):
                self.pages.setdefault(posixpath.dirname(page.source), page)

    def resolve(self, page: Page) -> None:
        outside_outputs = "[not(ancestor::div[@class='output'])]"
        for element in page.body.xpath(f"(.//a[@href] | .//img){outside_outputs}"):
            attribute = "href" if element.tag == "a" else "src"
            address = urlsplit(written := element.get(attribute))
            if address.scheme:
                continue
            source = posixpath.join(posixpath.dirname(page.source), unquote(address.path))
            source = posixpath.normpath(source) if address.path else page.source
            if target := self.pages.get(source):
                anchor = _anchor(target, unquote(address.fragment))
                if anchor is None:
                    page.problems.append(f"links to {written}, which has no such heading.")
                element.set(attribute, page.link(target.url) + (anchor or ""))
                if not element.text_content():
                    element.text = target.title
            elif (path := self.root / source).is_file() and not source.startswith(("..", "/")):
                url = f"files/{source}" + ("" if path.suffix in IMAGES else ".txt")
                page.files[url] = path.read_bytes()
                element.set(attribute, page.link(url))
            else:
                if not path.is_dir():  # a folder has no page, so its name stays as plain text
                    page.problems.append(f"links to {written}, which is not in the project.")
                element.drop_tag()


def _anchor(page: Page, fragment: str) -> str | None:
    if not fragment:
        return ""
    anchors = page.body.xpath(".//@id")
    return next((f"#{name}" for name in (fragment, slug(fragment)) if name in anchors), None)


def link_names(page: Page, places: dict[str, str]) -> None:
    """Link `name`, `survnb.name`, `name(...)` and `Class.method` to the API reference."""
    in_heading = "ancestor::h1 or ancestor::h2 or ancestor::h3 or ancestor::summary"
    for code in page.body.xpath(f".//code[{IN_PROSE} and not({in_heading})]"):
        found = re.fullmatch(r"(?:survnb\.)?([\w.]+)(\(.*\))?", code.text_content())
        if not found or found[1] not in places:
            continue
        if code.getparent().tag == "dt" and found[1].islower():  # an argument of the same name
            continue
        wrap(code, builder.A(builder.CLASS("name"), href=page.link(places[found[1]])))

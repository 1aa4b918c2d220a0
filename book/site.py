"""The whole build: read, convert, link and write."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from lxml import html

import survnb

from . import search
from .api import api_pages
from .assets import assets
from .citations import Bibliography
from .contents import lessons, manual
from .links import Links, add_anchors, link_names
from .mathematics import set_formulas
from .pages import Page

HERE = Path(__file__).parent


def build(root: Path, folder: Path) -> list[Page]:
    """Write the site of the project at `root` into `folder`. Each page lists its own problems."""
    if folder.exists() and any(folder.iterdir()) and not (folder / search.URL).exists():
        raise ValueError(f"{folder} holds something other than this site. Name an empty folder.")
    pages = lessons(root)
    reference, places = api_pages(pages)
    pages = finish(root, pages + reference + manual(root), places)

    files = assets() | {"static/math.css": set_formulas(pages).encode()}
    files[search.URL] = search.search_index(pages)
    files |= {url: content for page in pages for url, content in page.files.items()}
    files |= _render(pages)
    if folder.exists():
        shutil.rmtree(folder)
    for url, content in files.items():
        (folder / url).parent.mkdir(parents=True, exist_ok=True)
        (folder / url).write_bytes(content)
    return pages


def finish(root: Path, pages: list[Page], places: dict[str, str]) -> list[Page]:
    """Convert and link the pages, and add the list of references."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(Page.convert, pages))
    for page in pages:
        add_anchors(page)
    links, bibliography = Links(root, pages), Bibliography(root / "references.bib")
    for page in pages:
        links.resolve(page)
        link_names(page, places)
        bibliography.link(page, page.body)
    return [*pages, bibliography.page()]


def _render(pages: list[Page]) -> dict[str, bytes]:
    environment = Environment(
        loader=FileSystemLoader(HERE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("page.html")
    chapters = [(name, list(group)) for name, group in groupby(pages, lambda page: page.chapter)]
    return {
        page.url: template.render(
            page=page,
            body=html.tostring(page.body, encoding="unicode"),
            headings=page.body.xpath(".//h2[@id]"),
            top="../" * page.url.count("/"),
            chapters=chapters,
            before=before,
            after=after,
            version=survnb.__version__,
        ).encode()
        for before, page, after in zip([None, *pages], pages, [*pages[1:], None], strict=False)
    }

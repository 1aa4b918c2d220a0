"""The built site, as a reader meets it in Chromium: opened from files, with no network."""

import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest
import yaml
from nbdev.config import get_config

import survnb

ROOT = Path(__file__).parents[1]
PHONE, LAPTOP = {"width": 375, "height": 740}, {"width": 1366, "height": 768}

# What a page holds once it has loaded, with every solution unfolded.
INSPECT = r"""async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  for (const details of all("main details")) details.open = true;
  document.body.offsetWidth;  // lays the page out, which asks for its fonts
  await document.fonts.ready;
  const overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  const prose = document.body.cloneNode(true);
  for (const node of prose.querySelectorAll("pre, code, mjx-container, style")) node.remove();
  return JSON.stringify({
    links: all("a[href]").map((a) => a.href),
    ids: all("[id]").map((node) => node.id),
    images: all("img").filter((img) => !img.naturalWidth || !img.hasAttribute("alt")).length,
    fonts: [...document.fonts].filter((font) => font.status === "error").map((f) => f.family),
    raw: prose.textContent.match(/.{0,30}(\\[A-Za-z(\[]+|\$|[_^]\{|\]\(|\*\*|`|\|---).{0,30}/g),
    directives: all("pre.code").filter((pre) => /^#\| /m.test(pre.textContent)).length,
    formulas: all("mjx-container").length,
    next: document.querySelector("a[rel=next]")?.href ?? null,
    overflow,
  });
}"""


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "book", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (folder / "index.html").exists(), done.stderr
    return folder, done


@pytest.fixture(scope="module")
def site(build):
    return build[0]


def watch(tab):
    """The list to which the tab's errors and its requests to a network are added."""
    events = []
    tab.on("console", lambda m: m.type in ("error", "warning") and events.append(m.text))
    tab.on("pageerror", lambda error: events.append(str(error)))
    tab.on("request", lambda r: re.match("file:|data:", r.url) or events.append(f"asks: {r.url}"))
    return events


@pytest.fixture
def tab(browser):
    tab = browser.new_page(viewport=LAPTOP, offline=True)
    events = watch(tab)
    yield tab
    tab.close()
    assert not events


def visit(browser, paths, folder):
    """What INSPECT finds in each file on a phone, by address, and the events on the way."""
    tab = browser.new_page(offline=True)
    holder = folder / "holder.html"  # a frame that is not painted loads a page at half the cost
    holder.write_text(f'<iframe width="{PHONE["width"]}" style="visibility: hidden"></iframe>')
    tab.goto(holder.as_uri())
    events, frame, found = watch(tab), tab.frames[1], {}
    for path in paths:
        frame.goto(path.as_uri())
        found[path.as_uri()] = json.loads(frame.evaluate(INSPECT)) | {"events": events.copy()}
        events.clear()
    tab.close()
    return found


def faults(pages):
    """Each fault as (page, kind, detail)."""
    for url, page in pages.items():
        for kind in ("events", "images", "fonts", "raw", "directives", "overflow"):
            if page[kind]:
                yield url, kind, page[kind]
        if len(page["ids"]) > len(set(page["ids"])):
            yield url, "ids", [name for name in set(page["ids"]) if page["ids"].count(name) > 1]
        for link in {link for link in page["links"] if link.startswith("file:")}:
            target, anchor = urldefrag(link)
            if target in pages:
                works = not anchor or unquote(anchor) in pages[target]["ids"]
            else:
                works = Path(unquote(target.removeprefix("file://"))).is_file()
            if not works:
                yield url, "link", link


def test_build_finds_no_bad_link_formula_or_citation(build):
    assert build[1].returncode == 0, build[1].stderr


def test_every_page_is_sound_and_in_order(browser, site, tmp_path):
    pages = visit(browser, sorted(site.rglob("*.html")), tmp_path)
    assert not (found := list(faults(pages))), "\n".join(map(str, found))
    assert sum(page["formulas"] for page in pages.values()) > 1000

    turned = [(site / "index.html").as_uri()]
    while pages[turned[-1]]["next"] and len(turned) <= len(pages):
        turned.append(pages[turned[-1]]["next"])
    assert sorted(turned) == sorted(pages)
    listed = re.findall(r"([\w/]+)\.ipynb", (ROOT / "_quarto.yml").read_text(encoding="utf-8"))
    assert turned[: len(listed)] == [(site / f"{name}.html").as_uri() for name in listed]

    anchors = {name for url, page in pages.items() if "/api/" in url for name in page["ids"]}
    assert anchors >= {*survnb.__all__, "CoxPH.fit", "OmnibusResult.summary"}


def test_a_faulty_page_is_noticed(browser, tmp_path):
    (path := tmp_path / "bad.html").write_text(
        '<a href="#gone"></a><a href="gone.html"></a><img src="gone.png"><script>gone()</script>'
        r'<p id="a">$\beta$</p><pre id="a" class="code" style="width: 900px">#| export</pre>'
    )
    kinds = sorted(kind for _, kind, _ in faults(visit(browser, [path], tmp_path)))
    assert kinds == ["directives", "events", "ids", "images", "link", "link", "overflow", "raw"]


def test_search_finds_names_and_ideas(tab, site):
    tab.goto((site / "survival/05_cox.html").as_uri())
    tab.keyboard.press("/")
    box, results = tab.get_by_role("searchbox"), tab.locator("#search li")
    box.fill("restricted mean")
    results.first.wait_for()
    assert "/rmst" in results.first.locator("a").get_attribute("href")
    box.fill("zyzzyva (<b>")
    assert results.count() == 0 and "Nothing found" in tab.get_by_role("status").inner_text()
    box.fill("omnibus_test")
    box.press("Enter")
    tab.wait_for_url("**/api/omnibus.html#omnibus_test")
    tab.locator("#omnibus_test ~ .lesson a").first.click()
    tab.wait_for_url("**/omnibus/*.html#def-omnibus_test")
    assert "def omnibus_test(" in tab.locator(".cell:has(:target)").inner_text()


def test_a_lesson_on_a_phone(tab, site):
    tab.set_viewport_size(PHONE)
    tab.goto((site / "index.html").as_uri())
    chapters = tab.get_by_role("navigation", name="Chapters")
    assert not chapters.is_visible()
    tab.get_by_role("button", name="Chapters").click()
    chapters.locator("summary", has_text="Penalised regression").click()
    chapters.locator("a[href$='02_penalties.html']").click()
    tab.wait_for_url("**/02_penalties.html")
    solution = tab.locator("article details:not(.imports):has(pre.code)").first
    assert not solution.locator("pre.code").is_visible()
    solution.locator("summary").click()
    assert solution.locator("pre.code").is_visible()
    tab.locator("a.citation", has_text="Tibshirani (1996)").first.click()
    tab.wait_for_url("**/references.html#*")
    assert "via the lasso" in tab.locator(":target").inner_text().lower()


def test_nbdev_finds_the_same_contents_and_quartos_output():
    link = ROOT / "nbs/_quarto.yml"
    assert link.read_bytes() == (ROOT / "_quarto.yml").read_bytes(), "It must be a symbolic link"
    project = yaml.safe_load(link.read_bytes())["project"]
    assert project == {"type": "website", "output-dir": get_config(ROOT).doc_path.name}

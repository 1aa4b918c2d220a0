"""The report in Chromium: on a laptop, on a phone, on paper and in a notebook's frame."""

import base64
import re
from xml.etree import ElementTree

import pytest

from survnb import analyze, load_trial

LAPTOP, PHONE, A4 = (1280, 720), (360, 740), (673, 986)  # A4 less its margins, in CSS pixels


@pytest.fixture(scope="module")
def reports(odd_reports):
    return odd_reports | {"colon": analyze(load_trial("colon"), random_state=0)}


@pytest.fixture
def visit(browser, tmp_path):
    """Open some HTML from a file. The test fails if it asks for anything else, or logs an error."""
    context, problems, path = browser.new_context(offline=True), [], tmp_path / "page.html"

    def open_page(text, size=LAPTOP, unfold=False):
        path.write_text(text, encoding="utf-8")
        page = context.new_page()
        page.set_viewport_size(dict(zip(["width", "height"], size, strict=True)))
        page.on("request", lambda request: request.url == path.as_uri() or problems.append(request))
        page.on("console", lambda message: problems.append(message.text))
        page.goto(path.as_uri())
        if unfold:
            page.eval_on_selector_all("details", "all => all.forEach(d => d.open = true)")
        return page

    yield open_page
    context.close()
    assert not problems


def each(page, selector, expression):
    return page.eval_on_selector_all(selector, f"all => all.map(e => {expression})")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
@pytest.mark.parametrize("name", ["colon", "continuous", "binary", "censored"])
def test_the_page_fits_and_every_picture_and_link_works(reports, visit, name, size):
    page = visit(reports[name].to_html(), size, unfold=True)
    assert fits(page)
    pictures = each(page, "img", "e.complete && e.naturalWidth > 0 && e.alt.length > 20")
    assert len(pictures) >= 2 and all(pictures)
    assert all(each(page, "nav a", "document.querySelector(e.hash) !== null"))
    box = page.locator("#conclusion h2").bounding_box()
    assert box["y"] + box["height"] < size[1]


def test_the_whole_conclusion_is_on_a_laptops_first_screen(reports, visit):
    box = visit(reports["colon"].to_html()).locator("#conclusion").bounding_box()
    assert box["y"] + box["height"] < LAPTOP[1]


def test_a_phone_shows_the_main_tables_and_figures_without_sideways_scrolling(reports, visit):
    page = visit(reports["colon"].to_html(), PHONE)
    widths = each(page, ".scroll:not(details *)", "e.scrollWidth - e.clientWidth")
    assert len(widths) >= 6 and max(widths) <= 1
    # Labels are 10 points, or 13.3 pixels, at a figure's natural size.
    assert min(each(page, "img:not(details *)", "13.3 * e.width / e.naturalWidth")) >= 8


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_forest_plot_draws_its_numbers(reports, visit, size):
    page = visit(reports["colon"].to_html(), size)
    centre = "(b => b.x + b.width / 2)(e.getBoundingClientRect())"
    labels = each(page, "#omnibus .forest text", "+e.textContent")
    ticks = dict(zip(labels, each(page, "#omnibus .forest text", centre), strict=True))
    squares = each(page, "#omnibus .forest rect", centre)
    drawn = [2 ** ((x - ticks[1]) / (ticks[2] - ticks[1])) for x in squares]
    rows = {row["subgroup"]: row for row in reports["colon"].to_dict()["omnibus"]["subgroups"]}
    shown = [rows[name] for name in each(page, "#omnibus .forest tbody th", "e.textContent")]
    assert drawn == pytest.approx([row["estimate"] for row in shown], rel=0.02)
    filled = each(page, "#omnibus .forest rect", "e.classList.contains('filled')")
    assert filled == [row["adjusted_pvalue"] <= 0.05 for row in shown]


@pytest.mark.parametrize("name", ["colon", "censored"])
def test_paper_gets_the_folded_parts_and_cuts_nothing_off(reports, visit, name):
    page = visit(reports[name].to_html(), A4)
    folded = page.locator("#omnibus details table").first
    assert not folded.is_visible()
    page.emulate_media(media="print")
    assert all(each(page, "details table, details img", "e.checkVisibility()"))
    assert fits(page) and not page.locator("nav").is_visible()
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 25


@pytest.mark.parametrize("kind", ["continuous", "binary", "censored"])
def test_names_and_values_stay_text(reports, visit, kind):
    trial = reports[kind].trial
    page = visit(reports[kind].to_html(), unfold=True)
    assert page.title() == f"{trial.name}: who benefits?" and page.inner_text("h1") == trial.name
    assert not page.locator("script, b, i, u, h1 h1").count()
    cells = " ".join(each(page, "#trial th", "e.textContent"))
    levels = trial.X.iloc[:, -1].cat.categories
    assert all(name in cells for name in [*trial.X.columns, *levels, *trial.arms])
    for url in each(page, "#overall img, #rmst > figure img, #benefit > figure img", "e.src")[:3]:
        drawing = ElementTree.fromstring(base64.b64decode(url.partition(",")[2]))
        labels = "".join(drawing.itertext())
        assert all(arm in labels for arm in trial.arms) or "score" in labels


def test_in_a_notebook_the_links_stay_within_the_frame(reports, visit):
    page = visit(f"<!DOCTYPE html><meta charset=utf-8>{reports['colon']._repr_html_()}")
    frame = page.frame_locator("iframe")
    frame.get_by_role("link", name="Methods").click()
    inside = page.frames[1]
    assert inside.evaluate("window.scrollY") > 1000 and inside.url.startswith("about:srcdoc")
    assert frame.locator("#conclusion h2").inner_text() == reports["colon"].conclusion[0]

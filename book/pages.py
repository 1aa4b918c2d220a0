"""A page on its way from Markdown to HTML."""

import posixpath
import re
import subprocess
from dataclasses import dataclass, field
from functools import cache
from html import escape

import pypandoc
from lxml import html
from lxml.html import builder
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexer import Lexer
from pygments.lexers import TextLexer, get_lexer_by_name
from pygments.util import ClassNotFound

# Pandoc's Markdown, less what JupyterLab would show differently.
MARKDOWN = (
    "markdown-auto_identifiers-citations-raw_tex-implicit_figures-fancy_lists-example_lists"
    "-superscript-subscript-yaml_metadata_block-simple_tables-multiline_tables-line_blocks"
    "-blank_before_header-blank_before_blockquote+lists_without_preceding_blankline"
)


@dataclass
class Page:
    """One page of the site. Readers add to it, and `convert` gives it a title and a body."""

    source: str  # from the root of the project; relative links start here
    url: str  # from the root of the site
    chapter: str = ""
    title: str = ""
    module: str = ""  # the module that it exports, if any
    markdown: list[str] = field(default_factory=list)
    fragments: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # what it needs, by place in the site
    problems: list[str] = field(default_factory=list)
    body: html.HtmlElement = None

    def add(self, markdown: str) -> None:
        self.markdown.append(markdown)

    def add_html(self, fragment: str) -> None:
        """Add HTML that pandoc is not to read."""
        self.markdown.append(f"<!--fragment {len(self.fragments)}-->")
        self.fragments.append(fragment)

    def link(self, url: str) -> str:
        """The way from this page to a place in the site."""
        return posixpath.relpath(url, posixpath.dirname(self.url) or ".")

    def convert(self) -> None:
        options = ["--mathjax", "--wrap=none", "--columns=10000", "--syntax-highlighting=none"]
        text = pandoc("\n\n".join(self.markdown), "--from", MARKDOWN, *options)
        text = re.sub(r"<!--fragment (\d+)-->", lambda found: self.fragments[int(found[1])], text)
        self.body = html.fragment_fromstring(text, create_parent="div")
        _highlight_and_wrap(self.body)
        if (heading := self.body.find("h1")) is None:
            self.problems.append("has no title. Start it with '# Title'.")
            self.title = self.source
            return
        self.title = heading.text_content()
        if (quote := heading.getnext()) is not None and quote.tag == "blockquote":
            quote.tag = "div"
            quote.set("class", "subtitle")


def _highlight_and_wrap(body: html.HtmlElement) -> None:
    """Colour the code in Markdown cells, and let their tables scroll."""
    for pre in body.xpath(".//pre[code and not(@data-language)]"):
        block = html.fragment_fromstring(code_block(pre.text_content(), pre.get("class", "text")))
        block.tail = pre.tail
        pre.getparent().replace(pre, block)
    for table in body.xpath(".//table[not(ancestor::div[@class='output'])]"):
        wrap(table, builder.DIV(builder.CLASS("table")))


def pandoc(text: str, *options: str) -> str:
    command = [pypandoc.get_pandoc_path(), *options]
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise ValueError(f"pandoc failed: {done.stderr}")
    return done.stdout


def code_block(code: str, language: str = "python") -> str:
    """Highlighted code. A language that Pygments does not know is left plain."""
    spans = highlight(code, _lexer(language), HtmlFormatter(nowrap=True)).rstrip()
    spans = re.sub(r'<span class="[npw]">([^<]*)</span>', r"\1", spans)  # these have no colour
    return f'<pre class="code" data-language="{escape(language)}"><code>{spans}</code></pre>'


@cache
def _lexer(language: str) -> Lexer:
    try:
        return get_lexer_by_name(language)
    except ClassNotFound:
        return TextLexer()


def wrap(element: html.HtmlElement, wrapper: html.HtmlElement) -> None:
    wrapper.tail, element.tail = element.tail, None
    element.getparent().replace(element, wrapper)
    wrapper.append(element)

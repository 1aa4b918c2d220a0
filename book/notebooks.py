"""A notebook's cells and stored outputs as a page. Nothing is run."""

import base64
import hashlib
import json
import re
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import Image

from .pages import Page, code_block

DIRECTIVE = re.compile(r"^#\| *([\w-]+):? *(.*)\n?", re.MULTILINE)
DEFINITION = re.compile(r"^(?:def|class) ([A-Za-z]\w*)", re.MULTILINE)
IMPORTS = re.compile(r"(?:(?:import |from |    \w+,|\)).*\n*)+")
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
PANDAS_STYLE = re.compile(r"<style scoped>.*?</style>", re.DOTALL)


def read_notebook(path: Path, page: Page) -> None:
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            page.add(source)
        elif cell["cell_type"] == "code":
            _add_code(page, source, cell["outputs"])


def _add_code(page: Page, source: str, outputs: list[dict[str, Any]]) -> None:
    directives = {name: value.strip("\"' ") for name, value in DIRECTIVE.findall(source)}
    code = DIRECTIVE.sub("", source).strip()
    if "default_exp" in directives:
        page.module = f"survnb.{directives['default_exp']}"
    if "export" in directives or "hide" in directives or not code:
        return
    if folded := directives.get("code-fold") == "true":  # with its output, which is the answer
        summary = escape(directives.get("code-summary", "Solution"))
        page.add_html(f"<details><summary>{summary}</summary>")
    elif folded := bool(page.module and IMPORTS.fullmatch(code)):  # so a lesson opens with prose
        page.add_html('<details class="imports"><summary>Imports for the examples</summary>')
    if directives.get("echo") != "false":
        page.add_html(_source(code, directives, page.module))
    if directives.get("output") != "false":
        for output in outputs:
            _add_output(page, output)
    if re.search(r"^explore\(", code, re.MULTILINE):
        page.add_html(
            '<p class="note">This is the figure at its starting values. To move the sliders, run '
            f"<code>make lab</code> and open <code>{escape(page.source)}</code>.</p>"
        )
    if folded:
        page.add_html("</details>")


def _source(code: str, directives: dict[str, str], module: str) -> str:
    kind = label = ""
    if "exports" in directives:
        anchors = (f'<span id="def-{name}"></span>' for name in DEFINITION.findall(code))
        kind, label = " exported", f'{"".join(anchors)}<div class="label">{module}</div>'
    elif "slow" in directives:
        kind, label = " slow", '<div class="label">slow to run</div>'
    return f'<div class="cell{kind}">{label}{code_block(code)}</div>'


def _add_output(page: Page, output: dict[str, Any]) -> None:
    data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
    if "image/png" in data:
        content = _figure(page, base64.b64decode(data["image/png"]))
    elif "text/html" in data:
        content = PANDAS_STYLE.sub("", data["text/html"])
    elif markdown := data.get("text/markdown") or data.get("text/latex"):
        page.add(markdown)
        return
    else:
        if output["output_type"] == "error":
            page.problems.append(f"stores an error, {output['ename']}. Run it again.")
        elif "application/vnd.jupyter.widget-view+json" in data:
            page.problems.append("stores a live widget. Store its outputs with `make outputs`.")
        text = data.get("text/plain") or "".join(output.get("text", ""))
        content = f"<pre>{escape(COLOUR_CODE.sub('', text).rstrip())}</pre>"
    page.add_html(f'<div class="output">{content}</div>')


def _figure(page: Page, png: bytes) -> str:
    url = f"figures/{hashlib.sha256(png).hexdigest()[:16]}.png"
    page.files[url] = png
    image = Image.open(BytesIO(png))
    scale = 96 / image.info.get("dpi", [96])[0]  # a browser has 96 pixels to the inch
    width, height = (round(side * scale) for side in image.size)
    return (
        f'<a href="{page.link(url)}"><img src="{page.link(url)}" width="{width}" height="{height}"'
        f' alt="Figure {len(page.files)}, drawn by the code above"></a>'
    )

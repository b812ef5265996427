"""A document as one HTML file that needs nothing else."""

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reports.content import Content, content_of, with_names_isolated
from reports.document import Chart, Document
from reports.style import FONT, FONT_FILES, NARROW, WIDE

if TYPE_CHECKING:
    from jinja2 import Environment


def to_html(document: Document) -> str:
    """The whole page, with its font. It reads whole without its one script, and lets no other run."""
    script = (Path(__file__).parent / "templates" / "page.js").read_text(encoding="utf-8")
    extras = {
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "font_faces": _font_faces(),
    }
    return _templates().get_template("page.html").render(with_names_isolated(content_of(document, _on_a_page)) | extras)


def to_html_fragment(document: Document) -> str:
    """The document as one element, for a notebook. It has no script, and its style reaches nothing around it."""
    # Charts are laid out for the font. Without one, it is not worth its size in a notebook.
    charted = any(isinstance(block, Chart) for section in document.sections for block in section.blocks)
    content = content_of(document, _in_a_notebook) | {"font_faces": _font_faces() if charted else ""}
    return _templates().get_template("fragment.html").render(with_names_isolated(content))


def _font_faces() -> str:
    return "\n".join(
        f'@font-face {{ font-family: "{FONT}"; font-weight: {weight}; '
        f"src: url(data:font/ttf;base64,{base64.b64encode(file.read_bytes()).decode()}); }}"
        for weight, file in FONT_FILES.items()
    )


def _on_a_page(chart: Chart) -> Content:
    """A chart is there twice, as text scaled from a page's width is too small on a phone."""
    from reports.charts.drawing import readings

    found: list[Any] = readings(chart.draw)
    sizes = {"wide": chart._pictures(WIDE), "narrow": chart._pictures(NARROW)}
    return {"sizes": sizes, "readings": found if any(found) else []}


def _in_a_notebook(chart: Chart) -> Content:
    return {"sizes": {"wide": {"svg": chart.svg(), "other_scale": ""}}, "readings": []}


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return templates

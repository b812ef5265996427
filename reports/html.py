"""A document as one HTML file that needs nothing else."""

from functools import cache
from typing import TYPE_CHECKING

from reports.content import content_of
from reports.document import Document
from reports.style import NARROW, WIDE

if TYPE_CHECKING:
    from jinja2 import Environment


def to_html(document: Document) -> str:
    """The whole page. Each chart is in it twice, as text scaled from a page's width is too small on a phone."""
    content = content_of(document, {"wide": WIDE, "narrow": NARROW})
    return _templates().get_template("page.html").render(content)


def to_html_fragment(document: Document) -> str:
    """The document as one element, for a notebook. Its style reaches nothing around it."""
    return _templates().get_template("fragment.html").render(content_of(document, {"wide": WIDE}))


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

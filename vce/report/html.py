"""A document as one self-contained page."""

import base64
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING

from vce.progress import announce
from vce.report.document import ALARMING, Document, Facts, Picture, Table, printable
from vce.version import __version__

if TYPE_CHECKING:
    from jinja2 import Template

TABLE_ROWS = 60


@cache
def _template() -> "Template":
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["printable"] = printable
    for kind in (Table, Picture, Facts):
        environment.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return environment.from_string(resources.files("vce.report").joinpath("page.html").read_text("utf-8"))


def _image(picture: Picture) -> str:
    """An SVG inside <img> can run no script, and the browser finds a font for any name in it."""
    from vce.report.figures.style import to_svg

    announce("Drawing the figures")
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(picture.draw())).decode()


def to_html(document: Document) -> str:
    return _template().render(document=document, image=_image, limit=TABLE_ROWS, alarming=ALARMING, version=__version__)

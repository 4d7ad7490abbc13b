"""A document as one self-contained page."""

import base64
from functools import cache
from typing import TYPE_CHECKING

from vce.document.content import ALARMING, Document, Facts, Picture, Table, printable
from vce.progress import announce
from vce.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("vce.document"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    for kind in (Table, Picture, Facts):
        environment.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    return environment


def _image(picture: Picture) -> str:
    """Draw the picture and return it as an SVG data URL.

    An SVG inside <img> can run no script, and the browser finds a font for any name in it.
    """
    from vce.document.figures.style import to_svg

    announce("Drawing the figures")
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(picture.draw())).decode()


def render(template: str, document: Document) -> str:
    page = _environment().get_template(template)
    return page.render(document=document, image=_image, alarming=ALARMING, version=__version__)

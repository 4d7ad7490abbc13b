"""The figures by name, loaded when one is drawn."""

from importlib import import_module
from typing import TYPE_CHECKING

from vce.report.document import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A figure's name, and the module that has a function of that name.
MODULES = {"network": "network", "components": "audit", "prediction": "audit"}


def draw(name: str, result: object) -> "Figure":
    figure: Figure = getattr(import_module(f"vce.report.figures.{MODULES[name]}"), name.replace("-", "_"))(result)
    return figure


def picture(name: str, result: object, caption: str) -> Picture:
    return Picture(caption, lambda: draw(name, result))

"""The figures by name. Their modules load when one is drawn."""

from importlib import import_module

from vce.report.document import Picture

# Each module, and its functions that draw a figure.
_FIGURES = {
    "network": ("network",),
    "residuals": ("residuals", "tau", "quantiles", "redundancy"),
    "summaries": ("models", "centre"),
    "deformation": ("displacements", "heights", "series"),
    "audit": ("components", "prediction"),
}
_MODULES = {name: f"vce.report.figures.{module}" for module, names in _FIGURES.items() for name in names}


def picture(name: str, result: object, caption: str) -> Picture:
    return Picture(name, caption, lambda: getattr(import_module(_MODULES[name]), name)(result))

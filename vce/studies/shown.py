"""Results in a notebook."""

from importlib import import_module


class Shown:
    def _repr_html_(self) -> str:
        # Found by name, since a notebook calls the result, and the studies know nothing else of reports.
        return str(import_module("vce.report.notebook").to_fragment(self))

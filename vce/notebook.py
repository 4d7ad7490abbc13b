"""How a result shows itself in a notebook. The top-level package supplies the renderer, so no job depends on it."""

from collections.abc import Callable
from typing import Any

renderers: list[Callable[[Any], str]] = []


class ShownInNotebook:
    def _repr_html_(self) -> str | None:
        return renderers[-1](self) if renderers else None

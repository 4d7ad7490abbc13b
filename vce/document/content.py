"""A report's content, independent of whether the HTML page or the terminal shows it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from vce.notices import Notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["passed", "failed", "untestable", "note"]
MOST_ROWS = 100
ALARMING = ("failed", "outlier", "removed", "kept", "moved", "weak", "inflated")


def printable(text: object) -> str:
    """Users' text without the control characters that would steer a terminal or break an SVG."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]", "\ufffd", str(text))


def figure_text(value: Any, decimals: int = 2, factor: float = 1.0) -> str:
    """Format `value` times `factor` for a report, with a dash for a missing value, and never as -0.0."""
    return "–" if pd.isna(value) else f"{value * factor:z,.{decimals}f}"


def significant(value: Any, digits: int = 4) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def millimetres(value_m: Any, decimals: int = 1) -> str:
    return figure_text(value_m, decimals, 1e3)


@dataclass(frozen=True)
class Column:
    heading: str
    key: str
    show: Callable[[Any], str] | None = None  # None for text
    in_terminal: bool = True

    def cell(self, value: Any) -> str:
        return self.show(value) if self.show else "–" if pd.isna(value) else printable(value)


def mm(heading: str, key: str, decimals: int = 1, *, in_terminal: bool = True) -> Column:
    return Column(f"{heading} [mm]", key, lambda value: millimetres(value, decimals), in_terminal)


def number(heading: str, key: str, decimals: int = 2, *, in_terminal: bool = True) -> Column:
    return Column(heading, key, lambda value: figure_text(value, decimals), in_terminal)


def local_mm(prefix: str, decimals: int = 1) -> list[Column]:
    return [mm(axis, prefix + axis[0].lower(), decimals) for axis in ("North", "East", "Up")]


ENDS = (Column("From", "from"), Column("To", "to"))


def worst_first(table: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    """Return at most `MOST_ROWS` rows, sorted by falling `size` with missing values last.

    The length of the whole table is kept in `attrs["row_count"]`.
    """
    keys = np.nan_to_num(-size.to_numpy(float).round(9), nan=np.inf)
    rows = (
        np.flatnonzero(keys <= np.partition(keys, MOST_ROWS)[MOST_ROWS])
        if len(keys) > MOST_ROWS
        else np.arange(len(keys))
    )
    worst = table.iloc[rows[np.argsort(keys[rows], kind="stable")[:MOST_ROWS]]]
    worst.attrs["row_count"] = len(table)
    return worst


@dataclass(frozen=True)
class Table:
    """A table of a report. Its rows come worst first, since a long table is cut; `file` names the complete one."""

    caption: str
    data: pd.DataFrame
    columns: Sequence[Column]
    file: str = ""
    in_terminal: bool = True
    whole_up_to: int = 36

    @property
    def page_rows(self) -> int:
        return len(self.data) if self._row_count <= self.whole_up_to else 12

    @property
    def _row_count(self) -> int:
        return int(self.data.attrs.get("row_count", len(self.data)))

    def cells(self, limit: int, columns: Sequence[Column]) -> list[list[str]]:
        return [
            [column.cell(row[column.key]) for column in columns] for row in self.data.head(limit).to_dict("records")
        ]

    def rest(self, limit: int) -> str:
        where = f"; all are in {self.file}" if self.file else ""
        return f"The first {limit} of {self._row_count:,} rows{where}." if self._row_count > limit else ""


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[[], "Figure"]


def picture(module: str, name: str, result: object, caption: str) -> Picture:
    """Return a picture that the function `name` of `module` draws.

    The module is imported only when the picture is drawn, since matplotlib takes a second to load.
    """
    return Picture(name, caption, lambda: getattr(import_module(module), name)(result))


@dataclass(frozen=True)
class Facts:
    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Finding:
    tone: Tone
    text: Notice


@dataclass(frozen=True)
class Section:
    """A titled part of a report. A block that is a plain string is a paragraph, which only the HTML page shows."""

    title: str
    blocks: Sequence[str | Table | Picture | Facts]
    in_terminal: bool = False


@dataclass(frozen=True)
class Document:
    title: str
    subject: str
    findings: Sequence[Finding]
    warnings: Sequence[Notice]
    sections: Sequence[Section] = field(default_factory=list)

    @property
    def has_failure(self) -> bool:
        """Whether any finding has failed, which --strict turns into exit status 1."""
        return any(finding.tone == "failed" for finding in self.findings)

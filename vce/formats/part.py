"""What a reader gets, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from vce.errors import InputError
from vce.formats.decoding import decode
from vce.formats.limits import check_line_lengths
from vce.network.covariance import Cluster


@dataclass
class InputFile:
    """A file's bytes, with the user's hints on how to read them. Readers add their warnings to `notes`."""

    name: str
    content: bytes
    encoding: str | None = None
    columns: str | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def text(self) -> str:
        """The content decoded, with every line end as a line feed."""
        text, note = decode(self.content, self.name, self.encoding)
        self.notes += [note] if note else []
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        check_line_lengths(text, self.name)
        return text

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")


@dataclass
class Part:
    """Unchecked tables in the product's own columns. Every row knows its file and line."""

    baselines: pd.DataFrame | None = None
    points: pd.DataFrame | None = None
    clusters: list[Cluster] = field(default_factory=list)
    used_columns: bool = False  # whether the --columns hint applied

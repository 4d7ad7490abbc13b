"""Splits text that names both stations of a line, such as A-B."""

import re
from collections.abc import Container

import pandas as pd

from vce.network import cells

LINE_HEADINGS = ("baseline", "vector", "line", "fromto")
BOTH_NAMES = "_both_names"


def split_names(text: str, separator: str, known: Container[str]) -> tuple[str, str] | None:
    """Split the text into the names of the from and to stations, or return None if that is not clear.

    Where a name itself holds the separator, the `known` stations decide.
    """
    pieces = text.split(separator)
    cuts = range(1, min(len(pieces), 20))
    ways = [(separator.join(pieces[:k]).strip(), separator.join(pieces[k:]).strip()) for k in cuts]
    ways = [way for way in ways if all(way)]
    if len(ways) > 1:
        ways = [way for way in ways if way[0] in known and way[1] in known]
    return ways[0] if len(ways) == 1 else None


def split_line_columns(tables: list[pd.DataFrame], points: pd.DataFrame | None) -> None:
    """Fill `from` and `to` of the tables that have both names in one column."""
    if not any(BOTH_NAMES in table for table in tables):
        return
    known = set() if points is None else set(points["id"])
    known.update(name for table in tables if BOTH_NAMES not in table for end in ("from", "to") for name in table[end])
    joined = [(table, cells.text(table, BOTH_NAMES)) for table in tables if BOTH_NAMES in table]
    known.update(name for _, texts in joined for text in texts for name in _ends(text, ()) or ())
    for table, texts in joined:
        ends = [_ends(text, known) for text in texts]
        unclear = pd.isna(pd.Series(ends, dtype=object)).to_numpy()
        cells.refuse(
            table,
            unclear,
            "line-names-unclear",
            texts=texts.iloc[int(unclear.argmax())][:60],
        )
        table[["from", "to"]] = ends
        del table[BOTH_NAMES]


def _ends(text: str, known: Container[str]) -> tuple[str, str] | None:
    text = re.sub(r"\s*(-+>|→|–|—)\s*", " - ", text)
    return split_names(text, " - " if " - " in text else "-", known)

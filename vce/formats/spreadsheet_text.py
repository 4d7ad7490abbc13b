"""Text that stays text in a spreadsheet, which would run a cell that starts like a formula."""

import pandas as pd

# A name that already starts with apostrophes gains one too, so that reading gives every name back.
_FORMULA = "'*[=+\\-@\t\r]"


def guarded(column: pd.Series) -> pd.Series:
    if not pd.Series(column.unique()).str.match(_FORMULA).any():
        return column
    return column.where(~column.str.match(_FORMULA).fillna(False), "'" + column)


def unguarded(column: pd.Series) -> pd.Series:
    marked = column.str.match("'" + _FORMULA).fillna(False)
    return column.where(~marked, column.str.slice(1)) if marked.any() else column

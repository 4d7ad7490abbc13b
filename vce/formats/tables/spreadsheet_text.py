"""Escapes text that starts like a formula, so that a spreadsheet shows it and does not run it."""

import pandas as pd

NO_VALUE = "#NO VALUE"  # stands for a formula that has not been calculated
# What a failed formula shows. The last ones are those of Excel in German, French, Spanish and Russian.
ERROR_CELLS = [
    *("#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", NO_VALUE),
    *("#NV", "#BEZUG!", "#WERT!", "#VALEUR!", "#N/D", "#¡REF!", "#¡VALOR!", "#Н/Д"),
]

# A name that already starts with apostrophes gains one too, so that reading gives every name back.
_FORMULA = "'*[=+\\-@\t\r]"


def guarded(column: pd.Series) -> pd.Series:
    if not pd.Series(column.unique()).str.match(_FORMULA).any():
        return column
    return column.where(~column.str.match(_FORMULA).fillna(False), "'" + column)


def unguarded(column: pd.Series) -> pd.Series:
    marked = column.str.match("'" + _FORMULA).fillna(False)
    return column.where(~marked, column.str.slice(1)) if marked.any() else column

"""Limits on input, far above real use, so that a wrong or damaged file is refused quickly."""

from vce.notices import refusal

FILE_BYTES = 2 * 1024**3
LINE_CHARACTERS = 100_000
TABLE_COLUMNS = 500
WORKBOOK_CELLS = 50_000_000
WORKBOOK_UNPACKED_BYTES = 1024**3
# Beyond these, a workbook's size in memory must be in proportion to what it stores.
SMALL_WORKBOOK_CELLS = 5_000_000
SMALL_WORKBOOK_BYTES = 64 * 1024**2
XML_DEPTH = 40
SESSION_VECTORS = 2000


def check_line_lengths(text: str, name: str) -> None:
    start = 0
    while len(text) - start > LINE_CHARACTERS:
        last = text.rfind("\n", start, start + LINE_CHARACTERS + 1)
        if last < 0:
            raise refusal(
                "line-too-long", name=name, count=text.count(chr(10), 0, start) + 1, line_characters=LINE_CHARACTERS
            )
        start = last + 1

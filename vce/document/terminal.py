"""A document's main parts in a terminal. Users' text goes in as Text, so it is never read as markup."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from vce.document.content import ALARMING, Document, Facts, Table, printable

TABLE_ROWS = 10
STYLES = {
    "passed": "bold blue",
    "failed": "bold red",
    "untestable": "bold",
    "note": "bold",
    "warning": "bold yellow",
}


def show(document: Document, console: Console) -> None:
    """Print the document, with the facts and tables first and the verdict last, where it stays in view."""
    console.print(Text(printable(f"{document.title}: {document.subject}"), style="bold"))
    for section in document.sections:
        for block in section.blocks if section.in_terminal else ():
            if isinstance(block, Facts):
                _pairs([(Text(printable(name), style="dim"), value) for name, value in block.items], console)
            elif isinstance(block, Table) and block.in_terminal and len(block.data):
                _table(block, console)
    show_warnings(document.warnings, console)
    _pairs([(Text(item.tone.upper(), style=STYLES[item.tone]), item.text) for item in document.findings], console)


def show_warnings(warnings: Sequence[str], console: Console) -> None:
    if warnings:
        console.print()
    for text in warnings:
        console.print(Text.assemble(("Warning: ", STYLES["warning"]), printable(text)), soft_wrap=True)


def _pairs(pairs: list[tuple[Text, str]], console: Console) -> None:
    grid = RichTable.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in pairs:
        grid.add_row(label, Text(printable(text)))
    console.print()
    console.print(grid)


def _table(table: Table, console: Console) -> None:
    columns = [column for column in table.columns if column.in_terminal]
    rows = table.cells(TABLE_ROWS, columns)
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for number, column in enumerate(columns):
        # A number or name that is cut or folded would be misread, so only headings wrap.
        words = [*printable(column.heading).split(), *(row[number][:36] for row in rows)]
        shown.add_column(
            Text(printable(column.heading)),
            justify="right" if column.show else "left",
            overflow="fold",
            width=max(map(len, words)),
        )
    for row in rows:
        shown.add_row(*(Text(cell, style="bold red" if cell in ALARMING else "") for cell in row))
    shown.width = sum(column.width or 0 for column in shown.columns) + 2 * (len(columns) - 1)
    console.print()
    console.print(Text(printable(table.caption), style="bold"))
    console.print(shown, crop=False)
    if table.rest(TABLE_ROWS):
        console.print(Text(table.rest(TABLE_ROWS), style="dim"))

"""The product's own tables in a workbook: xlsx, xls or ods. Every sheet with a known header is read."""

import io
import re
import zipfile
import zlib
from datetime import date

import pandas as pd

from vce.errors import InputError, listing
from vce.formats.headers import ColumnHints
from vce.formats.limits import WORKBOOK_CELLS, WORKBOOK_UNPACKED_BYTES
from vce.formats.own_tables import HEADER_SEARCH_ROWS, find_header, header_from_hints, read_table
from vce.formats.part import InputFile, Part

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read(file: InputFile) -> list[Part] | None:
    if not file.content.startswith((ZIP, OLD_EXCEL)):
        return None
    hints = ColumnHints.parse(file.columns)
    parts, skipped = [], []
    for title, (rows, is_visible) in _sheets(file).items():
        head = rows[:HEADER_SEARCH_ROWS]
        header = find_header(head, hints) or header_from_hints(head, hints)
        if header is None or not is_visible:
            skipped += [title] if any(map(any, rows)) else []
            continue
        numbered = {
            number: row for number, row in enumerate(rows, 1) if number > header.row + 1 and "".join(row).strip()
        }
        body = pd.DataFrame(list(numbered.values()), list(numbered), range(len(header.cells)), dtype="string[pyarrow]")
        parts.append(read_table(file, f"{file.name}, sheet {title}", header, header.row + 1, body))
    if not parts:
        raise InputError(
            f"{file.name}: no sheet has a header with from, to, dx, dy, dz or id, x, y, z. Add one, or give --columns."
        )
    if skipped:
        file.notes.append(f"{file.name}: hidden or with no known header, and so not read: sheet {listing(skipped)}.")
    return parts


def _sheets(file: InputFile) -> dict[str, tuple[list[list[str]], bool]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    damaged = InputError(f"{file.name} is damaged, protected, or no workbook. Save it again as xlsx or CSV.")
    try:
        if file.content.startswith(ZIP):
            _check_size(file)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, UnicodeError, OverflowError):
        raise damaged from None
    except ValueError as error:
        raise (error if isinstance(error, InputError) else damaged) from None
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        return {
            sheet.name: (
                [
                    [_text(cell) for cell in row]
                    for row in book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                ],
                sheet.visible == SheetVisibleEnum.Visible,
            )
            for sheet in book.sheets_metadata
        }
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # a panic in the Rust reader is no Exception
        raise damaged from None


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _check_size(file: InputFile) -> None:
    """The reader lays a sheet out in full, so one far cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > WORKBOOK_UNPACKED_BYTES:
            raise InputError(
                f"{file.name} unpacks to more than {WORKBOOK_UNPACKED_BYTES // 1024**3} GB. Save it as CSV."
            )
        for name in archive.namelist():
            is_ods = name == "content.xml"
            if is_ods or re.search(r"worksheets/[^/]+\.xml$", name):
                cells = _ods_extent(archive.read(name)) if is_ods else _xlsx_extent(archive.read(name))
                if cells > WORKBOOK_CELLS:
                    raise InputError(
                        f"{file.name} has a sheet that spans more than {WORKBOOK_CELLS:,} cells. Delete stray cells, "
                        "or save it as CSV."
                    )


def _xlsx_extent(xml: bytes) -> int:
    places = re.findall(rb"""\br=["']([A-Z]{1,9})(\d{1,12})["']""", xml)
    last = max((letters for letters, _ in places), key=lambda letters: (len(letters), letters), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
    return int(columns * max((int(row) for _, row in places), default=0))


def _ods_extent(xml: bytes) -> int:
    row = column = rows = columns = 0
    for tag, attributes in re.findall(rb"<table:(table|table-row|table-cell|covered-table-cell)([ />][^<>]*)", xml):
        repeated = re.search(rb"""-repeated=["'](\d{1,12})""", attributes)
        count = int(repeated[1]) if repeated else 1
        if tag == b"table":
            row = 0
        elif tag == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                rows, columns = max(rows, row), max(columns, column)
    return rows * columns

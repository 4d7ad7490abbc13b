"""Inspects a workbook's XML before its cells are read, to find its size in memory and its error cells.

The workbook library lays a sheet out in full and copies each shared text into every cell, and it reads an error
cell as an empty one.
"""

import html
import io
import posixpath
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field

from vce.formats import limits
from vce.formats.part import InputFile
from vce.formats.tables.spreadsheet_text import ERROR_CELLS, NO_VALUE
from vce.notices import refusal

_XLSX_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*?)(?:/>|>([^<]*(?:<(?!/?(?:\w+:)?c[\s>])[^<]*)*))")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)([ />][^<>]*)")


@dataclass
class Sheet:
    rows: int = 0
    columns: int = 0
    filled: int = 0
    characters: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column, from 0


def inspect_sheets(file: InputFile) -> dict[str, Sheet]:
    """Return each sheet's size and error cells, by sheet name. A workbook that would fill the memory is refused."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(limits.WORKBOOK_UNPACKED_BYTES, limits.SMALL_WORKBOOK_BYTES + 100 * len(file.content)):
            raise refusal("workbook-unpacks-large", file=file.name, unpacked=unpacked // 1024**2)
        names = archive.namelist()
        if "content.xml" in names:
            sheets = _ods_sheets(archive.read("content.xml"))
        elif "xl/workbook.xml" in names:
            sheets = _xlsx_sheets(archive)
        else:
            kind = (
                "a binary workbook (xlsb)"
                if "xl/workbook.bin" in names
                else "a ZIP archive or a document, and no workbook"
            )
            raise refusal("not-a-workbook", file=file.name, kind=kind)
    check_extent(
        file,
        sum(sheet.rows * sheet.columns for sheet in sheets.values()),
        sum(sheet.filled for sheet in sheets.values()),
    )
    check_text(file, sum(sheet.characters for sheet in sheets.values()), unpacked)
    return sheets


def check_extent(file: InputFile, spanned: int, filled: int) -> None:
    if spanned > min(limits.WORKBOOK_CELLS, limits.SMALL_WORKBOOK_CELLS + 10 * filled):
        raise refusal("workbook-extent", file=file.name, spanned=spanned)


def check_text(file: InputFile, characters: int, stored_bytes: int) -> None:
    if characters > limits.SMALL_WORKBOOK_BYTES + 3 * stored_bytes:
        raise refusal("workbook-text", file=file.name, characters=characters // 1024**2)


def _attribute(tag: bytes, name: bytes) -> str:
    found = re.search(rb"(?:^|[\s:])" + name + rb"""=(?:"([^"]*)"|'([^']*)')""", tag)
    return "" if found is None else html.unescape((found[1] or found[2] or b"").decode())


def _xlsx_sheets(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    members = {name.lower(): name for name in archive.namelist()}

    def content(name: str) -> bytes:
        return archive.read(members[name.lower()]) if name.lower() in members else b""

    relations = re.findall(rb"<(?:\w+:)?Relationship\s[^<>]*", content("xl/_rels/workbook.xml.rels"))
    targets = {_attribute(tag, b"Id"): posixpath.join("/xl", _attribute(tag, b"Target"))[1:] for tag in relations}
    lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si[\s/>]", content("xl/sharedStrings.xml"))[1:]]
    return {
        _attribute(tag, b"name"): _xlsx_sheet(content(targets.get(_attribute(tag, b"id"), "")), lengths)
        for tag in re.findall(rb"<(?:\w+:)?sheet\s[^<>]*", content("xl/workbook.xml"))
    }


def _xlsx_sheet(xml: bytes, shared_lengths: list[int]) -> Sheet:
    places = re.findall(rb"""\br=["']([A-Z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""", xml)
    columns = max(map(_column_number, {letters for letters, _ in places}), default=0)
    sheet = Sheet(max((int(row) for _, row in places), default=0), columns, len(places))
    uses = Counter(re.findall(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,12})""", xml))
    sheet.characters = sum(count * shared_lengths[int(k)] for k, count in uses.items() if int(k) < len(shared_lengths))
    if re.search(rb"""\bt=["']e["']|<(?:\w+:)?f[\s>]""", xml):
        for attributes, body in _XLSX_CELL.findall(xml):
            value, kind = re.search(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)", body), _attribute(attributes, b"t")
            if kind == "e" or (
                value is None and kind not in ("str", "inlineStr") and re.search(rb"<(?:\w+:)?f[\s>]", body)
            ):
                place = re.fullmatch(r"([A-Z]{1,9})(\d{1,12})", _attribute(attributes, b"r"))
                if place:
                    text = _error_text(value[1]) if value else NO_VALUE
                    sheet.errors[int(place[2]) - 1, _column_number(place[1].encode()) - 1] = text
    return sheet


def _error_text(shown: bytes) -> str:
    return shown.decode() if shown.decode() in ERROR_CELLS else "#VALUE!"


def _column_number(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))))


def _ods_sheets(xml: bytes) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}
    sheet, row, column, row_repeats = Sheet(), 0, 0, 1
    pieces = _ODS_TAG.split(xml)[1:]
    for tag, attributes, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        repeated = re.search(rb"""-repeated=["'](\d{1,12})""", attributes)
        count = int(repeated[1]) if repeated else 1
        if tag == b"table":
            sheet, row = sheets.setdefault(_attribute(attributes, b"name"), Sheet()), 0
        elif tag == b"table-row":
            row, column, row_repeats = row + count, 0, count
        else:
            column += count
            if b"value-type" in attributes or b"formula" in attributes:
                sheet.rows, sheet.columns, sheet.filled = (
                    max(sheet.rows, row),
                    max(sheet.columns, column),
                    sheet.filled + 1,
                )
                blanks = sum(map(int, re.findall(rb"""text:c=["'](\d{1,12})""", body)))
                sheet.characters += (
                    count * row_repeats * (len(body) + blanks + len(_attribute(attributes, b"string-value")))
                )
            if re.search(rb"""value-type=["']error""", attributes):
                text = re.search(rb"#[^<]{1,20}", body)
                error = _error_text(text[0] if text else b"")
                sheet.errors |= {
                    (row - row_repeats, column - 1 - k): error for k in range(min(count, limits.TABLE_COLUMNS))
                }
    return sheets

"""DynAdjust's DNA 3 files: stations (.stn), measurements (.msr) and geoid values (.geo). Columns are fixed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vce.formats.collector import Collector
from vce.formats.gnss.dynadjust.records import (
    TERRESTRIAL_KINDS,
    GnssMeasurement,
    Member,
    add_gnss,
    add_station,
    add_terrestrial,
)
from vce.formats.limits import SESSION_VECTORS
from vce.formats.part import InputFile, Part
from vce.geodesy.angles import sexagesimal
from vce.network.terrestrial import ANGULAR
from vce.notices import notice

Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Columns:
    """The widths of the fields in which the versions differ. Database ids may follow the last field of any line."""

    number: int
    scalar: int

    @property
    def end(self) -> int:
        return 62 + 4 * self.number

    def fields(self, line: str, first: int, count: int) -> list[str]:
        return [line[start : start + self.number] for start in range(first, first + count * self.number, self.number)]


VERSION_3_00, VERSION_3_01 = Columns(14, 7), Columns(20, 10)


def read(file: InputFile) -> list[Part] | None:
    if file.shows(r"\A\s*# *DNA geoid file"):
        return [_geoid(file)]
    if not file.shows(r"\A\s*!#=DNA"):
        return None
    lines = ((number, line) for number, line in enumerate(file.lines, 1) if line.strip() and line[0] != "*")
    number, header = next(lines)
    version, kind = header[6:12].strip(), header[12:15].upper()
    if kind not in ("STN", "MSR") or not version.startswith("3"):
        raise file.error(number, "dna-header")
    found = Collector(file)
    columns, frame, epoch = (
        VERSION_3_00 if version == "3.00" else VERSION_3_01,
        header[29:43].strip(),
        header[43:57].strip(),
    )
    count = (_stations if kind == "STN" else _measurements)(found, lines, columns, frame, epoch)
    announced = header[57:67].strip()
    if announced.isdecimal() and count < int(announced):
        file.notes.append(notice("dna-record-count", file=file.name, number=number, announced=announced, count=count))
    return [found.part()]


def _aligned(line: str, first: int, names: int) -> str:
    """Return the line with names padded to 20 characters, as other programs do. DynAdjust pads them to 20 bytes."""
    if line.isascii():
        return line
    raw, after = line.encode(), first + 20
    stop = first + 20 * names
    if line[:after].isascii():
        by_bytes = len(raw) in (90, 102, 118, 138, 142, 162)  # where a vector's first line ends
    else:
        by_bytes = raw[after - 1 : after] == b" " and bool(raw[after : after + 1].strip())
    if not by_bytes:
        return line
    fields = (raw[k : k + 20].decode(errors="ignore").ljust(20) for k in range(first, stop, 20))
    return line[:first] + "".join(fields) + raw[stop:].decode(errors="ignore")


def _stations(found: Collector, lines: Lines, columns: Columns, frame: str, epoch: str) -> int:
    count, zone = 0, 27 + 3 * columns.number
    for number, raw in lines:
        line = _aligned(raw, 0, 1)
        if len(line) < zone and number == len(found.file.lines):
            raise found.file.cut_short(number, "the station")
        values = columns.fields(line, 27, 3)
        add_station(
            found,
            number,
            line[:20].strip(),
            line[20:23],
            line[24:27],
            values,
            line[zone : zone + 3].strip(),
            (frame, epoch),
        )
        count += 1
    return count


def _measurements(found: Collector, lines: Lines, columns: Columns, frame: str, epoch: str) -> int:
    file, count = found.file, 0
    for number, raw in lines:
        line, kind = _aligned(raw, 2, 3), raw[0].upper()
        if not "A" <= kind <= "Z" or line[1:2] not in (" ", "*"):
            raise file.error(number, "dna-measurement-start")
        count += 1
        if kind not in "GXY":
            _terrestrial(found, lines, number, line)
            continue
        scalars = [line[62 + k * columns.scalar :][: columns.scalar] for k in range(4)]
        record_frame, record_epoch = columns.fields(line, 62 + 4 * columns.scalar, 2)
        measurement = GnssMeasurement(
            kind, line[1] != "*", scalars, record_frame.strip() or frame, record_epoch.strip() or epoch
        )
        size = 1 if kind == "G" else file.integer(number, line[42:62], "the size of the cluster", 1, SESSION_VECTORS)
        if kind == "Y":
            measurement.coordinates = line[22:42].strip()
        member_line = number
        for later_members in range(size - 1, -1, -1):
            ends = ("", line[2:22].strip()) if kind == "Y" else (line[2:22].strip(), line[22:42].strip())
            measurement.members.append(_member(file, lines, columns, member_line, ends, later_members))
            if later_members:
                member_line, raw = _following(file, lines, number)
                line = _aligned(raw, 2, 3)
                if line[0].upper() != kind:
                    raise file.cut_short(member_line, f"the cluster that starts on line {number}")
        add_gnss(found, measurement)
    return count


def _terrestrial(found: Collector, lines: Lines, number: int, line: str) -> None:
    file, letter = found.file, line[0].upper()
    if letter not in TERRESTRIAL_KINDS:
        found.unread[letter] += 1
        return
    stations = [line[k : k + 20].strip() for k in (2, 22, 42)]
    records = [(number, line, stations)]
    for _ in range(file.integer(number, line[42:62], "the number of directions", 1, 10_000) if letter == "D" else 0):
        further_line, raw = _following(file, lines, number)
        further = _aligned(raw, 2, 3)
        if further[0].upper() not in "D " or further[2:42].strip() not in ("", stations[0]):
            raise file.cut_short(further_line, f"the set of directions that starts on line {number}")
        records.append((further_line, further, [stations[0], further[42:62].strip(), ""]))
    for record_line, text, names in records:
        if record_line == len(file.lines) and len(text) < (113 if letter in "SVZ" else 99):
            raise file.cut_short(record_line, "the measurement")
        is_angle = TERRESTRIAL_KINDS[letter] in ANGULAR
        value = _angle(text) if is_angle else file.number(record_line, text[62:90], "the value")
        if value != value:
            raise file.error(record_line, "dna-angle")
        texts, enabled = [text[90:99], *_heights(text)], "*" not in (line[1], text[1])
        add_terrestrial(
            found, record_line, letter, names, value, texts, enabled=enabled, set_line=number * (letter == "D")
        )


def _angle(line: str) -> float:
    """Read an angle in degrees. Where degrees, minutes and seconds touch, they are split at their fixed columns."""
    fields = re.sub(r"- +", "-", line[62:90]).split()
    if len(fields) != 3 and not line[62:76].strip():
        degrees, minutes, seconds = (line[start:end].replace(" ", "") for start, end in ((76, 80), (80, 82), (82, 90)))
        fields = [degrees + "0" * (degrees in ("", "-")), minutes or "0", seconds]
    return sexagesimal(" ".join(fields)) if len(fields) == 3 and fields[2] else np.nan


def _heights(line: str) -> list[str]:
    """Return the texts of the instrument height and the target height.

    They may stand to the right of their columns, before any database ids.
    """
    spans = [found.span() for found in re.finditer(r"\S+", line[:142]) if found.end() > 99][:2]
    overrun = [(start, end) for start, end in spans if start < 106 < end or start < 113 < end]
    fields = [line[start:end] for start, end in spans if start >= 99]
    if overrun and len(fields) == 2 and all(field.count(".") <= 1 for field in fields):
        return fields
    if overrun and len(fields) == len(spans) == 1 and spans[0][1] != 113:
        return [fields[0], ""] if spans[0][0] < 106 else ["", fields[0]]
    return [line[99:106], line[106:113]]


def _following(file: InputFile, lines: Lines, first: int) -> tuple[int, str]:
    following = next(lines, None)
    if following is None:
        raise file.cut_short(first, "the measurement")
    return following


def _row(file: InputFile, lines: Lines, columns: Columns, first: int, width: int) -> tuple[str, list[float]]:
    """Read a continuation line, and return the text of its component and its `width` covariance terms."""
    number, line = _following(file, lines, first)
    end = 62 + (1 + width) * columns.number
    if line[0] != " " or line[end : columns.end].strip() or (number == len(file.lines) and len(line) < end):
        raise file.cut_short(number, f"the measurement that starts on line {first}")
    component, *terms = columns.fields(line, 62, 1 + width)
    return component, file.numbers(number, terms, "a covariance term", width)


def _member(
    file: InputFile, lines: Lines, columns: Columns, number: int, ends: tuple[str, str], later_members: int
) -> Member:
    x, (xx,) = _row(file, lines, columns, number, 1)
    y, (xy, yy) = _row(file, lines, columns, number, 2)
    z, (xz, yz, zz) = _row(file, lines, columns, number, 3)
    cross = [
        [value for _ in range(3) for value in _row(file, lines, columns, number, 3)[1]] for _ in range(later_members)
    ]
    return Member(number, *ends, [x, y, z], [xx, xy, xz, yy, yz, zz], cross)


def _geoid(file: InputFile) -> Part:
    found = Collector(file)
    for number, line in enumerate(file.lines, 1):
        if line.strip() and not line.startswith("#"):
            name, *values = line.rsplit(None, 3)
            geoid_m, xi, eta = file.numbers(number, values, "the geoid height with the deflections", 3)
            found.point(number, name.strip(), geoid=geoid_m, xi=xi, eta=eta)
    return found.part()

"""The NGS Bluebook: vectors in a G-file, and their stations' names and positions in a B-file."""

from dataclasses import dataclass, field

import numpy as np

from vce.formats.collector import Collector, iso_time, times
from vce.formats.part import InputFile, Part
from vce.geodesy.angles import sexagesimal
from vce.network.baselines import NUMBERED
from vce.network.points import NUMBER, ORTHOMETRIC
from vce.notices import notice

FRAMES = {1: "WGS 72", 2: "WGS 84", 3: "WGS 72", 4: "WGS 84", 5: "ITRF89", 12: "ITRF93", 15: "ITRF94", 18: "ITRF96"}
FRAMES |= {19: "ITRF97", 21: "ITRF2000", 25: "ITRF2005", 26: "IGS05", 27: "IGS08", 28: "IGb08", 29: "ITRF2008"}
FRAMES |= {30: "WGS 84 (G1674)", 31: "WGS 84 (G1762)", 32: "ITRF2014", 33: "IGS14", 34: "NAD 83(2011)"}
FRAMES |= {35: "NAD 83(PA11)", 36: "NAD 83(MA11)", 37: "IGb14"}
# By record: the width of a component, and of a correlation's or covariance's value with its implied decimals.
DELTA_WIDTHS = {"C": 11, "F": 13}
VALUE_FIELDS = {"D": (9, 7), "E": (12, 8)}


@dataclass
class _Session:
    line: int
    header: str
    vectors: list[tuple[int, str]] = field(default_factory=list)
    terms: list[tuple[int, str]] = field(default_factory=list)


def read_vectors(file: InputFile) -> list[Part] | None:
    if not (file.shows(r"^B[ \d]{24}") and file.shows(r"^[CF][ \d]{8}[-+. \d]{30}")):
        return None
    sessions: list[_Session] = []
    for number, line in enumerate(file.lines, 1):
        kind = line[:1]
        if kind == "B":
            sessions.append(_Session(number, line.ljust(103)))
        elif kind in ("", " ", "A", "G", "H", "I"):
            continue
        elif kind in DELTA_WIDTHS and sessions and not sessions[-1].terms:
            sessions[-1].vectors.append((number, line))
        elif kind in VALUE_FIELDS and sessions and sessions[-1].vectors:
            sessions[-1].terms.append((number, line))
        else:
            raise file.error(number, "gfile-record", kind=kind)
    found = Collector(file)
    complete = [_session(found, session, f"{file.name}:{k}") for k, session in enumerate(sessions, 1)]
    if not complete[-1] and all(complete[:-1]):
        if len(complete) > 1:
            raise file.cut_short(len(file.lines) - (not file.lines[-1]), "the last session's list of correlations")
        file.notes.append(notice("gfile-some-correlations", file=file.name).as_caveat())
    return [found.part()]


def _with_implied_decimals(file: InputFile, line: int, text: str, what: str, decimals: int) -> float:
    return file.number(line, text, what) / (1.0 if "." in text else 10.0**decimals)


def _time(text: str) -> str | None:
    return iso_time(text.replace(" ", "0"), "%Y%m%d%H%M")


def _session(found: Collector, session: _Session, label: str) -> bool:
    """Add a session's vectors with their joint covariance, and return whether its list of correlations is whole."""
    file, header, count = found.file, session.header, len(session.vectors)
    if not count or (
        header[25:27].strip() and file.integer(session.line, header[25:27], "the vector count", 0, 99) != count
    ):
        raise file.error(
            session.line,
            "gfile-vector-count",
            header=header[25:27].strip(),
            count=count,
        )
    found.check_session_size(session.line, count)
    code = header[51:53].strip()
    shared = {
        "session": label,
        "software": header[27:42].strip() or None,
        "solution": header[74:80].strip() or None,
        "frame": FRAMES.get(int(code), f"frame {code}") if code.isdecimal() else None,
        NUMBERED: True,
        **times(_time(header[1:13]), _time(header[13:25])),
    }
    sigma_m = []
    for number, line in session.vectors:
        step = DELTA_WIDTHS[line[0]] + 5
        if len(line) < 9 + 3 * step:
            raise file.cut_short(number, "the vector")
        starts = range(9, 9 + 3 * step, step)
        delta_m = [_with_implied_decimals(file, number, line[k : k + step - 5], "a component", 4) for k in starts]
        sigma_m += [
            _with_implied_decimals(file, number, line[k + step - 5 : k + step], "a standard deviation", 4)
            for k in starts
        ]
        if min(sigma_m[-3:]) < 0:
            raise file.error(number, "gfile-negative-sigma")
        start, end = (f"{file.integer(number, line[k : k + 4], 'a station number', 0, 9999):04d}" for k in (1, 5))
        found.vector(number, start, end, delta_m, enabled=line[9 + 3 * step :][:1] not in ("R", "O", "F"), **shared)

    covariance_m2, given = np.diag(np.square(sigma_m)), set()
    for number, line in session.terms:
        if line[0] != session.terms[0][1][0]:
            raise file.error(number, "gfile-mixed-records")
        width, decimals = VALUE_FIELDS[line[0]]
        groups = line.rstrip()[1 : 1 + (79 // (6 + width)) * (6 + width)]
        for first in range(0, len(groups), 6 + width):
            group = groups[first : first + 6 + width]
            if not group[:6].strip(" 0") and len(group) >= 6:
                continue
            if len(group) < 6 + width:
                raise file.cut_short(number, "a correlation")
            row, column = (file.integer(number, group[k : k + 3], "an index", 1, 3 * count) - 1 for k in (0, 3))
            value = _with_implied_decimals(file, number, group[6:], "a correlation", decimals)
            if row != column:
                covariance_m2[row, column] = covariance_m2[column, row] = value * (
                    sigma_m[row] * sigma_m[column] if line[0] == "D" else 1
                )
                given.add((min(row, column), max(row, column)))
    found.correlate(range(found.count - count, found.count), covariance_m2)
    return len(given) == 3 * count * (3 * count - 1) // 2 or (3 * count - 2, 3 * count - 1) in given


def read_stations(file: InputFile) -> list[Part] | None:
    # The position records come last, after any number of observation records.
    if not file.shows(r"^.{6}\*[\w ]{2}\*") or "*80*" not in file.decoded:
        return None
    found = Collector(file)
    heights = {
        line[10:14]: (number, line.ljust(80)) for number, line in enumerate(file.lines, 1) if line[6:10] == "*86*"
    }
    records = [(number, line) for number, line in enumerate(file.lines, 1) if line[6:10] == "*80*"]
    numbers_of: dict[str, set[str]] = {}
    for _, line in records:
        numbers_of.setdefault(line[14:44].strip(), set()).add(line[10:14])
    for number, line in records:
        if len(line) < 69:
            raise file.cut_short(number, "the position")
        serial, name = f"{file.integer(number, line[10:14], 'the station number', 0, 9999):04d}", line[14:44].strip()
        latitude, longitude = (
            sexagesimal(f"{digits[:-9]} {digits[-9:-7]} {digits[-7:-5]}.{digits[-5:]}{letter}", letters)
            for digits, letter, letters in (
                (line[44:55].replace(" ", "0"), line[55], "NS"),
                (line[56:68].replace(" ", "0"), line[68], "EW"),
            )
        )
        if np.isnan(latitude + longitude):
            raise file.error(number, "bfile-position")
        height_line, record = heights.get(line[10:14], (number, " " * 80))
        text = record[45:52] if record[45:52].strip() else record[16:23]
        found.point(
            number,
            name if name and len(numbers_of[name]) == 1 else f"{name} {serial}".strip(),
            lat=latitude,
            lon=longitude,
            h=_with_implied_decimals(file, height_line, text, "the height", 3) if text.strip() else np.nan,
            geoid=_with_implied_decimals(file, height_line, record[35:42], "the geoid height", 3)
            if record[35:42].strip()
            else np.nan,
            approximate=True,
            **{NUMBER: serial, ORTHOMETRIC: not record[45:52].strip()},
        )
    for line in file.lines:
        if line[6:7] == line[9:10] == "*" and line[7:8] in "345" and line[7:9].isdecimal():
            found.unread[line[6:10]] += 1
    return [found.part()]

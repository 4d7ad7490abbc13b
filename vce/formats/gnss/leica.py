"""Leica SKI-ASCII. No real export was at hand: docs/input.md lists what is unconfirmed."""

import re
from dataclasses import dataclass, field

from vce.formats.collector import NO_COVARIANCE, Collector, iso_time, times, xyz
from vce.formats.part import InputFile, Part
from vce.formats.tables.headers import METRES
from vce.network.points import RANK
from vce.notices import notice

UNITS_M = {"m": 1.0, "fts": METRES["usft"], "fti": METRES["ift"]}
_DECIMAL = r"[-+]?\d+\.\d+"
# A name may hold blanks and digits, so it ends where three decimal numbers stand in a row.
_POINT = re.compile(rf"(.{{1,60}}?)\s+({_DECIMAL})\s+({_DECIMAL})\s+({_DECIMAL})(?:\s+([A-Z]+).*)?")
# Of a point's positions, the one that the processing held comes first, and the navigated one, metres off, last.
CLASS_RANKS = {"REF": 2, "CTRL": 1, "ADJ": 0, "MEAN": -1, "MEAS": -2, "NAV": -9}
OTHER_CLASS_RANK = -3


@dataclass
class _Baseline:
    line: int
    start: str
    end: str = ""
    delta_m: list[float] = field(default_factory=list)
    terms: tuple[float, ...] = NO_COVARIANCE
    m0: float | None = None
    time: str | None = None


def read(file: InputFile) -> list[Part] | None:
    if not file.shows(r"\A\s*@[%#+]") and not file.shows(r"^@%Unit"):
        return None
    found = Collector(file)
    baselines: list[_Baseline] = []
    current: _Baseline | None = None
    unit_m = 1.0
    for number, line in enumerate(map(str.rstrip, file.lines), 1):
        tag, rest = line[:2], line[2:].strip()
        if line and (not line.startswith("@") or len(line) < 2):
            raise file.error(number, "leica-record")
        if tag in ("@-", "@=") and number == len(file.lines) and _last_number_is_short(rest):
            raise file.cut_short(number, "the last number")
        if tag == "@%":
            unit_m = _header(file, number, rest) or unit_m
        elif tag == "@#":
            current, point = None, _POINT.fullmatch(rest)
            if point:
                position = xyz([unit_m * float(value) for value in point.groups()[1:4]])
                found.point(number, point[1], **position, **{RANK: CLASS_RANKS.get(point[5], OTHER_CLASS_RANK)})
        elif tag == "@+":
            name, position_m = _named_triple(file, number, rest, unit_m)
            found.point(number, name, **xyz(position_m), **{RANK: CLASS_RANKS["REF"]})
            current = _Baseline(number, name)
            baselines.append(current)
        elif tag == "@-":
            if current is None or current.end:
                raise file.error(number, "leica-rover-alone")
            current.end, current.delta_m = _named_triple(file, number, rest, unit_m)
        elif tag == "@=":
            if current is None or not current.end or current.m0 is not None:
                raise file.error(number, "leica-cofactors-alone")
            m0, *cofactors = file.numbers(number, rest.split(), "m0 with the cofactors", 7)
            current.m0, current.terms = m0, tuple(m0 * m0 * value for value in cofactors)
        elif tag == "@*" and current:
            current.time = " ".join(rest.split())
    for baseline in baselines:
        if not baseline.end:
            raise file.cut_short(baseline.line, "the baseline")
        time = iso_time(baseline.time or "", "%d.%m.%Y %H:%M:%S")
        when = times(time) if time else {"start": baseline.time}  # in a form that follows the computer's region
        found.vector(
            baseline.line,
            baseline.start,
            baseline.end,
            baseline.delta_m,
            baseline.terms,
            m0=baseline.m0,
            software="Leica",
            **when,
        )
    if unit_m != 1 and any(baseline.m0 for baseline in baselines):
        file.notes.append(notice("leica-in-feet", file=file.name))
    return [found.part()]


def _last_number_is_short(text: str) -> bool:
    decimals = [len(item.partition(".")[2]) for item in text.split()[-2:]]
    return len(decimals) == 2 and decimals[1] < decimals[0]


def _header(file: InputFile, number: int, text: str) -> float | None:
    key, _, value = (item.strip().lower() for item in text.partition(":"))
    if key == "coordinate type" and value != "cartesian":
        raise file.error(number, "leica-coordinate-type", value=value[:30])
    if key == "unit" and value not in UNITS_M:
        raise file.error(number, "leica-unit", value=value[:30])
    return UNITS_M[value] if key == "unit" else None


def _named_triple(file: InputFile, number: int, text: str, unit_m: float) -> tuple[str, list[float]]:
    name, *values = text.rsplit(None, 3) or [""]
    if len(values) == 3 and "." not in values[0] and "." in values[2]:
        raise file.cut_short(number, "the record")
    return name, [unit_m * value for value in file.numbers(number, values, "the record", 3)]

"""Trimble Data Exchange Format."""

import numpy as np

from vce.formats.collector import NO_COVARIANCE, Collector, iso_time, times
from vce.formats.part import InputFile, Part
from vce.formats.tables.headers import METRES
from vce.geodesy.angles import sexagesimal
from vce.geodesy.ellipsoid import to_geocentric
from vce.network.points import KEYED_IN, RANK
from vce.notices import notice

UNITS_M = {
    "meters": 1.0,
    "metres": 1.0,
    "kilometers": 1e3,
    "feet": METRES["ift"],
    "international feet": METRES["ift"],
    "us survey feet": METRES["usft"],
}
TERM_NAMES = (
    "the variance xx",
    "the covariance xy",
    "the covariance xz",
    "the variance yy",
    "the covariance yz",
    "the variance zz",
)

Record = tuple[int, list[str]]


def read(file: InputFile) -> list[Part] | None:
    if not file.shows(r"(?i)^[ \t]*\[General\][ \t]*$"):
        return None
    found = Collector(file)
    general: dict[str, tuple[int, str]] = {}
    records: dict[str, list[tuple[int, str]]] = {"keyed in": [], "station": [], "llcoord": [], "vector": []}
    section = ""
    for number, line in enumerate(map(str.strip, file.lines), 1):
        key, equals, value = line.partition("=")
        if line.startswith("[") and line.endswith("]"):
            section = line[1:-1]
        elif not line or line.startswith(("//", ";", "#")) or not section:
            continue
        elif not equals or (section.lower() == "gps" and key.strip().lower() != "vector"):
            raise file.error(number, "tdef-record")
        elif section.lower() == "general":
            general[key.strip().lower()] = number, value.strip()
        elif key.strip().lower() in records:
            is_keyed_in = key.strip().lower() == "llcoord" and section.lower().startswith("keyed")
            records["keyed in" if is_keyed_in else key.strip().lower()].append((number, value))
        elif "coord" not in key.lower():
            found.unread[f"in [{section[:30]}]"] += 1

    line_number, mode = general.get("gpsvectors", (0, "MarkToMark"))
    if mode.lower() != "marktomark":
        raise file.error(line_number, "tdef-not-mark-to-mark", mode=mode[:30])
    separator, missing = general.get("separator", (0, ""))[1] or ":", general.get("missingvalue", (0, ""))[1] or "?"

    def fields(kind: str) -> list[Record]:
        split = ((number, map(str.strip, value.split(separator))) for number, value in records[kind])
        return [(number, ["" if item == missing else item for item in items]) for number, items in split]

    working = fields("station") + fields("llcoord")
    positions = _stations(found, working, fields("keyed in"), _unit(file, general, "elevationheightunits"))
    vectors = fields("vector")
    if vectors and vectors[-1][0] == len(file.lines) and len(vectors[-1][1]) < max(14, len(vectors[0][1])):
        raise file.cut_short(vectors[-1][0], "the last vector")
    software = general.get("source", (0, ""))[1]
    if section.lower() == "gps" and "Business Center" in software:
        file.notes.append(notice("tdef-ends-early", file=file.name))
    unit_m = _vector_unit(file, vectors, positions, _unit(file, general, "coordinateunits"))
    for number, items in vectors:
        _vector(found, number, items, unit_m, software or None)
    return [found.part()]


def _unit(file: InputFile, general: dict[str, tuple[int, str]], key: str) -> float:
    line, name = general.get(key, (0, "meters"))
    if name.lower() not in UNITS_M:
        raise file.error(line, "tdef-unit", name=name[:30])
    return UNITS_M[name.lower()]


def _stations(found: Collector, working: list[Record], keyed_in: list[Record], unit_m: float) -> dict[str, list[float]]:
    """Add the stations, and return their latitudes, longitudes and heights by name.

    A keyed-in position overrides the project's working position, in plan and in height separately.
    """
    file, lines = found.file, {}
    positions: dict[str, list[float]] = {}
    for rank, (number, items) in [
        *((0, record) for record in working[::-1]),
        *((KEYED_IN, record) for record in keyed_in),
    ]:
        if len(items) < 6:
            raise file.cut_short(number, "the station")
        position = positions.setdefault(items[2], [np.nan] * 3)
        if items[3] and items[4]:
            position[:2] = sexagesimal(items[3], "NS"), sexagesimal(items[4], "EW")
            if np.isnan(position[:2]).any():
                raise file.error(number, "tdef-angle")
            lines[items[2]] = number, rank
        if items[5]:
            position[2] = unit_m * file.number(number, items[5], "the height")
    positions = {items[2]: positions[items[2]] for _, items in working + keyed_in if items[2] in lines}
    for name, (latitude, longitude, height_m) in positions.items():
        found.point(lines[name][0], name, lat=latitude, lon=longitude, h=height_m, **{RANK: lines[name][1]})
    flagged = any("1" in items[9:12] for _, items in working)
    if flagged:
        file.notes.append(notice("tdef-control-not-held", file=file.name))
    return positions


def _vector_unit(file: InputFile, vectors: list[Record], positions: dict[str, list[float]], unit_m: float) -> float:
    """Return the unit of the vectors' components, in metres.

    It is unconfirmed that they follow the coordinates' unit, so their lengths are compared with the distances
    between the stations.
    """
    if unit_m == 1:
        return unit_m
    ratios = []
    for number, items in vectors[:200]:
        if len(items) > 6 and items[2] in positions and items[3] in positions:
            ends_m = to_geocentric(np.nan_to_num([positions[items[2]], positions[items[3]]]))
            length = np.linalg.norm(file.numbers(number, items[4:7], "the vector", 3))
            ratios += [np.linalg.norm(ends_m[1] - ends_m[0]) / length] if length else []
    in_metres = bool(ratios) and abs(np.median(ratios) - 1) < 0.2
    evidence = "as the stations' positions bear out" if ratios else "with no positions to check that"
    deltas = "metres" if in_metres else f"units of {unit_m:.9g} m"
    file.notes.append(notice("tdef-not-in-metres", file=file.name, deltas=deltas, evidence=evidence))
    return 1.0 if in_metres else unit_m


def _vector(found: Collector, number: int, items: list[str], unit_m: float, software: str | None) -> None:
    file = found.file
    if len(items) < 13:
        raise file.cut_short(number, "the vector")
    items = items + [""] * (28 - len(items))
    enabled = items[23].upper() != "D"
    terms = NO_COVARIANCE
    if all(items[7:13]) or (enabled and any(items[7:13])):
        terms = tuple(file.number(number, text, name) for text, name in zip(items[7:13], TERM_NAMES, strict=True))
    start, end = (iso_time(f"{items[k]} {items[k + 1].partition('.')[0]}", "%d %m %Y %H %M %S") for k in (19, 21))
    found.vector(
        number,
        items[2],
        items[3],
        [unit_m * value for value in file.numbers(number, items[4:7], "the vector", 3)],
        terms,
        rms=file.number(number, items[17], "the RMS") if items[17] else None,
        enabled=enabled,
        solution=" ".join(filter(None, (items[15], items[26]))) or None,
        software=software,
        **times(start, end),
    )

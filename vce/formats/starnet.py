"""STAR*NET vectors, in a .gps or .dat file."""

import re
from dataclasses import dataclass, field

import numpy as np

from vce.errors import listing
from vce.formats.collector import NO_COVARIANCE, Collector, iso_time, terms_from_correlations, times
from vce.formats.part import InputFile, Part
from vce.formats.starnet_stations import StationLines
from vce.network.baselines import SCALARS

STATION_CODES = ("C", "CH", "P", "PH")
# Options that would change the vectors' weights or stations in STAR*NET, and do not here.
NOT_APPLIED = (".GPS CEN", ".GPS DEF", ".ALI", ".INC", ".PRE")


@dataclass
class _Vector:
    line: int
    ends: str
    separator: str
    delta_m: list[float]
    label: str
    factors: tuple[float, float] | None
    as_correlations: bool
    weights: list[list[float]] = field(default_factory=list)


@dataclass
class _State:
    separator: str = "-"
    factors: tuple[float, float] | None = None
    as_correlations: bool = False
    is_on: bool = True
    label: str = ""
    ignored: set[str] = field(default_factory=set)
    not_applied: list[str] = field(default_factory=list)


def read(file: InputFile) -> list[Part] | None:
    if not (
        file.shows(r"(?i)^[ \t]*(\.GPS\s|G0\s+'|C[ \t]+\S+([ \t]+[-\d.]+){3}[ \t]*!)")
        or file.shows(r"(?i)^[ \t]*G1[ \t]+\S+([ \t]+\S+){3}.*\n(\s|#.*)*G[012]\s")
    ):
        return None
    found, state, stations = Collector(file), _State(), StationLines(file)
    vectors: list[_Vector] = []
    for number, line in enumerate(file.lines, 1):
        data, *description = re.split(r"'|(?<=\s)--", line.partition("#")[0], maxsplit=1)
        items = data.split()
        code = items[0].upper() if items else ""
        if code.startswith("."):
            _option(file, number, items, state, stations)
        elif not code or not state.is_on:
            continue
        elif code == "G0":
            state.label = " ".join([*items[1:], *description])
        elif code == "G1":
            if len(items) > 5:
                raise file.error(
                    number, "the vector has antenna heights or more, whose layout is unknown. Export it mark to mark."
                )
            delta_m = file.numbers(number, items[2:], "the vector", 3)
            vectors.append(
                _Vector(number, items[1], state.separator, delta_m, state.label, state.factors, state.as_correlations)
            )
            state.label = ""
        elif code in ("G2", "G3") and vectors and len(vectors[-1].weights) == int(code[1]) - 2:
            if (
                number == len(file.lines)
                and len(items) == 4
                and len(items[3].lstrip("-")) < min(len(item.lstrip("-")) for item in items[1:3])
            ):
                raise file.cut_short(number, "the last number")
            vectors[-1].weights.append(file.numbers(number, items[1:], code, 3))
        elif code == "G4":
            raise file.error(
                number, "G4 offsets are not read, since their layout is unknown. Export the vectors mark to mark."
            )
        elif code in STATION_CODES and len(items) > 1:
            stations.add(number, code, items[1:])
        elif re.fullmatch("[A-FH-Z][A-Z]?|G[SH]", code):
            found.unread[code] += 1
        else:
            raise file.error(
                number, f"a record '{code[:20]}' cannot stand here. Is a line before it missing or commented out?"
            )

    ties = [(*_ends(file, vector, stations), vector.delta_m) for vector in vectors]
    for vector, (start, end, _) in zip(vectors, ties, strict=True):
        horizontal, vertical = vector.factors or (np.nan, np.nan)
        time = re.search(r"(?:(\S+) )?(\d\d-[A-Za-z]{3}-\d{4} \d\d:\d\d:\d\d)", vector.label[:200])
        found.vector(
            vector.line,
            start,
            end,
            vector.delta_m,
            _terms(file, vector),
            enabled=(vector.label.upper().split() or [""])[0] not in state.ignored,
            solution=time and time[1],
            **times(time and iso_time(time[2], "%d-%b-%Y %H:%M:%S")),
            **dict(zip(SCALARS, (horizontal**2, horizontal**2, vertical**2), strict=True)),
        )
    if state.not_applied:
        file.notes.append(
            f"{file.name}: these options are not applied, so STAR*NET's result may differ: "
            f"{listing(dict.fromkeys(state.not_applied), 4)}."
        )
    up = stations.place(found, ties)
    part = found.part()
    part.up = up
    return [part]


def _option(file: InputFile, number: int, items: list[str], state: _State, stations: StationLines) -> None:
    words = [item.upper() for item in items]
    text = " ".join(words)
    if text.startswith(".DATA"):
        state.is_on = "OFF" not in words
    elif not state.is_on:
        return
    elif text.startswith(".GPS WEI"):
        if len(words) != 3 or not words[2].startswith(("COV", "STD")):
            raise file.error(number, ".GPS WEIGHT must be COVARIANCE or STDERRCORR.")
        state.as_correlations = words[2].startswith("STD")
    elif text.startswith(".GPS FAC"):
        values = [word for word in words[2:] if not word.startswith(("V", "OFF", "DEF"))]
        factors = file.numbers(number, values, ".GPS FACTOR", 2 if len(words) > 3 else len(values))
        if min(factors, default=1) <= 0:
            raise file.error(number, ".GPS FACTOR must be positive.")
        state.factors = (factors[0], factors[-1]) if factors else None
    elif text.startswith(".GPS IGN") and all(re.fullmatch(r"V?\d{1,6}(-V?\d{1,6})?", word) for word in words[2:]):
        for word in words[2:]:
            limits = [int(limit) for limit in word.replace("V", "").split("-")]
            state.ignored |= {f"V{k}" for k in range(limits[0], limits[-1] + 1)}
    elif text.startswith(".SEP") and len(items) > 1:
        state.separator = items[1]
    elif text.startswith(".ORD") and "EN" in words:
        stations.east_first = True
    elif text.startswith((*NOT_APPLIED, ".GPS IGN")):
        state.not_applied.append(" ".join(items)[:60])


def _ends(file: InputFile, vector: _Vector, stations: StationLines) -> tuple[str, str]:
    pieces = vector.ends.split(vector.separator)
    ways = [
        (vector.separator.join(pieces[:k]), vector.separator.join(pieces[k:])) for k in range(1, min(len(pieces), 20))
    ]
    if len(ways) > 1:
        ways = [way for way in ways if way[0] in stations.names and way[1] in stations.names]
    if len(ways) != 1:
        raise file.error(
            vector.line,
            f"'{vector.ends[:60]}' is not two names joined by one '{vector.separator}'. Rename, or use .SEP.",
        )
    return ways[0]


def _terms(file: InputFile, vector: _Vector) -> tuple[float, ...] | list[float]:
    if not vector.weights:
        return NO_COVARIANCE
    if len(vector.weights) == 1:
        raise file.cut_short(vector.line, "the vector, which has G2 and no G3,")
    (xx, yy, zz), (xy, xz, yz) = vector.weights
    if vector.as_correlations:
        return terms_from_correlations(file, vector.line, *vector.weights)
    return xx, xy, xz, yy, yz, zz

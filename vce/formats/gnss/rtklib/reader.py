"""RTKLIB .pos: one file is one baseline, and its last line is the estimate from all the data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from vce.arrays import Floats, invert_definite
from vce.formats.collector import Collector, iso_time, terms_of, times, xyz
from vce.formats.gnss.rtklib.marks import GUESSED
from vce.formats.part import InputFile, Part
from vce.geodesy.angles import sexagesimal
from vce.geodesy.ellipsoid import local_frames, near_surface, to_geocentric
from vce.network.points import RANK
from vce.notices import notice

VARIANTS = ("x-ecef(m)", "latitude(deg)", "latitude(d'\")", "e-baseline(m)")
ROUNDING_M = 0.00005
# The 99 % point of χ² with three degrees of freedom.
AGREEMENT = 11.34
# The fixed solutions of a static run stay within this of each other.
STATIC_M = 0.5
_TIME = re.compile(r"\s*(\d{4}/\d\d/\d\d\D+\d\d:\d\d:[\d.]+|\d{1,4}\D+\d+(?:\.\d+)?)")
_NOT_OBSERVATIONS = re.compile(
    r"(?i)(\.(\d\d[nglpqhcfi]|[gqhlc]?nav|sp3|eph|clk|clk_30s|ionex|inx|sbs|ems|erp|atx)|_\w?N\.rnx)(\.gz|\.z|\.zip)?$"
)


def read(file: InputFile) -> list[Part] | None:
    if not file.shows(r"^%.*(x-ecef\(m\)|latitude\(d|e-baseline\(m\)|program\s*: *RTK)"):
        if file.shows(r"\A\d{4}/\d\d/\d\d[ ,]\d\d:\d\d:\d\d\S*([ ,]+[-\d.]+){13}"):
            raise file.error(1, "rtklib-no-header")
        return None
    if file.name.lower().endswith("_events.pos"):
        file.notes.append(notice("rtklib-events-skipped", file=file.name))
        return []
    header = [(number, line) for number, line in enumerate(file.lines, 1) if line.startswith("%")]
    options: dict[str, list[tuple[int, str]]] = {}
    for number, line in header:
        key, _, value = line[1:].partition(":")
        options.setdefault(key.strip(), []).append((number, value.strip()))
    variant = _variant(file, header, options)
    separator = _separator(header[-1][1], variant)
    base_line, base_text = options["ref pos"][0]
    base_m = _position(file, base_line, _items(base_text, separator))
    solution = _best_solution(_Lines(file, variant, separator, base_m), has_mode="pos mode" in options)
    number, delta_m, is_fixed = solution.line, solution.delta_m, solution.is_fixed
    found = Collector(file)
    rover, base = _names(file, [value for _, value in options.get("inp file", [])])
    start, end = (
        iso_time(options.get(key, [(0, "")])[0][1][:19], "%Y/%m/%d %H:%M:%S") for key in ("obs start", "obs end")
    )
    if any(value.startswith("(") for key in ("antenna1", "antenna2") for _, value in options.get(key, [])):
        file.notes.append(notice("rtklib-no-antenna"))
    found.vector(
        number,
        base,
        rover,
        delta_m.tolist(),
        terms_of(solution.frame.T @ _covariance(file, number, solution.roots_m) @ solution.frame),
        solution="fixed" if is_fixed else "float",
        software=options.get("program", [(0, "RTKLIB")])[0][1],
        **times(start, end),
        **{GUESSED: True},
    )
    found.point(base_line, base, **xyz(base_m.tolist()), **{GUESSED: True, RANK: 1})
    found.point(number, rover, **xyz((base_m + delta_m).tolist()), **{GUESSED: True})
    return [found.part()]


def _variant(file: InputFile, header: list[tuple[int, str]], options: dict[str, list[tuple[int, str]]]) -> str:
    variant = next((name for name in VARIANTS if header and name in header[-1][1]), None)
    if variant is None:
        raise file.cut_short(header[-1][0] if header else 1, "the header")
    for number, line in header:
        if re.search(r"height=(?!WGS84/ellipsoidal)", line) and variant != VARIANTS[3]:
            raise file.error(
                number,
                "rtklib-geodetic-height",
            )
    if variant in VARIANTS[1:3] and not any("height=WGS84/ellipsoidal" in line for _, line in header):
        raise file.error(
            header[-1][0],
            "rtklib-no-legend",
        )
    for number, mode in options.get("pos mode", []):
        if mode.lower() != "static":
            raise file.error(number, "rtklib-not-static", mode=mode[:30])
    if "pos mode" not in options:
        file.notes.append(notice("rtklib-no-mode", file=file.name))
    if len(options.get("ref pos", [])) != 1:
        raise file.error(header[-1][0], "rtklib-base-position")
    return variant


def _separator(headings: str, variant: str) -> str:
    """Return the field separator that the user chose, as found between the first two coordinates' headings."""
    return re.split(r"y-ecef|longitude|n-baseline", headings.partition(variant)[2])[0].strip()


def _items(text: str, separator: str) -> list[str]:
    return (text.replace(separator, " ") if separator else text).replace(",", " ").split()


@dataclass(frozen=True)
class _Solution:
    line: int
    time: str
    is_fixed: bool
    delta_m: Floats
    frame: Floats  # the axes of `roots_m`
    roots_m: Floats


@dataclass(frozen=True)
class _Lines:
    file: InputFile
    variant: str
    separator: str
    base_m: Floats

    def backwards(self, qualities: str) -> Iterator[_Solution]:
        """Yield the solutions whose quality flag Q is among `qualities`, from the end of the file backwards."""
        file, width = self.file, 7 if self.variant == VARIANTS[2] else 3
        for number in range(len(file.lines), 0, -1):
            line = file.lines[number - 1]
            if line.startswith("%") or not line.strip():
                continue
            time = _TIME.match(line)
            items = _items(line[time.end() :], self.separator) if time else []
            if not time or len(items) < 10 + width:
                raise file.cut_short(number, "the solution")
            if items[width] not in list(qualities):
                continue
            if self.variant == VARIANTS[3]:
                frame = local_frames(self.base_m[None])[0, [1, 0, 2]]
                delta_m = frame.T @ file.numbers(number, items[:3], "the baseline", 3)
            else:
                rover_m = _position(file, number, items[:width])
                frame = np.eye(3) if self.variant == VARIANTS[0] else local_frames(rover_m[None])[0]
                delta_m = rover_m - self.base_m
            roots_m = np.array(file.numbers(number, items[2 + width : 8 + width], "the precision", 6))
            yield _Solution(number, time[1], items[width] == "1", delta_m, frame, roots_m)


def _best_solution(lines: _Lines, *, has_mode: bool) -> _Solution:
    """Return the last solution, which draws on all the data. If it is float, an earlier fix that agrees replaces it."""
    file, last = lines.file, next(lines.backwards("12"), None)
    if last is None:
        raise file.error(len(file.lines), "rtklib-no-solution")
    fixed = next(lines.backwards("1"), None)
    if fixed and not has_mode:
        for earlier in lines.backwards("1"):
            if np.linalg.norm(earlier.delta_m - fixed.delta_m) > STATIC_M:
                raise file.error(
                    earlier.line,
                    "rtklib-rover-moves",
                )
    if last.is_fixed:
        return last
    if fixed is None:
        file.notes.append(notice("rtklib-float", file=file.name))
        return last
    difference_m = last.frame @ (fixed.delta_m - last.delta_m)
    if difference_m @ np.linalg.pinv(_from_signed_roots(_widened(last.roots_m))) @ difference_m <= AGREEMENT:
        file.notes.append(notice("rtklib-earlier-fix", file=file.name, time=last.time, fixed_time=fixed.time))
        return fixed
    file.notes.append(
        notice(
            "rtklib-fix-disagrees", file=file.name, time=fixed.time, difference_mm=1e3 * np.linalg.norm(difference_m)
        )
    )
    return last


def _position(file: InputFile, line: int, items: list[str]) -> Floats:
    """Return X, Y, Z in metres, from X, Y, Z or from a geodetic position in decimal or sexagesimal degrees."""
    if len(items) == 7:
        values = np.array(
            [
                sexagesimal(" ".join(items[:3])),
                sexagesimal(" ".join(items[3:6])),
                file.number(line, items[6], "the height"),
            ]
        )
    else:
        values = np.array(file.numbers(line, items, "the position", 3))
    xyz_m = (
        to_geocentric(values[None])
        if abs(values[0]) <= 90 and abs(values[2]) < 1e5 and abs(values[1]) <= 360
        else values[None]
    )
    if not near_surface(xyz_m)[0]:
        raise file.error(line, "rtklib-off-earth")
    return np.asarray(xyz_m[0])


def _from_signed_roots(roots_m: Floats) -> Floats:
    """Build the covariance matrix from RTKLIB's signed square roots of the terms 11, 22, 33, 12, 23, 31."""
    return (roots_m * np.abs(roots_m))[[0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(3, 3)


def _widened(roots_m: Floats) -> Floats:
    return np.concatenate([roots_m[:3] + ROUNDING_M, roots_m[3:] - ROUNDING_M * np.sign(roots_m[3:])])


def _covariance(file: InputFile, line: int, roots_m: Floats) -> Floats:
    """Return the covariance in m². Its roots are rounded to 0.1 mm, so it is widened if that left it indefinite."""
    if roots_m[:3].min() < 0.001:
        file.notes.append(notice("rtklib-rounded"))
    if np.isfinite(invert_definite(_from_signed_roots(roots_m)[None])[1][0]):
        return _from_signed_roots(roots_m)
    widened = _from_signed_roots(_widened(roots_m))
    if roots_m[:3].min() < 0 or np.isnan(invert_definite(widened[None])[1][0]):
        raise file.error(line, "rtklib-indefinite")
    file.notes.append(notice("rtklib-widened", file=file.name))
    return widened


def _names(file: InputFile, inputs: list[str]) -> tuple[str, str]:
    """Guess the names of the rover and the base: a RINEX file's four letters, or any other file's stem."""
    names = []
    for path in (PureWindowsPath(text) for text in inputs if not _NOT_OBSERVATIONS.search(text)):
        rinex = re.match(r"(\w{4})(\d{3}[0a-xA-X](\d\d)?\.|\d\d[A-Za-z]{3}_)", path.name)
        names.append(rinex[1].upper() if rinex else path.name.partition(".")[0])
    if len(names) >= 2 and names[0] and names[1] and names[0] != names[1]:
        return names[0], names[1]
    return "ROVER", "BASE"

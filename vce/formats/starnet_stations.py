"""STAR*NET's coordinate lines. Their grid, unit and sign of longitude are project settings, not in the file."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vce.arrays import Floats
from vce.errors import listing
from vce.formats.collector import Collector, xyz
from vce.formats.part import InputFile
from vce.geodesy.angles import sexagesimal
from vce.geodesy.ellipsoid import near_surface, to_geocentric
from vce.network import graph
from vce.network.points import ORTHOMETRIC

Tie = tuple[str, str, list[float]]


class StationLines:
    def __init__(self, file: InputFile) -> None:
        self.file, self.east_first = file, False
        self.names: set[str] = set()
        self._cartesian: dict[str, tuple[int, list[float], str]] = {}
        self._geographic: dict[str, tuple[int, list[float], str]] = {}

    def add(self, line: int, code: str, items: list[str]) -> None:
        name, values = items[0], re.split(r"[!*&]", " ".join(items[1:]))[0].split()
        self.names.add(name)
        marks = "".join(re.findall(r"[!*&]", "".join(items[1:])))
        if code.startswith("C") and len(values) in (3, 6):
            self._cartesian[name] = line, self.file.numbers(line, values[:3], "the coordinates", 3), marks
        elif code.startswith("P") and len(values) >= 2:
            angles = [sexagesimal(value) for value in values[:2]]
            height = self.file.number(line, values[2], "the height") if len(values) in (3, 6) else 0.0
            if not (abs(angles[0]) <= 90 and abs(angles[1]) <= 360):
                raise self.file.error(line, "latitude and longitude must be written as 45-30-15.2.")
            self._geographic[name] = line, [*angles, height], code

    def place(self, found: Collector, ties: Sequence[Tie]) -> Floats | None:
        """Add the positions that can be used. Where there are none, the direction of up if it can be fitted."""
        file = self.file
        if not self.names:
            return None
        coordinates = np.array([values for _, values, _ in self._cartesian.values()]).reshape(-1, 3)
        if (
            len(coordinates)
            and near_surface(coordinates).all()
            and _fits(dict(zip(self._cartesian, coordinates, strict=True)), ties) is not False
        ):
            for name, (line, values, marks) in self._cartesian.items():
                found.point(line, name, approximate=marks != "!!!", fixed=int(marks == "!!!"), **xyz(values))
            partly = [name for name, (_, _, marks) in self._cartesian.items() if "!" in marks and marks != "!!!"]
            file.notes += (
                [f"{file.name}: held in only some of X, Y, Z, and so left free: {listing(partly)}."] if partly else []
            )
            return None
        for sign in (1, -1):
            geodetic = np.array([values for _, values, _ in self._geographic.values()]).reshape(-1, 3) * [1, sign, 0]
            if _fits(dict(zip(self._geographic, to_geocentric(geodetic), strict=True)), ties):
                for name, (line, (latitude, longitude, height), code) in self._geographic.items():
                    found.point(line, name, lat=latitude, lon=sign * longitude, h=height, **{ORTHOMETRIC: code == "P"})
                file.notes.append(
                    f"{file.name}: its P lines are taken as approximate, with heights in metres. Hold control with a "
                    "point file."
                )
                return None
        up = self._up(ties)
        fitted = "" if up is None else " The direction of up is fitted from their elevations."
        file.notes.append(
            f"{file.name} gives positions only in a grid or convention that it does not name, so they hold nothing."
            f"{fitted} For control and absolute coordinates, add a point file with lat, lon, h or x, y, z."
        )
        return up

    def _up(self, ties: Sequence[Tie]) -> Floats | None:
        """The rotation that best turns the vectors into the grid (Procrustes), in either order of its axes."""
        grid, relative_m = _matched({name: np.array(values) for name, (_, values, _) in self._cartesian.items()}, ties)
        spread = np.linalg.svd(relative_m, compute_uv=False) if len(grid) >= 3 else np.zeros(3)
        if not spread[1] > 0.01 * spread[0] or not grid.any():
            return None
        grid = grid * np.linalg.norm(relative_m) / np.linalg.norm(grid)
        fits = []
        for order in ([0, 1, 2], [1, 0, 2]) if self.east_first else ([1, 0, 2], [0, 1, 2]):
            left, _, right = np.linalg.svd(grid[:, order].T @ relative_m)
            rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
            fits.append((np.linalg.norm(relative_m @ rotation.T - grid[:, order]), rotation))
        misfit, rotation = fits[1] if fits[1][0] < fits[0][0] / 3 - 1e-4 * spread[0] else fits[0]
        return rotation[2] if misfit < 0.02 * spread[1] else None


def _matched(given: dict[str, Floats], ties: Sequence[Tie]) -> tuple[Floats, Floats]:
    """Given coordinates, and those from the vectors, of the stations that have both, each about their part's mean."""
    codes, names = pd.factorize(pd.Series([name for start, end, _ in ties for name in (start, end)], dtype=object))
    common = np.flatnonzero(names.isin(list(given)))
    if not len(common):
        return np.empty((0, 3)), np.empty((0, 3))
    start, end = codes.reshape(-1, 2).T
    part = graph.components(len(names), start, end)
    known = np.full((len(names), 3), np.nan)
    known[np.unique(part, return_index=True)[1]] = 0.0
    relative_m = graph.propagate(known, start, end, np.array([delta for _, _, delta in ties]))
    both = pd.DataFrame(np.hstack([[given[name] for name in names[common]], relative_m[common]]))
    centred = (both - both.groupby(part[common]).transform("mean")).to_numpy()
    return centred[:, :3], centred[:, 3:]


def _fits(xyz_m: dict[str, Floats], ties: Sequence[Tie]) -> bool | None:
    """Whether geocentric positions agree with the vectors; None where they have too little in common."""
    given_m, relative_m = _matched(xyz_m, ties)
    return bool(np.linalg.norm(given_m - relative_m) < 0.2 * np.linalg.norm(relative_m)) if relative_m.any() else None

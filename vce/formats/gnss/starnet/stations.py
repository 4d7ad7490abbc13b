"""STAR*NET's coordinate lines. Their grid, unit and sign of longitude are project settings, not in the file."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.arrays import Floats
from vce.formats.collector import Collector, terms_of, xyz
from vce.formats.part import InputFile
from vce.geodesy.angles import sexagesimal
from vce.geodesy.ellipsoid import near_surface, to_geocentric
from vce.network import graph
from vce.network.baselines import POSITION
from vce.network.points import ORTHOMETRIC
from vce.notices import listing, notice

LARGEST_MISFIT = 0.2
Tie = tuple[str, str, list[float]]


@dataclass(frozen=True)
class _Station:
    line: int
    code: str
    values: list[float]
    weights: list[str]  # for each coordinate: ! if held, * or & if free, or its standard deviation

    @property
    def is_control(self) -> bool:
        return any(weight not in "*&" for weight in self.weights)


class StationLines:
    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.names: set[str] = set()
        self._cartesian: dict[str, _Station] = {}
        self._geographic: dict[str, _Station] = {}
        self._control: dict[str, None] = {}

    def add(self, line: int, code: str, items: list[str]) -> None:
        name, fields = items[0], re.findall(r"[!*&]|[^\s!*&]+", " ".join(items[1:]))
        numbers = list(itertools.takewhile(lambda text: text not in "!*&", fields))
        # A line has two coordinates or three, and then perhaps as many weights.
        count = 2 if len(numbers) == 2 or len(fields) == 4 == len(numbers) else min(len(numbers), 3)
        if code.startswith("C"):
            values = self.file.numbers(line, fields[:count], "the coordinates", count)
        else:
            values = [
                *map(sexagesimal, fields[:2]),
                self.file.number(line, fields[2], "the height") if count == 3 else 0.0,
            ]
            if count < 2 or not (abs(values[0]) <= 90 and abs(values[1]) <= 360):
                raise self.file.error(line, "starnet-angle")
        station, known = (
            _Station(line, code, values, fields[count:]),
            self._cartesian if code[0] == "C" else self._geographic,
        )
        self.names.add(name)
        self._control |= {name: None} if station.is_control else {}
        earlier = known.get(name)
        if (
            earlier
            and earlier.is_control
            and station.is_control
            and (earlier.values, earlier.weights) != (values, station.weights)
        ):
            raise self.file.error(line, "starnet-control-twice", name=name, line=earlier.line)
        if len(values) == 3 and not (earlier and earlier.is_control):
            known[name] = station

    def place(self, found: Collector, ties: Sequence[Tie], *, east_first: bool) -> Floats | None:
        """Add the positions that can be used. If there are none, return the direction of up where it can be fitted."""
        if not self.names:
            return None
        xyz_m = {name: np.array(station.values) for name, station in self._cartesian.items()}
        if xyz_m and near_surface(np.array(list(xyz_m.values()))).all() and not _misfit(xyz_m, ties) >= LARGEST_MISFIT:
            applied = [name for name, station in self._cartesian.items() if self._add_geocentric(found, name, station)]
            self._warn_left_free(
                [name for name in self._control if name not in applied], "is not given in all of X, Y and Z alike"
            )
            return None
        self._warn_left_free(list(self._control), "is in a grid or convention that the file does not name")
        if sign := self._longitude_sign(ties):
            for name, station in self._geographic.items():
                latitude, longitude, height = station.values
                found.point(
                    station.line,
                    name,
                    lat=latitude,
                    lon=sign * longitude,
                    h=height,
                    **{ORTHOMETRIC: station.code == "P"},
                )
            self.file.notes.append(notice("starnet-positions-approximate", file=self.file.name))
            return None
        up = self._up(ties, east_first)
        fitted = "" if up is None else notice("up-fitted")
        self.file.notes.append(notice("starnet-positions-unused", file=self.file.name, fitted=fitted))
        return up

    def _longitude_sign(self, ties: Sequence[Tie]) -> int | None:
        """Return 1 if the file counts longitude east and -1 if west, or None unless just one fits the vectors."""
        geodetic = np.array([station.values for station in self._geographic.values()]).reshape(-1, 3)
        east, west = (
            min(
                _misfit(dict(zip(self._geographic, to_geocentric(geodetic * [1, sign, heights]), strict=True)), ties)
                for heights in (1, 0)  # a file may carry dummy heights
            )
            for sign in (1, -1)
        )
        is_clear = min(east, west) < LARGEST_MISFIT and max(east, west) > 3 * min(east, west) + 0.01
        return (1 if east < west else -1) if is_clear else None

    def _add_geocentric(self, found: Collector, name: str, station: _Station) -> bool:
        """Add a station given in X, Y, Z, and return whether it is held or weighted as the file says."""
        line, position = station.line, xyz(station.values)
        if len(station.weights) != 3 or set(station.weights) & set("!*&"):
            is_held = station.weights == ["!"] * 3
            found.point(line, name, approximate=not is_held, fixed=int(is_held), **position)
            return is_held
        sigma_m = self.file.numbers(line, station.weights, "the standard deviations", 3)
        if min(sigma_m) <= 0:
            raise self.file.error(line, "starnet-sigma")
        if len(set(sigma_m)) == 1:
            found.point(line, name, approximate=False, **position, sn=sigma_m[0], se=sigma_m[0], su=sigma_m[0])
        else:
            found.point(line, name, **position)
            terms, columns = (
                terms_of(np.diag(np.square(sigma_m))),
                {POSITION: True, "session": f"{self.file.name}:{line}"},
            )
            found.vector(line, "", name, station.values, terms, **columns)
        return True

    def _warn_left_free(self, names: list[str], reason: str) -> None:
        if names:
            self.file.notes.append(
                notice("starnet-control-not-applied", file=self.file.name, reason=reason, names=listing(names))
            )

    def _up(self, ties: Sequence[Tie], east_first: bool) -> Floats | None:
        """Return the geocentric direction of up, or None if it cannot be fitted.

        It comes from the rotation that best turns the vectors into the grid (Procrustes), in either order of the
        grid's axes.
        """
        grid, relative_m = _matched({name: np.array(station.values) for name, station in self._cartesian.items()}, ties)
        spread = np.linalg.svd(relative_m, compute_uv=False) if len(grid) >= 3 else np.zeros(3)
        if not spread[1] > 0.01 * spread[0] or not grid.any():
            return None
        grid = grid * np.linalg.norm(relative_m) / np.linalg.norm(grid)
        fits = []
        for order in ([0, 1, 2], [1, 0, 2]) if east_first else ([1, 0, 2], [0, 1, 2]):
            left, _, right = np.linalg.svd(grid[:, order].T @ relative_m)
            rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
            fits.append((np.linalg.norm(relative_m @ rotation.T - grid[:, order]), rotation))
        misfit, rotation = fits[1] if fits[1][0] < fits[0][0] / 3 - 1e-4 * spread[0] else fits[0]
        return rotation[2] if misfit < 0.02 * spread[1] else None


def _matched(given: dict[str, Floats], ties: Sequence[Tie]) -> tuple[Floats, Floats]:
    """Return the given coordinates and those derived from the vectors, for the stations that have both.

    Each set is centred on its mean within each connected part of the network.
    """
    codes, names = pd.factorize(pd.Series([name for start, end, _ in ties for name in (start, end)], dtype=object))
    common = np.flatnonzero(names.isin(list(given)))
    if not len(common):
        return np.empty((0, 3)), np.empty((0, 3))
    start, end = codes.reshape(-1, 2).T
    part, relative_m = graph.relative_positions(len(names), start, end, np.array([delta for _, _, delta in ties]))
    both = pd.DataFrame(np.hstack([[given[name] for name in names[common]], relative_m[common]]))
    centred = (both - both.groupby(part[common]).transform("mean")).to_numpy()
    return centred[:, :3], centred[:, 3:]


def _misfit(xyz_m: dict[str, Floats], ties: Sequence[Tie]) -> float:
    """Return the misfit of geocentric positions to the vectors, divided by the network's size.

    It is NaN if they have too few stations in common.
    """
    given_m, relative_m = _matched(xyz_m, ties)
    return float(np.linalg.norm(given_m - relative_m) / np.linalg.norm(relative_m)) if relative_m.any() else np.nan

"""Approximate coordinates from terrestrial observations: polar points, intersections, free stations, resections.

They need only be near enough for the adjustment to converge. In a station's horizon a point is the complex
number north + i east, so that its argument is its azimuth.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from vce.arrays import Floats, Indices
from vce.geodesy.ellipsoid import MEAN_RADIUS_M, Ellipsoid
from vce.network import terrestrial as kinds
from vce.network.terrestrial import Terrestrial

Bundle = dict[int, float]  # readings in radians on one circle, by target; NORTH stands for an azimuth's zero
NORTH = -1


class _Sights:
    """The terrestrial observations by station: circle readings, horizontal distances, offsets and neighbours."""

    def __init__(self, count: int, observed: Terrestrial) -> None:
        self.bundles: list[list[Bundle]] = [[] for _ in range(count)]
        self.horizontal_m: list[dict[int, float]] = [{} for _ in range(count)]
        self.offsets_m: list[dict[int, complex]] = [{} for _ in range(count)]
        self.neighbours: list[set[int]] = [set() for _ in range(count)]
        row_kinds, values = observed.table["kind"].tolist(), observed.value.tolist()
        rows = list(
            zip(row_kinds, observed.start.tolist(), observed.end.tolist(), observed.back.tolist(), values, strict=True)
        )
        sets: dict[int, tuple[int, Bundle]] = {}
        slope_reductions = {
            frozenset((a, b)): np.sin(v) if kind == "zenith" else np.cos(v)
            for kind, a, b, _, v in rows
            if kind in kinds.VERTICAL_ANGLES
        }
        for (kind, start, end, back, reading), number in zip(rows, observed.direction_set.tolist(), strict=True):
            for other in (end, back) if back >= 0 else (end,):
                self.neighbours[start].add(other)
                self.neighbours[other].add(start)
            if kind in kinds.DIRECTIONS:
                sets.setdefault(number, (start, {}))[1][end] = reading
            elif kind in kinds.ANGLES or kind in kinds.AZIMUTHS:
                self._join(start, {back: 0.0, end: reading})
            elif kind in kinds.DISTANCES:
                factor = slope_reductions.get(frozenset((start, end)), 1.0) if kind == "slope" else 1.0
                self.horizontal_m[start][end] = self.horizontal_m[end][start] = reading * factor
            elif kind in kinds.OFFSETS[:2]:
                step = reading if kind == "offset-n" else 1j * reading
                self.offsets_m[start][end] = self.offsets_m[start].get(end, 0) + step
                self.offsets_m[end][start] = -self.offsets_m[start][end]
        for start, bundle in sets.values():
            self._join(start, bundle)

    def _join(self, station: int, bundle: Bundle) -> None:
        """Add circle readings to a station, merged with its earlier bundles that share a target with them."""
        apart = []
        for other in self.bundles[station]:
            shared = next((target for target in other if target in bundle), None)
            if shared is None:
                apart.append(other)
            else:
                bundle = {
                    target: reading - other[shared] + bundle[shared] for target, reading in other.items()
                } | bundle
        self.bundles[station] = [*apart, bundle]


class _Plan:
    def __init__(self, geodetic: Floats, sights: _Sights, ellipsoid: Ellipsoid) -> None:
        self.geodetic, self.sights, self.ellipsoid = geodetic, sights, ellipsoid

    def is_known(self, station: int) -> bool:
        return station != NORTH and not np.isnan(self.geodetic[station, 0])

    def _metres_per_degree(self, origin: int) -> Floats:
        return np.radians(self.ellipsoid.metres_per_radian(np.nan_to_num(self.geodetic[[origin]]))[0, :2])

    def seen_from(self, origin: int, station: int) -> complex:
        north, east = (
            (self.geodetic[station, :2] - self.geodetic[origin, :2] + 180) % 360 - 180
        ) * self._metres_per_degree(origin)
        return complex(north, east)

    def _bearings(self, station: int) -> Iterator[tuple[int, complex]]:
        """Yield each known station from which the azimuth to this one is known, with exp(i azimuth)."""
        for other in filter(self.is_known, sorted(self.sights.neighbours[station])):
            for bundle in self.sights.bundles[other]:
                zeros = [np.exp(-1j * bundle[NORTH])] if NORTH in bundle else []
                zeros += [
                    self.seen_from(other, target) * np.exp(-1j * bundle[target])
                    for target in bundle
                    if self.is_known(target)
                ]
                if station in bundle and sum(zeros):
                    yield other, sum(zeros) / abs(sum(zeros)) * np.exp(1j * bundle[station])
            for bundle in self.sights.bundles[station]:
                if NORTH in bundle and other in bundle:
                    yield other, -np.exp(1j * (bundle[other] - bundle[NORTH]))

    def locate(self, station: int) -> bool:
        found = self._by_bearings(station) or self._by_resection(station)
        if found:
            origin, place = found
            self.geodetic[station, :2] = self.geodetic[origin, :2] + np.array(
                [place.real, place.imag]
            ) / self._metres_per_degree(origin)
        return found is not None

    def _by_bearings(self, station: int) -> tuple[int, complex] | None:
        """Locate by an offset, as a polar point or by intersection. Return a known station and the offset from it."""
        for other, offset_m in self.sights.offsets_m[station].items():
            if self.is_known(other):
                return other, -offset_m
        bearings = list(self._bearings(station))
        for other, bearing in bearings:
            if other in self.sights.horizontal_m[station]:
                return other, bearing * self.sights.horizontal_m[station][other]
        for other, bearing in bearings[1:]:
            (origin, first), sine = bearings[0], (bearing * np.conj(bearings[0][1])).imag
            if abs(sine) > 0.02:
                return origin, first * (bearing * np.conj(self.seen_from(origin, other))).imag / sine
        return None

    def _by_resection(self, station: int) -> tuple[int, complex] | None:
        """Locate by free stationing, resection or trilateration. Return a known station and the offset from it."""
        ranges = {
            other: length_m for other, length_m in self.sights.horizontal_m[station].items() if self.is_known(other)
        }
        for bundle in self.sights.bundles[station]:
            targets = [target for target in bundle if self.is_known(target)]
            ranged = [target for target in targets if target in ranges]
            chosen = ranged if len(ranged) >= 2 else targets if len(targets) >= 3 else []
            if chosen:
                places = np.array([self.seen_from(chosen[0], target) for target in chosen])
                readings = np.exp(1j * np.array([bundle[target] for target in chosen]))
                if chosen is ranged:
                    polar = readings * [ranges[target] for target in chosen]
                    turn = np.vdot(polar - polar.mean(), places)
                    return chosen[0], complex(places.mean() - polar.mean() * np.exp(1j * np.angle(turn)))
                # Im((p - z) q / reading) = 0 is linear in the turn q and in the product z q.
                one, other = places / readings / abs(places).max(), 1 / readings
                a, b, c, d = np.linalg.svd(np.column_stack([one.imag, one.real, -other.imag, -other.real]))[2][-1]
                return chosen[0], complex(c, d) / complex(a, b) * abs(places).max()
        if len(ranges) >= 3:
            origin, lengths_m = next(iter(ranges)), np.array(list(ranges.values()))
            places = np.array([self.seen_from(origin, other) for other in ranges])
            sides = (abs(places) ** 2 - lengths_m**2 + lengths_m[0] ** 2) / 2
            solved, _, rank, _ = np.linalg.lstsq(np.column_stack([places.real, places.imag]), sides, rcond=1e-3)
            return (origin, complex(*solved)) if rank == 2 else None
        return None


def locate_in_plan(geodetic: Floats, observed: Terrestrial, ellipsoid: Ellipsoid) -> Floats:
    """Fill the latitudes and longitudes that the observations give from those that are known."""
    plan = _Plan(geodetic.copy(), _Sights(len(geodetic), observed), ellipsoid)
    waiting = deque(np.flatnonzero(np.isnan(geodetic[:, 0])).tolist())
    queued = set(waiting)
    while waiting:
        station = waiting.popleft()
        queued.remove(station)
        if plan.locate(station):
            # A new point can orient a neighbour's circle, and so reach that neighbour's targets too.
            near = {far for other in plan.sights.neighbours[station] for far in (other, *plan.sights.neighbours[other])}
            fresh = sorted(other for other in near - queued if not plan.is_known(other))
            waiting += fresh
            queued.update(fresh)
    return plan.geodetic


def height_steps(geodetic: Floats, observed: Terrestrial, ellipsoid: Ellipsoid) -> tuple[Indices, Floats]:
    """Return the rows that observe a height difference, and those differences in metres."""
    rows = np.flatnonzero(observed.of("levelling", "offset-u", *kinds.VERTICAL_ANGLES))
    length_m = np.nan_to_num(ellipsoid.geodesics(geodetic[observed.start[rows]], geodetic[observed.end[rows]])[:, 0])
    value, (instrument_m, target_m) = observed.value[rows], observed.heights_m[rows].T
    elevation_rad = np.clip(np.where(observed.of("zenith")[rows], np.pi / 2 - value, value), -1.5, 1.5)
    by_angle_m = length_m * np.tan(elevation_rad) + length_m**2 / (2 * MEAN_RADIUS_M) + instrument_m - target_m
    return rows, np.where(observed.of(*kinds.VERTICAL_ANGLES)[rows], by_angle_m, value)

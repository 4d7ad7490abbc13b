"""A simulated network of vectors and total-station work, observed with formulas that are not the product's."""

from dataclasses import dataclass

import dense
import numpy as np
import pandas as pd
from pyproj import Geod

import vce

GEOD = Geod(ellps="GRS80")
SIGMAS = {
    "slope": 0.002,
    "geodesic": 0.003,
    "levelling": 0.001,
    "direction": 1.0,
    "angle": 1.5,
    "zenith": 2.0,
    "azimuth": 3.0,
}
INSTRUMENT_M, TARGET_M = 1.55, 1.80


@dataclass
class Site:
    geodetic: np.ndarray
    xyz_m: np.ndarray
    geoid_m: np.ndarray
    baselines: pd.DataFrame
    terrestrial: pd.DataFrame
    points: pd.DataFrame

    def network(self, kinds=None, vectors=True, **options):
        chosen = self.terrestrial if kinds is None else self.terrestrial[self.terrestrial["kind"].isin(kinds)]
        return vce.Network(self.baselines if vectors else None, self.points, terrestrial=chosen, **options)

    def error_m(self, result):
        stations = result.stations.set_index("id").loc[self.points["id"]]
        return np.abs(stations[list("xyz")].to_numpy() - self.xyz_m).max()


def sight(xyz_m, a, b):
    """Slope distance, azimuth and zenith angle between an instrument and a target."""
    own, other = dense.frame(xyz_m[a]), dense.frame(xyz_m[b])
    north, east, up = own @ (xyz_m[b] - xyz_m[a] + TARGET_M * other[2] - INSTRUMENT_M * own[2])
    return (
        np.sqrt(north**2 + east**2 + up**2),
        np.degrees(np.arctan2(east, north)),
        np.degrees(np.arctan2(np.hypot(north, east), up)),
    )


def site(seed=0, count=8, place=(49.0, 19.9), noise=1.0, span_deg=0.01, truth=None, moved_m=0.0, factors=None):
    """Each station sights the next three. `truth` seeds the positions, and `factors` multiply a kind's errors."""
    random, layout = np.random.default_rng(seed), np.random.default_rng(seed if truth is None else truth)
    geodetic = np.column_stack(
        [place + layout.uniform(-span_deg, span_deg, (count, 2)), layout.uniform(300, 420, count)]
    )
    geodetic[:, 1] = (geodetic[:, 1] + 180) % 360 - 180
    ids, geoid_m = [f"P{k}" for k in range(count)], 40 + layout.uniform(-0.05, 0.05, count)
    points = pd.DataFrame(geodetic, columns=["lat", "lon", "h"]).assign(
        id=ids, geoid=geoid_m, fixed=np.arange(count) < 1
    )
    geodetic = geodetic.copy()
    geodetic[-1, 2] += moved_m
    xyz_m, rows = dense.geocentric(*geodetic.T), []
    for a in range(count):
        targets, zero = [(a + step) % count for step in (1, 2, 3)], random.uniform(0, 360)
        for b in targets:
            slope, azimuth, zenith = sight(xyz_m, a, b)
            values = {"slope": slope, "zenith": zenith, "direction": (azimuth - zero) % 360}
            if b == targets[0]:
                values["levelling"] = geodetic[b, 2] - geoid_m[b] - geodetic[a, 2] + geoid_m[a]
                values["geodesic"] = GEOD.inv(*geodetic[a, 1::-1], *geodetic[b, 1::-1])[2]
                values["angle"] = (azimuth - sight(xyz_m, a, targets[2])[1]) % 360
                values["azimuth"] = azimuth % 360
            for kind, value in values.items():
                error = noise * (factors or {}).get(kind, 1) * random.normal(0, SIGMAS[kind])
                value = (value + error / 3600) % 360 if SIGMAS[kind] >= 1 else value + error
                rows.append((kind, ids[a], ids[b], value, SIGMAS[kind], ids[targets[2]] if kind == "angle" else ""))
    terrestrial = pd.DataFrame(rows, columns=["kind", "from", "to", "value", "sigma", "back"]).assign(
        hi=INSTRUMENT_M, ht=TARGET_M
    )
    start, end = np.tile(np.arange(count), 2), np.r_[np.arange(count) + 1, np.arange(count) + 2] % count
    delta_m = xyz_m[end] - xyz_m[start] + noise * random.normal(0, 0.003, (2 * count, 3))
    baselines = pd.DataFrame(delta_m, columns=["dx", "dy", "dz"]).assign(
        **{"from": np.array(ids)[start], "to": np.array(ids)[end]}, sx=0.003, sy=0.003, sz=0.003
    )
    return Site(geodetic, xyz_m, geoid_m, baselines, terrestrial, points)

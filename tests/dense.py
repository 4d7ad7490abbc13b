"""Textbook formulas on full matrices, sharing no code with the package: the independent check."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, null_space

import vce

TERMS = ["cxx", "cxy", "cxz", "cyy", "cyz", "czz"]
DELTAS = ["dx", "dy", "dz"]
XYZ = ["x", "y", "z"]
A_M, E2 = 6378137.0, 0.00669438002290


def geocentric(lat_deg, lon_deg, h_m):
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    n = A_M / np.sqrt(1 - E2 * np.sin(lat) ** 2)
    return np.stack(
        [
            (n + h_m) * np.cos(lat) * np.cos(lon),
            (n + h_m) * np.cos(lat) * np.sin(lon),
            (n * (1 - E2) + h_m) * np.sin(lat),
        ],
        -1,
    )


def geodetic(xyz):
    """Latitude and longitude in radians, and height."""
    p, lat = np.hypot(xyz[0], xyz[1]), 0.0
    for _ in range(12):
        n = A_M / np.sqrt(1 - E2 * np.sin(lat) ** 2)
        lat = np.arctan2(xyz[2] + E2 * n * np.sin(lat), p)
    return lat, np.arctan2(xyz[1], xyz[0]), p * np.cos(lat) + xyz[2] * np.sin(lat) - A_M**2 / n


def frame(xyz):
    lat, lon, _ = geodetic(xyz)
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    return np.array([np.cross(up, east), east, up])


@dataclass
class Case:
    """A simulated network with its truth and its full covariance."""

    ids: list
    truth: np.ndarray
    baselines: pd.DataFrame
    covariance: np.ndarray

    @property
    def design(self):
        a = np.zeros((len(self.baselines), len(self.ids)))
        for row, (start, end) in enumerate(self.baselines[["from", "to"]].to_numpy()):
            a[row, self.ids.index(start)], a[row, self.ids.index(end)] = -1, 1
        return np.kron(a, np.eye(3))

    @property
    def misclosure(self):
        return self.baselines[DELTAS].to_numpy().ravel() - self.design @ (self.truth - self.truth[0]).ravel()

    @property
    def sessions(self):
        rows = {
            label: (3 * own[:, None] + np.arange(3)).ravel()
            for label, own in self.baselines.groupby("session").indices.items()
        }
        return {label: self.covariance[np.ix_(own, own)] for label, own in rows.items()}

    @property
    def frames(self):
        """At the vectors' midpoints."""
        ends = [[self.ids.index(name) for name in pair] for pair in self.baselines[["from", "to"]].to_numpy()]
        return [frame(self.truth[pair].mean(axis=0)) for pair in ends]

    def points(self, **columns):
        return pd.DataFrame(self.truth, columns=XYZ).assign(id=self.ids, **columns)

    def network(self, **columns):
        return vce.Network(self.baselines, self.points(**columns), sessions=self.sessions)

    def observed(self, errors):
        """The same network with other errors."""
        exact = (self.design @ (self.truth - self.truth[0]).ravel() + errors).reshape(-1, 3)
        return Case(
            self.ids, self.truth, self.baselines.assign(**dict(zip(DELTAS, exact.T, strict=True))), self.covariance
        )

    def noisy(self, random, covariance=None):
        covariance = self.covariance if covariance is None else covariance
        return self.observed(np.linalg.cholesky(covariance) @ random.normal(size=len(covariance)))


def random_case(seed, stations=9, extra=9, largest_session=3):
    """A ring with chords. Sessions of correlated vectors are scattered over the rows."""
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(-70, 70), random.uniform(-180, 180)
    truth = geocentric(
        lat + random.uniform(0, 0.1, stations), lon + random.uniform(0, 0.1, stations), random.uniform(0, 500, stations)
    )
    ids = [f"P{k}" for k in range(stations)]
    pairs = [(k, (k + 1) % stations) for k in range(stations)]
    pairs += [tuple(random.choice(stations, 2, replace=False)) for _ in range(extra)]
    blocks, labels = [], []
    while len(labels) < len(pairs):
        size = min(random.integers(1, largest_session + 1), len(pairs) - len(labels))
        root = random.normal(size=(3 * size, 3 * size + 3))
        blocks.append(root @ root.T / (3 * size + 3) * (0.003 * random.uniform(0.5, 2)) ** 2)
        labels += [f"s{len(blocks)}"] * size
    order = random.permutation(len(pairs))
    rows = (3 * order[:, None] + np.arange(3)).ravel()
    baselines = pd.DataFrame(
        {"from": [ids[a] for a, _ in pairs], "to": [ids[b] for _, b in pairs], "session": np.array(labels)[order]}
    )
    return Case(ids, truth, baselines, block_diag(*blocks)[np.ix_(rows, rows)]).noisy(random)


class Solution:
    """v = A x - l, under the conditions B x = 0."""

    def __init__(self, design, misclosure, covariance, conditions):
        free = null_space(conditions) if len(conditions) else np.eye(design.shape[1])
        self.reduced, self.free, self.design, self.misclosure = design @ free, free, design, misclosure
        self.p = np.linalg.inv(covariance)
        normal = self.reduced.T @ self.p @ self.reduced
        self.q = free @ np.linalg.inv(normal) @ free.T
        self.x = self.q @ design.T @ self.p @ misclosure
        self.v = design @ self.x - misclosure
        self.vpv = self.v @ self.p @ self.v
        self.dof = len(misclosure) - free.shape[1]
        self.factor = self.vpv / self.dof
        self.q_adjusted = design @ self.q @ design.T
        self.redundancy = np.diag((covariance - self.q_adjusted) @ self.p)
        self.m = self.p @ (covariance - self.q_adjusted) @ self.p
        with np.errstate(all="ignore"):
            self.w = self.p @ self.v / np.sqrt(np.diag(self.m))
        self.loglik = -0.5 * (np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1] + self.vpv)


def holding(case, *stations):
    return np.kron(np.eye(len(case.ids))[list(stations)], np.eye(3))


def minque_step(design, misclosure, conditions, matrices, variances):
    """Labant's eq. 9 and 10: the next components, and the matrix S."""
    m = Solution(design, misclosure, sum(t * v for t, v in zip(variances, matrices, strict=True)), conditions).m
    s = np.array([[np.trace(m @ one @ m @ other) for other in matrices] for one in matrices])
    return np.linalg.solve(s, [misclosure @ m @ one @ m @ misclosure for one in matrices]), s


def component_matrices(case):
    """Every linear component of the audit, written out from its definition."""
    count = len(case.baselines)
    ups = [np.outer(rotation[2], rotation[2]) for rotation in case.frames]
    squared = np.repeat(np.linalg.norm(case.baselines[DELTAS], axis=1) ** 2, 3)
    vertical = block_diag(*ups)
    horizontal = np.eye(3 * count) - vertical
    matrices = {"scale": case.covariance, "constant-h": horizontal, "constant-v": vertical}
    matrices |= {"ppm-h": horizontal * squared, "ppm-v": vertical * squared}
    matrices |= {name: np.kron(np.eye(count), np.diag(np.eye(3)[axis])) for axis, name in enumerate(XYZ)}
    station_ups = block_diag(*(np.outer(frame(xyz)[2], frame(xyz)[2]) for xyz in case.truth))
    session = np.repeat(case.baselines["session"].to_numpy(), 3)
    design, together = case.design, session[:, None] == session
    matrices["setup-v"] = design @ station_ups @ design.T * together
    matrices["setup-h"] = design @ design.T * together - matrices["setup-v"]
    return matrices


def scaled_covariance(case, horizontal, vertical):
    """T C Tᵀ for two factors on the variances."""
    t = block_diag(*(r.T @ np.diag(np.sqrt([horizontal, horizontal, vertical])) @ r for r in case.frames))
    return t @ case.covariance @ t.T


def session_case(seed, stations, sessions):
    """Sessions of one base and three rovers, over lengths from metres to tens of kilometres."""
    random = np.random.default_rng(seed)
    spread = 0.2 * random.random(stations) ** 3
    lat, lon = (centre + spread * random.normal(size=stations) for centre in (-36.5, 146.0))
    truth, ids = geocentric(lat, lon, random.uniform(200, 250, stations)), [f"P{k}" for k in range(stations)]
    rows = []
    for session in range(sessions):
        base = session % stations
        rovers = [(base + 1) % stations, *((base + 2 + random.choice(stations - 2, 2, replace=False)) % stations)]
        rows += [(ids[base], ids[rover], f"s{session}") for rover in rovers]
    case = Case(ids, truth, pd.DataFrame(rows, columns=["from", "to", "session"]), np.empty(0))
    sigmas = 0.001 * random.lognormal(0, 0.6, (len(rows), 1)) * [1, 0.8, 2]
    shape = np.array([[1, 0.2, 0.3], [0.2, 1, -0.2], [0.3, -0.2, 1]])
    case.covariance = block_diag(
        *(r.T @ (shape * np.outer(s, s)) @ r for r, s in zip(case.frames, sigmas, strict=True))
    )
    return case.noisy(random)

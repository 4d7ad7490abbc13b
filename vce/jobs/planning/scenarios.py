"""Simulated epochs of a monitoring network, with errors that a stated covariance does not describe."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, transposed
from vce.geodesy.ellipsoid import local_frames, rotate
from vce.network.covariance import UPPER_TERMS, upper_terms

RECEIVERS = 4


@dataclass(frozen=True)
class Scenario:
    """How the true errors differ from the stated ones."""

    by_receiver: bool = False  # each receiver has one error in a session, which all its vectors share
    all_baselines: bool = False  # every pair of a session's receivers is exported
    labelled: bool = True
    centring_m: float = 0.0  # of each setup, on each horizontal axis
    mark_m: float = 0.0  # of each mark in each epoch, on each axis
    height_factor: float = 1.0
    student_dof: float | None = None


SCENARIOS = {
    "modelled": Scenario(),
    "dependent": Scenario(by_receiver=True, all_baselines=True),
    "dependent-unlabelled": Scenario(by_receiver=True, all_baselines=True, labelled=False),
    "shared-base": Scenario(by_receiver=True),
    "centring": Scenario(centring_m=0.002),
    "marks": Scenario(mark_m=0.001),
    "heights": Scenario(height_factor=2.0),
    "student-t": Scenario(student_dof=3.0),
}
# Each session's vectors state these standard deviations north, east and up, times a factor of the session.
STATED_SIGMAS_M, STATED_PPM = np.array([0.0011, 0.0009, 0.002]), 0.3


def sessions_of(xyz_m: Floats) -> Indices:
    """Each station is the base of one session. Its rovers are the next station of a tour, and its nearest ones."""
    from scipy.spatial import KDTree

    count, offset_m = len(xyz_m), rotate(local_frames(xyz_m[:1]).repeat(len(xyz_m), axis=0), xyz_m - xyz_m[0])
    strip = np.floor((offset_m[:, 0] - offset_m[:, 0].min()) / (np.ptp(offset_m[:, 0]) + 1) * np.sqrt(count / 2))
    tour = np.lexsort((offset_m[:, 1] * (-1) ** strip, strip))
    following = np.empty(count, dtype=np.intp)
    following[tour] = np.append(tour[1:], tour[-2])
    nearest = KDTree(xyz_m).query(xyz_m, min(RECEIVERS, count))[1]
    has_following = (nearest == following[:, None]).any(axis=1)
    nearest[:, -1] = np.where(has_following, nearest[:, -1], following)
    return np.asarray(nearest)


def observed_epoch(
    ids: pd.Index, xyz_m: Floats, scenario: Scenario, variance_factor: float, random: np.random.Generator
) -> pd.DataFrame:
    """Return the baselines table of one epoch."""
    sessions = sessions_of(xyz_m)
    size = sessions.shape[1]
    pairs = np.array([pair for pair in combinations(range(size), 2) if scenario.all_baselines or pair[0] == 0])
    reach_m = np.linalg.norm(xyz_m[sessions] - xyz_m[sessions[:, :1]], axis=2).max(axis=1)
    sigma_m = STATED_SIGMAS_M * ((1 + 1e-3 * STATED_PPM * reach_m) * random.lognormal(0, 0.2, len(sessions)))[:, None]
    to_xyz = transposed(local_frames(xyz_m[sessions[:, 0]]))

    def drawn_m(count: int) -> Floats:
        errors = random.normal(size=(len(sessions), count, 3)) * [1, 1, scenario.height_factor]
        if dof := scenario.student_dof:
            errors /= np.sqrt(random.chisquare(dof, (len(sessions), count, 1)) / (dof - 2))
        return np.asarray(np.sqrt(variance_factor) * sigma_m[:, None] * errors)

    receiver_m = random.normal(0, scenario.centring_m, (*sessions.shape, 3)) * [1, 1, 0]
    receiver_m += drawn_m(size) / np.sqrt(2) * scenario.by_receiver
    local_m = receiver_m[:, pairs[:, 1]] - receiver_m[:, pairs[:, 0]]
    # Baselines that are processed one by one close nearly, and not exactly.
    local_m += drawn_m(len(pairs)) * (0.05 if scenario.by_receiver else 1.0)
    marks_m = xyz_m + random.normal(0, scenario.mark_m, xyz_m.shape)
    start, end = sessions[:, pairs[:, 0]].ravel(), sessions[:, pairs[:, 1]].ravel()
    table = pd.DataFrame({"from": ids[start], "to": ids[end]})
    table[["dx", "dy", "dz"]] = (marks_m[end] - marks_m[start] + (local_m @ transposed(to_xyz)).reshape(-1, 3)).round(6)
    stated_m2 = to_xyz * sigma_m[:, None] ** 2 @ transposed(to_xyz)
    table[list(UPPER_TERMS)] = upper_terms(stated_m2).repeat(len(pairs), axis=0).round(14)
    return table.assign(session=ids[sessions[:, 0]].repeat(len(pairs))) if scenario.labelled else table

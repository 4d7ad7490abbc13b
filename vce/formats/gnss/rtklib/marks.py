"""Decides which RTKLIB solutions end on the same mark.

Station names are guessed from file names such as rover.obs, and one such name may serve many marks.
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats
from vce.formats.part import Part
from vce.geodesy.ellipsoid import local_frames
from vce.network.points import GEOCENTRIC
from vce.notices import Notice, listing, notice

GUESSED = "_guessed_names"  # true where the stations' names come from the names of files

# One mark's positions differ by some metres where each base started from a separate navigation solution.
SAME_MARK_M = 15.0
# Through carrier-phase vectors they agree far better. The height allows for an antenna height that was not entered.
SAME_MARK_IN_PLAN_M, SAME_MARK_IN_HEIGHT_M = 1.0, 3.0


@dataclass
class _Mark:
    guess: str
    name: str
    xyz_m: Floats
    cluster: int  # the marks of one cluster are joined by vectors, and their positions agree with those


def tell_marks_apart(parts: Sequence[Part], other_names: Collection[str]) -> list[Notice]:
    """Rename the stations of the RTKLIB parts, so that each mark has one name."""
    solutions = [
        (part.baselines, part.points)
        for part in parts
        if part.baselines is not None and part.points is not None and GUESSED in part.points
    ]
    taken = {name.lower() for name in (*other_names, *(name for _, points in solutions for name in points["id"]))}
    marks: list[_Mark] = []
    bases: set[str] = set()
    shifted = []

    def mark_at(guess: str, xyz_m: Floats, cluster: int, slack_m: float) -> _Mark:
        namesakes = [mark for mark in marks if mark.guess == guess]
        near = [mark for mark in namesakes if _is_at(mark, xyz_m, cluster, slack_m)]
        if near:
            return min(near, key=lambda mark: float(np.linalg.norm(mark.xyz_m - xyz_m)))
        spare = (f"{guess}_{k}" for k in itertools.count(2) if f"{guess}_{k}".lower() not in taken)
        marks.append(_Mark(guess, next(spare) if namesakes else guess, xyz_m, cluster))
        taken.add(marks[-1].name.lower())
        return marks[-1]

    for number, (vector, points) in enumerate(solutions):
        base_m, rover_m = points[GEOCENTRIC].to_numpy(float)
        base = mark_at(points["id"].iloc[0], base_m, number, 0.0)
        if not _is_at(base, base_m, base.cluster, 0.0) and base.name in bases:
            shifted.append(base.name)
        bases.add(base.name)
        rover_m = base.xyz_m + rover_m - base_m
        rover = mark_at(
            points["id"].iloc[1],
            rover_m,
            base.cluster,
            5 * float(np.sqrt(vector[["cxx", "cyy", "czz"]].to_numpy().sum())),
        )
        if rover.cluster != base.cluster:
            joining, shift_m = rover.cluster, rover_m - rover.xyz_m
            for mark in marks:
                if mark.cluster == joining:
                    mark.xyz_m, mark.cluster = mark.xyz_m + shift_m, base.cluster
        points["id"] = [base.name, rover.name]
        vector[["from", "to"]] = [[base.name, rover.name]]
    if not marks:
        return []
    notes = [notice("rtklib-names-guessed", names=listing(mark.name for mark in marks))]
    parted = [f"{mark.name} from {mark.guess}" for mark in marks if mark.name != mark.guess]
    if parted:
        notes.append(notice("rtklib-marks-parted", names=listing(parted, 4)))
    if shifted:
        notes.append(notice("rtklib-bases-merged", names=listing(dict.fromkeys(shifted))))
    return notes


def _is_at(mark: _Mark, xyz_m: Floats, cluster: int, slack_m: float) -> bool:
    north_m, east_m, up_m = local_frames(xyz_m[None])[0] @ (xyz_m - mark.xyz_m)
    if mark.cluster != cluster:
        return bool(np.linalg.norm([north_m, east_m, up_m]) < SAME_MARK_M)
    return bool(
        np.hypot(north_m, east_m) < SAME_MARK_IN_PLAN_M + slack_m and abs(up_m) < SAME_MARK_IN_HEIGHT_M + slack_m
    )

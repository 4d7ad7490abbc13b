"""Which vectors were computed from the same receivers' data, as shown by triangles that close far too well.

The n (n - 1) / 2 vectors among n receivers hold the information of n - 1. Their triangles close much better than the
stated covariances let independent vectors close, and also much better than the network's other loops do.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from vce.arrays import Floats, Indices, Mask
from vce.network.loops import Lines, basis_statistics, shortest_forest, triangles

MEDIAN_OF_CHI2_3 = 2.366
# One dependent triangle in 10,000 has a statistic beyond this multiple of their median.
WIDEST_OVER_MEDIAN = 9.0
# In a network of more vectors than this, the surroundings of some stations are searched first.
LARGE_NETWORK = 50_000
SAMPLED_STATIONS = 1000
# Without labels, the sessions found must hold this share of the vectors, and of the triangles that close.
LEAST_SHARE_OF_VECTORS = 0.3
LEAST_SHARE_OF_TRIANGLES = 0.6


@dataclass(frozen=True)
class Demands:
    """The evidence needed. The statistics are those of triangles, in units of the variance of independent vectors."""

    largest_statistic: float
    largest_median: float
    chance: float


WITH_LABELS = Demands(largest_statistic=1.5, largest_median=0.4, chance=1e-3)
WITHOUT_LABELS = Demands(largest_statistic=0.4, largest_median=0.1, chance=1e-6)


@dataclass(frozen=True)
class Dependence:
    """Each vector's set of dependent vectors, or -1. `suspected` counts the triangles that raise doubt but no more."""

    group: Indices
    suspected: int = 0


def find_dependence(lines: Lines, session: Indices) -> Dependence:
    """Find the dependent vectors. `session` is -1 for a vector without a label, and -2 for one not to be searched."""
    group, suspected = np.full(len(session), -1), 0
    for rows, demands in ((session >= 0, WITH_LABELS), (session == -1, WITHOUT_LABELS)):
        if rows.sum() >= 3 and (rows.sum() <= LARGE_NETWORK or _sample_shows_any(lines, session, rows, demands)):
            found = _search(lines, session, np.flatnonzero(rows), demands)
            group = np.where(found.group >= 0, found.group + group.max() + 1, group)
            suspected += found.suspected
    return Dependence(group, suspected)


def _sample_shows_any(lines: Lines, session: Indices, rows: Mask, demands: Demands) -> bool:
    count = int(max(lines.start.max(), lines.end.max())) + 1
    near = np.random.default_rng(0).random(count) < SAMPLED_STATIONS / count
    touched = near[lines.start] | near[lines.end]
    near[lines.start[touched]] = near[lines.end[touched]] = True
    sample = np.flatnonzero(near[lines.start] & near[lines.end])[:LARGE_NETWORK]
    searched = np.flatnonzero(rows[sample])
    return len(searched) >= 3 and _search(lines.subset(sample), session[sample], searched, demands).group.max() >= 0


def _search(lines: Lines, session: Indices, rows: Indices, demands: Demands) -> Dependence:
    nothing, is_labelled = np.full(len(session), -1), demands is WITH_LABELS
    sides, statistic = triangles(lines.subset(rows), session[rows])
    sides = rows[sides]
    if not _is_beyond_chance(statistic, demands):
        return Dependence(nothing)
    group = _groups(lines, sides, statistic, _limit(statistic, demands))
    other = basis_statistics(lines.subset(~set_aside(lines, group)))
    # Labels are believed where the other loops say nothing, as in a plan or with values free of noise.
    is_silent = not len(other) or np.median(other) <= _rounding_statistic(lines)
    if is_silent and not is_labelled:
        is_whole = len(other) == 0 and float(np.median(statistic)) <= demands.largest_median
        return Dependence(nothing, int((statistic <= demands.largest_statistic).sum()) * is_whole)
    if not is_silent:
        statistic = statistic / min(1.0, float(np.median(other)) / MEDIAN_OF_CHI2_3)
        if not _is_beyond_chance(statistic, demands):
            return Dependence(nothing)
    limit = _limit(statistic, demands)
    group, closes = _groups(lines, sides, statistic, limit), statistic <= limit
    inside = (group[sides] == group[sides[:, :1]]).all(axis=1) & (group[sides[:, 0]] >= 0)
    largest_median = (WITHOUT_LABELS if is_silent else demands).largest_median
    is_clear = np.median(statistic[inside]) <= largest_median and inside[closes].mean() >= LEAST_SHARE_OF_TRIANGLES
    if is_clear and (is_labelled or (group.max() > 0 and (group[rows] >= 0).mean() >= LEAST_SHARE_OF_VECTORS)):
        return Dependence(group)
    return Dependence(nothing, 0 if is_labelled else int(closes.sum()))


def _rounding_statistic(lines: Lines) -> float:
    """The statistic of a loop that rounding alone keeps from closing, where the step is too fine to hide any noise."""
    step_m, sample_m2 = min(lines.step_m, 1e-4), lines.blocks_m2[:: 1 + len(lines.start) // 1000]
    return float(step_m**2 * np.median(np.linalg.inv(sample_m2).trace(axis1=1, axis2=2)) / 6)


def _is_beyond_chance(statistic: Floats, demands: Demands) -> bool:
    """Whether independent vectors would hardly ever give so many triangles that close so well."""
    smallest = np.sort(statistic[statistic <= demands.largest_statistic])
    chances = special.bdtrc(np.arange(len(smallest)), len(statistic), special.chdtr(3, smallest))
    return bool(len(smallest) and chances.min() * np.log2(1 + len(smallest)) < demands.chance)


def _limit(statistic: Floats, demands: Demands) -> float:
    """The largest statistic of a dependent triangle, judged by those that close best."""
    limit = demands.largest_statistic
    for _ in range(3):
        limit = min(limit, max(WIDEST_OVER_MEDIAN * float(np.median(statistic[statistic <= limit])), 0.01))
    return limit


def _groups(lines: Lines, sides: Indices, statistic: Floats, limit: float) -> Indices:
    """Grow sets of vectors from the triangles that close best, one station at a time.

    A station joins by those of its vectors that close triangles with the set. So a vector with a blunder stays outside.
    """
    order = np.flatnonzero(statistic <= limit)
    closing: list[list[int]] = sides[order[np.argsort(statistic[order], kind="stable")]].tolist()
    start, end, group = lines.start.tolist(), lines.end.tolist(), [-1] * len(lines.start)
    triangles_of = defaultdict(list)
    for triangle in closing:
        for row in triangle:
            triangles_of[row].append(triangle)
    count = 0
    for seed in closing:
        if any(group[row] >= 0 for row in seed):
            continue
        stations: set[int] = set()
        offers: dict[int, dict[int, int]] = defaultdict(dict)  # a new station's vectors, by their other end
        joining = seed
        while len(joining) >= max(2, len(stations) / 2):
            for row in joining:
                group[row] = count
                stations |= {start[row], end[row]}
            for row in joining:
                for triangle in triangles_of[row]:
                    free = [side for side in triangle if group[side] < 0]
                    for side in free if len(free) == 2 else ():
                        inner, outer = (start[side], end[side]) if start[side] in stations else (end[side], start[side])
                        offers[outer].setdefault(inner, side)
            outside = (list(offer.values()) for station, offer in offers.items() if station not in stations)
            joining = max(outside, key=len, default=[])
        count += 1
    return np.array(group)


def set_aside(lines: Lines, group: Indices) -> Mask:
    """Return a mask of the vectors that are sums of shorter ones in their set."""
    surplus = group >= 0
    if surplus.any():
        surplus[group >= 0] = ~shortest_forest(lines.subset(group >= 0), group[group >= 0])
    return surplus

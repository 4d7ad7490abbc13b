"""Detection of observations that were given twice, perhaps in two formats or under other names.

Two measurements of one line differ by their noise, so many that agree to the last digit must be copies.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, Mask
from vce.network import cells
from vce.network.baselines import Baselines
from vce.network.dates import DAY_S
from vce.network.sessions import start_and_end
from vce.notices import refusal

# Formats keep 0.1 mm at least, so a copy is off by half of that at most.
SAME_VALUE_M = 6e-5
SAME_LINE_M = 0.5
FEWEST_COPIES = 3


@dataclass(frozen=True)
class Overlap:
    """Observations of the group `later` that also occur in the group `earlier`."""

    earlier: int
    later: int
    count: int
    is_whole: bool  # whether the copies make up the whole of one of the two groups
    rows: Indices  # of the copies, among the vectors of all groups; empty for terrestrial observations


def vector_overlaps(vectors: Baselines, group: Indices) -> list[Overlap]:
    """Find the vectors that occur in two groups. `group` is the number of each vector's file or epoch."""
    if not len(group) or group.min() == group.max():
        return []
    values_m, rows = _fingerprints(vectors, group)
    overlaps = _overlaps(vectors, group, values_m, rows)
    # A table that was typed in may keep whole millimetres only.
    is_coarse = pd.Series(_in_whole_millimetres(values_m)).groupby(group[rows]).all()
    if overlaps or is_coarse.all() or not is_coarse.any():
        return overlaps
    sizes = np.bincount(group)
    rounded = _overlaps(vectors, group, np.round(values_m + 1e-9, 3), rows)
    return [
        found
        for found in rounded
        if found.count >= max(2 * FEWEST_COPIES, 0.8 * sizes[[found.earlier, found.later]].min())
        and is_coarse[found.earlier] != is_coarse[found.later]
    ]


def _in_whole_millimetres(values_m: Floats) -> Mask:
    return np.asarray((np.abs(1e3 * values_m - np.round(1e3 * values_m)) < 1e-3).all(axis=1))


def _overlaps(vectors: Baselines, group: Indices, values_m: Floats, rows: Indices) -> list[Overlap]:
    # Most rows have no other with nearly the same first component, and need no search.
    order = np.argsort(values_m[:, 0])
    is_close = np.diff(values_m[order, 0]) <= SAME_VALUE_M
    suspects = order[np.append(is_close, False) | np.append(False, is_close)]
    pairs = suspects[_close_pairs(values_m[suspects], SAME_VALUE_M)]
    pairs = np.take_along_axis(pairs, np.argsort(group[rows[pairs]], axis=1), axis=1)
    pairs = pairs[group[rows[pairs[:, 0]]] != group[rows[pairs[:, 1]]]]
    overlaps = []
    for (earlier, later), chosen in pd.DataFrame(group[rows[pairs]]).groupby([0, 1]).indices.items():
        count = min(len(np.unique(side)) for side in pairs[chosen].T)
        sides_m = [values_m[group[rows] == number] for number in (earlier, later)]
        share = count / min(_count_on_common_lines(*sides_m), _count_on_common_lines(*sides_m[::-1]))
        if _are_copies(vectors, rows[pairs[chosen]], count, share):
            is_whole = count >= min((group == earlier).sum(), (group == later).sum())
            overlaps.append(Overlap(earlier, later, count, bool(is_whole), np.unique(rows[pairs[chosen, 1]])))
    return overlaps


def terrestrial_overlaps(table: pd.DataFrame, group: Indices) -> list[Overlap]:
    """Find the terrestrial observations that occur in two groups.

    A single reading often repeats by chance. So nine tenths of the readings on the lines that both groups have must
    agree, and their dates must not differ.
    """
    if not len(group) or group.min() == group.max():
        return []
    line = ["kind", "from", "to", "back"]
    rows = table[line].assign(value=table["value"].round(6), group=group, day=start_and_end(table)[0] // DAY_S)
    rows = rows.drop_duplicates([*line, "value", "group"])
    twins = rows.merge(rows, on=[*line, "value"], suffixes=("", "_later")).query("group < group_later")
    twins = twins[~((twins["day"] - twins["day_later"]).abs() > 0)]
    overlaps = []
    for (earlier, later), count in twins.groupby(["group", "group_later"]).size().items():
        sides = [pd.MultiIndex.from_frame(rows.loc[rows["group"] == number, line]) for number in (earlier, later)]
        if count >= max(FEWEST_COPIES, 0.9 * min(sides[0].isin(sides[1]).sum(), sides[1].isin(sides[0]).sum())):
            overlaps.append(Overlap(earlier, later, count, count >= min(map(len, sides)), np.empty(0, dtype=np.intp)))
    return overlaps


def overlaps_between(vectors: Sequence[Baselines], terrestrial: Sequence[pd.DataFrame]) -> list[Overlap]:
    """Find the observations that several surveys share. The surveys are numbered in the order given."""
    numbers = np.arange(len(vectors))
    return [
        *vector_overlaps(Baselines.joined(vectors), np.repeat(numbers, [len(part.table) for part in vectors])),
        *terrestrial_overlaps(
            pd.concat(terrestrial, ignore_index=True), np.repeat(numbers, list(map(len, terrestrial)))
        ),
    ]


def refuse_copied_files(vectors: Baselines, terrestrial: pd.DataFrame) -> None:
    vector_files, vector_names = pd.factorize(vectors.table[cells.FILE])
    terrestrial_files, terrestrial_names = pd.factorize(terrestrial[cells.FILE])
    for overlaps, names in (
        (vector_overlaps(vectors, vector_files), vector_names),
        (terrestrial_overlaps(terrestrial, terrestrial_files), terrestrial_names),
    ):
        for overlap in overlaps:
            raise refusal(
                "survey-twice", first=names[overlap.earlier], second=names[overlap.later], observations=overlap.count
            )


def _fingerprints(vectors: Baselines, group: Indices) -> tuple[Floats, Indices]:
    """Return the absolute components of each vector, and the row that they belong to.

    If there are baselines too, each observed position's difference from the first of its group is added.
    """
    values_m, rows = vectors.delta_m, np.arange(len(group))
    positions = np.flatnonzero(vectors.is_position)
    firsts = pd.Series(positions).groupby(group[positions]).transform("first").to_numpy(np.intp)
    if not vectors.is_position.all():
        others = positions != firsts
        values_m = np.vstack([values_m, values_m[positions[others]] - values_m[firsts[others]]])
        rows = np.append(rows, positions[others])
    return np.abs(values_m), rows


def _close_pairs(values_m: Floats, limit_m: float) -> Indices:
    if len(values_m) < 2:
        return np.empty((0, 2), dtype=np.intp)
    from scipy.spatial import KDTree

    return np.asarray(KDTree(values_m).query_pairs(limit_m, p=np.inf, output_type="ndarray"))


def _count_on_common_lines(values_m: Floats, others_m: Floats) -> int:
    from scipy.spatial import KDTree

    return int((KDTree(others_m).query(values_m, distance_upper_bound=SAME_LINE_M)[0] < np.inf).sum())


def _are_copies(vectors: Baselines, pairs: Indices, count: int, share: float) -> bool:
    """Decide whether `count` matching vectors are copies. Few or coarsely rounded values need more evidence.

    `share` is the fraction that match, among the vectors on lines that both groups have.
    """
    start_s = [start_and_end(vectors.table.iloc[side])[0] for side in pairs.T]
    apart_s = np.abs(start_s[0] - start_s[1])
    is_coarse = bool(_in_whole_millimetres(vectors.delta_m[pairs[:, 0]]).all())
    if count >= FEWEST_COPIES:
        return share >= (0.9 if is_coarse else 0.5)
    has_clock: Mask = (start_s[0] % DAY_S > 0) & (start_s[1] % DAY_S > 0)
    variances = vectors.covariance.diagonal_blocks[pairs].trace(axis1=2, axis2=3)
    differ = (apart_s > np.where(has_clock, 60, DAY_S - 1)) | (np.abs(np.log(variances[:, 0] / variances[:, 1])) > 0.2)
    ends = [np.sort(vectors.table[["from", "to"]].iloc[side].to_numpy(str)) for side in pairs.T]
    return share == 1 and not is_coarse and not differ.any() and np.array_equal(ends[0], ends[1])

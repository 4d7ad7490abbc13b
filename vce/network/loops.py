"""Loops of vectors, found without an adjustment, and how well they close."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from vce.arrays import Floats, Indices, Mask, invert_definite
from vce.network import graph

# Lines that were observed again and again form too many triangles. Then only those of nearby rows are taken.
MOST_TRIANGLES = 2_000_000
MOST_TRIANGLES_A_VECTOR = 10
MOST_CHORDS = 2000
ROUNDING_STEPS_M = (1e-3, 1e-4, 1e-5)
# A sum of rounded values that is zero stands for a cube of one step. This is the squared radius, for each axis, of
# the ball of that volume.
ROUNDING_SHARE = 0.13


@dataclass(frozen=True)
class Lines:
    """Vectors between stations, each with its 3x3 covariance. `step_m` is the last digit that their values keep."""

    start: Indices
    end: Indices
    delta_m: Floats
    blocks_m2: Floats
    step_m: float

    def subset(self, rows: Indices | Mask) -> "Lines":
        return Lines(self.start[rows], self.end[rows], self.delta_m[rows], self.blocks_m2[rows], self.step_m)

    def statistics(self, misclosure_m: Floats, covariance_m2: Floats) -> Floats:
        """Return the loops' chi-square statistics, none of which is smaller than the rounding can show."""
        weights = invert_definite(covariance_m2)[0]
        floor = ROUNDING_SHARE * self.step_m**2 * weights.trace(axis1=1, axis2=2)
        return np.asarray(np.maximum(np.einsum("ki,kij,kj->k", misclosure_m, weights, misclosure_m), floor))


def rounding_step_m(delta_m: Floats) -> float:
    """Return the last decimal place that the values keep, and a micrometre at the least."""
    sample_m = delta_m[:: 1 + len(delta_m) // 1000]
    whole = (step for step in ROUNDING_STEPS_M if np.abs(sample_m / step - np.round(sample_m / step)).max() < 0.01)
    return next(whole, 1e-6)


def triangles(lines: Lines, group: Indices) -> tuple[Indices, Floats]:
    """Return the three vectors of every triangle within one group, and the statistic of its misclosure."""
    count = len(group)
    rows_a_block = count
    while (found := _triangles(lines, group * count + np.arange(count) // rows_a_block)) is None:
        rows_a_block //= 2
    sides, signs = found
    misclosure_m = np.einsum("ks,ksi->ki", signs, lines.delta_m[sides])
    covariance_m2 = lines.blocks_m2[sides[:, 0]] + lines.blocks_m2[sides[:, 1]] + lines.blocks_m2[sides[:, 2]]
    return sides, lines.statistics(misclosure_m, covariance_m2)


def _triangles(lines: Lines, group: Indices) -> tuple[Indices, Floats] | None:
    """Return each triangle's vectors and their signs along it, or None if there are too many."""
    most = max(MOST_TRIANGLES, MOST_TRIANGLES_A_VECTOR * len(group))
    width = int(max(lines.start.max(), lines.end.max())) + 1
    keys = np.unique(group, return_inverse=True)[1].astype(np.int64) * width + np.stack([lines.start, lines.end])
    _, nodes, degree = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
    # Each vector points to its busier end, so that a base with many rovers makes no pairs.
    ranks = np.argsort(np.argsort(degree, kind="stable"))[nodes].reshape(2, -1).astype(np.int64)
    order = np.argsort(ranks.min(axis=0) * len(degree) + ranks.max(axis=0), kind="stable")
    low, high = np.sort(ranks[:, order], axis=0)
    line = low * len(degree) + high
    pairs = _ranges(np.searchsorted(line, line, "right"), np.searchsorted(low, low, "right"), most)
    if pairs is None:
        return None
    wanted = high[pairs[0]] * len(degree) + high[pairs[1]]
    closing = _ranges(np.searchsorted(line, wanted), np.searchsorted(line, wanted, "right"), most)
    if closing is None:
        return None
    sides = order[np.column_stack([pairs[0][closing[0]], closing[1], pairs[1][closing[0]]])]
    return sides, np.where(ranks[0] < ranks[1], 1.0, -1.0)[sides] * [1, 1, -1]


def _ranges(first: Indices, stop: Indices, most: int) -> tuple[Indices, Indices] | None:
    """Return every (k, j) with first[k] <= j < stop[k], or None if there are more than `most`."""
    sizes = stop - first
    if sizes.sum() > most:
        return None
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, first[owner] + np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]


def basis_statistics(lines: Lines) -> Floats:
    """Return the statistics of the loops that the vectors close over a breadth-first tree, or of a sample of them."""
    root = int(max(lines.start.max(), lines.end.max())) + 1
    start, end = lines.start, lines.end
    firsts = np.unique(graph.components(root, start, end), return_index=True)[1]
    ties = graph.adjacency(root + 1, np.append(start, np.full(len(firsts), root)), np.append(end, firsts))
    order, above = csgraph.breadth_first_order(ties, root, directed=False)
    place, upward = np.argsort(order), np.full(root + 1, -1)
    for here, there in ((start, end), (end, start)):
        rows = np.flatnonzero(above[here] == there)
        upward[here[rows]] = rows
    chords = np.setdiff1d(np.arange(len(start)), upward)
    chords = chords[:: 1 + len(chords) // MOST_CHORDS]
    tips = np.column_stack([start[chords], end[chords]])
    misclosure_m, covariance_m2 = lines.delta_m[chords], lines.blocks_m2[chords]
    while len(loops := np.flatnonzero(tips[:, 0] != tips[:, 1])):
        side = place[tips[loops]].argmax(axis=1)
        station = tips[loops, side]
        row = upward[station]
        misclosure_m[loops] += np.where((start[row] == station) == (side == 1), 1, -1)[:, None] * lines.delta_m[row]
        covariance_m2[loops] += lines.blocks_m2[row]
        tips[loops, side] = above[station]
    return lines.statistics(misclosure_m, covariance_m2)


def shortest_forest(lines: Lines, group: Indices) -> Mask:
    """Return a mask of the shortest vectors that join the stations of each group. No line may repeat in a group."""
    width = int(max(lines.start.max(), lines.end.max())) + 1
    keys, nodes = np.unique(group.astype(np.int64) * width + np.stack([lines.start, lines.end]), return_inverse=True)
    # Lengths count in whole metres, so that every epoch of a network keeps the same lines.
    order = np.argsort(np.linalg.norm(lines.delta_m, axis=1).round(), kind="stable")
    first, second = nodes.reshape(2, -1)[:, order]
    ties = graph.adjacency(len(keys), first, second, np.arange(1.0, len(order) + 1))
    kept = np.zeros(len(order), dtype=bool)
    kept[order[csgraph.minimum_spanning_tree(ties).data.astype(np.intp) - 1]] = True
    return kept

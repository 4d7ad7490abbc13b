"""A sparse triangular factor T that takes rows by Givens rotations (Ha's T-recurrent algorithm, eq. 24-28).

Each front keeps its rows of [T | Y]. A node that nothing determines yet is `empty`: its rows are zero, so the
paper's weak prior is not needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cholesky, solve_triangular

from vce.arrays import Floats, Indices, Mask
from vce.solver.structure import Structure

# The columns after a front's part of T: Y, and three that record what the rotations do to the new rows.
EXTRA = 4


def rotate_in(rows: Floats, triangle: Floats, new: Floats, skipped: Indices | None = None) -> None:
    """Rotate `new` into `rows`, both in place. `triangle` is their square part, with ones in `skipped` rows.

    With Tᵀ p = new and b_j² = 1 + p_1² + ... + p_j², rotation j has the cosine b_(j-1) / b_j and the sine
    p_j / b_j. So all rotations are known at once, and a running sum applies them.
    """
    p = blas.dtrsv(triangle.T, new[: len(rows)], lower=1)
    if skipped is not None:
        p[skipped] = 0.0
    after = np.sqrt(1 + np.cumsum(p * p))
    before = np.concatenate([[1.0], after[:-1]])
    remaining = rows * -p[:, None]
    remaining[0] += new
    np.cumsum(remaining, axis=0, out=remaining)
    np.divide(remaining[-1], after[-1], out=new)
    # The update is written in terms of what remains after rotation j, which saves a shifted copy.
    remaining *= (p / (before * after))[:, None]
    rows *= (after / before)[:, None]
    rows += remaining


@dataclass(frozen=True)
class Trial:
    """The effect that three new rows would have on the factor.

    `errors` are their whitened misclosures against the prediction, and `gain` maps the rows' right side to `errors`.
    """

    errors: Floats
    gain: Floats
    changes: list[tuple[int, Floats]]
    filled: int | None


class TriangularFactor:
    def __init__(self, structure: Structure, design: sparse.csr_array, right_side: Floats, empty: Mask) -> None:
        """Start from the earlier rows, which have unit weight, by factoring their normal equations."""
        self.structure = structure
        self._empty = np.repeat(empty[structure.order], 3)
        fronts = structure.fronts
        self._front_of = np.repeat(np.arange(len(fronts)), [front.pivots for front in fronts])
        self._columns = [
            _scalar(np.concatenate([np.arange(front.start, front.stop), front.border])) for front in fronts
        ]
        self._above = {
            child: (number, np.concatenate([_scalar(places), 3 * front.width + np.arange(EXTRA)]))
            for number, front in enumerate(fronts)
            for child, places in front.children
        }
        self._rows: list[Floats] = [np.zeros((3 * front.pivots, 3 * front.width + EXTRA)) for front in fronts]
        if design.shape[0]:
            self._start_from(design[:, _scalar(structure.order)], right_side)

    def _start_from(self, design: sparse.csr_array, right_side: Floats) -> None:
        normal, sums = sparse.csr_array(design.T @ design), design.T @ right_side
        updates: dict[int, Floats] = {}
        for number, (front, columns, rows) in enumerate(
            zip(self.structure.fronts, self._columns, self._rows, strict=True)
        ):
            k, pivot_rows = len(rows), slice(3 * front.start, 3 * front.stop)
            matrix = np.zeros((len(columns), len(columns) + 1))
            matrix[:k, :-1], matrix[:k, -1] = normal[pivot_rows][:, columns].toarray(), sums[pivot_rows]
            for child, places in front.children:
                matrix[np.ix_(_scalar(places), np.append(_scalar(places), -1))] += updates.pop(child)
            empty = np.flatnonzero(self._empty[pivot_rows])
            matrix[empty, empty] += max(matrix.diagonal().max(), 1.0)
            triangle = cholesky(matrix[:k, :k], check_finite=False)
            rows[:, :k] = triangle
            rows[:, k:-3] = solve_triangular(triangle, matrix[:k, k:], trans="T", check_finite=False)
            rows[empty] = 0.0
            updates[number] = matrix[k:, k:] - rows[:, k:-EXTRA].T @ rows[:, k:-3]

    def trial(self, nodes: Indices, coefficients: Floats, right_side: Floats, fills: int | None) -> Trial:
        """Try three rows of unit weight over `nodes`. `fills` is the empty node that they determine, if any."""
        positions = _scalar(self.structure.position[nodes])
        if not len(nodes):
            return Trial(right_side, np.eye(3), [], None)
        number = int(self._front_of[positions.min() // 3])
        new = np.zeros((3, len(self._columns[number]) + EXTRA))
        new[:, np.searchsorted(self._columns[number], positions)] = coefficients
        new[:, -EXTRA], new[:, -3:] = right_side, np.eye(3)
        target = -1 if fills is None else 3 * int(self.structure.position[fills])
        changes: list[tuple[int, Floats]] = []
        while True:
            rows, offset = self._rows[number].copy(), 3 * self.structure.fronts[number].start
            changes.append((number, rows))
            arrived = 0 <= target - offset < len(rows)
            self._rotate(rows, new, offset, target - offset if arrived else len(rows))
            if arrived:
                place = target - offset
                rows[place : place + 3, place:] = np.linalg.qr(new[:, place:], mode="r")
                return Trial(np.zeros(3), np.eye(3), changes, target)
            if number not in self._above:
                return Trial(new[:, -EXTRA], new[:, -3:], changes, None)
            number, places = self._above[number]
            passed, new = new[:, len(rows) :], np.zeros((3, len(self._columns[number]) + EXTRA))
            new[:, places] = passed

    def _rotate(self, rows: Floats, new: Floats, offset: int, stop: int) -> None:
        touched = np.flatnonzero(new[:, :stop].any(axis=0) & ~self._empty[offset : offset + stop])
        if not len(touched):
            return
        first = touched[0]
        skipped, block = np.flatnonzero(self._empty[offset + first : offset + stop]), rows[first:stop]
        for row in new:
            triangle = block[:, first:stop].copy()
            triangle[skipped, skipped] = 1.0
            rotate_in(block[:, first:], triangle, row[first:], skipped)

    def accept(self, trial: Trial) -> None:
        for number, rows in trial.changes:
            rows[:, -3:] = 0.0
            self._rows[number] = rows
        if trial.filled is not None:
            self._empty[trial.filled : trial.filled + 3] = False

    def unknowns(self) -> Floats:
        """Return the solution as (nodes, 3), with zeros at the empty nodes."""
        return self._backward(np.concatenate([rows[:, -EXTRA] for rows in self._rows])).reshape(-1, 3)

    def cofactors_times(self, columns: Floats) -> Floats:
        """(Tᵀ T)⁻¹ times columns with three rows a node."""
        work = columns[_scalar(self.structure.order)]
        for rows, places in zip(self._rows, self._columns, strict=True):
            pivots, border = places[: len(rows)], places[len(rows) :]
            work[pivots] = solve_triangular(self._triangle(rows, pivots), work[pivots], trans="T")
            work[pivots[self._empty[pivots]]] = 0.0
            work[border] -= rows[:, len(rows) : -EXTRA].T @ work[pivots]
        return self._backward(work)

    def _backward(self, work: Floats) -> Floats:
        for rows, places in zip(self._rows[::-1], self._columns[::-1], strict=True):
            pivots, border = places[: len(rows)], places[len(rows) :]
            work[pivots] = solve_triangular(
                self._triangle(rows, pivots), work[pivots] - rows[:, len(rows) : -EXTRA] @ work[border]
            )
        return work[_scalar(self.structure.position)]

    def _triangle(self, rows: Floats, pivots: Indices) -> Floats:
        return np.asarray(rows[:, : len(rows)] + np.diag(self._empty[pivots]))


def _scalar(nodes: Indices) -> Indices:
    return np.ravel(3 * nodes[:, None] + np.arange(3))

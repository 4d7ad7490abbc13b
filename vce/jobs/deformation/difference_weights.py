"""The weight matrix of the coordinate differences between two free solutions.

P = (Q1 + Q2)⁺ = N2 - N2 (N1 + N2)⁻¹ N2, where the sum joins the common stations. That takes one sparse
factorisation and no dense inverse, and no epoch's datum enters it. With a further covariance D of each point,
P = (Q1 + Q2 + D)⁺ has the same form: the epochs then keep their stations apart, and D⁻¹ ties them.
"""

import numpy as np
from scipy import sparse

from vce.arrays import Floats, Indices
from vce.engine.solution import Solution
from vce.solver.cholesky import factorise


def _normal(solution: Solution, node_of: Indices, node_count: int) -> sparse.csr_array:
    """Return the normal matrix Aᵀ P A in X, Y, Z, numbered by the nodes of both epochs, with no datum."""
    design = solution.problem.geocentric_design(solution.linearisation)
    columns = 3 * node_of[design.indices // 3] + design.indices % 3
    design = sparse.csr_array((design.data, columns, design.indptr), shape=(design.shape[0], 3 * node_count))
    return sparse.csr_array(design.T @ (solution.layout.to_sparse(solution.weights).tocsr() @ design))


def _pins(
    solution: Solution, node_of: Indices, node_count: int, nodes: Indices, *, temporary: bool
) -> sparse.csr_array:
    """Return unit weights on the axes of `nodes` that the solution cannot determine.

    With `temporary`, the axes of its temporary datum get unit weights too.
    """
    problem, pinned = solution.problem, solution.problem.unknowns.pinned.copy()
    axes = np.tile(np.eye(3), (len(pinned), 1, 1))
    if not temporary:
        pinned[: len(solution.xyz_m)] = problem.datum.defects.undetermined
    partly = np.flatnonzero(np.ptp(pinned[: len(solution.xyz_m)].astype(int), axis=1))
    axes[partly] = problem.survey.frame.axes_at(solution.xyz_m[partly])
    blocks = (axes.transpose(0, 2, 1) @ (pinned[:, :, None] * axes))[nodes]
    block, row, column = np.nonzero(np.abs(blocks) > 1e-12)
    places = 3 * node_of[nodes[block]] + row, 3 * node_of[nodes[block]] + column
    return sparse.csr_array((blocks[block, row, column], places), shape=(3 * node_count,) * 2)


class DifferenceWeights:
    """The weight matrix P of the coordinate differences at the stations that two solutions share.

    `common` numbers those stations in each solution, and `scales` turn the cofactors of each into covariances. The
    `modes` (stations, 3, k) are further motions of the whole network that get no weight.
    `added_m2` is each station's D.
    """

    def __init__(
        self,
        first: Solution,
        second: Solution,
        common: tuple[Indices, Indices],
        scales: tuple[float, float],
        modes: Floats,
        added_m2: Floats | None = None,
    ) -> None:
        first_count, second_count = len(first.linearisation.basis), len(second.linearisation.basis)
        only_in_second = np.setdiff1d(np.arange(second_count), common[1] if added_m2 is None else [])
        node_of = np.empty(second_count, dtype=np.intp)
        node_of[common[1]], node_of[only_in_second] = common[0], first_count + np.arange(len(only_in_second))
        node_count, unchanged = first_count + len(only_in_second), np.arange(first_count)
        earlier, later = (
            _normal(first, unchanged, node_count) / scales[0],
            _normal(second, node_of, node_count) / scales[1],
        )
        pins = _pins(first, unchanged, node_count, unchanged, temporary=True)
        pins += _pins(second, node_of, node_count, np.setdiff1d(np.arange(second_count), common[1]), temporary=False)
        rows = (3 * common[0][:, None] + np.arange(3)).ravel()
        if added_m2 is None:
            self._coupling = later[rows]
        else:
            selection = sparse.eye_array(3 * node_count, format="csr")
            difference = selection[rows] - selection[(3 * node_of[common[1], None] + np.arange(3)).ravel()]
            numbers = np.arange(len(added_m2) + 1)
            self._coupling = sparse.csr_array(
                sparse.bsr_array((np.linalg.inv(added_m2), numbers[:-1], numbers)) @ difference
            )
            later += difference.T @ self._coupling
        self._direct = self._coupling[:, rows]

        # A point's diagonal block of P needs the inverse among its neighbours, so they join the sparsity pattern.
        blocks = sparse.bsr_array(self._coupling, blocksize=(3, 3))
        reach = sparse.csr_array(
            (np.ones(len(blocks.indices)), blocks.indices, blocks.indptr), shape=(len(rows) // 3, node_count)
        )
        neighbours = (reach.T @ reach).tocoo()
        self._factor = factorise(
            earlier + later + pins * float(earlier.diagonal()[: first.xyz_m.size].mean()),
            neighbours.row,
            neighbours.col,
        )
        spread = self._coupling @ self._factor.structure.to_sparse(self._factor.selected_inverse())
        self.diagonal_blocks = np.empty((len(rows) // 3, 3, 3))
        for a, b in np.ndindex(3, 3):
            self.diagonal_blocks[:, a, b] = self._direct[a::3, b::3].diagonal() - spread[a::3].multiply(
                self._coupling[b::3]
            ).sum(axis=1)

        self._rows: dict[int, Floats] = {}
        self._mode_roots = np.empty((len(rows), 0))
        flat = modes.reshape(len(rows), -1)
        weighted_modes = self.times(flat)
        eigenvalues, axes = np.linalg.eigh(flat.T @ weighted_modes)
        has_weight = eigenvalues > 1e-10 * self.diagonal_blocks.trace(axis1=1, axis2=2).sum()
        self._mode_roots = weighted_modes @ axes[:, has_weight] / np.sqrt(eigenvalues[has_weight])
        by_point = self._mode_roots.reshape(len(self.diagonal_blocks), 3, int(has_weight.sum()))
        self.diagonal_blocks -= by_point @ by_point.transpose(0, 2, 1)

    def times(self, columns: Floats) -> Floats:
        """Multiply P by a vector, or by columns, over the common stations' X, Y, Z."""
        product = self._direct @ columns - self._coupling @ self._factor.solve(self._coupling.T @ columns)
        return np.asarray(product - self._mode_roots @ (self._mode_roots.T @ columns))

    def rows(self, numbers: Indices) -> Floats:
        missing = [number for number in numbers.tolist() if number not in self._rows]
        if missing:
            units = np.zeros((3 * len(self.diagonal_blocks), len(missing)))
            units[missing, np.arange(len(missing))] = 1.0
            self._rows |= zip(missing, self.times(units).T.copy(), strict=True)
        return np.array([self._rows[number] for number in numbers.tolist()]).reshape(
            len(numbers), 3 * len(self.diagonal_blocks)
        )

"""Test statistics as they would be without some observations, at the cost of one solve for each.

Leaving an observation out is the same as giving it bias unknowns, also inside a correlated session:
M loses M E (Eᵀ M E)⁻¹ Eᵀ M, where E selects its rows.
"""

import numpy as np

from vce.arrays import Floats, Indices
from vce.engine.solution import Solution


class Downdates:
    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.weighted_residuals = solution.weighted_residuals.copy()
        self.vpv, self.dof = solution.vpv, solution.problem.dof
        self._m_diagonal = solution.layout.diagonal(solution.m)
        self._store = np.empty((48, solution.layout.row_count))
        self._used = self._used_by_blocks = 0
        self._vector_blocks: Floats | None = None

    @property
    def _lost(self) -> Floats:
        """F, such that M has lost Fᵀ F."""
        return self._store[: self._used]

    @property
    def w(self) -> Floats:
        testable = self._m_diagonal > self.solution.m_round_off
        w: Floats = self.weighted_residuals / np.sqrt(np.where(testable, self._m_diagonal, np.nan))
        return w

    def vector_blocks(self) -> Floats:
        """M on each vector's three rows."""
        if self._vector_blocks is None:
            rows = np.arange(3 * len(self.solution.problem.survey.start)).reshape(-1, 3)
            self._vector_blocks = self.solution.layout.blocks(self.solution.m, rows)
        count = len(self._vector_blocks)
        lost = self._lost[self._used_by_blocks :, : 3 * count].reshape(self._used - self._used_by_blocks, count, 3)
        self._vector_blocks -= np.einsum("kbi,kbj->bij", lost, lost)
        self._used_by_blocks = self._used
        return self._vector_blocks

    def whitener(self, rows: Indices) -> Floats:
        """W with Wᵀ W = the pseudo-inverse of M on one observation's rows: a row for each testable direction."""
        block = (
            self.solution.layout.blocks(self.solution.m, rows[None])[0] - self._lost[:, rows].T @ self._lost[:, rows]
        )
        eigenvalues, directions = np.linalg.eigh(block)
        testable = eigenvalues > self.solution.m_round_off[rows].min()
        whitener: Floats = (directions[:, testable] / np.sqrt(eigenvalues[testable])).T
        return whitener

    def drop(self, rows: Indices) -> float:
        """What vpv would lose without one observation."""
        return float(np.sum((self.whitener(rows) @ self.weighted_residuals[rows]) ** 2))

    def leave_out(self, rows: Indices) -> None:
        whitener = self.whitener(rows)
        units = np.zeros((self.solution.layout.row_count, len(whitener)))
        units[rows] = whitener.T
        lost = self.solution.times_m(units).T - (whitener @ self._lost[:, rows].T) @ self._lost
        whitened = whitener @ self.weighted_residuals[rows]
        self.weighted_residuals -= whitened @ lost
        self.vpv -= float(whitened @ whitened)
        self.dof -= len(whitener)
        self._m_diagonal -= (lost**2).sum(axis=0)
        self._m_diagonal[rows] = np.nan
        if self._used + len(lost) > len(self._store):
            self._store = np.concatenate([self._store, np.empty_like(self._store)])
        self._store[self._used : self._used + len(lost)] = lost
        self._used += len(lost)

"""Residuals and test statistics as they would be with further bias unknowns, at the cost of one solve for each.

Leaving an observation out is the same as giving it bias unknowns, also inside a correlated session. With a bias of
the pattern E, the matrix M = P Qvv P loses M E (Eᵀ M E)⁻¹ Eᵀ M.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from vce.arrays import Floats, Indices


class Residuals(Protocol):
    """What the tests need of a least-squares solution: P v, vᵀ P v, and M."""

    @property
    def weighted_residuals(self) -> Floats: ...
    @property
    def vpv(self) -> float: ...
    @property
    def dof(self) -> int: ...
    @property
    def m_diagonal(self) -> Floats: ...
    @property
    def m_round_off(self) -> Floats: ...
    def m_blocks(self, rows: Indices) -> Floats: ...
    def times_m(self, columns: Floats) -> Floats: ...


@dataclass(frozen=True)
class DenseResiduals:
    """`Residuals` over a few chosen rows or patterns, for which M is stored as a dense matrix."""

    m: Floats
    weighted_residuals: Floats
    m_round_off: Floats
    vpv: float = 0.0
    dof: int = 0

    @property
    def m_diagonal(self) -> Floats:
        return self.m.diagonal().copy()

    def m_blocks(self, rows: Indices) -> Floats:
        return self.m[rows[:, :, None], rows[:, None, :]]

    def times_m(self, columns: Floats) -> Floats:
        used = np.flatnonzero(columns.any(axis=1))
        return self.m[:, used] @ columns[used]


@dataclass(frozen=True)
class Bias:
    """Unknown errors that one or more observations share. `rows[i, k]` gets error k, times `signs[i]`."""

    rows: Indices
    signs: Floats

    @classmethod
    def of(cls, rows: Indices) -> "Bias":
        """Return the bias with a separate unknown error in each row of one observation."""
        return cls(rows[None], np.ones(1))

    def pattern(self, row_count: int) -> Floats:
        """The matrix E, which maps the unknown errors to the observation rows."""
        pattern = np.zeros((row_count, self.rows.shape[1]))
        pattern[self.rows, np.arange(self.rows.shape[1])] = self.signs[:, None]
        return pattern

    def gathered(self, values: Floats) -> Floats:
        """Multiply `values` by E. Their last axis runs over all observation rows."""
        return np.asarray(self.signs @ values[..., self.rows])


def patterns_times_m(residuals: Residuals, patterns: sparse.csc_array) -> Floats:
    """Eᵀ M E for many patterns, a few columns at a time."""
    step = max(3, 4_000_000 // patterns.shape[0])
    parts = [
        patterns.T @ residuals.times_m(patterns[:, k : k + step].toarray()) for k in range(0, patterns.shape[1], step)
    ]
    return np.hstack([np.empty((patterns.shape[1], 0)), *parts])


class Downdates:
    """A solution's statistics after the biases that have been absorbed so far."""

    def __init__(self, residuals: Residuals) -> None:
        self._original = residuals
        self.weighted_residuals = residuals.weighted_residuals.copy()
        self.vpv, self.dof, self.m_diagonal = residuals.vpv, residuals.dof, residuals.m_diagonal
        self._store = np.empty((48, len(self.m_diagonal)))
        self._used = self._used_by_blocks = 0
        self._vector_blocks: Floats | None = None

    @property
    def _lost(self) -> Floats:
        """The matrix F, such that the absorbed biases have reduced M by Fᵀ F."""
        return self._store[: self._used]

    @property
    def w(self) -> Floats:
        """Baarda's statistic of each row; NaN where it cannot be tested."""
        testable = self.m_diagonal > self._original.m_round_off
        w: Floats = self.weighted_residuals / np.sqrt(np.where(testable, self.m_diagonal, np.nan))
        return w

    def vector_blocks(self, count: int) -> Floats:
        """M on the three rows of each vector. The vectors are the first `count` observations."""
        if self._vector_blocks is None:
            self._vector_blocks = self._original.m_blocks(np.arange(3 * count).reshape(-1, 3))
        lost = self._lost[self._used_by_blocks :, : 3 * count].reshape(self._used - self._used_by_blocks, count, 3)
        self._vector_blocks -= np.einsum("kbi,kbj->bij", lost, lost)
        self._used_by_blocks = self._used
        return self._vector_blocks

    def whitener(self, bias: Bias) -> Floats:
        """W, such that Wᵀ W is the pseudo-inverse of Eᵀ M E. It has a row for each testable direction."""
        round_off = self._original.m_round_off[bias.rows]
        if len(bias.rows) == 1:
            block, smallest = self._original.m_blocks(bias.rows)[0], round_off.min()
        else:
            block = bias.gathered(self._original.times_m(bias.pattern(len(self.m_diagonal))).T)
            smallest = 10 * round_off[:, 0].sum()
        lost = bias.gathered(self._lost)
        eigenvalues, directions = np.linalg.eigh(block - lost.T @ lost)
        testable = eigenvalues > smallest
        whitener: Floats = (directions[:, testable] / np.sqrt(eigenvalues[testable])).T
        return whitener

    def test(self, bias: Bias) -> tuple[float, int]:
        """Return the decrease of vpv that this bias would bring, and its degrees of freedom."""
        whitened = self.whitener(bias) @ bias.gathered(self.weighted_residuals)
        return float(whitened @ whitened), len(whitened)

    def estimate(self, bias: Bias) -> Floats:
        """The size of the bias in the observations."""
        whitener = self.whitener(bias)
        return -whitener.T @ whitener @ bias.gathered(self.weighted_residuals)

    def absorb(self, bias: Bias) -> None:
        """Add this bias to the solution as further unknowns, and update the statistics."""
        whitener = self.whitener(bias)
        lost = self._original.times_m(bias.pattern(len(self.m_diagonal)) @ whitener.T).T
        lost = lost - (whitener @ bias.gathered(self._lost).T) @ self._lost
        whitened = whitener @ bias.gathered(self.weighted_residuals)
        self.weighted_residuals -= whitened @ lost
        self.vpv -= float(whitened @ whitened)
        self.dof -= len(whitener)
        self.m_diagonal -= (lost**2).sum(axis=0)
        if len(bias.rows) == 1:
            self.m_diagonal[bias.rows] = np.nan
        if self._used + len(lost) > len(self._store):
            self._store = np.concatenate([self._store, np.empty_like(self._store)])
        self._store[self._used : self._used + len(lost)] = lost
        self._used += len(lost)

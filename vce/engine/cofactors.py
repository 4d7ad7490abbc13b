"""Cofactors of the stations' X, Y, Z, in the datum that was asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vce.arrays import Floats, Indices, Mask, congruent, transposed
from vce.engine.solution import Solution


@dataclass(frozen=True)
class StationCofactors:
    """Q about the mean of the stations in `centre`, or as solved where that is None.

    The S-transformation of a translation is Q_ij - m_i - m_jᵀ + g, with m_i the mean of block row i over
    the centre's stations and g the mean of those (Bovshin's reduction).
    """

    solution: Solution
    centre: Mask | None

    @classmethod
    def in_datum(cls, solution: Solution) -> "StationCofactors":
        return cls(solution, solution.problem.datum.inner)

    @property
    def _count(self) -> int:
        return len(self.solution.problem.survey.ids)

    def _solved_times(self, columns: Floats) -> Floats:
        basis = self.solution.linearisation.basis
        right_side = (transposed(basis) @ columns).reshape(3 * len(basis), -1)
        return basis @ self.solution.solve_normal(right_side).reshape(columns.shape)

    @cached_property
    def row_means(self) -> Floats:
        if self.centre is None:
            return np.zeros((self._count, 3, 3))
        return self._solved_times((self.centre / self.centre.sum())[:, None, None] * np.eye(3))

    def times(self, columns: Floats) -> Floats:
        """Q times columns given as (stations, 3, k)."""
        if self.centre is None:
            return self._solved_times(columns)
        share = (self.centre / self.centre.sum())[:, None, None]
        product = self._solved_times(columns - share * columns.sum(axis=0))
        centred: Floats = product - product[self.centre].mean(axis=0)
        return centred

    def columns(self, stations: Indices) -> Floats:
        """The blocks Q_ij for every station i and the given j, as (stations, len(j), 3, 3)."""
        units = np.zeros((self._count, 3, len(stations), 3))
        units[stations, :, np.arange(len(stations)), :] = np.eye(3)
        return self.times(units.reshape(self._count, 3, -1)).reshape(units.shape).transpose(0, 2, 1, 3)

    def blocks(self, first: Indices, second: Indices) -> Floats:
        """The blocks Q_ij of stations with themselves, or of pairs that an active observation joins."""
        solution = self.solution
        entry, flipped = solution.layout.structure.locate(first, second)
        # A pair with a held station has no entry: any block will do, since that station's basis is zero.
        solved = solution.selected_inverse[np.minimum(entry, solution.layout.structure.entry_count - 1)]
        solved = np.where(flipped[:, None, None], transposed(solved), solved)
        basis = solution.linearisation.basis
        blocks = basis[first] @ solved @ transposed(basis[second])
        if self.centre is None:
            return blocks
        means = self.row_means
        centred: Floats = blocks - means[first] - transposed(means[second]) + means[self.centre].mean(axis=0)
        return centred

    @cached_property
    def own(self) -> Floats:
        """Each station's own block."""
        every = np.arange(self._count)
        blocks = self.blocks(every, every)
        if self.centre is not None and self.centre.sum() == 1:
            blocks[self.centre] = 0.0
        return (blocks + transposed(blocks)) / 2

    def local(self, frames: Floats) -> Floats:
        """Each station's own block in north, east and up."""
        return congruent(frames, self.own)

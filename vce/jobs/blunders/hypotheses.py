"""What a blunder may be: one component, a whole vector, the setup of an antenna, or a control station."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy import sparse

from vce.arrays import Floats, Indices, Mask, invert_definite
from vce.engine.downdate import Bias, Downdates
from vce.engine.solution import Solution
from vce.jobs.blunders.critical import Levels, chi2_critical, sidak, studentised_critical
from vce.jobs.blunders.search import Suspect
from vce.jobs.blunders.statistics import vector_forms
from vce.weights.patterns import occupations

SETUPS_TRIED = 4
MOST_ALTERNATIVES = 30
LOCAL_AXES = ("north", "east", "up")


@dataclass(frozen=True)
class _OnSolution:
    solution: Solution
    levels: Levels
    # The variance of unit weight, where it is not to be estimated anew after each removal. 1 for a priori tests.
    fixed_variance: float | None
    apriori: bool

    def variance(self, state: Downdates) -> float:
        variance = state.vpv / max(state.dof, 1) if self.fixed_variance is None else self.fixed_variance
        return variance if variance > 0 else np.nan


class _OneObservation(_OnSolution, ABC):
    kind: ClassVar[Literal["component", "vector"]]

    @abstractmethod
    def scores(self, state: Downdates) -> tuple[Floats, float]:
        """The statistic of each row, NaN where there is none, and the critical value."""

    def suspects(self, state: Downdates) -> list[Suspect]:
        """Return the observation with the worst statistic as the only suspect, or none if nothing is testable."""
        (statistics, critical), layout = self.scores(state), self.solution.layout
        size = np.nan_to_num(np.abs(statistics))
        if not size.any():
            return []
        # Vectors in series tie exactly. The one with the largest residual is chosen, whatever the rows' order.
        tied = np.flatnonzero(size >= size.max() * (1 - 1e-7))
        row = int(tied[np.argmax(self._residual_sizes(tied))])
        observation = int(layout.observation_of_row[row])
        near = np.flatnonzero(size > max(critical, 0.7 * size.max()))
        others = np.setdiff1d(layout.observation_of_row[near[np.argsort(-size[near])[:MOST_ALTERNATIVES]]], observation)
        drops = {other: state.test(Bias.of(layout.rows_of(other)))[0] for other in others.tolist()}
        bias = Bias.of(layout.rows_of(observation))
        test = float(statistics[row]), critical, *state.test(bias)
        return [Suspect(self.kind, bias, np.array([observation]), *test, row=row, alternatives=drops)]

    def _residual_sizes(self, rows: Indices) -> Floats:
        return np.abs(self.solution.residuals[rows])


class WrongComponent(_OneObservation):
    """Pope's tau or Baarda's w of each row. A vector is removed as a whole if one of its components fails."""

    kind = "component"

    def scores(self, state: Downdates) -> tuple[Floats, float]:
        w = state.w
        critical = self.levels.critical_values(state.dof, int(np.isfinite(w).sum()), 1)
        return w / np.sqrt(self.variance(state)), critical.w if self.apriori else critical.tau


class WrongLocalComponent(WrongComponent):
    """Tau or w along each vector's north, east and up, which is where field errors lie.

    Other observations are tested by their rows, and so is a vector in a frame that does not know where up is.
    """

    def scores(self, state: Downdates) -> tuple[Floats, float]:
        survey, w = self.solution.problem.survey, state.w
        if survey.frame.knows_up and (count := len(survey.start)):
            axes, rows = survey.vector_axes, slice(3 * count)
            weights = ((axes @ state.vector_blocks(count)) * axes).sum(axis=2)
            round_off = self.solution.m_round_off[rows].reshape(-1, 3).max(axis=1, keepdims=True)
            is_testable = np.isfinite(w[rows]).reshape(-1, 3).any(axis=1, keepdims=True) & (weights > round_off)
            pulls = np.einsum("bij,bj->bi", axes, state.weighted_residuals[rows].reshape(-1, 3))
            w[rows] = (pulls / np.sqrt(np.where(is_testable, weights, np.nan))).ravel()
        critical = self.levels.critical_values(state.dof, int(np.isfinite(w).sum()), 1)
        return w / np.sqrt(self.variance(state)), critical.w if self.apriori else critical.tau

    def suspects(self, state: Downdates) -> list[Suspect]:
        survey = self.solution.problem.survey
        return [
            replace(suspect, axis=LOCAL_AXES[suspect.row % 3])
            if survey.frame.knows_up and suspect.row < 3 * len(survey.start)
            else suspect
            for suspect in super().suspects(state)
        ]

    def _residual_sizes(self, rows: Indices) -> Floats:
        layout, residuals = self.solution.layout, self.solution.residuals
        return np.array([np.abs(residuals[layout.rows_of(k)]).max() for k in layout.observation_of_row[rows]])


class WrongVector(_OneObservation):
    """The 3-D test of each vector, which sees errors that are oblique to X, Y and Z."""

    kind = "vector"

    def scores(self, state: Downdates) -> tuple[Floats, float]:
        forms = vector_forms(self.solution, state)
        critical = self.levels.critical_values(state.dof, 1, int(np.isfinite(forms).sum())).vector(self.apriori)
        by_row = np.full(len(state.m_diagonal), np.nan)
        by_row[: 3 * len(forms)] = np.repeat(forms / (3 * self.variance(state)), 3)
        return by_row, critical


class WrongSetup(_OnSolution):
    """One error in all vectors of an occupation, which hide each other from the tests of single observations."""

    @cached_property
    def _occupation(self) -> Indices:
        return occupations(self.solution.problem.survey)

    @cached_property
    def _signs(self) -> sparse.csr_array:
        """(occupations, vectors): 1 where a vector ends at the occupation, and -1 where it starts there."""
        known = self._occupation >= 0
        places = self._occupation[known], np.nonzero(known)[0]
        shape = max(int(self._occupation.max()) + 1, 1), len(known)
        return sparse.csr_array((np.broadcast_to([-1.0, 1.0], known.shape)[known], places), shape=shape)

    @cached_property
    def _stations(self) -> Indices:
        survey, known = self.solution.problem.survey, self._occupation >= 0
        stations = np.zeros(self._signs.shape[0], dtype=np.intp)
        stations[self._occupation[known]] = np.column_stack([survey.start, survey.end])[known]
        return stations

    @cached_property
    def _visits(self) -> Indices:
        """For each occupation, the number of occupations of its station."""
        in_use = np.unique(self._occupation[self._occupation >= 0])
        return np.bincount(self._stations[in_use], minlength=len(self.solution.xyz_m))[self._stations]

    @cached_property
    def _is_held(self) -> Mask:
        return self.solution.problem.datum.wholly_held[self._stations]

    @cached_property
    def testable(self) -> Indices:
        """The occupations that several vectors share, and that another occupation or the datum checks."""
        return np.flatnonzero((np.diff(self._signs.indptr) > 1) & (self._visits + self._is_held > 1))

    def suspects(self, state: Downdates) -> list[Suspect]:
        """Test the likeliest setups. Each test costs a solve, so the sums of the residuals pick a few to try."""
        return [suspect for setup in self._likeliest(state) for suspect in self._tests(state, setup)]

    def _likeliest(self, state: Downdates) -> list[int]:
        signs, rows, testable = self._signs, 3 * len(self._occupation), self.testable
        w = np.nan_to_num(state.w[:rows], nan=0.0)
        weights = np.where(np.isfinite(state.w[:rows]), state.m_diagonal[:rows], np.inf).reshape(-1, 3)
        pulls = signs[testable] @ state.weighted_residuals[:rows].reshape(-1, 3)
        rough = (pulls**2 / (abs(signs[testable]) @ weights)).sum(axis=1)
        at_worst_vector = np.intersect1d(self._occupation[np.argmax(np.abs(w)) // 3], testable)
        return list(dict.fromkeys([*testable[np.argsort(-rough)[:SETUPS_TRIED]], *at_worst_vector]))

    def _tests(self, state: Downdates, setup: int) -> list[Suspect]:
        return [self._whole(state, setup, self.levels.alpha)[0]]

    def _whole(self, state: Downdates, setup: int, alpha: float) -> tuple[Suspect, Floats]:
        """Return the 3-D test of one setup, and the whitener of its bias."""
        members = slice(self._signs.indptr[setup], self._signs.indptr[setup + 1])
        vectors, has_twin = self._signs.indices[members], bool(self._visits[setup] == 2 and not self._is_held[setup])
        bias = Bias(3 * vectors[:, None] + np.arange(3), self._signs.data[members])
        whitener = state.whitener(bias)
        drop = float(((whitener @ bias.gathered(state.weighted_residuals)) ** 2).sum())
        test = drop / (3 * self.variance(state)), self._critical(state, alpha, 3) / 3, drop, len(whitener)
        return Suspect("setup", bias, vectors, *test, station=int(self._stations[setup]), has_twin=has_twin), whitener

    def _critical(self, state: Downdates, alpha: float, dimensions: int) -> float:
        level = sidak(alpha, len(self.testable))
        return chi2_critical(level, dimensions) if self.apriori else studentised_critical(level, dimensions, state.dof)


class WrongSetupOrHeight(WrongSetup):
    """A setup that is wrong in any direction, or only in the antenna's height. Each test gets half of alpha."""

    def _likeliest(self, state: Downdates) -> list[int]:
        """Rank by whole 3 x 3 blocks, since correlations can hide an error from the sums along X, Y and Z."""
        if not len(self.testable):
            return []
        count, signs = len(self._occupation), self._signs[self.testable]
        is_in: Mask = np.asarray(np.isfinite(state.w[: 3 * count]).reshape(-1, 3).any(axis=1))
        blocks = np.where(is_in[:, None], state.vector_blocks(count).reshape(-1, 9), 0.0)
        pulls = signs @ np.where(is_in[:, None], state.weighted_residuals[: 3 * count].reshape(-1, 3), 0.0)
        inverses = invert_definite((abs(signs) @ blocks).reshape(-1, 3, 3))[0]
        rough = np.nan_to_num(np.einsum("bi,bij,bj->b", pulls, inverses, pulls)) * (abs(signs) @ is_in > 1)
        best = np.argsort(-rough)[:SETUPS_TRIED]
        setups = self.testable[best[rough[best] > 0]]
        twins = [
            self.testable[self._stations[self.testable] == self._stations[setup]]
            for setup in setups[:2]
            if self._visits[setup] == 2
        ]
        return list(dict.fromkeys(np.concatenate([setups, *twins]).tolist()))

    def _tests(self, state: Downdates, setup: int) -> list[Suspect]:
        frame, alpha = self.solution.problem.survey.frame, self.levels.alpha
        whole, whitener = self._whole(state, setup, alpha / 2 if frame.knows_up else alpha)
        if not frame.knows_up or whole.rank < 3:
            return [whole]
        up = frame.axes_at(self.solution.xyz_m[[whole.station]])[0, 2]
        pull = up @ whole.bias.gathered(state.weighted_residuals)
        statistic = float(pull / np.linalg.norm(np.linalg.solve(whitener.T, up)) / np.sqrt(self.variance(state)))
        critical = float(np.sqrt(self._critical(state, alpha / 2, 1)))
        return [whole, replace(whole, statistic=statistic, critical=critical, axis="up")]


@dataclass(frozen=True)
class WrongControl:
    """An error in the coordinates of one control station. `station_of_row` gives each residual's station."""

    station_of_row: Indices
    variance: float
    critical: Callable[[int], float]  # gives the statistic's critical value for a number of dimensions

    def suspects(self, state: Downdates) -> list[Suspect]:
        """Return a suspect for every station that is still held. Its statistic is NaN if nothing checks it."""
        suspects = []
        for station in np.unique(self.station_of_row[~np.isnan(state.m_diagonal)]).tolist():
            bias = Bias.of(np.flatnonzero(self.station_of_row == station))
            drop, rank = state.test(bias)
            test = (drop / (rank * self.variance), self.critical(rank)) if rank else (np.nan, np.nan)
            suspects.append(Suspect("control", bias, np.empty(0, dtype=np.intp), *test, drop, rank, station=station))
        return suspects

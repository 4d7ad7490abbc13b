"""Blunders in a large network, several at a time. A downdate for each would cost more than solving again."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from vce.arrays import Floats, Indices, Mask
from vce.engine.datum import Datum
from vce.engine.downdate import Bias
from vce.engine.estimation import fits_exactly
from vce.engine.fit import fit_network
from vce.engine.solution import Solution
from vce.jobs.blunders.search import Suspect, first_failing, search
from vce.jobs.blunders.statistics import observation_forms
from vce.notices import DatumError
from vce.progress import announce
from vce.weights.weighting import Weighting

# A pass may remove one in so many observations, since in a large network the removals hardly affect each other.
OBSERVATIONS_PER_REMOVAL = 150
FEWEST_DEGREES_OF_FREEDOM = 6


@dataclass
class _Batches:
    """The hypothesis that the worst observations, far enough apart, are all wrong; and the solution without them."""

    weighting: Weighting
    solution: Solution
    level: float
    variance_dof: float | None
    needed: Mask  # the observations that the network cannot do without
    removed: dict[int, float] = field(default_factory=dict)

    def suspects(self, state: "_Batches") -> list[Suspect]:
        solution = state.solution
        if fits_exactly(solution) or solution.dof < FEWEST_DEGREES_OF_FREEDOM:
            return []
        forms = observation_forms(solution)
        excess = np.where(self.needed, 0.0, np.nan_to_num(self._excess(forms)))
        # A blunder spills into its neighbours: take only the worst around each station, and the largest first.
        drop = np.where(excess > 1, forms, 0.0)
        chosen = np.flatnonzero(_worst_locally(solution.problem.ends, drop) & (drop > drop.max() / 20))
        chosen = chosen[np.argsort(-drop[chosen])][
            : max(1, min(solution.dof // 6, len(forms) // OBSERVATIONS_PER_REMOVAL))
        ]
        if not len(chosen):
            return []
        rows = np.flatnonzero(np.isin(solution.layout.observation_of_row, chosen))
        test = float(excess[chosen].min()), 1.0, float(forms[chosen].sum()), len(rows)
        return [
            Suspect("vector", Bias.of(rows), chosen, *test, alternatives=dict(zip(chosen, forms[chosen], strict=True)))
        ]

    def _excess(self, forms: Floats) -> Floats:
        """Each observation's statistic over its critical value."""
        solution, dimensions = self.solution, self.solution.layout.rows_of_observation
        if self.variance_dof is not None:
            return forms / critical_drops(dimensions, self.variance_dof, self.level)
        # A scale from the median resists many blunders. A small network needs the variance without the suspect instead.
        smallest = 1e-9 * solution.vpv / solution.dof
        typical = (
            float(np.nanmedian(forms / critical_drops(dimensions, 1e9, 0.5))) if np.isfinite(forms).any() else np.nan
        )
        without = np.maximum((solution.vpv - forms) / (solution.dof - dimensions), smallest)
        excess: Floats = np.maximum(
            forms / max(typical, smallest) / critical_drops(dimensions, 1e9, self.level),
            forms / without / critical_drops(dimensions, solution.dof - 3, self.level),
        )

        return excess

    def solve_without(self, batch: Suspect) -> None:
        problem, chosen = self.solution.problem, batch.observations
        active = problem.active.copy()
        active[chosen] = False
        if not problem.stays_connected(active):
            active[chosen] = True
            for observation in chosen:
                active[observation] = False
                active[observation] = self.needed[observation] = not problem.stays_connected(active)
        try:
            self.solution = fit_network(problem.datum, self.weighting, np.flatnonzero(~active), like=problem).solution
        except DatumError:
            self.needed[chosen[-1]] = True
            return
        dimensions = problem.layout.rows_of_observation
        self.removed |= {
            int(number): float(form / dimensions[number])
            for number, form in batch.alternatives.items()
            if not active[number]
        }


def set_aside_in_batches(
    datum: Datum, weighting: Weighting, level: float, variance_dof: float | None
) -> dict[int, float]:
    """Remove the observations that fail at `level`, and map each to its T per row at the time of its removal.

    With no `variance_dof` the weighting's scale is unknown, and is taken from the sound observations.
    """
    solution = fit_network(datum, weighting).solution
    batches = _Batches(weighting, solution, level, variance_dof, np.zeros(len(solution.problem.active), dtype=bool))
    for _ in search(batches, [batches], first_failing, _Batches.solve_without):
        announce(f"Screening: {len(batches.removed):,} set aside")
    return batches.removed


def critical_drops(dimensions: Indices, dof: float, level: float) -> Floats:
    """The critical T of each observation, against a variance that was estimated with `dof`."""
    by_dimension: Floats = np.arange(4) * special.fdtri(np.maximum(np.arange(4), 1), dof, 1 - level)
    return by_dimension[dimensions]


def _worst_locally(ends: Indices, size: Floats) -> Mask:
    # Control acts on the whole network, so all of it counts as touching one more station.
    ends = np.column_stack([ends[:, 0], np.where(ends[:, 0] == ends[:, 1], ends.max() + 1, ends[:, 1])])
    rank = np.argsort(np.argsort(size, kind="stable"))
    worst = np.zeros(ends.max() + 1, dtype=np.intp)
    np.maximum.at(worst, ends.ravel(), np.repeat(rank, 2))
    return np.asarray((worst[ends] == rank[:, None]).all(axis=1))

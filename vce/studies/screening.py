"""Variance estimation that blunders cannot inflate: screening and estimation take turns.

Every round screens all vectors afresh under the latest covariance, so one that went early can come back.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from vce.arrays import Floats, Indices, Mask
from vce.engine.datum import Datum
from vce.engine.estimation import fits_exactly
from vce.engine.fit import Fit, fit_network
from vce.engine.minque import MinqueEquations
from vce.errors import DatumError
from vce.progress import announce
from vce.quality.critical import sidak
from vce.quality.outliers import observation_forms
from vce.weights.weighting import Weighting

# Stricter levels let blunders of a few sigma in; this one costs a sound vector in a thousand.
STRICTEST_LEVEL = 0.001
MOST_ROUNDS = 8
# A large network loses several observations a pass, one for each so many, since they hardly affect each other.
OBSERVATIONS_A_REMOVAL = 150
FEWEST_DEGREES_OF_FREEDOM = 6
ROUGH_SIGMAS = 0.05


@dataclass(frozen=True)
class Screening:
    statistics: dict[int, float]  # each observation that is set aside, with its T per row when it went
    critical: float = np.nan
    retained_share: float = 1.0  # of a sound vector's variance, once the tail past `critical` is cut off
    settled: bool = True

    @property
    def removed(self) -> Indices:
        return np.array(sorted(self.statistics), dtype=np.intp)


def screen(datum: Datum, weighting: Weighting, rigid: Weighting, alpha: float) -> tuple[Screening, Fit]:
    """The first pass is under `rigid`, scaled by the median, since free components would absorb a blunder."""
    count = len(datum.survey.start) + len(datum.survey.terrestrial)
    level = max(sidak(alpha, count), STRICTEST_LEVEL)
    screening = Screening(_set_aside(datum, rigid, level, None))
    seen = [set(screening.statistics)]
    fit = fit_network(datum, weighting, screening.removed, precision=ROUGH_SIGMAS)
    for number in range(MOST_ROUNDS):
        announce(f"Screening, round {number + 1}: {len(screening.statistics):,} set aside", 0.4 * number / MOST_ROUNDS)
        assert fit.estimate is not None
        # The variances are themselves estimates, each from its share of the redundancy.
        variance_dof = max(fit.dof / fit.parameter_count, 3)
        limit = float(_limits(np.array([3]), variance_dof, level)[0])
        share = float(special.chdtr(5, limit) / special.chdtr(3, limit))
        found = _set_aside(datum, weighting.at(fit.estimate.variances / share), level, variance_dof)
        # A vector right at the limit can go and come for ever, and a few in a large network change nothing.
        settled = set(found) in seen or len(set(found) ^ seen[-1]) <= count // 2000
        screening = Screening(found, limit / 3, share, settled)
        if set(found) != seen[-1]:
            fit = fit_network(datum, weighting, screening.removed, fit.warm_start, ROUGH_SIGMAS, fit.solution.problem)
        seen.append(set(found))
        if settled:
            break
    return screening, fit


def allowing_for_trimming(fit: Fit, screening: Screening) -> Fit:
    if fit.estimate is None or screening.retained_share == 1:
        return fit
    old = fit.estimate.equations
    variances = np.where(fit.estimate.separability.estimated, old.variances / screening.retained_share, old.variances)
    equations = MinqueEquations(old.mixture, variances, old.solution.linearisation)
    return Fit(equations.solution, fit.weighting, replace(fit.estimate, equations=equations))


def _limits(dimensions: Indices, dof: float, level: float) -> Floats:
    """The critical T of each observation, against a variance that was estimated with `dof`."""
    by_dimension: Floats = np.arange(4) * special.fdtri(np.maximum(np.arange(4), 1), dof, 1 - level)
    return by_dimension[dimensions]


def _set_aside(datum: Datum, weighting: Weighting, level: float, variance_dof: float | None) -> dict[int, float]:
    """With no `variance_dof` the weighting's scale is unknown, and is taken from the sound observations."""
    found: dict[int, float] = {}
    solution = fit_network(datum, weighting).solution
    dimensions = solution.layout.rows_of_observation
    needed = np.zeros(len(dimensions), dtype=bool)
    while not fits_exactly(solution) and solution.problem.dof >= FEWEST_DEGREES_OF_FREEDOM:
        problem, forms = solution.problem, observation_forms(solution)
        if variance_dof is not None:
            excess = forms / _limits(dimensions, variance_dof, level)
        else:
            # The median holds against many blunders; in a small network only the variance without the suspect does.
            smallest = 1e-9 * solution.vpv / problem.dof
            typical = float(np.nanmedian(forms / _limits(dimensions, 1e9, 0.5))) if np.isfinite(forms).any() else np.nan
            without = np.maximum((solution.vpv - forms) / (problem.dof - dimensions), smallest)
            excess = np.maximum(
                forms / max(typical, smallest) / _limits(dimensions, 1e9, level),
                forms / without / _limits(dimensions, problem.dof - 3, level),
            )
        excess = np.where(needed, 0.0, np.nan_to_num(excess))
        # A blunder spills into its neighbours: take only the worst around each station, and the largest first.
        drop = np.where(excess > 1, forms, 0.0)
        chosen = np.flatnonzero(_worst_locally(problem.ends, drop) & (drop > drop.max() / 20))
        chosen = chosen[np.argsort(-drop[chosen])][
            : max(1, min(problem.dof // 6, len(forms) // OBSERVATIONS_A_REMOVAL))
        ]
        if not len(chosen):
            break
        active = problem.active.copy()
        active[chosen] = False
        if not problem.stays_connected(active):
            active[chosen] = True
            for observation in chosen:
                active[observation] = False
                active[observation] = needed[observation] = not problem.stays_connected(active)
        try:
            solution = fit_network(datum, weighting, np.flatnonzero(~active), like=problem).solution
        except DatumError:
            needed[chosen[-1]] = True
            continue
        found |= {int(own): float(forms[own] / dimensions[own]) for own in chosen if not active[own]}
    return found


def _worst_locally(ends: Indices, size: Floats) -> Mask:
    # Control acts on the whole network, so all of it counts as touching one more station.
    ends = np.column_stack([ends[:, 0], np.where(ends[:, 0] == ends[:, 1], ends.max() + 1, ends[:, 1])])
    rank = np.argsort(np.argsort(size, kind="stable"))
    worst = np.zeros(ends.max() + 1, dtype=np.intp)
    np.maximum.at(worst, ends.ravel(), np.repeat(rank, 2))
    return np.asarray((worst[ends] == rank[:, None]).all(axis=1))

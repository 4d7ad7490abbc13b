"""Held control against the network's own shape.

Setting a held coordinate free is a bias hypothesis whose pattern is its column of the design matrix, so no free
adjustment has to be run. Stations are set free one at a time, worst first, until the rest agree.
"""

import numpy as np
import pandas as pd
from scipy import sparse, special

from vce.arrays import Floats, Indices
from vce.engine.fit import Fit
from vce.engine.solution import Solution
from vce.quality.critical import sidak

COLUMNS = ["id", "dn", "de", "du", "distance", "statistic", "critical", "vpv_drop", "status"]
# Stations times held stations. Past it only the most strained held stations are tested, and the rest left out.
SOLVE_BUDGET = 3_000_000
FEWEST_TESTED = 30
MOST_TESTED = 400


def held_stations(fit: Fit) -> Indices:
    """Those that something else in the datum can contradict."""
    problem = fit.solution.problem
    held = np.flatnonzero(problem.datum.held.any(axis=1))
    has_other_control = (problem.ends[:, 0] == problem.ends[:, 1]).any()
    return held if problem.datum.inner is None and (problem.datum.held.sum() > 3 or has_other_control) else held[:0]


def check_control(fit: Fit, alpha: float, apriori: bool) -> pd.DataFrame:
    """dn, de, du are where the observations put a station, minus where it is held."""
    solution, stations = fit.solution, held_stations(fit)
    survey, datum = solution.problem.survey, solution.problem.datum
    if not len(stations) or fit.dof < 1:
        return pd.DataFrame(columns=COLUMNS)
    frames = (
        survey.frames_at(solution.xyz_m[stations]) if survey.is_oriented else np.tile(np.eye(3), (len(stations), 1, 1))
    )
    owner, axis = np.nonzero(datum.held[stations])
    places = (3 * stations[owner, None] + np.arange(3)).ravel(), np.repeat(np.arange(len(owner)), 3)
    directions = sparse.csc_array((frames[owner, axis].ravel(), places), shape=(solution.state.size, len(owner)))
    patterns = (solution.problem.geocentric_design(solution.linearisation) @ directions).tocsc()
    pull = patterns.T @ solution.weighted_residuals
    weight = patterns.multiply(solution.layout.to_sparse(solution.weights).tocsr() @ patterns).sum(axis=0)

    strain = np.bincount(owner, pull**2 / np.maximum(weight, 1e-300))
    tested = np.sort(np.argsort(-strain)[: int(np.clip(SOLVE_BUDGET // len(survey.ids), FEWEST_TESTED, MOST_TESTED))])
    kept = np.isin(owner, tested) & (weight > 0)
    scale = weight[kept] ** -0.5
    stiffness = _stiffness(solution, patterns[:, kept]) * np.outer(scale, scale)
    stepwise = _Stepwise(stiffness, pull[kept] * scale, owner[kept], fit, sidak(alpha, len(stations)), apriori)
    shift_m = np.full((len(stations), 3), np.nan)
    shift_m[owner[kept], axis[kept]] = stepwise.shifts * scale

    table = pd.DataFrame({"id": survey.ids[stations]})
    table[["dn", "de", "du"]] = shift_m if survey.is_oriented else np.nan
    table["distance"] = np.sqrt(pd.DataFrame(shift_m**2).sum(axis=1, min_count=1))
    table = table.join(
        pd.DataFrame.from_dict(stepwise.outcomes, "index", columns=["statistic", "critical", "vpv_drop"]).astype(float)
    )
    table["status"] = np.select(
        [table["statistic"].isna(), table["statistic"] > table["critical"]], ["untestable", "failed"], "passed"
    )
    return table.iloc[tested].sort_values("statistic", ascending=False, kind="stable", ignore_index=True)


def _stiffness(solution: Solution, patterns: sparse.csc_array) -> Floats:
    """Cᵀ M C, a few columns at a time."""
    step = max(3, 4_000_000 // patterns.shape[0])
    parts = [
        patterns.T @ solution.times_m(patterns[:, k : k + step].toarray()) for k in range(0, patterns.shape[1], step)
    ]
    return np.hstack([np.empty((patterns.shape[1], 0)), *parts])


def _pseudo_inverse(matrix: Floats) -> tuple[Floats, int]:
    """With its rank. The matrix is scaled so that a held coordinate that acts alone has 1."""
    eigenvalues, axes = np.linalg.eigh(matrix)
    seen = eigenvalues > 1e-8
    return axes[:, seen] / eigenvalues[seen] @ axes[:, seen].T, int(seen.sum())


class _Stepwise:
    def __init__(self, stiffness: Floats, pull: Floats, owner: Indices, fit: Fit, level: float, apriori: bool) -> None:
        inverse, rank = _pseudo_inverse(stiffness)
        free_dof = fit.dof - rank
        free_factor = (fit.solution.vpv - pull @ inverse @ pull) / max(free_dof, 1)
        # The free solution's variance factor is untouched by wrong control. Without one the model stands as stated.
        is_studentised = not apriori and free_dof >= 3 and free_factor > 1e-8
        factor, dof = (free_factor, free_dof) if is_studentised else (1.0, 1e9)
        critical = special.fdtri([1, 1, 2, 3], dof, 1 - level)
        columns = {int(station): np.flatnonzero(owner == station) for station in np.unique(owner)}
        self.outcomes: dict[int, tuple[float, float, float]] = {}
        self.shifts = np.full(len(pull), np.nan)
        matrix, rest, freed = stiffness.copy(), pull.copy(), []
        while columns:
            excess = {}
            for station, own in columns.items():
                inverse, rank = _pseudo_inverse(matrix[np.ix_(own, own)])
                # One that has just lost its last partner keeps that verdict: either of the two may be wrong.
                if rank:
                    drop = float(rest[own] @ inverse @ rest[own])
                    self.outcomes[station] = drop / (rank * float(factor)), critical[rank], drop
                    self.shifts[own] = -inverse @ rest[own]
                    excess[station] = rank * (self.outcomes[station][0] - critical[rank])
            worst = max(excess, key=excess.__getitem__, default=None)
            if worst is None or excess[worst] <= 0:
                break
            own = columns.pop(worst)
            gain = matrix[:, own] @ _pseudo_inverse(matrix[np.ix_(own, own)])[0]
            rest, matrix = rest - gain @ rest[own], matrix - gain @ matrix[own]
            freed += own.tolist()
        self.shifts[freed] = -_pseudo_inverse(stiffness[np.ix_(freed, freed)])[0] @ pull[freed]

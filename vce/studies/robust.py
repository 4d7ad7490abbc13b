"""Several blunders at once: a robust fit names suspects, and least squares tests them together."""

import numpy as np

from vce.arrays import Floats, Indices
from vce.engine.fit import Fit, refit
from vce.engine.robust import METHODS, RobustFit, fit_robustly
from vce.engine.solution import Solution
from vce.errors import InputError, NotApplicableError
from vce.quality.congruence import critical_form
from vce.quality.critical import Levels, chi2_critical, sidak
from vce.studies.snooping import SnoopingStep, removed_by

SUSPECT_SIGMAS = 2.5
MOST_SUSPECT_ROWS = 1800
_COLUMNS_A_SOLVE = 120


def without_blunders(fit: Fit, method: str, levels: Levels, apriori: bool) -> tuple[Fit, list[SnoopingStep], RobustFit]:
    if method not in METHODS:
        raise InputError(f"robust is '{method}'. Choose l1 or huber.")
    if np.isnan(fit.variance_factor):
        raise NotApplicableError(
            "A robust fit needs redundant observations that do not fit exactly. Leave out --robust."
        )
    solution = fit.solution
    robust = fit_robustly(solution, method)
    suspects = _suspects(solution, robust, apriori)
    steps = _confirmed(solution, suspects, levels, apriori)
    if not steps:
        return fit, steps, robust

    clean = refit(fit, removed_by(steps))
    # A robust fit follows a blunder that outweighs its neighbours, and blames them. That leaves the blunder unchecked.
    if unchecked := _left_unchecked(solution, clean.solution):
        fewer = _confirmed(solution, unchecked | suspects, levels, apriori)
        if fewer and len(fewer) < len(steps) and _fits_as_well(fewer[-1], steps[-1], levels, solution):
            return refit(fit, removed_by(fewer)), fewer, robust
    return clean, steps, robust


def _left_unchecked(before: Solution, after: Solution) -> dict[int, Indices]:
    layout = before.layout
    observations = np.unique(layout.observation_of_row[before.testable & ~after.testable])
    return {own: layout.rows_of(own) for own in observations[after.problem.active[observations]].tolist()}


def _fits_as_well(fewer: SnoopingStep, more: SnoopingStep, levels: Levels, solution: Solution) -> bool:
    """The F test of what the further removals gain."""
    level = sidak(levels.alpha, len(solution.problem.active))
    critical = critical_form(level, max(fewer.dof_after - more.dof_after, 1), more.dof_after)
    return (fewer.vpv_after - more.vpv_after) * more.dof_after <= critical * more.vpv_after


def _suspects(solution: Solution, robust: RobustFit, apriori: bool) -> dict[int, Indices]:
    """Their rows, worst first, with the worst row of each in front."""
    layout, sizes = solution.layout, np.abs(robust.whitened) * solution.testable
    order = np.argsort(-sizes, kind="stable")
    limit = SUSPECT_SIGMAS * (min(robust.sigma, 1.0) if apriori else robust.sigma)
    observations = dict.fromkeys(layout.observation_of_row[order[sizes[order] > limit]].tolist())
    rows = {own: layout.rows_of(own) for own in list(observations)[: MOST_SUSPECT_ROWS // 3]}
    return {own: chosen[np.argsort(-sizes[chosen])] for own, chosen in rows.items()}


def _m_among(solution: Solution, rows: Indices) -> Floats:
    parts = []
    for chosen in np.array_split(rows, -(-len(rows) // _COLUMNS_A_SOLVE)):
        units = np.zeros((solution.layout.row_count, len(chosen)))
        units[chosen, np.arange(len(chosen))] = 1.0
        parts.append(solution.times_m(units)[rows])
    return np.hstack(parts)


def _confirmed(solution: Solution, suspects: dict[int, Indices], levels: Levels, apriori: bool) -> list[SnoopingStep]:
    """Every suspect gets a bias; the least significant loses it again, until all that are left are significant."""
    if not suspects:
        return []
    rows = np.concatenate(list(suspects.values()))
    places = dict(
        zip(
            suspects,
            np.split(np.arange(len(rows)), np.cumsum([len(own) for own in suspects.values()])[:-1]),
            strict=True,
        )
    )
    m = _m_among(solution, rows)
    swept = np.block([[m, solution.weighted_residuals[rows, None]], [solution.weighted_residuals[rows], solution.vpv]])
    problem, active, dof = solution.problem, solution.problem.active.copy(), solution.problem.dof
    left_out, dependent = [], []
    for observation, own in places.items():
        active[observation] = False
        has_rank = np.linalg.eigvalsh(swept[np.ix_(own, own)])[0] > 1e-6 * m[own, own].max()
        if has_rank and dof - len(own) >= problem.dof * (not apriori) / 4 and problem.stays_connected(active):
            _sweep(swept, own, 1)
            left_out.append(observation)
            dof -= len(own)
        else:
            active[observation] = True
            dependent += [] if has_rank else [observation]

    level = levels.critical_values(1, 1, 1).alpha0 if levels.method == "baarda" else sidak(levels.alpha, len(active))

    def test(observation: int) -> tuple[float, float]:
        own = places[observation]
        form = -swept[own, -1] @ np.linalg.solve(swept[np.ix_(own, own)], swept[own, -1])
        if apriori:
            return float(np.sqrt(max(form, 0))), float(np.sqrt(chi2_critical(level, len(own))))
        variance = max(swept[-1, -1], 1e-12 * solution.vpv) / dof
        return float(np.sqrt(max(form, 0) / variance)), float(np.sqrt(critical_form(level, len(own), dof)))

    while left_out:
        shares = [np.divide(*test(observation)) for observation in left_out]
        if min(shares) > 1:
            break
        own = places[left_out.pop(int(np.argmin(shares)))]
        _sweep(swept, own, -1)
        dof += len(own)

    def rivals(observation: int) -> tuple[int, ...]:
        """Those in series with it, which its removal leaves unchecked."""
        return tuple(
            other
            for other in dependent
            if np.abs(swept[np.ix_(places[observation], places[other])]).max() > 1e-3
            and np.linalg.eigvalsh(swept[np.ix_(places[other], places[other])])[0]
            < 1e-6 * m[places[other], places[other]].max()
        )

    return [
        SnoopingStep(own, int(suspects[own][0]), *test(own), True, rivals(own), dof, float(swept[-1, -1]))
        for own in left_out
    ]


def _sweep(matrix: Floats, own: Indices, sign: int) -> None:
    """The symmetric sweep operator: with sign 1 it adds the unknowns `own` to the fit, with -1 it takes them out."""
    inverse = np.linalg.inv(matrix[np.ix_(own, own)])
    columns = matrix[:, own] @ inverse
    matrix -= columns @ matrix[own]
    matrix[:, own], matrix[own] = sign * columns, sign * columns.T
    matrix[np.ix_(own, own)] = -inverse

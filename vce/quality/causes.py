"""The likely cause of a blunder, where its pattern shows one.

Biases are found one after another, each on one vector or on all vectors of one occupation, whichever explains
more. Estimated together, their sizes and directions then tell a height from a centring error, a reversed
vector or a wrong name.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from vce.arrays import Floats, Indices
from vce.engine.solution import Solution
from vce.network import cells
from vce.network.survey import Survey
from vce.quality.critical import Levels, chi2_critical, sidak, studentised_critical
from vce.quality.outliers import vector_forms
from vce.weights.patterns import occupations

COLUMNS = ["cause", "station", "session", "vectors", "dn", "de", "du", "size", "explanation"]
MOST_SUSPECTS = 8
OCCUPATIONS_TRIED = 4
# A part of a bias counts as absent where it is this small against the other, or not significant at this level.
MINOR_SHARE = 0.15
ABSENT_LEVEL = 0.001
# Centring errors are centimetres. Beyond this the antenna stood on another mark.
OTHER_MARK_M = 1.0


@dataclass(frozen=True)
class Suspect:
    """The mark at `station` lies by the bias off its place, in these vectors. A lone vector's is at its end."""

    vectors: Indices
    signs: Floats
    station: int
    has_twin: bool = False  # the station's one other occupation explains the residuals equally well
    statistic: float = np.nan  # of the 3-D test of its bias
    critical: float = np.nan

    def pattern(self, row_count: int) -> sparse.csc_array:
        rows = (3 * self.vectors[:, None] + np.arange(3)).ravel()
        return sparse.csc_array((np.repeat(self.signs, 3), (rows, rows % 3)), shape=(row_count, 3))


def likely_causes(solution: Solution, levels: Levels, apriori: bool) -> pd.DataFrame:
    """`solution` has every observation in."""
    suspects, variance_factor = _search(solution, levels, apriori) if len(solution.problem.survey.start) else ([], 1.0)
    if not suspects:
        return pd.DataFrame(columns=COLUMNS)
    survey, linear = solution.problem.survey, solution.linearisation
    patterns = sparse.hstack([suspect.pattern(solution.layout.row_count) for suspect in suspects])
    cofactors = np.linalg.pinv(patterns.T @ solution.times_m(patterns.toarray()), rcond=1e-9, hermitian=True)
    biases_m = -cofactors @ (patterns.T @ solution.weighted_residuals)
    unknowns = solution.solve_normal(linear.design.T @ solution.layout.multiply(solution.weights, patterns @ biases_m))
    clean_xyz_m = solution.xyz_m - np.einsum("nij,nj->ni", linear.basis, unknowns.reshape(-1, 3))[: len(survey.ids)]
    rows = []
    for k, suspect in enumerate(suspects):
        own = slice(3 * k, 3 * k + 3)
        frame = survey.frames_at(clean_xyz_m[[suspect.station]])[0]
        cause, explanation = _explain(
            survey, suspect, biases_m[own], variance_factor * cofactors[own, own], clean_xyz_m, frame
        )
        station = survey.ids[suspect.station] if len(suspect.vectors) > 1 else ""
        vectors = "; ".join(map(survey.vectors.label, suspect.vectors[:20]))
        rows.append(
            (
                cause,
                station,
                _session(survey, suspect),
                vectors,
                *(frame @ biases_m[own]),
                np.linalg.norm(biases_m[own]),
                explanation,
            )
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def wrong_setups(solution: Solution, levels: Levels, apriori: bool) -> list[tuple[Suspect, str]]:
    """The occupations whose vectors share an error, and so hide each other from snooping; each with its name."""
    survey = solution.problem.survey
    occupation = occupations(survey)
    if np.bincount(occupation[occupation >= 0]).max(initial=0) < 2:
        return []
    suspects = _search(solution, levels, apriori)[0]
    return [(own, _where(survey, own)) for own in suspects if len(own.vectors) > 1 and own.statistic > own.critical]


def _search(solution: Solution, levels: Levels, apriori: bool) -> tuple[list[Suspect], float]:
    """The suspects, and the variance factor without them."""
    survey, layout = solution.problem.survey, solution.layout
    count = len(survey.start)
    occupation, ends = occupations(survey), np.column_stack([survey.start, survey.end])
    known = occupation >= 0
    sums = sparse.csr_array(
        (np.broadcast_to([-1.0, 1.0], ends.shape)[known], (occupation[known], np.nonzero(known)[0])),
        shape=(max(int(occupation.max()) + 1, 1), count),
    )
    station_of = np.zeros(sums.shape[0], dtype=np.intp)
    station_of[occupation[known]] = ends[known]
    visits = np.bincount(station_of[np.unique(occupation[known])], minlength=len(survey.ids))
    shared = np.flatnonzero(
        (np.diff(sums.indptr) > 1) & (visits[station_of] + solution.problem.datum.wholly_held[station_of] > 1)
    )

    weighted, m_diagonal = solution.weighted_residuals.copy(), layout.diagonal(solution.m)
    vpv, dof = solution.vpv, solution.problem.dof
    lost = np.empty((0, layout.row_count))
    suspects: list[Suspect] = []
    forms = np.nan_to_num(vector_forms(solution))
    while len(suspects) < MOST_SUSPECTS and dof > 3 and vpv > 1e-13 * solution.vpv + 1e-9:
        factor = 1.0 if apriori else vpv / dof
        usable = np.where(m_diagonal > solution.m_round_off, m_diagonal, np.inf)
        size = np.abs(weighted) / np.sqrt(usable * factor)
        critical = levels.critical_values(dof, int(np.isfinite(usable).sum()), 1)
        row = int(np.argmax(size))
        fails = size[row] > (critical.w if apriori else critical.tau)
        if fails and row >= 3 * count:
            break
        # The residuals of an occupation's vectors, added up, say roughly which are worth a solve.
        rough = (
            (sums @ weighted[: 3 * count].reshape(-1, 3)) ** 2 / (abs(sums) @ usable[: 3 * count].reshape(-1, 3))
        ).sum(axis=1)
        tried = [
            *shared[np.argsort(-rough[shared])[:OCCUPATIONS_TRIED]],
            *(np.intersect1d(occupation[row // 3], shared) if fails else ()),
        ]
        lone = dict.fromkeys([row // 3] * (row < 3 * count) + [int(np.argmax(forms))])
        options = [Suspect(np.array([own]), np.ones(1), int(survey.end[own])) for own in lone]
        for own in dict.fromkeys(tried):
            members = slice(sums.indptr[own], sums.indptr[own + 1])
            has_twin = visits[station_of[own]] == 2 and not solution.problem.datum.wholly_held[station_of[own]]
            options.append(Suspect(sums.indices[members], sums.data[members], int(station_of[own]), bool(has_twin)))
        trials = [_trial(solution, option, lost, weighted) for option in options]
        drops = [float(whitened @ whitened) for _, whitened in trials]
        # A lone vector is the simpler account, and keeps a tie.
        best = int(np.argmax(np.array(drops) * [1 + 1e-6 * (len(option.vectors) == 1) for option in options]))
        is_lone = len(options[best].vectors) == 1
        level = sidak(levels.strict.alpha, count) if is_lone else sidak(levels.alpha, len(shared))
        limit = chi2_critical(level, 3) if apriori else factor * studentised_critical(level, 3, dof)
        if not drops[best] or not (fails or drops[best] > limit):
            break
        rows, whitened = trials[best]
        lost, weighted, m_diagonal = (
            np.vstack([lost, rows]),
            weighted - whitened @ rows,
            m_diagonal - (rows**2).sum(axis=0),
        )
        vpv, dof = vpv - drops[best], dof - len(rows)
        suspects.append(replace(options[best], statistic=drops[best] / (3 * factor), critical=limit / (3 * factor)))
        forms[options[best].vectors] = 0.0
    return suspects, 1.0 if apriori or dof < 3 or vpv < 1e-6 else vpv / dof


def _trial(solution: Solution, suspect: Suspect, lost: Floats, weighted: Floats) -> tuple[Floats, Floats]:
    """F, such that M would lose Fᵀ F; and the vector whose square vpv would lose."""
    pattern = suspect.pattern(solution.layout.row_count)
    columns = solution.times_m(pattern.toarray()) - lost.T @ (pattern.T @ lost.T).T
    eigenvalues, axes = np.linalg.eigh(pattern.T @ columns)
    seen = eigenvalues > 10 * solution.m_round_off[3 * suspect.vectors].sum()
    whitener = (axes[:, seen] / np.sqrt(eigenvalues[seen])).T
    return whitener @ columns.T, whitener @ (pattern.T @ weighted)


def _session(survey: Survey, suspect: Suspect) -> str:
    return str(cells.text(survey.vectors.table.iloc[suspect.vectors[:1]], "session").iloc[0])


def _where(survey: Survey, suspect: Suspect) -> str:
    twin = " (or in its other session)" * suspect.has_twin
    return f"at {survey.ids[suspect.station]} in session {_session(survey, suspect)}{twin}"


def _explain(
    survey: Survey, suspect: Suspect, bias_m: Floats, covariance_m2: Floats, xyz_m: Floats, frame: Floats
) -> tuple[str, str]:
    vector, size_m = int(suspect.vectors[0]), float(np.linalg.norm(bias_m))
    label, is_lone = survey.vectors.label(vector), len(suspect.vectors) == 1
    near_m = 5 * np.sqrt(np.trace(covariance_m2)) + 0.01 * size_m
    where = f"at one end of {label}" if is_lone else _where(survey, suspect)
    if size_m > 4 * near_m and survey.is_baseline[vector]:
        if is_lone and np.linalg.norm(bias_m - 2 * survey.delta_m[vector]) < near_m:
            return "reversed", f"{label} is reversed: swap its ends."
        ends = [(suspect.station, bias_m)] + [(int(survey.start[vector]), -bias_m)] * (is_lone or suspect.has_twin)
        for number, (station, offset_m) in enumerate(ends):
            station = station if is_lone else suspect.station
            distance_m = np.linalg.norm(xyz_m - xyz_m[station] - offset_m, axis=1)
            if distance_m.min() < near_m and not (
                is_lone and distance_m.argmin() in (survey.start[vector], survey.end[vector])
            ):
                within = (
                    f"In {label}"
                    if is_lone
                    else f"In {'the other session than' if number else 'session'} {_session(survey, suspect)}"
                )
                return (
                    "misnamed",
                    f"{within}, the station called {survey.ids[station]} is {survey.ids[int(distance_m.argmin())]}: "
                    "rename it.",
                )
    if survey.is_oriented and survey.is_baseline[vector]:
        local_m, local_m2 = frame @ bias_m, frame @ covariance_m2 @ frame.T
        plan_m, up_m = float(np.hypot(*local_m[:2])), abs(float(local_m[2]))
        plan_test = local_m[:2] @ np.linalg.pinv(local_m2[:2, :2]) @ local_m[:2] / chi2_critical(ABSENT_LEVEL, 2)
        up_test = up_m**2 / max(local_m2[2, 2], 1e-30) / chi2_critical(ABSENT_LEVEL, 1)
        in_plan, in_height = plan_test > 1 and plan_m > MINOR_SHARE * up_m, up_test > 1 and up_m > MINOR_SHARE * plan_m
        if in_height and not in_plan and plan_m < up_m / 2:
            return "antenna height", f"The antenna height {where} looks wrong by {1e3 * up_m:,.0f} mm."
        if in_plan and not in_height and up_m < plan_m / 2 and plan_m < OTHER_MARK_M:
            return "centring", f"The centring {where} looks wrong by {1e3 * plan_m:,.0f} mm."
        if in_plan and plan_m >= OTHER_MARK_M:
            return (
                "misnamed",
                f"The mark {where} lies {size_m:,.2f} m from its name's place: a wrong name or mark, or a mistyped "
                "number.",
            )
    if is_lone:
        return "unknown", f"{label} is off by {1e3 * size_m:,.0f} mm, in no telling pattern."
    return "setup", f"The whole setup {where} looks wrong by {1e3 * size_m:,.0f} mm."

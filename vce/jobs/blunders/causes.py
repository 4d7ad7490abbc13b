"""The likely cause of a blunder, where its pattern shows one.

Biases are found one after another, each on one vector or on all vectors of one occupation, whichever explains
more. Estimated together, their sizes and directions then tell a height from a centring error, a reversed
vector or a wrong name.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from vce.arrays import Floats
from vce.engine.downdate import patterns_times_m
from vce.engine.solution import Solution
from vce.jobs.blunders.critical import Levels, chi2_critical
from vce.jobs.blunders.search import Suspect
from vce.jobs.blunders.setups import session_of, vectors_and_setups, where_of
from vce.network.survey import Survey
from vce.notices import notice

COLUMNS = ["cause", "station", "session", "vectors", "dn", "de", "du", "size", "explanation"]
# A part of a bias counts as absent where it is this small against the other, or not significant at this level.
MINOR_SHARE = 0.15
ABSENT_LEVEL = 0.001
# Centring errors are centimetres. Beyond this the antenna stood on another mark.
OTHER_MARK_M = 1.0


def likely_causes(solution: Solution, levels: Levels, apriori: bool) -> pd.DataFrame:
    """Return a table of the biases found, each with its likely cause. `solution` must include all observations."""
    suspects, variance_factor = (
        vectors_and_setups(solution, levels, apriori) if len(solution.problem.survey.start) else ([], 1.0)
    )
    if not suspects:
        return pd.DataFrame(columns=COLUMNS)
    survey, linear = solution.problem.survey, solution.linearisation
    patterns = sparse.hstack(
        [sparse.csc_array(suspect.bias.pattern(solution.layout.row_count)) for suspect in suspects], format="csc"
    )
    cofactors = np.linalg.pinv(patterns_times_m(solution, patterns), rcond=1e-9, hermitian=True)
    biases_m = -cofactors @ (patterns.T @ solution.weighted_residuals)
    unknowns = solution.solve_normal(linear.design.T @ solution.layout.multiply(solution.weights, patterns @ biases_m))
    clean_xyz_m = solution.xyz_m - np.einsum("nij,nj->ni", linear.basis, unknowns.reshape(-1, 3))[: len(survey.ids)]
    rows = []
    for k, suspect in enumerate(suspects):
        bias_rows = slice(3 * k, 3 * k + 3)
        frame = survey.frame.axes_at(clean_xyz_m[[suspect.station]])[0]
        cause, explanation = _explain(
            survey, suspect, biases_m[bias_rows], variance_factor * cofactors[bias_rows, bias_rows], clean_xyz_m, frame
        )
        station = survey.ids[suspect.station] if len(suspect.observations) > 1 else ""
        vectors = "; ".join(map(survey.vectors.label, suspect.observations[:20]))
        rows.append(
            (
                cause,
                station,
                session_of(survey, suspect),
                vectors,
                *(frame @ biases_m[bias_rows]),
                np.linalg.norm(biases_m[bias_rows]),
                explanation,
            )
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def _explain(
    survey: Survey, suspect: Suspect, bias_m: Floats, covariance_m2: Floats, xyz_m: Floats, frame: Floats
) -> tuple[str, str]:
    vector, size_m = int(suspect.observations[0]), float(np.linalg.norm(bias_m))
    label, is_lone = survey.vectors.label(vector), len(suspect.observations) == 1
    near_m = 5 * np.sqrt(np.trace(covariance_m2)) + 0.01 * size_m
    where = f"at one end of {label}" if is_lone else where_of(survey, suspect)
    if size_m > 4 * near_m and survey.is_baseline[vector]:
        if is_lone and np.linalg.norm(bias_m - 2 * survey.delta_m[vector]) < near_m:
            return "reversed", notice("cause-reversed", label=label)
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
                    else f"In {'the other session than' if number else 'session'} {session_of(survey, suspect)}"
                )
                return (
                    "misnamed",
                    notice(
                        "cause-misnamed",
                        within=within,
                        station=survey.ids[station],
                        true_name=survey.ids[int(distance_m.argmin())],
                    ),
                )
    if survey.frame.knows_up and survey.is_baseline[vector]:
        local_m, local_m2 = frame @ bias_m, frame @ covariance_m2 @ frame.T
        plan_m, up_m = float(np.hypot(*local_m[:2])), abs(float(local_m[2]))
        plan_test = local_m[:2] @ np.linalg.pinv(local_m2[:2, :2]) @ local_m[:2] / chi2_critical(ABSENT_LEVEL, 2)
        up_test = up_m**2 / max(local_m2[2, 2], 1e-30) / chi2_critical(ABSENT_LEVEL, 1)
        in_plan, in_height = plan_test > 1 and plan_m > MINOR_SHARE * up_m, up_test > 1 and up_m > MINOR_SHARE * plan_m
        if in_height and not in_plan and plan_m < up_m / 2:
            return "antenna height", notice("cause-antenna-height", where=where, up_mm=1e3 * up_m)
        if in_plan and not in_height and up_m < plan_m / 2 and plan_m < OTHER_MARK_M:
            return "centring", notice("cause-centring", where=where, plan_mm=1e3 * plan_m)
        if in_plan and plan_m >= OTHER_MARK_M:
            return (
                "misnamed",
                notice("cause-other-mark", where=where, size_m=size_m),
            )
    if is_lone:
        return "unknown", notice("cause-unknown", label=label, size_mm=1e3 * size_m)
    return "setup", notice("cause-setup", where=where, size_mm=1e3 * size_m)

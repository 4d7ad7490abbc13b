"""Loop closures and repeated baselines: sums of vectors that should be zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from vce.arrays import Floats, Indices, invert_definite, transposed
from vce.engine.fit import Fit
from vce.geodesy.ellipsoid import rotate
from vce.jobs.adjustment.cycles import Loop, short_loops
from vce.jobs.blunders.critical import chi2_critical, sidak, studentised_critical
from vce.network import cells
from vce.network.sessions import session_numbers


def critical_misclosure(fit: Fit, alpha: float, loop_count: int, is_scaled: bool) -> float:
    """The critical value of a loop's squared misclosure, in units of its covariance."""
    level = sidak(alpha, loop_count)
    critical = fit.variance_factor * studentised_critical(level, 3, fit.dof) if is_scaled else np.nan
    return chi2_critical(level, 3) if np.isnan(critical) else critical


@dataclass(frozen=True)
class Closures:
    fit: Fit
    alpha: float
    is_scaled: bool
    tolerance: tuple[float, float]

    @property
    def _vectors(self) -> Indices:
        problem = self.fit.solution.problem
        return np.flatnonzero(problem.survey.is_baseline & problem.active[: len(problem.survey.start)])

    def loops(self) -> pd.DataFrame:
        survey = self.fit.solution.problem.survey
        sessions = session_numbers(survey.vectors.table)
        loops = (
            short_loops(survey.start, survey.end, survey.length_m, sessions, self._vectors)
            if len(self._vectors)
            else []
        )
        names, session = survey.ids.tolist(), sessions.tolist()
        table = self._misclosure_table(loops)
        table.insert(
            0, "stations", pd.array([" > ".join(names[k] for k in path) for path, _ in loops], dtype="string[pyarrow]")
        )
        return table.assign(sessions=[len({session[k] for k in vectors}) for _, vectors in loops])

    def repeats(self) -> pd.DataFrame:
        """Return each repeated baseline minus the previous observation of it, in the direction of the repeat."""
        survey, vectors = self.fit.solution.problem.survey, self._vectors
        pair = np.sort(np.column_stack([survey.start, survey.end])[vectors], axis=1) @ [len(survey.ids), 1]
        order = np.argsort(pair, kind="stable")
        again = np.flatnonzero(np.diff(pair[order]) == 0)
        earlier, later = vectors[order[again]], vectors[order[again + 1]]
        table = self._misclosure_table(
            [([survey.start[b], survey.end[b]], [b, a]) for a, b in zip(earlier, later, strict=True)]
        )
        ends = pd.DataFrame({"from": survey.ids[survey.start[later]], "to": survey.ids[survey.end[later]]})
        table = (
            table.assign(length=survey.length_m[later]).rename(columns={"misclosure": "difference"}).drop(columns="ppm")
        )
        return pd.concat(
            [ends, table, cells.identities(survey.vectors.table.iloc[later].reset_index(drop=True))], axis=1
        )

    def _misclosure_table(self, loops: Sequence[Loop]) -> pd.DataFrame:
        survey = self.fit.solution.problem.survey
        rows = np.repeat(np.arange(len(loops)), [len(vectors) for _, vectors in loops]).astype(np.intp)
        stations, vectors = (np.array([k for loop in loops for k in loop[side]], dtype=np.intp) for side in range(2))
        signs = np.where(survey.start[vectors] == stations, 1.0, -1.0)
        sums = sparse.csc_array((signs, (rows, vectors)), shape=(len(loops), len(survey.start)))
        closure_m, length_m = sums @ survey.delta_m, abs(sums) @ survey.length_m
        statistic = np.einsum("ki,kij,kj->k", closure_m, invert_definite(self._covariances(sums))[0], closure_m)

        critical = critical_misclosure(self.fit, self.alpha, len(loops), self.is_scaled)
        size_m, limit_m = np.linalg.norm(closure_m, axis=1), self.tolerance[0] + 1e-6 * self.tolerance[1] * length_m
        table = pd.DataFrame(
            {"length": length_m, "misclosure": size_m, "ppm": 1e6 * size_m / np.where(length_m > 0, length_m, np.nan)}
        )
        table["statistic"], table["status"] = (
            statistic,
            np.where((statistic > critical) | (size_m > limit_m), "failed", "ok"),
        )
        table["critical"], table["tolerance"] = critical, limit_m
        table[["dn", "de", "du"]] = rotate(
            survey.vector_axes[np.array([loop_vectors[0] for _, loop_vectors in loops], dtype=np.intp)], closure_m
        )
        return table

    def _covariances(self, sums: sparse.csc_array) -> Floats:
        covariance = self.fit.settled_weighting.known.to_vectors(sums.shape[1])
        both = sums[:, covariance.pairs[:, 0]].multiply(sums[:, covariance.pairs[:, 1]])
        cross = (both @ covariance.cross.reshape(-1, 9)).reshape(-1, 3, 3)
        total: Floats = (
            (abs(sums) @ covariance.diagonal_blocks.reshape(-1, 9)).reshape(-1, 3, 3) + cross + transposed(cross)
        )
        return total

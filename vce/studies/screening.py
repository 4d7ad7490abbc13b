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
from vce.network.survey import Survey
from vce.progress import announce
from vce.quality.critical import chi2_critical, sidak
from vce.quality.outliers import vector_forms
from vce.studies.snooping import stays_connected
from vce.weights.weighting import Weighting

# Stricter levels let blunders of a few sigma in; this one costs a sound vector in a thousand.
STRICTEST_LEVEL = 0.001
MOST_ROUNDS = 8
ROUGH_SIGMAS = 0.05


@dataclass(frozen=True)
class Screening:
    statistics: dict[int, float]  # each vector that is set aside, with its T / 3 when it went
    critical: float = np.nan
    retained_share: float = 1.0  # of a sound vector's variance, once the tail past `critical` is cut off
    settled: bool = True

    @property
    def removed(self) -> Indices:
        return np.array(sorted(self.statistics), dtype=np.intp)


def screen(datum: Datum, weighting: Weighting, rigid: Weighting, alpha: float) -> tuple[Screening, Fit]:
    """The first pass is under `rigid`, scaled by the median, since free components would absorb a blunder."""
    level = max(sidak(alpha, len(datum.survey.start)), STRICTEST_LEVEL)
    screening = Screening(_set_aside(datum, rigid, chi2_critical(level, 3), robust=True))
    seen = [set(screening.statistics)]
    fit = fit_network(datum, weighting, screening.removed, precision=ROUGH_SIGMAS)
    for number in range(MOST_ROUNDS):
        announce(f"Screening, round {number + 1}: {len(screening.statistics):,} set aside", 0.4 * number / MOST_ROUNDS)
        assert fit.estimate is not None
        # The variances are themselves estimates, each from its share of the redundancy.
        limit = 3 * float(special.fdtri(3, max(fit.dof / fit.parameter_count, 3), 1 - level))
        share = float(special.chdtr(5, limit) / special.chdtr(3, limit))
        found = _set_aside(datum, weighting.at(fit.estimate.variances / share), limit, robust=False)
        # A vector right at the limit can go and come for ever, and a few in a large network change nothing.
        settled = set(found) in seen or len(set(found) ^ seen[-1]) <= len(datum.survey.start) // 2000
        screening = Screening(found, limit / 3, share, settled)
        if set(found) != seen[-1]:
            fit = fit_network(datum, weighting, screening.removed, fit.warm_start, precision=ROUGH_SIGMAS)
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


def _set_aside(datum: Datum, weighting: Weighting, limit: float, *, robust: bool) -> dict[int, float]:
    survey = datum.survey
    found: dict[int, float] = {}
    needed = np.zeros(len(survey.start), dtype=bool)
    solution = fit_network(datum, weighting).solution
    while not fits_exactly(solution):
        forms = vector_forms(solution)
        if robust and np.isfinite(forms).any():
            forms = forms / max(
                float(np.nanmedian(forms)) / chi2_critical(0.5, 3), 1e-6 * solution.vpv / solution.problem.dof
            )
        forms = np.where(needed, 0.0, np.nan_to_num(forms))
        active = solution.problem.active.copy()
        # A blunder spills into its neighbours: take only the worst around each station, and the largest first.
        chosen = np.flatnonzero(_worst_locally(survey, forms) & (forms > max(limit, forms.max() / 20)))
        chosen = chosen[np.argsort(-forms[chosen])][: max(0, (solution.problem.dof - 3) // 6)]
        if not len(chosen):
            break
        active[chosen] = False
        if not stays_connected(survey, active):
            active[chosen] = True
            for vector in chosen:
                active[vector] = False
                active[vector] = needed[vector] = not stays_connected(survey, active)
        try:
            solution = fit_network(datum, weighting, np.flatnonzero(~active)).solution
        except DatumError:
            break
        found |= {int(vector): float(forms[vector]) / 3 for vector in chosen if not active[vector]}
    return found


def _worst_locally(survey: Survey, forms: Floats) -> Mask:
    rank = np.argsort(np.argsort(forms, kind="stable"))
    start = np.where(survey.is_baseline, survey.start, survey.end)
    worst = np.zeros(len(survey.ids), dtype=np.intp)
    for ends in (start, survey.end):
        np.maximum.at(worst, ends, rank)
    is_worst: Mask = (worst[start] == rank) & (worst[survey.end] == rank)
    return is_worst

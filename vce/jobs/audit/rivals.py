"""Intervals that allow for the candidate models which the data cannot reject.

The chosen model's components take up whatever it leaves out, so its intervals hold only if it is right. These
follow the profile likelihood over all candidates instead. A value is inside if some candidate with that value lies
within χ²(1) of the best, so a candidate that is already some way behind adds only a part of its interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from vce.arrays import Floats, Mask
from vce.engine.fit import Fit
from vce.engine.intervals import Tails, shifted_chi2_limits
from vce.jobs.blunders.critical import chi2_critical
from vce.weights.patterns import PATTERNS
from vce.weights.weighting import Component

# A component that is not there gains this much in twice the log-likelihood, on average, where its sign is free.
PENALTY_A_COMPONENT = 1.0


@dataclass(frozen=True)
class Rival:
    """What the intervals need of one candidate's fit, which is itself too large to keep."""

    components: tuple[Component, ...]
    variances: Floats
    std_errors: Floats  # this and the next are NaN for a component that was not estimated
    dof: Floats
    inseparable: Mask
    loglik: float
    parameter_count: int

    @classmethod
    def of(cls, fit: Fit) -> "Rival":
        """Summarise a fit by its average information, which the iteration has already paid for."""
        assert fit.estimate is not None
        equations, separability = fit.estimate.equations, fit.estimate.separability
        information = equations.average_matrix.diagonal()
        known = separability.estimated & (information > 0)
        scale = 1 / np.sqrt(information[known])
        normalised = equations.average_matrix[np.ix_(known, known)] * np.outer(scale, scale)
        std_errors, dof = np.full((2, len(known)), np.nan)
        std_errors[known] = scale * np.sqrt(2 * np.abs(np.linalg.pinv(normalised, hermitian=True).diagonal()))
        dof[known] = equations.traces[known] ** 2 / information[known]
        inseparable = ~separability.determined & ~separability.invisible
        return cls(
            fit.weighting.components, equations.variances, std_errors, dof, inseparable, fit.loglik, fit.parameter_count
        )


def allowing_for_rivals(
    table: pd.DataFrame, rivals: Sequence[Rival], tails: Tails, retained_share: float
) -> pd.DataFrame:
    """Return the chosen model's table of components, with its intervals widened to hold those of the `rivals`."""
    lower, upper = table["lower_95"].to_numpy(copy=True), table["upper_95"].to_numpy(copy=True)
    scores = np.array([PENALTY_A_COMPONENT * r.parameter_count - 2 * r.loglik / tails.inflation for r in rivals])
    slacks = chi2_critical(0.05, 1) - (scores - scores.min(initial=np.inf))
    for rival, slack in zip(rivals, slacks, strict=True):
        if slack <= 0 or [component.label for component in rival.components] == table["name"].tolist():
            continue
        limits = shifted_chi2_limits(rival.variances, rival.std_errors, rival.dof, tails, special.chdtrc(1, slack))
        rival_lower, rival_upper = np.where(rival.inseparable, 0.0, limits[0]), limits[1]
        for row, (name, group) in enumerate(zip(table["component"], table["group"], strict=True)):
            same = np.array([c.group == group and _overlap(c.name, name) for c in rival.components])
            # A model without a component of the vectors has it at zero. One for distances is only replaced by others.
            if not same.any() and name in PATTERNS:
                lower[row] *= 0.0
            lower[row] = np.minimum(lower[row], np.nanmin([np.inf, *rival_lower[same]]) / retained_share)
            upper[row] = np.maximum(upper[row], np.nanmax([0.0, *rival_upper[same]]) / retained_share)
    return table.assign(lower_95=lower, upper_95=upper)


def _overlap(first: str, second: str) -> bool:
    """Whether two components speak of the same errors. One scale stands for both the horizontal and the vertical."""
    return first == second or {first, second} in ({"scale", "scale-h"}, {"scale", "scale-v"})

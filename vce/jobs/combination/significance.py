"""Tests whose variance is partly estimated, so that their quadratic forms follow F and not chi-square."""

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.jobs.blunders.critical import Verdict, chi2_critical, critical_form
from vce.jobs.combination.junction import Junction

# With more degrees of freedom than this, a variance counts as known.
MOST_VARIANCE_DOF = 1e7


def form_limit(level: float, rank: int, variance_dof: float) -> float:
    """Return the quadratic form that chance exceeds with the probability `level`, or NaN for the rank zero."""
    if not rank:
        return np.nan
    return chi2_critical(level, rank) if variance_dof > MOST_VARIANCE_DOF else critical_form(level, rank, variance_dof)


def vpv_limits(junction: Junction, alpha: float) -> tuple[float, float]:
    low, high = (form_limit(level, junction.dof, junction.vpv_variance_dof) for level in (1 - alpha / 2, alpha / 2))
    return low, high


def global_test(junction: Junction, alpha: float) -> Verdict:
    low, high = vpv_limits(junction, alpha)
    return "untestable" if not junction.dof else "passed" if low <= junction.vpv <= high else "failed"


def station_verdicts(forms: Floats, ranks: Indices, variance_dofs: Floats, level: float) -> pd.DataFrame:
    dimensions = np.where(ranks > 0, ranks, np.nan)
    critical = np.array([form_limit(level, rank, dof) for rank, dof in zip(ranks, variance_dofs, strict=True)])
    status = np.select([ranks == 0, forms > critical], ["untestable", "failed"], "ok")
    return pd.DataFrame({"statistic": forms / dimensions, "critical": critical / dimensions, "status": status})

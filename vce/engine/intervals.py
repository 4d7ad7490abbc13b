"""Confidence intervals for variance components that hold near zero, where estimate ± 2 σ does not.

An estimate is a quadratic form, and is taken as a shifted χ² variable: (θ' + c) / (θ + c) = χ²_ν / ν.
ν = tr(M V)² / tr(M V M V) counts the residuals that the component acts on, and the shift c, which stands for
the other components, makes the variance right. For a component that acts alone, c = 0 and this is exact.
"""

import numpy as np
from scipy import special

from vce.arrays import Floats
from vce.engine.estimation import Estimate


def component_intervals(estimate: Estimate, alpha: float = 0.05) -> tuple[Floats, Floats]:
    """Lower and upper limits, NaN for a component that was not estimated."""
    equations = estimate.equations
    information = np.where(estimate.separability.estimated, equations.exact_matrix.diagonal(), np.nan)
    dof = np.maximum(equations.traces**2 / information, 1.0)
    shifted = np.sqrt(np.abs(estimate.covariance.diagonal()) * dof / 2)
    lower = estimate.variances + shifted * (dof / special.chdtri(dof, alpha / 2) - 1)
    upper = estimate.variances + shifted * (dof / special.chdtri(dof, 1 - alpha / 2) - 1)
    return np.maximum(lower, 0.0), upper

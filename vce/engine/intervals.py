"""Confidence intervals for variance components that hold near zero, where estimate ± 2 σ does not.

An estimate is a quadratic form, and is taken as a shifted χ² variable: (θ' + c) / (θ + c) = χ²_ν / ν.
ν = tr(M V)² / tr(M V M V) counts the residuals that the component acts on, and the shift c, which stands for
the other components, makes the variance right. For a component that acts alone, c = 0, and under normal errors
this is exact. Heavy tails make the estimate's variance larger, and ν smaller, by one factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from vce.arrays import Floats, Indices
from vce.engine.estimation import Estimate

# One wild residual would take ν towards zero, and the upper limit to a thousand times the estimate.
FEWEST_HEAVY_TAILED_DOF = 4.0


@dataclass(frozen=True)
class Tails:
    """What heavy tails do to the intervals. The defaults are those of normal errors."""

    inflation: float = 1.0  # the factor on the variance of every estimate
    upper_factor: float = 1.0  # the factor on every upper limit, for the tail that the estimates do not hold


def kurtosis_inflation(forms: Floats, dimensions: Indices, redundancy_share: float) -> float:
    """Return how many times larger than under normal errors the variance of an estimated variance is, at least 1.

    Under normal errors the `forms` are one multiple of χ² variables with `dimensions` degrees of freedom. A residual
    mixes several errors, which hides their excess kurtosis in proportion to the `redundancy_share`.
    """
    if len(forms) < 2 or not forms.sum() > 0:
        return 1.0
    deviations = forms * (dimensions.sum() / forms.sum()) - dimensions
    ratio = float(deviations @ deviations / (2 * dimensions.mean() * (len(forms) - 1)))
    return 1 + max(ratio - 1, 0.0) / redundancy_share


def component_intervals(estimate: Estimate, tails: Tails, alpha: float = 0.05) -> tuple[Floats, Floats]:
    """Return the lower and upper limits, with NaN for a component that was not estimated."""
    equations = estimate.equations
    information = np.where(estimate.separability.estimated, equations.exact_matrix.diagonal(), np.nan)
    std_errors = np.sqrt(np.abs(estimate.covariance.diagonal()))
    return shifted_chi2_limits(estimate.variances, std_errors, equations.traces**2 / information, tails, alpha)


def shifted_chi2_limits(
    variances: Floats, std_errors: Floats, dof: Floats, tails: Tails, alpha: float
) -> tuple[Floats, Floats]:
    """Return the limits of estimates whose `std_errors` and `dof` are those under normal errors."""
    dof = np.maximum(dof / tails.inflation, np.clip(dof, 1.0, FEWEST_HEAVY_TAILED_DOF))
    shifted = std_errors * np.sqrt(tails.inflation * dof / 2)
    lower = variances + shifted * (dof / special.chdtri(dof, alpha / 2) - 1)
    upper = variances + shifted * (dof / special.chdtri(dof, 1 - alpha / 2) - 1)
    return np.maximum(lower, 0.0), tails.upper_factor * upper

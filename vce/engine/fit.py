"""A network solved under one weighting, with any unknown components estimated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.engine.datum import Datum
from vce.engine.estimation import CONVERGED_STEP_SIGMAS, Estimate, estimate_components, fits_exactly
from vce.engine.mixture import Mixture
from vce.engine.problem import Problem
from vce.engine.solution import Solution
from vce.weights.weighting import Weighting


@dataclass(frozen=True)
class Fit:
    solution: Solution
    weighting: Weighting
    estimate: Estimate | None

    @property
    def dof(self) -> int:
        return self.solution.problem.dof

    @property
    def variance_factor(self) -> float:
        """The variance factor vpv / dof, relative to the a priori one; NaN where the residuals cannot give one."""
        return np.nan if self.dof < 1 or fits_exactly(self.solution) else self.solution.vpv / self.dof

    @property
    def parameter_count(self) -> int:
        """How many variances were taken from the data: the components, or else the variance factor."""
        if self.estimate is None:
            return self.weighting.fitted_count or 1
        return int(self.estimate.separability.estimated.sum())

    @property
    def settled_weighting(self) -> Weighting:
        """The weighting with its components at their estimates."""
        return self.weighting if self.estimate is None else self.weighting.at(self.estimate.variances)

    @property
    def warm_start(self) -> Floats | None:
        """Starting values of the components for a fit to nearly the same observations."""
        return None if self.estimate is None else self.estimate.variances

    @property
    def loglik(self) -> float:
        """The restricted log-likelihood at its maximum over the variances that were taken from the data."""
        if np.isnan(self.variance_factor):
            return np.nan
        # Residuals that are all zero on one axis make the likelihood as large as one likes.
        if (
            self.estimate
            and (self.estimate.degenerate & (self.estimate.variances * self.estimate.equations.traces > 0.5)).any()
        ):
            return np.nan
        return self.solution.restricted_loglik(self.variance_factor if self.estimate is None else 1.0)

    @property
    def criterion(self) -> float:
        """Schwarz's criterion on the restricted likelihood, never milder than Akaike's. Lower is better."""
        return float(-2 * self.loglik + self.parameter_count * max(2.0, np.log(max(self.dof, 1))))


def fit_problem(
    problem: Problem, weighting: Weighting, start: Floats | None = None, precision: float | None = None
) -> Fit:
    """Solve and estimate any components. `precision` is their convergence limit, in standard errors."""
    if not weighting.components:
        return Fit(Solution(problem, Mixture(problem, weighting).known), weighting, None)
    estimate = estimate_components(problem, weighting, start=start, precision=precision or CONVERGED_STEP_SIGMAS)
    return Fit(estimate.solution, weighting, estimate)


def refit(fit: Fit, removed: Indices) -> Fit:
    """The same network and model, with these observations left out."""
    problem = fit.solution.problem
    return fit_network(problem.datum, fit.weighting, removed, fit.warm_start, like=problem)


def fit_network(
    datum: Datum,
    weighting: Weighting,
    removed: Indices | None = None,
    start: Floats | None = None,
    precision: float | None = None,
    like: Problem | None = None,
) -> Fit:
    return fit_problem(Problem(datum, weighting.pairs, removed, like), weighting, start, precision)


def ranking_table(figures: Mapping[str, tuple[float, int, float]]) -> pd.DataFrame:
    """Rank fits, given each one's log-likelihood, parameter count and criterion. Equal criteria share a rank."""
    table = pd.DataFrame(
        list(figures.values()),
        index=list(figures),
        columns=["loglik", "parameters", "criterion"],
    )
    table["criterion"] = (table["criterion"] - table["criterion"].min()).round(6)
    return table.assign(rank=table["criterion"].rank(method="min").astype("Int64"))

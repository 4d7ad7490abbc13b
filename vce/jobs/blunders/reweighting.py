"""Least absolute residuals (Ha, eq. 31-35) and Huber's estimate, by reweighting on the main solver.

Both act on the residuals decorrelated by the covariance's Cholesky factor, as in his eq. 43-44.
"""

from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, transposed
from vce.engine.solution import Solution
from vce.progress import announce

METHODS = ("l1", "huber")
HUBER_SIGMAS = 1.345
SIGMAS_PER_MEDIAN = 1.4826
MOST_STEPS = 600
# L1 counts a residual below this share of the typical one as zero, which keeps its weight finite.
SMALLEST_SHARE = 1e-5
SETTLED_SHARE = 2e-4


@dataclass(frozen=True)
class RobustFit:
    method: str
    residuals: Floats
    whitened: Floats
    sigma: float  # of unit weight, from the median residual
    objective: float
    steps: int
    converged: bool


def fit_robustly(start: Solution, method: str) -> RobustFit:
    layout, dof = start.layout, start.problem.dof
    roots = [np.linalg.cholesky(stack) for stack in layout.split(start.covariance)]
    whitener = layout.join([np.linalg.inv(root) for root in roots])

    def reweighted(spread: Floats) -> Floats:
        stacks = [
            root * spread[batch.rows][:, None, :] @ transposed(root)
            for root, batch in zip(roots, layout.batches, strict=True)
        ]
        return Solution(start.problem, layout.join(stacks), start.linearisation).residuals

    def sigma_of(whitened: Floats) -> float:
        """Estimate sigma from the median of the `dof` largest residuals.

        L1 makes as many residuals zero as there are unknowns, and those say nothing about the scale.
        """
        return SIGMAS_PER_MEDIAN * float(np.median(np.sort(np.abs(whitened))[-dof:]))

    residuals, steps, converged = start.residuals, 0, False
    whitened = layout.multiply(whitener, residuals)
    typical = float(np.sqrt(start.vpv / dof))
    floor = 0.1 * typical
    while steps < MOST_STEPS and not converged:
        steps += 1
        announce(f"Reweighting, step {steps}")
        direction = reweighted(np.maximum(np.abs(whitened), floor) / typical) - residuals
        change = layout.multiply(whitener, direction)
        length = _best_length(whitened, change, floor)
        gain = _smoothed_sum(whitened, floor) - _smoothed_sum(whitened + length * change, floor)
        residuals, whitened = residuals + length * direction, whitened + length * change
        smallest = SMALLEST_SHARE * typical
        # A residual below the floor can hardly grow again, so the floor sinks only once the fit has settled on it.
        if gain <= SETTLED_SHARE * floor * dof:
            converged, floor = floor <= smallest, max(floor / 2, smallest)
        if method == "huber" and steps == 20:
            break
    sigma, objective = max(sigma_of(whitened), SMALLEST_SHARE * typical), float(np.abs(whitened).sum())
    if method == "huber":
        # L1's first steps have given a scale that the blunders do not inflate.
        corner, converged = HUBER_SIGMAS * sigma, False
        while steps < MOST_STEPS and not converged:
            steps += 1
            residuals, earlier = reweighted(np.maximum(np.abs(whitened) / corner, 1.0)), whitened
            whitened = layout.multiply(whitener, residuals)
            converged = bool(np.abs(whitened - earlier).max() < 1e-4 * sigma)
        inner = np.minimum(np.abs(whitened), corner)
        objective = float(inner @ (np.abs(whitened) - inner / 2))
    return RobustFit(method, residuals, whitened, sigma, objective, steps, converged)


def _best_length(whitened: Floats, change: Floats, floor: float) -> float:
    """Return the factor by which to stretch a step.

    Plain reweighting converges slowly, so the step is stretched for as long as the smoothed sum falls.
    """

    def cost(length: float) -> float:
        return _smoothed_sum(whitened + length * change, floor)

    length = 1.0
    while length < 1e6 and cost(1.5 * length) < cost(length):
        length *= 1.5
    return length


def _smoothed_sum(whitened: Floats, floor: float) -> float:
    size = np.abs(whitened)
    return float(np.where(size < floor, (size**2 / floor + floor) / 2, size).sum())

"""The equations of MINQUE at one set of components (Labant et al., eq. 9-10), from selected inverses only.

With V_k the covariance's derivatives: q_k = vᵀ P V_k P v, t_k = tr(M V_k) and S_jk = tr(M V_j M V_k).
Eq. 9, S θ' = q, is the step θ' = θ + S⁻¹ (q - t); that form also serves a covariance with a known part.
"""

from functools import cached_property

import numpy as np

from vce.arrays import Floats
from vce.engine.mixture import Mixture
from vce.engine.problem import Linearisation
from vce.engine.solution import Solution


class MinqueEquations:
    def __init__(self, mixture: Mixture, variances: Floats, linearisation: Linearisation | None = None) -> None:
        self.mixture, self.variances = mixture, variances
        self.solution = Solution(mixture.problem, mixture.covariance(variances), linearisation)
        self.loglik = self.solution.restricted_loglik()

    @cached_property
    def quadratic_forms(self) -> Floats:
        """The quadratic forms q_k = vᵀ P V_k P v."""
        layout, weighted = self.solution.layout, self.solution.weighted_residuals
        outer = [weighted[batch.rows][:, :, None] * weighted[batch.rows][:, None, :] for batch in layout.batches]
        return self.mixture.traces(self.variances, layout.join(outer))

    @cached_property
    def traces(self) -> Floats:
        """The traces t_k = tr(M V_k). θ_k t_k is the component's share of the redundancy."""
        return self.mixture.traces(self.variances, self.solution.m)

    @cached_property
    def exact_matrix(self) -> Floats:
        """The matrix S. Its costly term, tr(Q N_j Q N_k), comes from the derivative of the selected inverse."""
        solution, mixture = self.solution, self.mixture
        weights, hat = solution.weights, solution.hat
        rows = []
        for component in range(len(self.variances)):
            weighted = solution.product(weights, mixture.derivative(self.variances, component), weights)
            spread = solution.through_design(solution.factor.selected_sandwich(solution.normal_matrix(weighted)))
            # The blocks of M V M, but for a skew part that no symmetric V_k sees.
            blocks = weighted - 2 * solution.product(weighted, hat) + solution.product(weights, spread, weights)
            rows.append(mixture.traces(self.variances, blocks))
        matrix = np.array(rows)
        return (matrix + matrix.T) / 2

    @cached_property
    def average_matrix(self) -> Floats:
        """The average information (V_j P v)ᵀ M (V_k P v), whose expectation is S. It costs one solve."""
        solution = self.solution
        derivatives = (self.mixture.derivative(self.variances, k) for k in range(len(self.variances)))
        working = np.column_stack([solution.layout.multiply(flat, solution.weighted_residuals) for flat in derivatives])
        matrix = working.T @ solution.times_m(working)
        return (matrix + matrix.T) / 2

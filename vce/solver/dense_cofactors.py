"""Ha's Q-recurrent algorithm (eq. 18-20): the full cofactor matrix, updated by three rows at a time."""

from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Indices, Mask
from vce.solver.givens import TriangularFactor


@dataclass(frozen=True)
class DenseTrial:
    errors: Floats
    gain: Floats
    spread: Floats  # Z = Q Aᵀ
    inverse_weight: Floats  # g = I + A Z
    misclosure: Floats
    kalman_gain: Floats


class DenseCofactors:
    """The unknowns and their full cofactor matrix. Empty nodes have zero cofactors, not the paper's weak prior."""

    def __init__(self, start: TriangularFactor) -> None:
        self._unknowns = start.unknowns().ravel()
        self._cofactors = start.cofactors_times(np.eye(len(self._unknowns)))

    def trial(self, nodes: Indices, coefficients: Floats, right_side: Floats, moving: Mask | None) -> DenseTrial:
        """Try three rows. `moving` marks the nodes of the unconnected part that they position, if there is one."""
        columns = np.ravel(3 * nodes[:, None] + np.arange(3))
        spread = self._cofactors[:, columns] @ coefficients.T
        inverse_weight = np.eye(3) + coefficients @ spread[columns]
        misclosure = right_side - coefficients @ self._unknowns[columns]
        whitener = np.linalg.inv(np.linalg.cholesky(inverse_weight))
        if moving is None:
            kalman_gain = spread @ whitener.T @ whitener
        else:
            shift = np.kron(moving[:, None], np.eye(3))
            kalman_gain = shift @ np.linalg.inv(coefficients @ shift[columns])
        return DenseTrial(
            whitener @ misclosure * (moving is None), whitener, spread, inverse_weight, misclosure, kalman_gain
        )

    def accept(self, trial: DenseTrial) -> None:
        self._unknowns += trial.kalman_gain @ trial.misclosure
        half = trial.kalman_gain @ (trial.spread - trial.kalman_gain @ trial.inverse_weight / 2).T
        self._cofactors -= half + half.T

    def unknowns(self) -> Floats:
        return self._unknowns.reshape(-1, 3)

    def cofactors_times(self, columns: Floats) -> Floats:
        return self._cofactors @ columns

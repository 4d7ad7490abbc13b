"""Which points kept their places between two epochs: Pelzer's congruence test and stepwise localisation.

A point is tested against the stable points other than itself, with all correlations, which is the most powerful
test for the movement of one point.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from vce.arrays import Floats, Indices, Mask, transposed
from vce.jobs.blunders.critical import critical_form, sidak
from vce.jobs.deformation.difference_weights import DifferenceWeights
from vce.solver.threads import one_thread

MOST_ROUNDS = 20
# Among more points the robust transformation is sure enough to be the only start.
MOST_POINTS_FROM_SCRATCH = 200
KNOWN_VARIANCE_DOF = 1e7


def critical_forms(level: float, dimensions: Indices, dof: float) -> Floats:
    """The same for points with one, two or three observed axes."""
    return np.array([critical_form(level, k, dof) for k in (1, 2, 3)])[dimensions - 1]


def noncentrality(level: float, dimensions: int, dof: float, power: float) -> float:
    """The dᵀ P d of a true movement that the test finds with the stated power."""
    critical = critical_form(level, dimensions, dof)
    if dof > 1e5:
        return float(special.chndtrinc(critical, dimensions, 1 - power))
    return float(special.ncfdtrinc(dimensions, dof, 1 - power, critical / dimensions))


def pseudo_inverses(blocks: Floats, smallest: Floats) -> Floats:
    eigenvalues, axes = np.linalg.eigh(blocks)
    inverse = np.divide(1, eigenvalues, out=np.zeros_like(eigenvalues), where=eigenvalues > smallest[..., None])
    return np.asarray(axes * inverse[..., None, :] @ transposed(axes))


@dataclass(frozen=True)
class Localisation:
    """Each point's shift against the stable points other than itself, and that shift's weight matrix."""

    stable: Mask
    shifts_m: Floats
    weights: Floats
    remaining_form: float  # dᵀ P d among the stable points

    @property
    def forms(self) -> Floats:
        forms: Floats = np.einsum("ni,nij,nj->n", self.shifts_m, self.weights, self.shifts_m)
        return forms


class Congruence:
    """`weights` is singular in the `modes`, the motions of the whole network that are no deformation."""

    def __init__(
        self,
        difference_m: Floats,
        weights: DifferenceWeights,
        modes: Floats,
        dimensions: Indices,
        dof: float,
        alpha: float,
    ) -> None:
        self.difference_m, self.weights, self.modes, self.dof = difference_m, weights, modes, dof
        self.level = sidak(alpha, len(difference_m))
        self.critical = critical_forms(self.level, dimensions, dof)
        self._pull = weights.times(difference_m.ravel())
        self.form = float(difference_m.ravel() @ self._pull)
        self._own = weights.diagonal_blocks
        self._round_off = 1e-8 * self._own.trace(axis1=1, axis2=2)

    @property
    def fewest_stable(self) -> int:
        """How many points it takes to fix the modes."""
        return 1 if self.modes.shape[2] <= 3 else 2 if self.modes.shape[2] <= 4 else 3

    @one_thread()
    def localise(self, candidates: Mask, robustly_stable: Mask) -> Localisation:
        """From two starts, since points that moved together can hide each other. The simpler account wins."""
        starts = [candidates & robustly_stable] if (candidates & robustly_stable).sum() >= self.fewest_stable else []
        if not starts or ((candidates & ~robustly_stable).any() and candidates.sum() <= MOST_POINTS_FROM_SCRATCH):
            starts.append(candidates)
        found = [self._settle(start, candidates) for start in starts]
        return min(found, key=lambda own: own.remaining_form - self.critical[own.stable].sum())

    def _settle(self, stable: Mask, candidates: Mask) -> Localisation:
        seen = set()
        for _ in range(MOST_ROUNDS):
            state = self._state(stable, eliminate=True)
            returning = candidates & ~state.stable & (state.forms <= self.critical)
            if not returning.any() or state.stable.tobytes() in seen:
                break
            seen.add(state.stable.tobytes())
            stable = state.stable | returning
        return state

    def _state(self, stable: Mask, *, eliminate: bool) -> Localisation:
        count, out = len(stable), np.flatnonzero(np.repeat(~stable, 3))
        # An axis that a point's observations do not determine has no weight, and a trace keeps it harmless.
        ridge = np.diag(1e-3 * np.repeat(self._round_off[~stable], 3))
        rows = self.weights.rows(out)
        inverse_root = np.linalg.inv(np.linalg.cholesky(rows[:, out] + ridge))
        lost, whitened = inverse_root @ rows, inverse_root @ self._pull[out]
        pull = (self._pull - whitened @ lost).reshape(count, 3)
        by_point = lost.reshape(len(out), count, 3).transpose(1, 0, 2)
        own = self._own - transposed(by_point) @ by_point
        if eliminate:
            kept = self._eliminate(stable, pull.copy(), own.copy(), lost)
            if (kept != stable).any():
                return self._state(kept, eliminate=False)
        inverses = pseudo_inverses(own, self._round_off)
        shifts_m, own = np.einsum("nij,nj->ni", inverses, pull), own @ inverses @ own
        roots = inverse_root.reshape(len(out), len(out) // 3, 3).transpose(1, 0, 2)
        shifts_m[~stable], own[~stable] = (
            (whitened @ inverse_root).reshape(-1, 3),
            np.linalg.inv(transposed(roots) @ roots),
        )
        return Localisation(stable, shifts_m, own, max(self.form - float(whitened @ whitened), 0.0))

    def _eliminate(self, stable: Mask, pull: Floats, own: Floats, lost: Floats) -> Mask:
        """Take out the worst point while any fails."""
        stable, used = stable.copy(), len(lost)
        while stable.sum() > self.fewest_stable:
            inverses = np.linalg.inv(own[stable] + self._round_off[stable, None, None] * np.eye(3))
            forms = np.einsum("ni,nij,nj->n", pull[stable], inverses, pull[stable]) - self.critical[stable]
            if forms.max() <= 0:
                break
            worst = int(np.flatnonzero(stable)[np.argmax(forms)])
            rows, whitener = 3 * worst + np.arange(3), np.linalg.cholesky(inverses[np.argmax(forms)]).T
            latest = whitener @ (self.weights.rows(rows) - lost[:used, rows].T @ lost[:used])
            by_point = latest.reshape(3, -1, 3).transpose(1, 0, 2)
            pull -= (whitener @ pull[worst] @ latest).reshape(-1, 3)
            own -= transposed(by_point) @ by_point
            if used + 3 > len(lost):
                lost = np.concatenate([lost, np.empty((max(used, 30), 3 * len(stable)))])
            lost[used : used + 3], stable[worst], used = latest, False, used + 3
        return stable


def robust_transformation(difference_m: Floats, modes: Floats, among: Mask) -> Floats:
    """The displacements whose lengths have the least sum: the iteratively weighted similarity transformation."""
    weights, design = among.astype(float), modes.reshape(-1, modes.shape[2])
    displacements_m = difference_m
    for _ in range(200):
        roots = np.repeat(np.sqrt(weights), 3)
        step = np.linalg.lstsq(design * roots[:, None], displacements_m.ravel() * roots, rcond=1e-10)[0]
        displacements_m = displacements_m - modes @ step
        if np.abs(step).max() < 1e-7 and weights.max() > 1:
            break
        weights = among / (np.linalg.norm(displacements_m, axis=1) + 1e-5)
    return displacements_m

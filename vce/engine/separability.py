"""Which variance components a network can estimate, and which it cannot tell apart."""

from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Mask

# A component is separable if more than this share of its information is independent of the components before it.
SMALLEST_INDEPENDENT_SHARE = 1e-6


@dataclass(frozen=True)
class Separability:
    estimated: Mask  # iterated on; the first of an inseparable set carries the whole set
    invisible: Mask  # no residual depends on them
    inseparable: tuple[tuple[int, ...], ...]

    @property
    def determined(self) -> Mask:
        """Mark the components that are estimated and separable from all the others."""
        tied = [component for members in self.inseparable for component in members]
        return self.estimated & ~np.isin(np.arange(len(self.estimated)), tied)


def _normalised(matrix: Floats) -> Floats:
    scale = 1 / np.sqrt(matrix.diagonal())
    normalised: Floats = matrix * np.outer(scale, scale)
    return normalised


def looks_singular(matrix: Floats, visible: Mask) -> bool:
    part = matrix[np.ix_(visible, visible)]
    return bool(
        (part.diagonal() <= 0).any() or np.linalg.eigvalsh(_normalised(part))[0] < 100 * SMALLEST_INDEPENDENT_SHARE
    )


def separability(matrix: Floats, visible: Mask) -> Separability:
    """Take the components in order, and keep each that is no combination of those already kept."""
    visible = visible & (matrix.diagonal() > 0)
    numbers = np.flatnonzero(visible)
    correlation = _normalised(matrix[np.ix_(visible, visible)])
    kept: list[int] = []
    inseparable = []
    for k in range(len(numbers)):
        shares = np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[kept, k])
        if 1 - correlation[kept, k] @ shares > SMALLEST_INDEPENDENT_SHARE:
            kept.append(k)
        else:
            partners = [j for j, share in zip(kept, shares, strict=True) if abs(share) > 1e-2]
            inseparable.append(tuple(numbers[[*partners, k]].tolist()))
    return Separability(np.isin(np.arange(len(visible)), numbers[kept]), ~visible, tuple(inseparable))

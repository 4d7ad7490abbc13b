"""The covariance of a list of vectors: a 3x3 block each, and one for each correlated pair."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from vce.arrays import Floats, Indices, Mask, congruent, transposed
from vce.network.graph import components

UPPER_TERMS = ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")

Cluster = tuple[Indices, Floats]  # the rows of k correlated vectors, and their 3k x 3k covariance


def from_upper_terms(terms: Floats) -> Floats:
    """3x3 matrices from rows of xx, xy, xz, yy, yz, zz."""
    return terms[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)


def upper_terms(blocks: Floats) -> Floats:
    """Rows of xx, xy, xz, yy, yz, zz from 3x3 matrices."""
    return blocks.reshape(-1, 9)[:, [0, 1, 2, 4, 5, 8]]


@dataclass(frozen=True)
class VectorCovariance:
    """A sparse covariance in m²: a 3x3 block for each vector, and a cross block for each correlated pair.

    `cross[p]` has the rows of vector `pairs[p, 0]` and the columns of vector `pairs[p, 1]`.
    """

    diagonal_blocks: Floats
    pairs: Indices = field(default_factory=lambda: np.empty((0, 2), dtype=np.intp))
    cross: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))

    @classmethod
    def from_clusters(cls, diagonal_blocks: Floats, clusters: Sequence[Cluster]) -> "VectorCovariance":
        """Build the covariance from each vector's 3x3 block. A cluster's matrix replaces the blocks of its vectors."""
        diagonal_blocks, pairs = diagonal_blocks.copy(), [np.empty((0, 2), dtype=np.intp)]
        cross: list[Floats] = [np.empty((0, 3, 3))]
        for rows, matrix in clusters:
            blocks = matrix.reshape(len(rows), 3, len(rows), 3).transpose(0, 2, 1, 3)
            diagonal_blocks[rows] = blocks[np.diag_indices(len(rows))]
            first, second = np.nonzero(np.triu(blocks.any(axis=(2, 3)), 1))
            pairs.append(np.column_stack([rows[first], rows[second]]))
            cross.append(blocks[first, second])
        return cls(diagonal_blocks, np.concatenate(pairs), np.concatenate(cross))

    @classmethod
    def joined(cls, parts: Sequence["VectorCovariance"]) -> "VectorCovariance":
        """Join the covariances of several lists of vectors, with no correlation between the lists."""
        offsets = np.cumsum([0, *(len(part.diagonal_blocks) for part in parts[:-1])])
        return cls(
            np.concatenate([part.diagonal_blocks for part in parts]),
            np.concatenate([part.pairs + offset for part, offset in zip(parts, offsets, strict=True)]),
            np.concatenate([part.cross for part in parts]),
        )

    def clusters(self) -> Iterator[Cluster]:
        """Each set of two or more correlated vectors, with its full matrix."""
        labels = components(len(self.diagonal_blocks), self.pairs[:, 0], self.pairs[:, 1])
        vector_order, pair_order = np.argsort(labels, kind="stable"), np.argsort(labels[self.pairs[:, 0]])
        vector_labels, pair_labels = labels[vector_order], labels[self.pairs[pair_order, 0]]
        for label in np.unique(pair_labels):
            rows = vector_order[slice(*np.searchsorted(vector_labels, [label, label + 1]))]
            chosen = pair_order[slice(*np.searchsorted(pair_labels, [label, label + 1]))]
            pairs = np.searchsorted(rows, self.pairs[chosen])
            yield rows, VectorCovariance(self.diagonal_blocks[rows], pairs, self.cross[chosen]).full()

    def full(self) -> Floats:
        """Return the dense 3n x 3n matrix."""
        count, (first, second) = len(self.diagonal_blocks), self.pairs.T
        blocks = np.zeros((count, count, 3, 3))
        blocks[np.diag_indices(count)] = self.diagonal_blocks
        blocks[first, second], blocks[second, first] = self.cross, transposed(self.cross)
        return blocks.transpose(0, 2, 1, 3).reshape(3 * count, -1)

    def transformed(self, maps: Floats) -> "VectorCovariance":
        """Return T C Tᵀ, where `maps` holds one 3x3 matrix T for each vector."""
        cross = maps[self.pairs[:, 0]] @ self.cross @ transposed(maps[self.pairs[:, 1]])
        return VectorCovariance(congruent(maps, self.diagonal_blocks), self.pairs, cross)

    def scaled(self, variance_factors: Floats) -> "VectorCovariance":
        """Each vector's variances times its factor, with all correlations as they were."""
        shared = np.sqrt(variance_factors[self.pairs].prod(axis=1))
        return VectorCovariance(
            self.diagonal_blocks * variance_factors[:, None, None], self.pairs, self.cross * shared[:, None, None]
        )

    def subset(self, kept: Mask) -> "VectorCovariance":
        """The covariance of some of the vectors."""
        both = kept[self.pairs].all(axis=1)
        return VectorCovariance(self.diagonal_blocks[kept], (np.cumsum(kept) - 1)[self.pairs[both]], self.cross[both])

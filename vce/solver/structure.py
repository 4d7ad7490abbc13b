"""The symbolic analysis of a sparse symmetric matrix: done once, reused for any values."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vce.arrays import Floats, Indices
from vce.solver.memory import FRONT_BYTES
from vce.solver.ordering import order_in_blocks


@dataclass(frozen=True, slots=True)
class Front:
    """One Helmert block: the nodes that it eliminates, and the later nodes that they touch."""

    start: int
    stop: int
    border: Indices
    entries: slice
    entry_rows: Indices
    entry_columns: Indices
    children: tuple[tuple[int, Indices], ...]  # each child, and where its border lies in this front

    @property
    def pivots(self) -> int:
        return self.stop - self.start

    @property
    def width(self) -> int:
        return self.pivots + len(self.border)


class Structure:
    """The pattern of a matrix with one diagonal block a node and one block an edge.

    A matrix on the pattern is an array (entries, size, size): the lower triangle in elimination order.
    """

    def __init__(self, node_count: int, first: Indices, second: Indices) -> None:
        self.node_count = node_count
        low, high = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
        low, high = np.divmod(_distinct((low * node_count + high)[low != high]), node_count)
        self.order, bounds = order_in_blocks(node_count, low, high)
        self.position = np.argsort(self.order).astype(np.int64)
        nodes = np.arange(node_count)
        self._keys = np.sort(self._key(np.concatenate([nodes, low]), np.concatenate([nodes, high])))
        columns, rows = np.divmod(self._keys, node_count)
        self.row_nodes, self.column_nodes = self.order[rows], self.order[columns]
        self.diagonal = self.locate(nodes, nodes)[0]
        self.fronts = _fronts(rows, columns, bounds)

    @property
    def entry_count(self) -> int:
        return len(self._keys)

    @property
    def factor_bytes(self) -> float:
        """The factor, and the working space of its widest front."""
        pivots, widths = np.array([(front.pivots, front.width) for front in self.fronts], dtype=float).T
        return float(72 * pivots @ widths + FRONT_BYTES * widths.max() ** 2)

    def locate(self, first: Indices, second: Indices) -> tuple[Indices, Indices]:
        """The entries of blocks (first, second), and 1 where the entry holds the block's transpose."""
        flipped = self.position[first] < self.position[second]
        return np.searchsorted(self._keys, self._key(first, second)), flipped.astype(np.intp)

    def to_sparse(self, values: Floats) -> sparse.csr_array:
        """A matrix on the pattern, with both its triangles."""
        off = self.row_nodes != self.column_nodes
        rows, columns = (
            np.concatenate([self.row_nodes, self.column_nodes[off]]),
            np.concatenate([self.column_nodes, self.row_nodes[off]]),
        )
        order, size = np.argsort(rows, kind="stable"), values.shape[1] * self.node_count
        blocks = np.concatenate([values, values[off].transpose(0, 2, 1)])[order]
        starts = np.searchsorted(rows[order], np.arange(self.node_count + 1))
        return sparse.bsr_array((blocks, columns[order], starts), shape=(size, size)).tocsr()

    def _key(self, first: Indices, second: Indices) -> Indices:
        one, other = self.position[first], self.position[second]
        keys: Indices = np.minimum(one, other) * self.node_count + np.maximum(one, other)
        return keys


def _distinct(values: Indices) -> Indices:
    """As np.unique, which is several times slower on integers since it hashes them."""
    ordered = np.sort(values)
    keep = np.ones(len(ordered), dtype=bool)
    keep[1:] = ordered[1:] != ordered[:-1]
    return ordered[keep]


def _fronts(rows: Indices, columns: Indices, bounds: Indices) -> list[Front]:
    block_of = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    entry_bounds = np.searchsorted(columns, bounds).tolist()
    children: list[list[int]] = [[] for _ in bounds[1:]]
    place = np.empty(len(block_of), dtype=np.intp)
    fronts: list[Front] = []
    for block, (start, stop) in enumerate(zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)):
        entries = slice(entry_bounds[block], entry_bounds[block + 1])
        touched = np.concatenate([rows[entries], *(fronts[child].border for child in children[block])])
        border = _distinct(touched[touched >= stop])
        place[start:stop] = np.arange(stop - start)
        place[border] = np.arange(stop - start, stop - start + len(border))
        below = tuple((child, place[fronts[child].border]) for child in children[block])
        fronts.append(Front(start, stop, border, entries, place[rows[entries]], columns[entries] - start, below))
        if len(border):
            children[block_of[border[0]]].append(block)
    return fronts

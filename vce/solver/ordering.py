"""A low-fill elimination order for a graph, cut into blocks that are worth a dense factorisation."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vce.arrays import Indices


def order_in_blocks(node_count: int, first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """The nodes in elimination order, and the positions in it where blocks start and end.

    Any cut of any order gives the right solution, so all of this affects only speed.
    """
    degree = np.bincount(first, minlength=node_count) + np.bincount(second, minlength=node_count)
    # Minimum degree is quadratic in a hub's degree, and would put it last anyway.
    is_hub = degree > max(1000, 10 * np.sqrt(node_count))
    plain, hubs = np.flatnonzero(~is_hub), np.flatnonzero(is_hub)
    if not len(plain):
        return hubs, np.array([0, node_count])
    renumbered = np.cumsum(~is_hub) - 1
    kept = ~is_hub[first] & ~is_hub[second]
    order, parent, border = _minimum_degree(len(plain), renumbered[first[kept]], renumbered[second[kept]])
    block = _postordered(_amalgamate(parent, border), parent)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(block)), [node_count]])
    return np.concatenate([plain[order[np.argsort(block, kind="stable")]], hubs]), np.unique(bounds)


def _minimum_degree(node_count: int, first: Indices, second: Indices) -> tuple[Indices, Indices, Indices]:
    """SuperLU's order; and by position, the elimination tree's parent (or -1) and the border's size."""
    edges = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(node_count, node_count))
    adjacency = (edges + edges.T).tocsc()
    laplacian = (sparse.diags_array(adjacency.sum(axis=0) + 1e-6) - adjacency).tocsc()
    laplacian.indices = laplacian.indices.astype(np.intc)
    laplacian.indptr = laplacian.indptr.astype(np.intc)
    factors = splu(laplacian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    lower = factors.L
    counts = np.diff(lower.indptr)
    below_diagonal = np.where(lower.indices > np.repeat(np.arange(node_count), counts), lower.indices, node_count)
    parent = np.minimum.reduceat(below_diagonal, lower.indptr[:-1])
    return np.argsort(factors.perm_c), np.where(parent == node_count, -1, parent), counts - 1


def _cost(pivots: int, border: int) -> float:
    """Rough microseconds for one block: the interpreter's overhead, arithmetic, and moving its update."""
    width = pivots + border
    return 110 + 0.005 * pivots * width * width + 0.1 * width * width


def _amalgamate(parents: Indices, borders: Indices) -> Indices:
    """For each position, the last position of its block. A subtree joins its parent or a sibling."""
    parent, border = parents.tolist(), borders.tolist()
    count = len(parent)
    size = [1] * count
    joins = list(range(count))
    waiting: dict[int, int] = {}
    for node, above in enumerate(parent):
        alone = _cost(size[node], border[node])
        if above >= 0:
            joined = _cost(size[above] + size[node], border[above])
            if joined < alone + _cost(size[above], border[above]):
                joins[node] = above
                size[above] += size[node]
                continue
        sibling = waiting.get(above)
        if sibling is not None:
            shared = min(border[node] + border[sibling], border[above] + 1) if above >= 0 else 0
            if _cost(size[node] + size[sibling], shared) < alone + _cost(size[sibling], border[sibling]):
                joins[sibling] = node
                size[node] += size[sibling]
                border[node] = shared
        waiting[above] = node
    for node in range(count - 1, -1, -1):
        joins[node] = joins[joins[node]]
    return np.array(joins)


def _postordered(top: Indices, parent: Indices) -> Indices:
    """Block numbers with every subtree in one run, so that few update matrices wait at a time."""
    tops, block = np.unique(top, return_inverse=True)
    above = np.where(parent[tops] >= 0, block[parent[tops]], len(tops)).tolist()
    children: list[list[int]] = [[] for _ in range(len(tops) + 1)]
    for child, owner in enumerate(above):
        children[owner].append(child)
    number = np.empty(len(tops), dtype=np.intp)
    remaining, stack = len(tops), children[-1]
    while stack:
        current = stack.pop()
        remaining -= 1
        number[current] = remaining
        stack.extend(children[current])
    return number[block]

"""The graph of stations and observations."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vce.arrays import Floats, Indices


def adjacency(node_count: int, first: Indices, second: Indices, weights: Floats | None = None) -> sparse.csr_array:
    """The directed graph, with the 32-bit indices that csgraph asks for."""
    ends = (first.astype(np.int32), second.astype(np.int32))
    return sparse.csr_array((np.ones(len(first)) if weights is None else weights, ends), shape=(node_count, node_count))


def components(node_count: int, first: Indices, second: Indices) -> Indices:
    """Label each node with the number of its connected part."""
    labels: Indices = csgraph.connected_components(adjacency(node_count, first, second), directed=False)[1]
    return labels


def propagate(known_xyz_m: Floats, start: Indices, end: Indices, delta_m: Floats) -> Floats:
    """Fill the NaN rows by adding vectors along the fewest steps from a known row. Unreached rows stay NaN."""
    count = len(known_xyz_m)
    known = np.flatnonzero(~np.isnan(known_xyz_m[:, 0]))
    if len(known) == count:
        return known_xyz_m.copy()
    # An extra node at the origin, tied to every known station, makes it one search.
    graph = adjacency(count + 1, np.concatenate([start, np.full(len(known), count)]), np.concatenate([end, known]))
    above = csgraph.breadth_first_order(graph, count, directed=False)[1]
    offset_m = np.vstack([known_xyz_m, np.zeros(3)])
    forward, backward = above[end] == start, above[start] == end
    offset_m[start[backward]] = -delta_m[backward]
    offset_m[end[forward]] = delta_m[forward]
    above = np.where(above < 0, count, above)
    while (above != count).any():
        offset_m, above = offset_m + offset_m[above], above[above]
    return offset_m[:count]


def relative_positions(node_count: int, start: Indices, end: Indices, delta_m: Floats) -> tuple[Indices, Floats]:
    """Return each node's connected part, and its position relative to that part's first node by summing vectors."""
    part = components(node_count, start, end)
    known_m = np.full((node_count, 3), np.nan)
    known_m[np.unique(part, return_index=True)[1]] = 0.0
    return part, propagate(known_m, start, end, delta_m)

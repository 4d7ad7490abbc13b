"""The correlation of vectors that were computed from the same receivers' data."""

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, pairs_within, transposed
from vce.network import cells
from vce.network.covariance import VectorCovariance

RECEIVERS = "_receivers"  # a name for the set of dependent vectors that the row belongs to; empty if there is none
START_SHARE = "_start_share"  # the share of such a vector's variance that is due to the receiver at its start
SHARE_RANGE = (0.05, 0.95)


def receiver_numbers(group: Indices, start: Indices, end: Indices) -> Indices:
    """Number the receiver at each end of each vector, as (vectors, 2)."""
    width = int(max(start.max(), end.max())) + 1
    keys = group.astype(np.int64)[:, None] * width + np.column_stack([start, end])
    return np.asarray(pd.factorize(keys.ravel())[0].reshape(-1, 2))


def start_shares(receiver: Indices, variance_m2: Floats) -> Floats:
    """Split each vector's variance between its two receivers, by fitting one variance to each receiver."""
    ends = receiver.ravel()
    fitted_m2 = np.bincount(ends, np.repeat(variance_m2, 2)) / np.bincount(ends) / 2
    for _ in range(30):
        ratio = variance_m2 / fitted_m2[receiver].sum(axis=1)
        fitted_m2 = fitted_m2 * np.bincount(ends, np.repeat(ratio, 2)) / np.bincount(ends)
    return np.asarray(np.clip(fitted_m2[receiver[:, 0]] / fitted_m2[receiver].sum(axis=1), *SHARE_RANGE))


def with_shared_receivers(table: pd.DataFrame, start: Indices, end: Indices, blocks_m2: Floats) -> VectorCovariance:
    """Return the covariance with these 3x3 blocks, in which the vectors of one receiver share its error.

    Two vectors from one of several equal receivers have a correlation of one half.
    """
    share = cells.numbers(table, START_SHARE) if START_SHARE in table else np.empty(0)
    rows = np.flatnonzero(share > 0)
    rows = rows[~np.isnan(blocks_m2[rows, 0, 0])]
    if not len(rows):
        return VectorCovariance(blocks_m2)
    receiver = receiver_numbers(pd.factorize(table[RECEIVERS].iloc[rows])[0], start[rows], end[rows])
    ends = pairs_within(receiver.ravel())
    loading = np.column_stack([-np.sqrt(share[rows]), np.sqrt(1 - share[rows])]).ravel()
    values_m2, axes = np.linalg.eigh(blocks_m2[rows])
    values_m2[values_m2 < 1e-14 * values_m2[:, -1:]] = 0.0
    roots_m = axes * np.sqrt(values_m2)[:, None, :] @ transposed(axes)
    first, second = ends.T // 2
    cross_m2 = loading[ends].prod(axis=1)[:, None, None] * (roots_m[first] @ roots_m[second])
    return VectorCovariance(blocks_m2, rows[ends // 2], cross_m2)

"""The yardstick: read a baselines table, and solve the normal equations for coordinates. No precisions, no output."""

import sys

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

table = pd.read_csv(sys.argv[1], dtype={"from": str, "to": str})
ends, ids = pd.factorize(pd.concat([table["from"], table["to"]]))
count = len(table)
incidence = sparse.csr_array((np.repeat([-1.0, 1.0], count), (np.tile(np.arange(count), 2), ends)))
design = sparse.kron(incidence[:, 1:], sparse.eye_array(3), format="csr")
covariances = table[["cxx", "cxy", "cxz", "cxy", "cyy", "cyz", "cxz", "cyz", "czz"]].to_numpy().reshape(-1, 3, 3)
weights = sparse.bsr_array((np.linalg.inv(covariances), np.arange(count), np.arange(count + 1))).tocsr()
weighted = design.T @ weights
factor = splu(
    (weighted @ design).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
)
coordinates = factor.solve(weighted @ table[["dx", "dy", "dz"]].to_numpy().ravel())

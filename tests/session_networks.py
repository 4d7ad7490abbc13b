"""Seeded networks that were observed in sessions, with an error for each receiver."""

from itertools import combinations

import numpy as np
import pandas as pd

from vce.geodesy.ellipsoid import local_frames, to_geocentric

TERMS = ["cxx", "cxy", "cxz", "cyy", "cyz", "czz"]


def session_network(
    seed, stations=12, receivers=4, sessions=9, *, separate=0.0, factor=1.0, unequal=0.0, decimals=6, labelled=True
):
    """Return all baselines of each session, the points with the first one held, and the true coordinates.

    `separate` is the share of each vector's variance that it shares with no other: 1 gives independent vectors.
    `factor` is the true variance over the stated one, and `unequal` the scatter of the receivers' log sigmas.
    """
    random = np.random.default_rng(seed)
    xyz_m = to_geocentric([45, 15, 400] + random.uniform(-1, 1, (stations, 3)) * [0.02, 0.03, 50])
    root_m = local_frames(xyz_m[:1])[0].T * [0.002, 0.002, 0.004]
    rows = []
    for session in range(sessions):
        first = session * (receivers - 1)
        members = (
            np.arange(first, first + receivers) % stations
            if first < stations
            else random.choice(stations, receivers, replace=False)
        )
        size = random.lognormal(0, unequal, receivers)
        error_m = size[:, None] * random.normal(size=(receivers, 3)) @ root_m.T
        for a, b in combinations(range(receivers), 2):
            both = np.hypot(size[a], size[b])
            noise_m = np.sqrt(1 - separate) * (error_m[b] - error_m[a])
            noise_m += np.sqrt(separate) * both * root_m @ random.normal(size=3)
            delta_m = (xyz_m[members[b]] - xyz_m[members[a]] + np.sqrt(factor) * noise_m).round(decimals)
            terms = (both**2 * root_m @ root_m.T)[np.triu_indices(3)]
            rows.append([f"P{members[a]}", f"P{members[b]}", f"s{session}", *delta_m, *terms])
    baselines = pd.DataFrame(rows, columns=["from", "to", "session", "dx", "dy", "dz", *TERMS])
    truth = pd.DataFrame(xyz_m, columns=list("xyz")).assign(id=[f"P{k}" for k in range(stations)])
    return baselines if labelled else baselines.drop(columns="session"), truth[:1].assign(fixed=1), truth

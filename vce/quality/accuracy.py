"""Error ellipses and uncertainties at 95 %, from covariances in north, east and up."""

import numpy as np

from vce.arrays import Floats

ELLIPSE_95 = 2.4477


def ellipses(local_m2: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard ellipses: major and minor semi-axes in metres, and the major one's azimuth in degrees."""
    north, east, cross = local_m2[:, 0, 0], local_m2[:, 1, 1], local_m2[:, 0, 1]
    mean, spread = (north + east) / 2, np.hypot((north - east) / 2, cross)
    azimuth_deg = np.degrees(np.arctan2(2 * cross, north - east) / 2) % 180
    return np.sqrt(np.maximum(mean + spread, 0)), np.sqrt(np.maximum(mean - spread, 0)), azimuth_deg

"""Error ellipses and uncertainties at 95 %, from covariances in north, east and up."""

import numpy as np
from numpy.typing import NDArray

from vce.arrays import Floats, Mask

ELLIPSE_95 = 2.4477
VERTICAL_95 = 1.96
ALTA_NSPS = (0.02, 50.0)  # metres and ppm


def ellipses(local_m2: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard ellipses: major and minor semi-axes in metres, and the major one's azimuth in degrees."""
    north, east, cross = local_m2[:, 0, 0], local_m2[:, 1, 1], local_m2[:, 0, 1]
    mean, spread = (north + east) / 2, np.hypot((north - east) / 2, cross)
    azimuth_deg = np.degrees(np.arctan2(2 * cross, north - east) / 2) % 180
    return np.sqrt(np.maximum(mean + spread, 0)), np.sqrt(np.maximum(mean - spread, 0)), azimuth_deg


def circular_95(major_m: Floats, minor_m: Floats) -> Floats:
    """The radius that holds 95 %, from the standard ellipse (ICSM SP1; FGDC)."""
    c = np.divide(minor_m, major_m, out=np.zeros_like(major_m), where=major_m > 0)
    radius_m: Floats = major_m * (1.960790 + 0.004071 * c + 0.114276 * c**2 + 0.371625 * c**3)
    return radius_m


def accuracy_columns(local_m2: Floats) -> dict[str, Floats]:
    major_m, minor_m, azimuth_deg = ellipses(local_m2)
    return {
        "ellipse_major": major_m,
        "ellipse_minor": minor_m,
        "ellipse_azimuth": azimuth_deg,
        "horizontal_95": circular_95(major_m, minor_m),
        "vertical_95": VERTICAL_95 * np.sqrt(np.maximum(local_m2[:, 2, 2], 0)),
    }


def verdicts(value: Floats, limit: Floats | float, checked: Mask | bool = True) -> NDArray[np.str_]:
    """Judge each value against its limit. A value that no redundancy checks can fail, but cannot pass."""
    return np.select([value > limit, np.isnan(value) | ~np.asarray(checked)], ["failed", "untestable"], "passed")

"""Vectors as pseudo-observations on the ellipsoid, and the error that a wrong attachment point puts into them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.arrays import Floats, congruent, standard_deviations
from vce.equations.geodesics import coordinate_differences, geodesic_elements
from vce.geodesy.angles import ARCSECOND_RAD, wrapped
from vce.geodesy.ellipsoid import MEAN_RADIUS_M, Ellipsoid
from vce.network.network import Network, survey_of
from vce.notices import refusal

ELEMENTS = ("dlat", "dlon", "dh", "length", "azimuth")
_UNITS = np.array([ARCSECOND_RAD, ARCSECOND_RAD, 1, 1, ARCSECOND_RAD])
_ANGLES = [0, 1, 4]


def ellipsoidal_vectors(network: Network, *, shift_m: ArrayLike | None = None) -> pd.DataFrame:
    """Each vector, attached at its start station, in Kadaj's models II and III.

    dlat and dlon are in arc seconds, dh and the geodesic's length in metres, and its azimuth in degrees. Columns
    s_... are their standard deviations. For an attachment point that is off by `shift_m` in X, Y, Z, error_... is
    the exact change, linear_... that by his eq. 19 and 28-30, and bound is s / R times the shift's length, in
    metres. Standard deviations and errors of angles are in arc seconds.
    """
    survey = survey_of(network)
    survey.frame.require_position("A vector on the ellipsoid")
    chosen = survey.is_baseline
    start_m, delta_m = survey.approximate_xyz_m[survey.start[chosen]], survey.delta_m[chosen]
    values, derivatives = _converted(survey.ellipsoid, start_m, delta_m)
    table = survey.vectors.table.loc[chosen, ["from", "to"]].reset_index(drop=True)
    table[list(ELEMENTS)] = values / _UNITS
    table["azimuth"] = np.degrees(values[:, 4]) % 360
    columns = {
        "s": standard_deviations(
            congruent(derivatives[:, :, 1] / _UNITS[:, None], survey.analyst_covariance.diagonal_blocks[chosen])
        )
    }
    if shift_m is not None:
        shift = np.asarray(shift_m, dtype=float)
        if shift.shape != (3,) or not np.isfinite(shift).all():
            raise refusal("bad-shift")
        error = _converted(survey.ellipsoid, start_m + shift, delta_m)[0] - values
        error[:, _ANGLES] = wrapped(error[:, _ANGLES])
        columns |= {"error": error / _UNITS, "linear": derivatives.sum(axis=2) @ shift / _UNITS}
        table["bound"] = values[:, 3] / MEAN_RADIUS_M * np.linalg.norm(shift)
    for prefix, own in columns.items():
        table[[f"{prefix}_{name}" for name in ELEMENTS]] = own
    return table


def _converted(ellipsoid: Ellipsoid, start_m: Floats, delta_m: Floats) -> tuple[Floats, Floats]:
    ends = ellipsoid.to_geodetic(start_m), ellipsoid.to_geodetic(start_m + delta_m)
    second, third = coordinate_differences(ellipsoid, *ends), geodesic_elements(ellipsoid, *ends)
    return np.hstack([second[0], third[0][:, :2]]), np.hstack([second[1], third[1][:, :2]])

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
    """Convert each vector, attached at its start station, to the ellipsoidal elements of Kadaj's models II and III.

    Parameters
    ----------
    network : Network
        A network with a position on the Earth. The vectors are attached at its approximate coordinates.
    shift_m : array_like of 3 floats, optional
        An error of the attachment point in X, Y, Z, in metres. With it the table also gives that error's effect.

    Returns
    -------
    DataFrame
        One row for each vector, with these columns:

        - from and to: the stations.
        - dlat and dlon in arc seconds, dh and the geodesic's length in metres, and its azimuth in degrees.
        - s_...: the standard deviations of those five elements, NaN where the vector has no covariance.
        - error_... (with `shift_m`): the exact change of each element.
        - linear_... (with `shift_m`): the change by Kadaj's eq. 19 and 28-30.
        - bound (with `shift_m`): s / R times the length of the shift, in metres, where s is the geodesic's length
          and R the Earth's mean radius.

        Standard deviations and changes are in arc seconds for angles, and in metres for lengths.

    Examples
    --------
    >>> import vce
    >>> table = vce.ellipsoidal_vectors(vce.example("cierny-vah"), shift_m=[1.0, 1.0, 1.0])
    >>> table.loc[0, ["length", "azimuth"]].astype(float).round(3).tolist()
    [227.767, 305.671]
    >>> round(1e3 * float(table.loc[0, "error_length"]), 3)  # in mm
    -0.058
    """
    survey = survey_of(network)
    survey.frame.require_position("A vector on the ellipsoid")
    chosen = survey.is_baseline
    start_m, delta_m = survey.approximate_xyz_m[survey.start[chosen]], survey.delta_m[chosen]
    values, derivatives = _elements_and_derivatives(survey.ellipsoid, start_m, delta_m)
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
        error = _elements_and_derivatives(survey.ellipsoid, start_m + shift, delta_m)[0] - values
        error[:, _ANGLES] = wrapped(error[:, _ANGLES])
        columns |= {"error": error / _UNITS, "linear": derivatives.sum(axis=2) @ shift / _UNITS}
        table["bound"] = values[:, 3] / MEAN_RADIUS_M * np.linalg.norm(shift)
    for prefix, element_values in columns.items():
        table[[f"{prefix}_{name}" for name in ELEMENTS]] = element_values
    return table


def _elements_and_derivatives(ellipsoid: Ellipsoid, start_m: Floats, delta_m: Floats) -> tuple[Floats, Floats]:
    ends = ellipsoid.to_geodetic(start_m), ellipsoid.to_geodetic(start_m + delta_m)
    model_ii, model_iii = coordinate_differences(ellipsoid, *ends), geodesic_elements(ellipsoid, *ends)
    return np.hstack([model_ii[0], model_iii[0][:, :2]]), np.hstack([model_ii[1], model_iii[1][:, :2]])

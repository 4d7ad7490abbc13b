"""A vector as pseudo-observations on the ellipsoid: Kadaj's models II and III."""

from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats
from vce.equations.family import Linearised
from vce.equations.geodesics import coordinate_differences, geodesic_elements
from vce.equations.vectors import CartesianVectors
from vce.geodesy.angles import wrapped
from vce.geodesy.ellipsoid import rotate

CONVERSIONS = {"II": coordinate_differences, "III": geodesic_elements}
# A vector shorter than this in plan has no azimuth to speak of, and stays Cartesian.
SHORTEST_LINE_M = 1.0


@dataclass(frozen=True)
class EllipsoidalVectors(CartesianVectors):
    """Each linearisation attaches the vectors at their start stations' latest positions, and converts them again.

    The pseudo-observations have the covariance D C Dᵀ, with D their derivative at the vector's end (eq. 40, 46).
    Their equations are multiplied by D⁻¹, which applies that covariance and gives residuals in X, Y and Z.
    """

    is_linear: bool = False
    model: str = "II"

    def linearise(self, state: Floats) -> Linearised:
        survey, convert = self.survey, CONVERSIONS[self.model]
        ellipsoid, equations = survey.ellipsoid, super().linearise(state)
        start_m = state[self.nodes[:, 0]]
        start, end, observed_end = map(ellipsoid.to_geodetic, (start_m, state[survey.end], start_m + survey.delta_m))
        is_converted = survey.is_baseline & (ellipsoid.geodesics(start, observed_end)[:, 0] > SHORTEST_LINE_M)
        observed, at_observed = convert(ellipsoid, start[is_converted], observed_end[is_converted])
        computed, derivatives = convert(ellipsoid, start[is_converted], end[is_converted])
        misclosure = observed - computed
        misclosure[:, 1] = wrapped(misclosure[:, 1])
        inverse = np.linalg.inv(at_observed[:, :, 1])
        jacobian = equations.jacobian.copy()
        jacobian[is_converted] = np.einsum("mij,mjsk->misk", inverse, derivatives)
        equations.misclosure[is_converted] = rotate(inverse, misclosure)
        return Linearised(jacobian, equations.misclosure)

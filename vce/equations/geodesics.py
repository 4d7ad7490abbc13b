"""Differences of geodetic coordinates and geodesics between two points, with their derivatives by X, Y, Z."""

import numpy as np

from vce.arrays import Floats
from vce.geodesy.angles import wrapped
from vce.geodesy.ellipsoid import Ellipsoid, frames_of


def geodetic_derivatives(ellipsoid: Ellipsoid, geodetic: Floats) -> Floats:
    """The derivatives of latitude, longitude (in radians) and height by X, Y, Z: C⁻¹ Uᵀ (Kadaj, eq. 8 and 11)."""
    return frames_of(*np.radians(geodetic[:, :2]).T) / ellipsoid.metres_per_radian(geodetic)[:, :, None]


def coordinate_differences(ellipsoid: Ellipsoid, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Kadaj's model II (eq. 3): ΔB, ΔL in radians and Δh, with their derivatives (lines, 3, ends, 3)."""
    values = np.column_stack([wrapped(np.radians(end[:, :2] - start[:, :2])), end[:, 2] - start[:, 2]])
    return values, np.stack([-geodetic_derivatives(ellipsoid, start), geodetic_derivatives(ellipsoid, end)], axis=2)


def geodesic_elements(ellipsoid: Ellipsoid, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Kadaj's model III (eq. 4): length, azimuth and Δh, with their derivatives (lines, 3, ends, 3).

    These are his eq. 26-28, with the reduced length and the meridians' convergence that he leaves out.
    """
    length_m, *azimuths_rad = ellipsoid.geodesics(start, end).T
    radii_m = [ellipsoid.radii_m(geodetic) for geodetic in (start, end)]
    radius_m = np.sqrt(np.sqrt(radii_m[0][0] * radii_m[0][1] * radii_m[1][0] * radii_m[1][1]))
    arc_rad = np.maximum(length_m, 1e-9) / radius_m
    derivatives = np.zeros((len(start), 3, 2, 3))
    for side, (geodetic, (meridian_m, normal_m), azimuth_rad) in enumerate(
        zip((start, end), radii_m, azimuths_rad, strict=True)
    ):
        latitude, longitude, height = geodetic_derivatives(ellipsoid, geodetic).transpose(1, 0, 2)
        north, east = (
            meridian_m[:, None] * latitude,
            (normal_m * np.cos(np.radians(geodetic[:, 0])))[:, None] * longitude,
        )
        cosine, sine, sign = np.cos(azimuth_rad)[:, None], np.sin(azimuth_rad)[:, None], 2 * side - 1
        turning = (1.0 if side else np.cos(arc_rad)) / (radius_m * np.sin(arc_rad))
        derivatives[:, 0, side] = sign * (cosine * north + sine * east)
        derivatives[:, 1, side] = sign * turning[:, None] * (cosine * east - sine * north)
        derivatives[:, 2, side] = sign * height
        if not side:
            derivatives[:, 1, side] += np.sin(np.radians(geodetic[:, :1])) * longitude
    return np.column_stack([length_m, azimuths_rad[0], end[:, 2] - start[:, 2]]), derivatives

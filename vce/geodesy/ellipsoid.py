"""Geocentric, geodetic and local coordinates on GRS80. WGS 84 differs from it by 0.1 mm at most."""

from functools import cache

import numpy as np
from pyproj import Geod, Transformer

from vce.arrays import Floats, Mask

LOCAL_AXES = "neu"
GRS80 = Geod(ellps="GRS80")


@cache
def _cartesian() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=GRS80")


def _transform(first: Floats, second: Floats, third: Floats, direction: str) -> Floats:
    # pyproj reads an array of one element as a scalar, so one row is added and dropped.
    padded = [np.append(column, np.nan) for column in (first, second, third)]
    result = np.column_stack(_cartesian().transform(padded[0], padded[1], padded[2], direction=direction))[:-1]
    return np.where(np.isfinite(result), result, np.nan)


def to_geocentric(geodetic: Floats) -> Floats:
    """X, Y, Z in metres from rows of latitude and longitude in degrees and ellipsoidal height in metres."""
    return _transform(geodetic[:, 1], geodetic[:, 0], geodetic[:, 2], "FORWARD")


def to_geodetic(xyz_m: Floats) -> Floats:
    """Rows of latitude and longitude in degrees and ellipsoidal height in metres."""
    return _transform(xyz_m[:, 0], xyz_m[:, 1], xyz_m[:, 2], "INVERSE")[:, [1, 0, 2]]


def near_surface(xyz_m: Floats) -> Mask:
    """Which rows can be geocentric positions of marks on the Earth."""
    radius_m = np.linalg.norm(xyz_m, axis=1)
    within: Mask = (radius_m > 6_330_000) & (radius_m < 6_410_000)
    return within


def local_frames(xyz_m: Floats) -> Floats:
    """For each position, the rotation whose rows are north, east and up."""
    latitude_rad, longitude_rad = np.radians(to_geodetic(xyz_m)[:, :2]).T
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    east = [-sin_lon, cos_lon, np.zeros_like(sin_lon)]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.stack([*north, *east, *up], axis=1).reshape(-1, 3, 3)


def rotate(frames: Floats, vectors: Floats) -> Floats:
    """Each vector in its own frame."""
    rotated: Floats = np.einsum("nij,nj->ni", frames, vectors)
    return rotated


def metres_per_radian(geodetic: Floats) -> Floats:
    """Rows of the arc lengths of one radian of latitude and of longitude at the position, and 1 for height."""
    latitude_rad, height_m = np.radians(geodetic[:, 0]), geodetic[:, 2]
    w_squared = 1 - GRS80.es * np.sin(latitude_rad) ** 2
    normal_m = GRS80.a / np.sqrt(w_squared)
    meridian_m = normal_m * (1 - GRS80.es) / w_squared
    return np.column_stack(
        [meridian_m + height_m, (normal_m + height_m) * np.cos(latitude_rad), np.ones(len(height_m))]
    )


@cache
def _utm(zone: int, southern: bool) -> Transformer:
    return Transformer.from_pipeline(f"+proj=utm +zone={zone} +ellps=GRS80" + " +south" * southern)


def utm_to_geodetic(east_m: float, north_m: float, zone: int, *, southern: bool) -> tuple[float, float]:
    """Latitude and longitude in degrees."""
    longitude, latitude = _utm(zone, southern).transform(east_m, north_m, direction="INVERSE")
    return latitude, longitude

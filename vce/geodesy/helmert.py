"""The Bursa-Wolf transformation, X' = t + (1 + m) R X, with R for small angles."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vce.arrays import Floats
from vce.geodesy.angles import ARCSECOND_RAD
from vce.notices import refusal

CONVENTIONS = ("coordinate-frame", "position-vector")
# R's derivatives by rotations of the frame about X, Y and Z (Ha, eq. 5).
_TURNS = np.cross(np.eye(3)[:, None], np.eye(3))


def frame_matrix(turn_and_scale: Floats) -> Floats:
    """(1 + m) R from the frame's three rotations in radians, and m."""
    return np.asarray((1 + turn_and_scale[3]) * (np.eye(3) + np.tensordot(turn_and_scale[:3], _TURNS, 1)))


def frame_derivatives(turn_and_scale: Floats) -> Floats:
    """The derivatives of `frame_matrix` by the three rotations and by m, as (4, 3, 3)."""
    return np.concatenate([(1 + turn_and_scale[3]) * _TURNS, [frame_matrix(turn_and_scale) / (1 + turn_and_scale[3])]])


@dataclass(frozen=True, kw_only=True)
class Transformation:
    """The seven parameters of X' = t + (1 + m) R X, from the GNSS frame to the national one.

    Parameters
    ----------
    translation_m : tuple of 3 floats, default (0, 0, 0)
        The translation t along X, Y and Z, in metres.
    rotation_arcsec : tuple of 3 floats, default (0, 0, 0)
        The small rotations about X, Y and Z, in arc seconds, each below 600 in size.
    scale_ppm : float, default 0
        The scale difference m, in parts per million.
    convention : {"coordinate-frame", "position-vector"}, optional
        The sign convention of the rotations. It is required unless they are all zero.

    Examples
    --------
    >>> import vce
    >>> vce.Transformation(translation_m=(1, 2, 3)).apply([[10, 20, 30]]).tolist()
    [[11.0, 22.0, 33.0]]
    >>> rotation = vce.Transformation(rotation_arcsec=(0, 0, 1), convention="position-vector")
    >>> rotation.apply([[6378137, 0, 0]]).round(3).tolist()
    [[6378137.0, 30.922, 0.0]]
    """

    translation_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    rotation_arcsec: tuple[float, float, float] = (0.0, 0.0, 0.0)
    scale_ppm: float = 0.0
    convention: Literal["coordinate-frame", "position-vector"] | None = None

    def __post_init__(self) -> None:
        values = [*self.translation_m, *self.rotation_arcsec, self.scale_ppm]
        if not (
            len(self.translation_m) == len(self.rotation_arcsec) == 3
            and (np.abs(values) < [1e7] * 3 + [600] * 3 + [1e4]).all()
        ):
            raise refusal("transformation-values")
        if self.convention not in CONVENTIONS and (self.convention is not None or any(self.rotation_arcsec)):
            raise refusal("transformation-convention")

    def apply(self, xyz_m: ArrayLike) -> Floats:
        """Transform rows of X, Y, Z."""
        return np.asarray(np.asarray(xyz_m, dtype=float) @ frame_matrix(turn_and_scale_of(self)).T + self.translation_m)


def parameter_units(transformation: Transformation) -> Floats:
    """The factors that turn its rotations into radians of the frame's rotation, and its scale in ppm into m."""
    return np.array([ARCSECOND_RAD * (-1 if transformation.convention == "position-vector" else 1)] * 3 + [1e-6])


def turn_and_scale_of(transformation: Transformation) -> Floats:
    """Its rotations and scale as `frame_matrix` takes them."""
    return np.asarray(
        parameter_units(transformation) * np.append(transformation.rotation_arcsec, transformation.scale_ppm)
    )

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
    """(4, 3, 3): of `frame_matrix` by each of its arguments."""
    return np.concatenate([(1 + turn_and_scale[3]) * _TURNS, [frame_matrix(turn_and_scale) / (1 + turn_and_scale[3])]])


@dataclass(frozen=True, kw_only=True)
class Transformation:
    """Seven parameters from the GNSS frame to the national one. Rotations need their sign `convention`.

    >>> Transformation(translation_m=(1, 2, 3)).apply([[10, 20, 30]]).tolist()
    [[11.0, 22.0, 33.0]]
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
    """One unit of its three rotations and of its scale, as radians of the frame's rotation and as m."""
    return np.array([ARCSECOND_RAD * (-1 if transformation.convention == "position-vector" else 1)] * 3 + [1e-6])


def turn_and_scale_of(transformation: Transformation) -> Floats:
    """Its rotations and scale as `frame_matrix` takes them."""
    return np.asarray(
        parameter_units(transformation) * np.append(transformation.rotation_arcsec, transformation.scale_ppm)
    )

"""Labant's model 1: the receiver's data sheet."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from vce.arrays import Floats, transposed
from vce.geodesy.ellipsoid import rotate
from vce.network import cells
from vce.network.survey import Survey
from vce.notices import refusal
from vce.weights.weighting import StochasticModel, Weighting, with_stated_positions


@dataclass(frozen=True, kw_only=True)
class Manufacturer(StochasticModel):
    """Standard deviation = `constant_m` + `ppm` times a distance, as a plain sum, with no correlations.

    The rule holds in X, Y and Z. Where the vertical values differ, it holds in north, east and up instead, and
    `constant_m` and `ppm` are the horizontal values.

    Parameters
    ----------
    constant_m : float, default 0.005
        The constant part, in metres.
    ppm : float, default 1
        The part that grows with distance, in parts per million (mm per km).
    vertical_constant_m : float, optional
        The constant part in up, in metres. The default is `constant_m`.
    vertical_ppm : float, optional
        The part in up that grows with distance, in parts per million. The default is `ppm`.
    ppm_of : {"length", "component"}, default "length"
        The distance: the vector's length, or the absolute value of each of its components.

    Examples
    --------
    >>> import vce
    >>> str(vce.Manufacturer(constant_m=0.003, ppm=0.5))
    "3 mm + 0.5 ppm of the vector's length"
    >>> result = vce.adjust(vce.example("cierny-vah"), model=vce.Manufacturer(ppm_of="component"))
    >>> round(result.summary["variance_factor"], 2)
    1.43
    """

    name: ClassVar[str] = "manufacturer"
    constant_m: float = 0.005
    ppm: float = 1.0
    vertical_constant_m: float | None = None
    vertical_ppm: float | None = None
    ppm_of: Literal["length", "component"] = "length"

    def __post_init__(self) -> None:
        for constant_m, ppm in (self._horizontal, self._vertical):
            if not (math.isfinite(constant_m + ppm) and 0 <= constant_m < 1e3 and 0 <= ppm < 1e6 and constant_m + ppm):
                raise refusal("bad-rule")
        if self.ppm_of not in ("length", "component"):
            raise refusal("unknown-ppm-of", ppm_of=self.ppm_of)

    @property
    def _horizontal(self) -> tuple[float, float]:
        return self.constant_m, self.ppm

    @property
    def _vertical(self) -> tuple[float, float]:
        return (
            self.constant_m if self.vertical_constant_m is None else self.vertical_constant_m,
            self.ppm if self.vertical_ppm is None else self.vertical_ppm,
        )

    def __str__(self) -> str:
        horizontal, vertical = (f"{1e3 * c:g} mm + {p:g} ppm" for c, p in (self._horizontal, self._vertical))
        rule = horizontal if horizontal == vertical else f"{horizontal} horizontal and {vertical} vertical,"
        return rule + (" of the vector's length" if self.ppm_of == "length" else " of each component")

    def _covariances(self, survey: Survey) -> Floats:
        is_local = self._horizontal != self._vertical
        if is_local:
            survey.frame.require_up("A separate vertical sigma")
        delta_m = rotate(survey.vector_axes, survey.delta_m) if is_local else survey.delta_m
        distance_m = survey.length_m[:, None] if self.ppm_of == "length" else np.abs(delta_m)
        constant_m, ppm = np.array([self._horizontal, self._horizontal, self._vertical]).T
        sigma_m = constant_m + 1e-6 * ppm * distance_m
        exact = np.flatnonzero((sigma_m < 1e-9).any(axis=1) & survey.is_baseline)
        if len(exact):
            raise refusal("rule-gives-zero", rule=self, places=cells.places(survey.vectors.table, exact))
        variances: Floats = sigma_m[:, :, None] ** 2 * np.eye(3)
        return transposed(survey.vector_axes) @ variances @ survey.vector_axes if is_local else variances

    def _weighting(self, survey: Survey) -> Weighting:
        if not survey.is_baseline.any():
            raise refusal("rule-without-vectors")
        return Weighting.fixed(with_stated_positions(survey, self._covariances(survey)))

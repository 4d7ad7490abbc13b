"""Distances, directions, angles, azimuths, zenith angles, levelling and offsets (Kadaj, eq. 54-56).

What an instrument measures lies in the horizon of its plumb line, between the instrument and the target. The
geodesic kinds are already reduced to the ellipsoid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, Mask
from vce.equations.family import Linearised
from vce.equations.geodesics import geodesic_elements, geodetic_derivatives
from vce.equations.geoid_surface import GeoidSurface
from vce.geodesy.angles import wrapped
from vce.geodesy.ellipsoid import MEAN_RADIUS_M, frames_of, rotate
from vce.network import cells
from vce.network import terrestrial as kinds
from vce.network.survey import Survey
from vce.notices import refusal

REDUCED = ("geodesic", "chord", "sea-level", "geodesic-direction", "geodesic-angle", "geodesic-azimuth")
BEARINGS = (*kinds.DIRECTIONS, *kinds.ANGLES, *kinds.AZIMUTHS)
SHORTEST_SIGHT_M = 1e-3


@dataclass(frozen=True)
class TerrestrialObservations:
    """The terrestrial family. A row's nodes are from, to, the back station or orientation, and any geoid surface's."""

    survey: Survey
    first_orientation: int  # the node of the first set of directions
    refraction: float = 0.0
    surface: GeoidSurface | None = None
    rows: int = 1
    is_linear: bool = False

    @cached_property
    def nodes(self) -> Indices:
        observed = self.survey.terrestrial
        third = np.select(
            [observed.back >= 0, observed.direction_set >= 0],
            [observed.back, self.first_orientation + observed.direction_set],
            observed.end,
        )
        shared = [
            np.where(observed.of(*kinds.ON_THE_GEOID), node, observed.end)
            for node in (self.surface.nodes if self.surface else ())
        ]
        return np.column_stack([observed.start, observed.end, third, *shared])

    def orientations_rad(self, xyz_m: Floats) -> Floats:
        """A starting value for each set: the azimuth of its circle's zero."""
        observed = self.survey.terrestrial
        chosen = observed.direction_set >= 0
        turns = np.exp(1j * (self._lines(xyz_m, observed.end, chosen)[0][chosen] - observed.value[chosen]))
        return np.arctan2(*(np.bincount(observed.direction_set[chosen], part) for part in (turns.imag, turns.real)))

    def linearise(self, state: Floats) -> Linearised:
        computed, jacobian = self.computed(state)
        observed = self.survey.terrestrial
        misclosure = np.where(observed.of(*BEARINGS), wrapped(observed.value - computed), observed.value - computed)
        return Linearised(jacobian[:, None], misclosure[:, None])

    def computed(self, state: Floats) -> tuple[Floats, Floats]:
        """Each observation's value at a state, and its derivatives (observations, nodes, 3)."""
        observed, xyz_m = self.survey.terrestrial, state[: len(self.survey.ids)]
        jacobian = np.zeros((*self.nodes.shape, 3))
        is_height = observed.of("levelling", *kinds.HEIGHTS)
        values, jacobian[:, :2] = self._lines(xyz_m, observed.end, ~is_height)
        if (observed.back >= 0).any():
            back_rad, back = self._lines(xyz_m, observed.back, observed.back >= 0)
            values -= back_rad
            jacobian[:, [0, 2]] -= back
        is_direction = observed.direction_set >= 0
        values[is_direction] -= state[self.nodes[is_direction, 2], 0]
        jacobian[is_direction, 2, 0] = -1.0
        if is_height.any():
            self._heights(state, np.flatnonzero(is_height), values, jacobian)
        return values, jacobian

    def _heights(self, state: Floats, rows: Indices, values: Floats, jacobian: Floats) -> None:
        survey, observed = self.survey, self.survey.terrestrial
        xyz_m = state[: len(survey.ids)]
        height_m, up = survey.ellipsoid.to_geodetic(xyz_m)[:, 2], survey.frame.axes_at(xyz_m)[:, 2]
        on_geoid, geoid_m = observed.of(*kinds.ON_THE_GEOID)[rows], np.nan_to_num(survey.geoid_at(xyz_m))
        for side, (stations, sign) in enumerate(
            ((observed.start[rows], -1.0 * observed.of("levelling")[rows]), (observed.end[rows], np.ones(len(rows))))
        ):
            values[rows] += sign * (height_m[stations] - on_geoid * geoid_m[stations])
            jacobian[rows, side] = sign[:, None] * up[stations]
            if self.surface:
                terms = (sign * on_geoid)[:, None, None] * self.surface.terms[stations]
                values[rows] -= np.einsum("msk,sk->m", terms, state[self.surface.nodes])
                jacobian[rows, 3:] -= terms

    def _lines(self, xyz_m: Floats, target: Indices, chosen: Mask) -> tuple[Floats, Floats]:
        """What the chosen rows measure along the line to `target`, with derivatives by both its ends."""
        observed, ellipsoid = self.survey.terrestrial, self.survey.ellipsoid
        geodetic = ellipsoid.to_geodetic(xyz_m)
        values, jacobian = np.zeros(len(observed)), np.zeros((len(observed), 2, 3))
        rows = np.flatnonzero(chosen & observed.of(*REDUCED))
        if len(rows):
            elements, derivatives = geodesic_elements(ellipsoid, geodetic[observed.start[rows]], geodetic[target[rows]])
            self._require_length(rows, elements[:, 0])
            element = observed.of(*BEARINGS)[rows].astype(int)
            values[rows], jacobian[rows] = (
                elements[np.arange(len(rows)), element],
                derivatives[np.arange(len(rows)), element],
            )
            geoid_m = np.nan_to_num(self.survey.geoid_at(xyz_m))
            factor = 1 + observed.of("sea-level")[rows] * (geoid_m[observed.start[rows]] + geoid_m[target[rows]]) / (
                2 * MEAN_RADIUS_M
            )
            half_arc_rad = observed.of("chord")[rows] * values[rows] / (2 * MEAN_RADIUS_M)
            values[rows] *= factor
            jacobian[rows] *= (factor * np.cos(half_arc_rad))[:, None, None]
            chords = rows[observed.of("chord")[rows]]
            feet_m = ellipsoid.to_geocentric(geodetic * [1, 1, 0])
            values[chords] = np.linalg.norm(feet_m[target[chords]] - feet_m[observed.start[chords]], axis=1)
        rows = np.flatnonzero(chosen & ~observed.of(*REDUCED))
        values[rows], jacobian[rows] = self._sights(xyz_m, geodetic, rows, target[rows])
        return values, jacobian

    def _sights(self, xyz_m: Floats, geodetic: Floats, rows: Indices, target: Indices) -> tuple[Floats, Floats]:
        observed = self.survey.terrestrial
        latitude_rad, longitude_rad = np.radians(geodetic[:, :2]).T
        xi_rad, eta_rad = self.survey.deflections_rad.T
        plumb = frames_of(latitude_rad + xi_rad, longitude_rad + eta_rad / np.cos(latitude_rad))
        start, heights_m = observed.start[rows], observed.heights_m[rows]
        line_m = xyz_m[target] - xyz_m[start] + heights_m[:, 1:] * plumb[target, 2] - heights_m[:, :1] * plumb[start, 2]
        local_m = rotate(plumb[start], line_m)
        north, east, up = local_m.T
        slope_m, horizontal_m = np.linalg.norm(local_m, axis=1), np.hypot(north, east)

        def of(*names: str) -> Mask:
            return observed.of(*names)[rows]

        self._require_length(rows, np.select([of(*kinds.OFFSETS), of("slope")], [1.0, slope_m], horizontal_m))
        slope_m, horizontal_m = np.maximum(slope_m, 1e-12), np.maximum(horizontal_m, 1e-12)
        bending = self.refraction / (2 * MEAN_RADIUS_M)
        zenith_rad = np.arctan2(horizontal_m, up) - bending * horizontal_m
        by_zenith = np.column_stack(
            [
                north * (up / slope_m**2 - bending) / horizontal_m,
                east * (up / slope_m**2 - bending) / horizontal_m,
                -horizontal_m / slope_m**2,
            ]
        )
        cases = [of("slope"), of("zenith"), of("vertical"), *(of(name) for name in kinds.OFFSETS)]
        values = np.select(
            cases, [slope_m, zenith_rad, np.pi / 2 - zenith_rad, north, east, up], np.arctan2(east, north)
        )
        by_azimuth = np.column_stack([-east, north, 0 * up]) / horizontal_m[:, None] ** 2
        gradient = np.select(
            [case[:, None] for case in cases],
            [local_m / slope_m[:, None], by_zenith, -by_zenith, *np.eye(3)],
            by_azimuth,
        )

        # The horizon turns as the instrument's station moves.
        sine, cosine = np.sin(latitude_rad[start]), np.cos(latitude_rad[start])
        by_latitude = gradient[:, 2] * north - gradient[:, 0] * up
        by_longitude = sine * (gradient[:, 1] * north - gradient[:, 0] * east) + cosine * (
            gradient[:, 2] * east - gradient[:, 1] * up
        )
        angles = geodetic_derivatives(self.survey.ellipsoid, geodetic[start])
        by_target = np.einsum("mi,mij->mj", gradient, plumb[start])
        return values, np.stack(
            [by_latitude[:, None] * angles[:, 0] + by_longitude[:, None] * angles[:, 1] - by_target, by_target], axis=1
        )

    def _require_length(self, rows: Indices, length_m: Floats) -> None:
        short = rows[length_m < SHORTEST_SIGHT_M]
        if len(short):
            observed = self.survey.terrestrial
            raise refusal(
                "stations-coincide", place=cells.place(observed.table, short[0]), label=observed.label(int(short[0]))
            )

    @property
    def variances(self) -> Floats:
        return self.survey.terrestrial.variance

    def label(self, observation: int) -> str:
        return self.survey.terrestrial.label(observation)

    def describe(self) -> pd.DataFrame:
        return describe_terrestrial(self.survey.terrestrial.table)


def describe_terrestrial(table: pd.DataFrame) -> pd.DataFrame:
    unit = np.where(table["kind"].isin(kinds.ANGULAR), "arcsec", "m")
    described = table[["kind", "from", "to"]].assign(
        component="", observed=table["value"], back=table["back"], unit=unit
    )
    return described.join(cells.identities(table)) if len(table) else described

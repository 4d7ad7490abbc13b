"""Weighted control: a station's given north, east or up coordinate, as an observation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.equations.family import Linearised
from vce.geodesy.ellipsoid import LOCAL_AXES, local_frames, to_geocentric, to_geodetic
from vce.network.survey import Survey


@dataclass(frozen=True)
class ControlCoordinates:
    """The observed value is the offset from the given position, which is zero."""

    survey: Survey
    stations: Indices
    axes: Indices
    rows: int = 1

    @property
    def nodes(self) -> Indices:
        return self.stations[:, None]

    @property
    def is_linear(self) -> bool:
        """With all three coordinates weighted, a station stays where its local frame is flat."""
        return bool((np.bincount(self.stations)[self.stations] == 3).all())

    def linearise(self, xyz_m: Floats) -> Linearised:
        current_m = xyz_m[self.stations]
        target = to_geodetic(current_m)
        given = self.survey.given_geodetic[self.stations]
        each = np.arange(len(given))
        # Only the observed coordinate moves to its given value: the others may be rough, or unknown.
        target[each, self.axes] = given[each, self.axes]
        direction = local_frames(current_m)[each, self.axes]
        offset_m = (to_geocentric(target) - to_geocentric(to_geodetic(current_m))) * direction
        return Linearised(direction[:, None, None, :], offset_m.sum(axis=1, keepdims=True))

    def describe(self) -> pd.DataFrame:
        names = self.survey.ids[self.stations]
        component = np.array(list(LOCAL_AXES))[self.axes]
        return pd.DataFrame({"kind": "control", "from": names, "to": names, "component": component, "observed": 0.0})

"""Weighted control: a station's given north, east or up coordinate, as an observation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.equations.family import Linearised
from vce.equations.spaces import Chart
from vce.geodesy.ellipsoid import LOCAL_AXES
from vce.network import cells


@dataclass(frozen=True)
class ControlCoordinates:
    """The observed value is the offset from the `given` coordinate in the chart, which is zero."""

    points: pd.DataFrame  # one row a station
    chart: Chart
    stations: Indices
    axes: Indices
    given: Floats
    variances: Floats
    rows: int = 1

    @property
    def nodes(self) -> Indices:
        return np.column_stack([self.stations, self.stations])

    @property
    def is_linear(self) -> bool:
        """Whether every control station is weighted in all three axes, and so moves too little to turn its frame."""
        return bool((np.bincount(self.stations)[self.stations] == 3).all())

    def linearise(self, state: Floats) -> Linearised:
        current, each = self.chart.coordinates(state[self.stations], state), np.arange(len(self.stations))
        # Only the observed coordinate moves to its given value: the others may be rough, or unknown.
        target = current.copy()
        target[each, self.axes] = self.given
        direction = self.chart.jacobian(current, state)[each, :, self.axes]
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        offset_m = (self.chart.position(target, state) - self.chart.position(current, state)) * direction
        return Linearised(np.stack([direction, 0 * direction], axis=1)[:, None], offset_m.sum(axis=1, keepdims=True))

    def label(self, observation: int) -> str:
        name = self.points["id"].iloc[self.stations[observation]]
        return f"the control coordinate {LOCAL_AXES[self.axes[observation]]} of {name}"

    def describe(self) -> pd.DataFrame:
        points, component = (
            self.points.iloc[self.stations].reset_index(drop=True),
            np.array(list(LOCAL_AXES))[self.axes],
        )
        described = {
            "kind": "control",
            "from": points["id"],
            "to": points["id"],
            "component": component,
            "observed": 0.0,
        }
        return pd.DataFrame(described).join(cells.identities(points))

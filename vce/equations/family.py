"""What every observation family hands to the engine."""

from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from vce.arrays import Floats, Indices


@dataclass(frozen=True)
class Linearised:
    """A family's equations at one set of coordinates."""

    jacobian: Floats  # (observations, rows, nodes, 3), by geocentric X, Y, Z
    misclosure: Floats  # (observations, rows): observed minus computed


class Family(Protocol):
    """Observations of one shape: each has `rows` components, and touches the same number of nodes."""

    @property
    def rows(self) -> int: ...

    @property
    def nodes(self) -> Indices: ...

    @property
    def is_linear(self) -> bool: ...

    def linearise(self, xyz_m: Floats) -> Linearised: ...

    def describe(self) -> pd.DataFrame:
        """One row a component: kind, from, to, component, observed."""
        ...

"""What every observation family hands to the engine.

A node is three unknowns. The state has one row a node: first the stations' X, Y, Z, then the further unknowns.
"""

from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from vce.arrays import Floats, Indices


@dataclass(frozen=True)
class Linearised:
    """A family's equations at one state."""

    jacobian: Floats  # (observations, rows, nodes, 3), by the state's values
    misclosure: Floats  # (observations, rows): observed minus computed


class Family(Protocol):
    """Observations of one shape: each has `rows` components, and touches the same number of nodes.

    An observation's first two nodes are its ends, which are the same where it has only one station.
    """

    @property
    def rows(self) -> int: ...

    @property
    def nodes(self) -> Indices: ...

    @property
    def is_linear(self) -> bool: ...

    @property
    def variances(self) -> Floats:
        """The stated variance of each row. A stochastic model may replace it, and always does for vectors."""
        ...

    def linearise(self, state: Floats) -> Linearised: ...

    def label(self, observation: int) -> str:
        """Name one observation in words, for a message."""
        ...

    def describe(self) -> pd.DataFrame:
        """One row a component: kind, from, to, component, observed; and `cells.identities` of its input row."""
        ...

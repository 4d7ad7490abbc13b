"""A polynomial in north and east as the geoid, or as a correction to a given one (Wang and Iz, eq. 10-11)."""

from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Indices, Mask
from vce.geodesy.ellipsoid import rotate
from vce.network.survey import Survey

HIGHEST_DEGREE = 3


@dataclass(frozen=True)
class GeoidSurface:
    """The polynomial's terms at the stations. North and east are in km from their centroid, in its horizon."""

    powers: list[tuple[int, int]]
    nodes: Indices
    terms: Floats  # (stations, nodes, 3): the monomials, padded with zeros
    is_unknown: Mask  # (nodes, 3)

    @classmethod
    def over(
        cls, survey: Survey, xyz_m: Floats, degree: int, first_node: int, *, with_constant: bool
    ) -> "GeoidSurface":
        powers = [(total - east, east) for total in range(degree + 1) for east in range(total + 1)]
        centre_m = xyz_m.mean(axis=0, keepdims=True)
        north_km, east_km, _ = (
            rotate(survey.frame.axes_at(centre_m).repeat(len(xyz_m), axis=0), xyz_m - centre_m).T / 1e3
        )
        node_count = -(-len(powers) // 3)
        terms = np.zeros((len(xyz_m), 3 * node_count))
        terms[:, : len(powers)] = np.column_stack([north_km**north * east_km**east for north, east in powers])
        is_unknown = np.arange(3 * node_count) < len(powers)
        is_unknown[0] = with_constant
        return cls(
            powers, first_node + np.arange(node_count), terms.reshape(-1, node_count, 3), is_unknown.reshape(-1, 3)
        )

    def heights_m(self, state: Floats) -> Floats:
        heights_m: Floats = np.einsum("nsk,sk->n", self.terms, state[self.nodes])
        return heights_m

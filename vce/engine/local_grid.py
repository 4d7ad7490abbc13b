"""A first scale and rotation between the control's local grid and the projection, at any angle."""

from dataclasses import replace

import numpy as np

from vce.arrays import Mask
from vce.network import graph
from vce.network.points import GEOCENTRIC, GEODETIC
from vce.network.survey import Survey
from vce.notices import refusal


def turned_onto_vectors(survey: Survey, control: Mask) -> tuple[Survey, tuple[complex, complex]]:
    """Return the survey with its given positions turned to fit the vectors, the centre, and (1 + k) exp(i α)."""
    grid, given = survey.grid, survey.given_grid
    assert grid is not None
    local = given[:, 0] + 1j * given[:, 1]
    is_control = control[:, :2].any(axis=1)
    if np.isnan(local[is_control]).any() or control[:, :2].all(axis=1).sum() < 2:
        raise refusal("local-grid-control")
    centre, chosen = complex(local[is_control].mean()), survey.is_baseline
    ties = survey.start[chosen], survey.end[chosen]
    part = graph.components(len(local), *ties)
    known = np.flatnonzero(~np.isnan(local) & (part == np.argmax(np.bincount(part, ~np.isnan(local)))))
    seed_m = np.full(given.shape, np.nan)
    seed_m[known[0]] = survey.approximate_xyz_m[known[0]]
    projected = grid.from_geodetic(
        grid.ellipsoid.to_geodetic(graph.propagate(seed_m, *ties, survey.delta_m[chosen])[known])
    )
    spread = local[known] - local[known].mean()
    factor = (
        complex(np.vdot(spread, projected[:, 0] + 1j * projected[:, 1]) / np.vdot(spread, spread))
        if spread.any()
        else 1 + 0j
    )

    turned = centre + factor * (local - centre)
    geodetic = grid.to_geodetic(np.column_stack([turned.real, turned.imag, given[:, 2]]))
    stations = survey.stations.copy()
    stations[GEODETIC], stations[GEOCENTRIC] = geodetic, grid.ellipsoid.to_geocentric(geodetic)
    return replace(survey, stations=stations), (centre, factor)

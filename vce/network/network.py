"""The network as users hold it."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.geodesy.geoid import GeoidGrid
from vce.geodesy.grid import Grid
from vce.network import carried, cells
from vce.network.baselines import Baselines, check_baselines, planned_baselines
from vce.network.building import build_survey, check_against_itself
from vce.network.covariance import Cluster
from vce.network.points import CONTROL_SIGMAS, GEOCENTRIC, GEODETIC, GEOID, ORTHOMETRIC, check_points
from vce.network.survey import Survey
from vce.network.terrestrial import check_terrestrial
from vce.notices import refusal


class Network:
    """Baseline vectors and points, checked when made and never changed.

    `baselines` and `points` have the columns of the files (docs/input.md), in metres. `sessions` maps a value
    of the `session` column to the full 3k x 3k covariance, in m², of that session's k vectors in row order.
    `crs` is the projection of the points' east and north, and `geoid` a grid file of geoid heights.

    >>> import pandas as pd
    >>> vectors = pd.DataFrame({"from": ["A"], "to": ["B"], "dx": [1.0], "dy": [2.0], "dz": [3.0]})
    >>> Network(vectors)
    <Network of 2 stations and 1 observations>
    """

    __slots__ = ("_survey",)
    _survey: Survey

    def __init__(
        self,
        baselines: pd.DataFrame | None = None,
        points: pd.DataFrame | None = None,
        *,
        terrestrial: pd.DataFrame | None = None,
        sessions: Mapping[str, ArrayLike] | None = None,
        crs: object = None,
        geoid: str | os.PathLike[str] | None = None,
    ) -> None:
        self._survey = survey_of_tables(baselines, points, terrestrial, sessions or {}, crs, geoid)

    @property
    def baselines(self) -> pd.DataFrame:
        """A copy of the vectors, disabled ones too. The column `correlated_with` carries any correlations."""
        baselines = self._survey.baselines
        return carried.with_context(
            visible(carried.with_correlations(baselines.subset(~baselines.is_position))), self._survey
        )

    @property
    def points(self) -> pd.DataFrame:
        """A copy of the points, one row a station. The column `observed_position` carries any such observation."""
        points = visible(self._survey.points)
        points = points.drop(columns=[name for name in GEOID if points[name].isna().all()])
        is_compound = self._survey.grid is not None and self._survey.grid.levelled_unit_m
        points = points if is_compound or points[ORTHOMETRIC].any() else points.drop(columns=ORTHOMETRIC)
        points = carried.with_observed_positions(points, self._survey.baselines)
        first = ["id", *GEOCENTRIC, *GEODETIC, "fixed", *CONTROL_SIGMAS]
        return carried.with_context(points[first + [name for name in points if name not in first]], self._survey)

    @property
    def terrestrial(self) -> pd.DataFrame:
        """A copy of the terrestrial observations, with angles in degrees and their sigma in arc seconds."""
        return visible(self._survey.all_terrestrial)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was noticed in the input."""
        return self._survey.notes

    def __repr__(self) -> str:
        return (
            f"<Network of {len(self._survey.ids)} stations and "
            f"{len(self._survey.start) + len(self._survey.terrestrial)} observations>"
        )


def survey_of_tables(
    baselines: pd.DataFrame | None,
    points: pd.DataFrame | None,
    terrestrial: pd.DataFrame | None,
    sessions: Mapping[str, ArrayLike],
    crs: object,
    geoid: str | os.PathLike[str] | None,
    *,
    planned: bool = False,
) -> Survey:
    given = {"baselines": baselines, "points": points, "terrestrial": terrestrial}
    vectors, stations, scalars = (
        None if table is None else cells.with_places(table, name) for name, table in given.items()
    )
    vectors = vectors if planned else carried.with_carried_positions(vectors, stations)
    if all(table is None or table.empty for table in (vectors, scalars)):
        raise refusal("tables-empty")
    caveats, carried_crs, up = carried.carried_context(baselines, points)
    crs = carried_crs if crs is None else crs
    grid, geoid_grid = None if crs is None else Grid(crs), None if geoid is None else GeoidGrid(geoid)
    lost = [] if planned else carried.lost_loads(None if sessions else vectors, stations)
    stations, notes = check_points(carried.unloaded(stations), grid, geoid_grid)
    checked = planned_baselines(vectors, stations) if planned else _checked_baselines(vectors, sessions)
    scalars = check_terrestrial(scalars, planned=planned)
    survey = build_survey(checked, stations, scalars, [*caveats, *lost, *notes], grid=grid, geoid=geoid_grid)
    return check_against_itself(replace(survey, caveats_of_reading=(*caveats, *lost), up=up))


def _checked_baselines(table: pd.DataFrame | None, sessions: Mapping[str, ArrayLike]) -> Baselines:
    """With the correlations of `sessions`, and for the other rows those that they carry."""
    clusters = [] if table is None else _clusters(table, sessions)
    checked = check_baselines(carried.unloaded(table), clusters)
    further = [] if table is None else carried.carried_clusters(table, checked)
    return check_baselines(carried.unloaded(table), [*clusters, *further]) if further else checked


def network_of(survey: Survey) -> Network:
    network = Network.__new__(Network)
    network._survey = survey
    return network


def survey_of(network: Network) -> Survey:
    if not isinstance(network, Network):
        raise refusal("not-a-network")
    return network._survey


def visible(table: pd.DataFrame) -> pd.DataFrame:
    """A copy without the package's own bookkeeping columns."""
    return table[[name for name in table if not str(name).startswith("_")]].reset_index(drop=True).copy()


def _clusters(table: pd.DataFrame, sessions: Mapping[str, ArrayLike]) -> list[Cluster]:
    rows_of = table.groupby(cells.text(table, "session")).indices if sessions else {}
    clusters: list[Cluster] = []
    for label, given in sessions.items():
        rows, matrix = rows_of.get(str(label), np.empty(0, dtype=np.intp)), np.array(given, dtype=float)
        if not len(rows):
            raise refusal("session-unknown", label=label)
        if matrix.shape != (3 * len(rows),) * 2 or not np.isfinite(matrix).all():
            raise refusal("session-covariance-shape", label=label, count=3 * len(rows))
        if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
            raise refusal("session-covariance-asymmetric", label=label)
        clusters.append((rows, (matrix + matrix.T) / 2))
    return clusters

"""The network as users hold it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.errors import InputError
from vce.network import cells
from vce.network.baselines import check_baselines
from vce.network.covariance import Cluster
from vce.network.points import CONTROL_SIGMAS, GEOCENTRIC, GEODETIC, GEOID, check_points
from vce.network.survey import Survey, build_survey


class Network:
    """Baseline vectors and points, checked when made and never changed.

    `baselines` and `points` have the columns of the files (docs/input.md), in metres. `sessions` maps a value
    of the `session` column to the full 3k x 3k covariance, in m², of that session's k vectors in row order.

    >>> import pandas as pd
    >>> vectors = pd.DataFrame({"from": ["A"], "to": ["B"], "dx": [1.0], "dy": [2.0], "dz": [3.0]})
    >>> Network(vectors)
    <Network of 2 stations and 1 observations>
    """

    __slots__ = ("_survey",)
    _survey: Survey

    def __init__(
        self,
        baselines: pd.DataFrame,
        points: pd.DataFrame | None = None,
        *,
        sessions: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        table = cells.with_places(baselines, "baselines")
        if table.empty:
            raise InputError("The baselines table has no rows. Give at least one vector.")
        checked = check_baselines(table, _clusters(table, sessions or {}))
        stations, notes = check_points(None if points is None else cells.with_places(points, "points"))
        self._survey = build_survey(checked, stations, notes)

    @property
    def baselines(self) -> pd.DataFrame:
        """A copy of the vectors, disabled ones too."""
        baselines = self._survey.baselines
        return visible(baselines.table[~baselines.is_position])

    @property
    def points(self) -> pd.DataFrame:
        """A copy of the points, one row a station."""
        points = visible(self._survey.points)
        points = points.drop(columns=[name for name in GEOID if points[name].isna().all()])
        first = ["id", *GEOCENTRIC, *GEODETIC, "fixed", *CONTROL_SIGMAS]
        return points[first + [name for name in points if name not in first]]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was noticed in the input."""
        return self._survey.notes

    def __repr__(self) -> str:
        return f"<Network of {len(self._survey.ids)} stations and {len(self._survey.start)} observations>"


def network_of(survey: Survey) -> Network:
    network = Network.__new__(Network)
    network._survey = survey
    return network


def survey_of(network: Network) -> Survey:
    if not isinstance(network, Network):
        raise InputError("Give a vce.Network: make one from tables with vce.Network, or from files with vce.read.")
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
            raise InputError(f"No vector has '{label}' in its 'session' column. Correct the label.")
        if matrix.shape != (3 * len(rows),) * 2 or not np.isfinite(matrix).all():
            raise InputError(f"Session {label} needs a finite covariance of {3 * len(rows)} rows and columns.")
        if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
            raise InputError(f"The covariance of session {label} is not symmetric. Give both triangles.")
        clusters.append((rows, (matrix + matrix.T) / 2))
    return clusters

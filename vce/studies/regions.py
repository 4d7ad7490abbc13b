"""Each GNSS solution adjusted on its own, and reduced to the stations that it shares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.engine.junction import Block
from vce.errors import DatumError, VceError, listing
from vce.network.survey import Survey
from vce.solver.memory import require_memory
from vce.studies.analysis import Analysis, analyse
from vce.studies.settings import Settings
from vce.studies.summary import summarise
from vce.studies.tables import worst_outliers
from vce.weights.models import resolve_model
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True)
class Region:
    name: str
    survey: Survey
    model: StochasticModel | str | None
    settings: Settings

    @property
    def reference(self) -> str:
        """The temporary datum: the first held station, or else the first with coordinates."""
        return str(
            self.survey.ids[np.argmax(2 * self.survey.held.all(axis=1) + ~np.isnan(self.survey.given_xyz_m[:, 0]))]
        )

    def analysis(self) -> Analysis:
        try:
            analysis = analyse(
                self.survey, resolve_model(self.model, self.survey), replace(self.settings, free=[self.reference])
            )
        except DatumError as error:
            raise DatumError(f"{self.name}: {error} Separate networks are combined as one folder each.") from None
        except VceError as error:
            raise type(error)(f"{self.name}: {error}") from None
        partial = analysis.unreported.any(axis=1)
        if partial.any():
            raise DatumError(
                f"{self.name}: not determined in three dimensions: {listing(analysis.survey.ids[partial])}. Leave "
                "them out."
            )
        return analysis

    def reduced(self, shared: pd.Index) -> tuple[Block, dict[str, Any]]:
        """The block, and the summary of its own adjustment."""
        analysis = self.analysis()
        ids = analysis.survey.ids
        junctions = np.flatnonzero(ids.isin(shared) & (ids != self.reference))
        require_memory(5 * 72 * len(ids) * len(junctions), f"{self.name}, with {len(junctions):,} common stations,")
        cross_m2 = covariance_columns(analysis, junctions)
        own_m2 = analysis.scale * analysis.cofactors.own
        notes = {
            "name": self.name,
            "reference": self.reference,
            "failing": [analysis.label(own) for own in worst_outliers(analysis)],
            "set_aside": [analysis.label(step.observation) for step in analysis.steps if step.removed],
        }
        return Block(
            ids, analysis.solution.xyz_m, int(ids.get_loc(self.reference)), junctions, own_m2, cross_m2
        ), notes | summarise(analysis)


def covariance_columns(analysis: Analysis, stations: Indices) -> Floats:
    """(all stations, 3, 3 stations)."""
    count = len(analysis.survey.ids)
    if not len(stations):
        return np.zeros((count, 3, 0))
    return analysis.scale * analysis.cofactors.columns(stations).transpose(0, 2, 1, 3).reshape(count, 3, -1)

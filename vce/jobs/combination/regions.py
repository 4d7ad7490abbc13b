"""Each GNSS solution adjusted separately, and reduced to the stations that it shares."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.jobs.adjustment.analysis import Analysis, analyse
from vce.jobs.adjustment.options import Settings
from vce.jobs.adjustment.summary import AdjustmentSummary, summarise
from vce.jobs.adjustment.tables import worst_outliers
from vce.jobs.combination.junction import Block
from vce.jobs.result import Summary
from vce.network.survey import Survey
from vce.notices import DatumError, errors_about, listing, refusal
from vce.solver.memory import require_memory
from vce.weights.models import resolve_model
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True, kw_only=True)
class RegionSummary(Summary):
    adjustment: AdjustmentSummary
    name: str
    reference: str
    failing: list[str]
    set_aside: list[str]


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
        with errors_about(self.name):
            try:
                analysis = analyse(
                    self.survey, resolve_model(self.model, self.survey), replace(self.settings, free=[self.reference])
                )
            except DatumError as error:
                raise refusal("combine-by-folder", error=error) from None
        partial = analysis.unreported.any(axis=1)
        if partial.any():
            raise refusal("solution-not-3d", name=self.name, names=listing(analysis.survey.ids[partial]))
        return analysis

    def reduced(self, shared: pd.Index) -> tuple[Block, RegionSummary]:
        """Adjust the solution. Return it as a Helmert block tied at the `shared` stations, with its summary."""
        analysis = self.analysis()
        ids = analysis.survey.ids
        junctions = np.flatnonzero(ids.isin(shared) & (ids != self.reference))
        require_memory(5 * 72 * len(ids) * len(junctions), f"{self.name}, with {len(junctions):,} common stations,")
        cross_m2 = covariance_columns(analysis, junctions)
        station_m2 = analysis.scale * analysis.cofactors.diagonal_blocks
        adjustment = summarise(analysis)
        summary = RegionSummary(
            command=adjustment.command,
            warnings=adjustment.warnings,
            inputs=adjustment.inputs,
            adjustment=adjustment,
            name=self.name,
            reference=self.reference,
            failing=[analysis.label(observation) for observation in worst_outliers(analysis)],
            set_aside=[analysis.label(step.observation) for step in analysis.steps if step.removed],
        )
        return Block(
            ids, analysis.solution.xyz_m, int(ids.get_loc(self.reference)), junctions, station_m2, cross_m2
        ), summary


def covariance_columns(analysis: Analysis, stations: Indices) -> Floats:
    """Return the covariances in m² between every station and the given `stations`.

    The shape is (all stations, 3, 3 × given stations).
    """
    count = len(analysis.survey.ids)
    if not len(stations):
        return np.zeros((count, 3, 0))
    return analysis.scale * analysis.cofactors.columns(stations).transpose(0, 2, 1, 3).reshape(count, 3, -1)

"""Each GNSS solution adjusted separately, and reduced to the stations that it shares."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices
from vce.jobs.adjustment.analysis import Analysis, analyse
from vce.jobs.adjustment.options import Settings
from vce.jobs.adjustment.summary import AdjustmentSummary, summarise
from vce.jobs.adjustment.tables import worst_outliers
from vce.jobs.blunders.critical import SMALLEST_LEVEL, Levels, sidak
from vce.jobs.blunders.snooping import snoop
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
    not_separable: list[str]  # the observations that may be wrong in place of one that fails or was set aside


@dataclass(frozen=True)
class Reduction:
    block: Block
    screened_block: Block  # without the observations that fail, whether or not the result leaves them out
    summary: RegionSummary


@dataclass(frozen=True)
class Region:
    name: str
    survey: Survey
    model: StochasticModel | str | None
    settings: Settings
    outlier_alpha: float  # the chance of any false alarm among this solution's observations

    @property
    def reference(self) -> str:
        """The temporary datum: the first held station, or else the first with coordinates."""
        return str(
            self.survey.ids[np.argmax(2 * self.survey.held.all(axis=1) + ~np.isnan(self.survey.given_xyz_m[:, 0]))]
        )

    def analysis(self) -> Analysis:
        """Return the adjustment that enters the combination."""
        return self._screened(self._whole()) if self.settings.snoop else self._whole()

    def _whole(self) -> Analysis:
        settings = replace(self.settings, free=[self.reference], snoop=False)
        with errors_about(self.name):
            if self.settings.snoop and self.survey.terrestrial.surplus:
                raise refusal("snoop-derived-angles")
            try:
                analysis = analyse(self.survey, resolve_model(self.model, self.survey), settings)
            except DatumError as error:
                raise refusal("combine-by-folder", error=error) from None
        partial = analysis.unreported.any(axis=1)
        if partial.any():
            raise refusal("solution-not-3d", name=self.name, names=listing(analysis.survey.ids[partial]))
        return analysis

    def _screened(self, whole: Analysis) -> Analysis:
        """Return the adjustment without its outliers. Whole vectors and single components share the level."""
        levels = Levels(max(sidak(self.outlier_alpha, 2), SMALLEST_LEVEL))
        if self.survey.terrestrial.surplus:
            # Angles that were derived from each other cannot be removed singly, so they are only tested.
            return replace(whole, settings=replace(whole.settings, alpha=levels.alpha))
        with errors_about(self.name):
            fit, steps = snoop(whole.fit, levels, self.settings.apriori, in_3d=True)
        return replace(whole, settings=replace(whole.settings, snoop=True), fit=fit, steps=steps)

    def _block(self, analysis: Analysis, shared: pd.Index) -> Block:
        ids, fit = analysis.survey.ids, analysis.fit
        junctions = np.flatnonzero(ids.isin(shared) & (ids != self.reference))
        require_memory(5 * 72 * len(ids) * len(junctions), f"{self.name}, with {len(junctions):,} common stations,")
        is_estimated = fit.dof > 0 and (analysis.is_scaled or fit.estimate is not None)
        return Block(
            ids,
            analysis.solution.xyz_m,
            int(ids.get_loc(self.reference)),
            junctions,
            analysis.scale * analysis.cofactors.diagonal_blocks,
            covariance_columns(analysis, junctions),
            # Several estimated components divide the redundancy among them.
            fit.dof / max(fit.parameter_count, 1) if is_estimated else np.inf,
        )

    def reduced(self, shared: pd.Index) -> Reduction:
        """Adjust and test the solution, and reduce it to a Helmert block that is tied at the `shared` stations."""
        whole = self._whole()
        screened = self._screened(whole)
        analysis, steps = screened if self.settings.snoop else whole, screened.steps
        set_aside = [step.observation for step in analysis.steps if step.removed]
        failing = worst_outliers(screened) if self.survey.terrestrial.surplus else [step.observation for step in steps]
        adjustment = summarise(analysis)
        summary = RegionSummary(
            command=adjustment.command,
            warnings=adjustment.warnings,
            inputs=adjustment.inputs,
            adjustment=adjustment,
            name=self.name,
            reference=self.reference,
            failing=[analysis.label(observation) for observation in failing if observation not in set_aside],
            set_aside=[analysis.label(observation) for observation in set_aside],
            not_separable=[analysis.label(rival) for step in steps for rival in step.rivals],
        )
        block = self._block(analysis, shared)
        return Reduction(block, block if analysis.fit is screened.fit else self._block(screened, shared), summary)


def covariance_columns(analysis: Analysis, stations: Indices) -> Floats:
    """Return the covariances in m² between every station and the given `stations`.

    The shape is (all stations, 3, 3 × given stations).
    """
    count = len(analysis.survey.ids)
    if not len(stations):
        return np.zeros((count, 3, 0))
    return analysis.scale * analysis.cofactors.columns(stations).transpose(0, 2, 1, 3).reshape(count, 3, -1)

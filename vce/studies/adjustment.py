"""One adjustment with its quality control."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from vce.arrays import Floats
from vce.engine.datum import station_number
from vce.errors import InputError
from vce.network.network import Network, survey_of
from vce.progress import announce
from vce.quality.centre import CentreOfGravity
from vce.quality.reliability import shifts_per_unit
from vce.studies import tables
from vce.studies.analysis import Analysis, analyse
from vce.studies.component_tables import components_table, iterations_table
from vce.studies.field_checks import FieldChecks
from vce.studies.geometry_tables import convergence_table, parameters_table
from vce.studies.settings import Options, Settings, station_names
from vce.studies.shown import Shown
from vce.studies.summary import summarise
from vce.weights.models import resolve_model
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True, eq=False)
class Adjustment(Shown):
    """The result of `adjust`. Each table has the columns of the file of its name (docs/results.md)."""

    summary: dict[str, Any] = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    observations: pd.DataFrame = field(repr=False)
    vectors: pd.DataFrame = field(repr=False)
    components: pd.DataFrame = field(repr=False)
    iterations: pd.DataFrame = field(repr=False)
    snooping: pd.DataFrame = field(repr=False)
    centre_of_gravity: CentreOfGravity = field(repr=False)
    _analysis: Analysis = field(repr=False)
    sequential: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)

    @cached_property
    def _checks(self) -> FieldChecks:
        return FieldChecks(self._analysis)

    @property
    def loops(self) -> pd.DataFrame:
        return self._checks.loops

    @property
    def repeats(self) -> pd.DataFrame:
        return self._checks.repeats

    @property
    def causes(self) -> pd.DataFrame:
        return self._checks.causes

    @property
    def relative(self) -> pd.DataFrame:
        return self._checks.relative

    @property
    def control(self) -> pd.DataFrame:
        return self._analysis.control

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return parameters_table(self._analysis)

    @cached_property
    def convergence(self) -> pd.DataFrame:
        return convergence_table(self._analysis)

    @cached_property
    def robust(self) -> pd.DataFrame:
        return tables.robust_table(self._analysis)

    def covariance(self, ids: Sequence[str]) -> Floats:
        """The joint covariance in m² of the named stations' X, Y, Z, scaled as the standard deviations are."""
        analysis = self._analysis
        stations = np.array(
            [station_number(analysis.survey, name, "ids") for name in station_names(ids)], dtype=np.intp
        )
        blocks = analysis.scale * analysis.cofactors.columns(stations)[stations]
        return blocks.transpose(0, 2, 1, 3).reshape(3 * len(stations), 3 * len(stations))

    def bias_effect(self, row: int) -> pd.DataFrame:
        """Every station's shift (id, dx, dy, dz) from one minimal detectable bias in a row of `observations`."""
        analysis = self._analysis
        own = np.flatnonzero(tables.input_rows(analysis) == row)
        if not len(own) or np.isnan(analysis.reliability.mdb[own[0]]):
            raise InputError(f"Row {row} of the observations has no minimal detectable bias. Choose a testable one.")
        dx, dy, dz = (analysis.reliability.mdb[own[0]] * shifts_per_unit(analysis.cofactors, int(own[0]))).T
        return pd.DataFrame({"id": analysis.survey.ids, "dx": dx, "dy": dy, "dz": dz})

    def __repr__(self) -> str:
        shown = ("model", "stations", "dof", "variance_factor", "global_test", "outliers")
        return f"<Adjustment {', '.join(f'{name}={self.summary[name]}' for name in shown)}>"


def adjust(
    network: Network,
    *,
    model: StochasticModel | str | None = None,
    robust: Literal["l1", "huber"] | None = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Adjust a network by least squares, and test every observation.

    `model` is a stochastic model or its name; by default the software's covariances where the network has
    them, else 5 mm + 1 ppm. With `robust` a robust fit first finds the blunders, which least squares then
    leaves out. The options are those of the command line (docs/api.md).

    >>> import vce
    >>> result = vce.adjust(vce.example("cierny-vah"), model=vce.Manufacturer(ppm_of="component"))
    >>> round(result.summary["variance_factor"] ** 0.5, 5)
    1.19601
    """
    survey = survey_of(network)
    return adjustment_of(analyse(survey, resolve_model(model, survey), Settings(**options), robust=robust))


def adjustment_of(analysis: Analysis) -> Adjustment:
    summary = summarise(analysis)
    announce("Testing the observations")
    return Adjustment(
        summary,
        tables.stations_table(analysis),
        tables.observations_table(analysis),
        tables.vectors_table(analysis),
        components_table(analysis.fit),
        iterations_table(analysis.fit),
        tables.snooping_table(analysis),
        analysis.centre,
        analysis,
    )

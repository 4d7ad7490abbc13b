"""Pre-analysis: the precision and reliability of a network that is still to be observed."""

from typing import Unpack

import numpy as np
import pandas as pd

from vce.engine.geometry import Geometry
from vce.equations.terrestrial import TerrestrialObservations
from vce.errors import InputError, NotApplicableError, listing
from vce.network.network import survey_of_tables
from vce.network.survey import Survey
from vce.network.terrestrial import ANGULAR
from vce.studies.adjustment import Adjustment, adjustment_of
from vce.studies.analysis import analyse
from vce.studies.settings import Options, Settings
from vce.weights.models import resolve_model
from vce.weights.weighting import StochasticModel


def plan(
    baselines: pd.DataFrame | None,
    points: pd.DataFrame,
    *,
    terrestrial: pd.DataFrame | None = None,
    crs: object = None,
    model: StochasticModel | str | None = None,
    **options: Unpack[Options],
) -> Adjustment:
    """What the intended vectors (from, to) between roughly known points would give, under a model known beforehand.

    The result is that of `adjust`, with a priori precisions and no residuals or tests.

    >>> import vce
    >>> dam = vce.example("dam")
    >>> plan(dam.baselines[["from", "to"]], dam.points).summary["dof"]
    57
    """
    return plan_survey(survey_of_tables(baselines, points, terrestrial, {}, crs, None, planned=True), model, options)


def plan_survey(survey: Survey, model: StochasticModel | str | None, options: Options) -> Adjustment:
    if options.get("snoop"):
        raise InputError("A planned network has no residuals to snoop. Leave out snoop.")
    survey = (
        _with_expected_values(survey, options.get("geometry", Geometry()).refraction)
        if len(survey.terrestrial)
        else survey
    )
    chosen = resolve_model(model, survey)
    if chosen._weighting(survey).components:
        raise NotApplicableError(
            f"The {chosen.name} model is estimated from residuals, and a plan has none. Use --sigma or --calibration."
        )
    return adjustment_of(analyse(survey, chosen, Settings(**(options | Options(apriori=True))), is_plan=True))


def _with_expected_values(survey: Survey, refraction: float) -> Survey:
    """Intended terrestrial observations get the values that the given positions imply."""
    unknown = np.isnan(survey.given_xyz_m[:, 0])
    if unknown.any():
        raise InputError(f"A plan needs a rough position and height for every station: {listing(survey.ids[unknown])}.")
    state = np.pad(survey.given_xyz_m, [(0, survey.terrestrial.direction_set.max() + 1), (0, 0)])
    values = TerrestrialObservations(survey, len(survey.ids), refraction).computed(state)[0]
    return survey.rebuilt(
        terrestrial=survey.terrestrial.table.assign(
            value=np.where(survey.terrestrial.of(*ANGULAR), np.degrees(values), values)
        )
    )

"""Pre-analysis: the precision and reliability of a network that is still to be observed."""

from typing import Unpack

import pandas as pd

from vce.errors import InputError, NotApplicableError
from vce.network import cells
from vce.network.baselines import planned_baselines
from vce.network.points import check_points
from vce.network.survey import Survey, build_survey
from vce.studies.adjustment import Adjustment, adjustment_of
from vce.studies.analysis import analyse
from vce.studies.settings import Options, Settings
from vce.weights.models import resolve_model
from vce.weights.weighting import StochasticModel


def plan(
    baselines: pd.DataFrame,
    points: pd.DataFrame,
    *,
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
    stations, notes = check_points(cells.with_places(points, "points"))
    intended = planned_baselines(cells.with_places(baselines, "baselines"), stations)
    return plan_survey(build_survey(intended, stations, notes), model, options)


def plan_survey(survey: Survey, model: StochasticModel | str | None, options: Options) -> Adjustment:
    if options.get("snoop"):
        raise InputError("A planned network has no residuals to snoop. Leave out snoop.")
    chosen = resolve_model(model, survey)
    if chosen._weighting(survey).components:
        raise NotApplicableError(
            f"The {chosen.name} model is estimated from residuals, and a plan has none. Use --sigma or --calibration."
        )
    return adjustment_of(analyse(survey, chosen, Settings(**(options | Options(apriori=True))), is_plan=True))

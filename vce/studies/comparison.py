"""One network under several stochastic models, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd

from vce.errors import InputError, NotApplicableError
from vce.geodesy.ellipsoid import rotate
from vce.network.network import Network, survey_of
from vce.network.survey import Survey
from vce.network.terrestrial import ANGULAR
from vce.studies.adjustment import Adjustment, adjustment_of
from vce.studies.analysis import analyse
from vce.studies.ranking import rank_models
from vce.studies.settings import Options, Settings
from vce.studies.shown import Shown
from vce.studies.summary import plain, records
from vce.weights.models import STANDARD_MODELS, resolve_model
from vce.weights.weighting import StochasticModel

Models = Sequence[StochasticModel | str] | Mapping[str, StochasticModel | str]
IDENTITY = ["kind", "from", "to", "component", "observed"]
OUTLIERS_IN_RANKING = "Outliers are still in, and can sway the ranking. Compare again with --snoop."


@dataclass(frozen=True, eq=False)
class Comparison(Shown):
    """The result of `compare`. `adjustments` holds each applicable model's own result."""

    summary: dict[str, Any] = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    observations: pd.DataFrame = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    differences: pd.DataFrame = field(repr=False)
    disputed: pd.DataFrame = field(repr=False)
    adjustments: dict[str, Adjustment] = field(repr=False)

    def __repr__(self) -> str:
        return f"<Comparison: {self.summary['verdict']}>"


def compare(network: Network, *, models: Models | None = None, **options: Unpack[Options]) -> Comparison:
    """Adjust a network under each model, by default Labant's four, and rank them by restricted likelihood.

    To compare two settings of one model, give a mapping from names of your own to the models.

    >>> import vce
    >>> vce.compare(vce.example("dam"), snoop=True).summary["model"]
    'covariance'
    """
    survey, settings = survey_of(network), Settings(**options)
    adjustments: dict[str, Adjustment] = {}
    reasons: dict[str, str] = {}
    for name, model in named_models(models, survey).items():
        try:
            adjustments[name] = adjustment_of(analyse(survey, model, settings))
        except NotApplicableError as error:
            reasons[name] = str(error)
    if not adjustments:
        raise NotApplicableError("No model applies. " + " ".join(f"{name}: {why}" for name, why in reasons.items()))

    ranking = rank_models({name: result._analysis for name, result in adjustments.items()})
    table = pd.DataFrame([{"model": name, **_figures(result)} for name, result in adjustments.items()])
    table = table.join(ranking.table, on="model")
    first = ["model", "variance_factor", "mean_s_adjusted", "mean_coordinate_error", "mean_space_error"]
    first += ["outliers", "loglik", "rank"]
    table = table[first + [name for name in table if name not in first]]

    observations = _side_by_side(
        {name: result.observations for name, result in adjustments.items()},
        IDENTITY,
        ["s_adjusted", "redundancy", "tau", "status"],
    )
    statuses = observations[[f"status_{name}" for name in adjustments]].replace("removed", "outlier")
    disputed = observations[statuses.ne(statuses.iloc[:, 0], axis=0).any(axis=1)]
    stations = _side_by_side(
        {name: result.stations for name, result in adjustments.items()},
        ["id"],
        ["coordinate_error", "space_error"],
    )
    summary = adjustments[ranking.best].summary | {
        "command": "compare",
        "model": ranking.best,
        "verdict": ranking.verdict,
        "indistinguishable": ranking.indistinguishable,
        "not_applicable": reasons,
        "models": records(table),
        "warnings": merged_warnings({name: result.summary["warnings"] for name, result in adjustments.items()})
        + ranking.notes
        + ([OUTLIERS_IN_RANKING] if len(table) > 1 and table["outliers"].any() and not settings.snoop else []),
    }
    differences = _differences(adjustments, ranking.best)
    return Comparison(plain(summary), table, observations, stations, differences, disputed, adjustments)


def named_models(models: Models | None, survey: Survey) -> dict[str, StochasticModel]:
    if isinstance(models, Mapping):
        named = {str(name): resolve_model(model, survey) for name, model in models.items()}
        count = len(named)
    else:
        listed = (
            [models] if isinstance(models, str | StochasticModel) else STANDARD_MODELS if models is None else models
        )
        named = {model.name: model for model in (resolve_model(item, survey) for item in listed)}
        count = len(listed)
    # The names become folders, on file systems that ignore case.
    if not count or len({name.lower() for name in named}) < count:
        raise InputError("Give at least one model, and each a name of its own: models={'a': ..., 'b': ...}.")
    for name in named:
        if not name.replace("-", "").replace("_", "").isalnum():
            raise InputError(f"The model name '{name}' becomes a folder. Use letters, digits, - and _.")
    return named


def merged_warnings(by_model: Mapping[str, Sequence[str]]) -> list[str]:
    """Each warning once, with the models' names where it does not hold for all."""
    holders: dict[str, list[str]] = {}
    for name, warnings in by_model.items():
        for warning in dict.fromkeys(warnings):
            holders.setdefault(warning, []).append(name)
    return [
        text if len(names) == len(by_model) else type(text)(f"{', '.join(names)}: {text}")
        for text, names in holders.items()
    ]


def _figures(result: Adjustment) -> dict[str, Any]:
    """The means of Labant's Tables 2 and 4, the latter over the stations that are not held."""
    rows = result.observations
    summary, moving = result.summary, result.stations[result.stations["fixed"] != "1"]
    return {
        "variance_factor": np.nan if summary["variance_factor"] is None else summary["variance_factor"],
        "mean_s_adjusted": rows["s_adjusted"][(rows["kind"] != "control") & ~rows["kind"].isin(ANGULAR)].mean(),
        "mean_coordinate_error": moving["coordinate_error"].mean(),
        "mean_space_error": moving["space_error"].mean(),
        **{name: summary[name] for name in ("outliers", "removed", "global_test", "apriori_variance_factor")},
    }


def _side_by_side(tables: Mapping[str, pd.DataFrame], shared: list[str], varying: list[str]) -> pd.DataFrame:
    columns = {f"{column}_{name}": table[column] for column in varying for name, table in tables.items()}
    return next(iter(tables.values()))[shared].assign(**columns)


def _differences(adjustments: Mapping[str, Adjustment], best: str) -> pd.DataFrame:
    """Each model's coordinates minus the best model's."""
    reference = adjustments[best]._analysis
    parts = []
    for name, result in adjustments.items():
        shift_m = result._analysis.solution.xyz_m - reference.solution.xyz_m
        part = pd.DataFrame({"model": name, "id": reference.survey.ids})
        part[["dx", "dy", "dz"]] = shift_m
        part[["dn", "de", "du"]] = rotate(reference.frames, shift_m)
        parts.append(part.assign(distance=np.linalg.norm(shift_m, axis=1)))
    table = pd.concat(parts, ignore_index=True)
    return table[table["model"] != best].reset_index(drop=True)

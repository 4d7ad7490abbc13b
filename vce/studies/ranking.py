"""Which stochastic model the residuals favour. A smaller stated error is not a better model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.engine.fit import Fit, fit_network
from vce.errors import VceError, counted
from vce.studies.analysis import Analysis
from vce.studies.snooping import removed_by

# A difference in Schwarz's criterion of 6 is odds of 20 to 1.
DECISIVE = 6.0
# With fewer, a model can fit the residuals closely by chance.
FEWEST_DOF_A_PARAMETER = 4


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame  # by model: loglik, parameters, criterion (against the best), rank
    best: str
    indistinguishable: list[str]
    verdict: str
    notes: list[str]


def ranking_table(figures: Mapping[str, tuple[float, int, float]]) -> pd.DataFrame:
    """From each fit's likelihood, parameter count and criterion. Equal criteria share a rank."""
    table = pd.DataFrame(
        list(figures.values()),
        index=list(figures),
        columns=["loglik", "parameters", "criterion"],
    )
    table["criterion"] = (table["criterion"] - table["criterion"].min()).round(6)
    return table.assign(rank=table["criterion"].rank(method="min").astype("Int64"))


def rank_models(analyses: Mapping[str, Analysis]) -> Ranking:
    fits, notes = _on_common_observations(analyses)
    table = ranking_table({name: (fit.loglik, fit.parameter_count, fit.criterion) for name, fit in fits.items()})
    ordered = table["criterion"].dropna().sort_values(kind="stable")
    if ordered.empty:
        verdict = "The residuals say nothing here, so the models cannot be ranked."
        return Ranking(table, "covariance" if "covariance" in fits else next(iter(fits)), [], verdict, notes)
    best = str(ordered.index[0])
    too_few = fits[best].dof < FEWEST_DOF_A_PARAMETER * fits[best].parameter_count
    close = [str(name) for name in ordered.index[1:] if ordered[name] < DECISIVE or too_few]
    if len(ordered) == 1:
        verdict = f"Only the {best} model could be ranked."
    elif close:
        verdict = f"The data cannot tell {best} from {' or '.join(close)}."
        worse = [str(name) for name in ordered.index[len(close) + 1 :]]
        verdict += f" They fit clearly better than {' and '.join(worse)}." if worse else ""
    else:
        verdict = f"The {best} model fits this network best, clearly ahead of {ordered.index[1]}."
    return Ranking(table, best, close, verdict, notes)


def _on_common_observations(analyses: Mapping[str, Analysis]) -> tuple[dict[str, Fit], list[str]]:
    """Likelihoods compare only on the same data, so what snooping removed under any model is left out of all."""
    fits = {name: analysis.fit for name, analysis in analyses.items()}
    removals = [frozenset(removed_by(analysis.steps).tolist()) for analysis in analyses.values()]
    if len(set(removals)) == 1:
        return fits, []
    first = next(iter(analyses.values()))
    active = first.solution.problem.active.copy()
    for observation in sorted(frozenset.union(*removals) - removals[0]):
        active[observation] = False
        active[observation] = not first.solution.problem.stays_connected(active)
    removed = np.flatnonzero(~active)
    try:
        common = {name: fit_network(first.datum, fit.weighting, removed) for name, fit in fits.items()}
        basis = f"without the {counted(len(removed), 'observation')} that any of them removed"
    except VceError:
        common = {name: fit_network(first.datum, fit.weighting) for name, fit in fits.items()}
        basis = "with none removed, since too few are common to all"
    return common, [f"Snooping removed different observations under each model. They are ranked {basis}."]

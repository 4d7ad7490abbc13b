"""An adjustment's figures as plain data: the content of summary.json."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vce.network.survey import Source
from vce.studies.analysis import Analysis
from vce.studies.cautions import cautions
from vce.studies.component_tables import components_table
from vce.studies.tables import OUTLIER, REMOVED, UNTESTABLE, row_statuses
from vce.version import __version__

SUMMARY_FORMAT = 1


def plain(value: Any) -> Any:
    """The same data in the types of strict JSON: what is not a finite number becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(plain(table.astype(object).where(table.notna(), None).to_dict("records")))


def describe_sources(sources: Sequence[Source]) -> list[dict[str, str]]:
    return [{"file": source.name, "format": source.format, "sha256": source.sha256} for source in sources]


def summarise(analysis: Analysis) -> dict[str, Any]:
    fit, problem, critical = analysis.fit, analysis.solution.problem, analysis.tests.critical
    prior = fit.weighting.prior_variance_factor
    vpv = prior * analysis.solution.vpv if fit.dof else 0.0
    statuses = np.bincount(row_statuses(analysis), minlength=4)
    centre = analysis.centre
    figures = {
        "format": SUMMARY_FORMAT,
        "command": "plan" if analysis.is_plan else "adjust",
        "version": __version__,
        "model": analysis.model.name,
        "model_description": str(analysis.model),
        "datum": analysis.datum.description,
        "datum_defect": 0 if analysis.datum.inner is None else analysis.datum.held.sum(),
        "coordinates": "geocentric" if analysis.survey.is_located else "relative",
        "crs": analysis.survey.grid and analysis.survey.grid.name,
        "stations": len(analysis.survey.ids),
        "observations": problem.observation_count,
        "unknowns": problem.unknown_count,
        "dof": fit.dof,
        "vpv": None if analysis.is_plan else vpv,
        "variance_factor": vpv / fit.dof if fit.dof and not analysis.is_plan else None,
        "apriori_variance_factor": prior,
        "scaled": analysis.is_scaled,
        "global_test": analysis.tests.global_test,
        "vpv_limits": [prior * critical.vpv_lower, prior * critical.vpv_upper],
        "alpha0": critical.alpha0,
        "critical_tau": critical.tau,
        "critical_w": critical.w,
        "critical_3d": analysis.tests.vector_critical,
        "delta0": critical.delta0,
        "outliers": statuses[OUTLIER],
        "removed": statuses[REMOVED],
        "untestable": statuses[UNTESTABLE],
        "loglik": fit.loglik,
        "components": records(components_table(fit)),
        "converged": fit.estimate is None or fit.estimate.converged,
        "centre_of_gravity": {
            **centre.checks,
            "largest_space_error": centre.stations["space_error"].max(),
            "weak_stations": centre.stations["weak"].sum(),
            "inflated_pairs": centre.correlations["inflated"].sum(),
            "distance_term": centre.distance_term_m2_per_m,
            "misfit": centre.misfit,
        },
        "warnings": cautions(analysis),
        "options": analysis.settings.as_used(),
        "inputs": describe_sources(analysis.survey.sources),
    }
    if analysis.robust:
        figures["robust"] = {
            name: getattr(analysis.robust, name) for name in ("method", "objective", "sigma", "steps", "converged")
        }
    return dict(plain(figures))

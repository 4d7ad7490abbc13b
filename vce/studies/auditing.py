"""How wrong the software's covariances are, and what to use instead."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from vce.engine.datum import resolve_datum
from vce.engine.fit import Fit, fit_problem
from vce.engine.problem import Problem
from vce.errors import InputError, NotApplicableError, counted, listing
from vce.network.baselines import Baselines
from vce.network.covariance import VectorCovariance
from vce.network.network import Network, network_of, survey_of
from vce.network.survey import Survey
from vce.progress import announce
from vce.quality.diagnostics import diagnose
from vce.studies.adjustment import Adjustment, adjustment_of
from vce.studies.analysis import Analysis
from vce.studies.audit_verdict import judge_stated, verdict_of
from vce.studies.candidates import DOF_A_COMPONENT, candidate_models
from vce.studies.choice import Choice, choose, share_inside_95
from vce.studies.settings import Options, Settings
from vce.studies.shown import Shown
from vce.studies.summary import plain, records
from vce.weights.calibration import Calibration
from vce.weights.components import Components
from vce.weights.weighting import Weighting

# Two estimates this closely tied trade against each other almost freely.
HARDLY_SEPARABLE = 0.95


@dataclass(frozen=True, eq=False)
class Audit(Shown):
    """The result of `audit`.

    `model` goes to `adjust`, `compare` or `deform`, for this survey or another. `calibrated` is the network with
    the estimated covariances, and with what screening set aside disabled. `adjustment` is under that model.
    """

    summary: dict[str, Any] = field(repr=False)
    components: pd.DataFrame = field(repr=False)
    correlations: pd.DataFrame = field(repr=False)
    candidates: pd.DataFrame = field(repr=False)
    set_aside: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    model: Calibration = field(repr=False)
    calibrated: Network = field(repr=False)
    adjustment: Adjustment = field(repr=False)
    _as_stated: Fit | None = field(repr=False)
    _exports: dict[str, dict[str, bytes]] = field(repr=False, default_factory=dict)  # files by format

    def __repr__(self) -> str:
        return f"<Audit: {self.summary['verdict']}>"


def audit(
    network: Network,
    *,
    components: Components | Sequence[str] | str | None = None,
    group_by: str | None = None,
    one_step: bool = False,
    **options: Unpack[Options],
) -> Audit:
    """Estimate variance components, with their uncertainty, and check them by prediction.

    With no `components` a few models are tried, after screening for blunders unless `snoop=False`. With
    `components` all rows are used unless `snoop=True`. `one_step` gives MINQUE from the starting values.

    >>> import vce
    >>> vce.audit(vce.example("dam")).summary["verdict"]
    'Stated standard deviations are 2.0 times too small (95 %: 1.7 to 2.5).'
    """
    survey = survey_of(network)
    settings = Settings(**(Options(snoop=components is None) | options))
    datum = resolve_datum(survey, settings.fix, settings.free, settings.geometry)
    if one_step and (components is None or settings.snoop):
        raise InputError("One MINQUE step is for named components and all rows. Give --components, and no --snoop.")
    if components is None:
        models = candidate_models(datum.survey, Problem(datum, datum.survey.vectors.covariance.pairs).dof, group_by)
    else:
        model = components if isinstance(components, Components) else Components(components)
        models = [replace(model, group_by=group_by) if group_by else model]
    choice = choose(datum, models, screened=settings.snoop, alpha=settings.alpha, one_step=one_step)

    adjustment = adjustment_of(Analysis(choice.model, settings, choice.fit, []))
    announce("Checking the residuals", 0.95)
    as_stated = _as_stated(choice)
    diagnostics, correlations = diagnose(choice.fit, settings.alpha), _correlations(choice.fit)
    set_aside, stated = _set_aside(adjustment, choice), judge_stated(as_stated, choice.fit, settings.alpha)
    calibration = choice.calibration()
    calibrated = _calibrated(datum.survey, calibration, choice)
    if settings.fix or settings.free:
        calibrated = calibrated.holding(datum.survey.ids, datum.held & (datum.inner is None))
    summary = adjustment.summary | {
        "command": "audit",
        "model": Calibration.name,
        "verdict": verdict_of(
            adjustment.components, stated, np.nan if as_stated is None else as_stated.variance_factor
        ),
        "stated_covariances": stated,
        "stated_variance_factor": None if as_stated is None else as_stated.variance_factor,
        "inside_95_before": None if as_stated is None else share_inside_95(as_stated),
        "inside_95_after": share_inside_95(choice.fit),
        "set_aside": len(set_aside),
        "screening_critical": choice.screening.critical,
        "trimming_factor": 1 / choice.screening.retained_share,
        "candidates": records(choice.table),
        "diagnostics": records(diagnostics),
        "warnings": adjustment.summary["warnings"] + _notes(choice, correlations, calibrated),
        "options": adjustment.summary["options"]
        | {"components": None if components is None else models[0].names, "group_by": group_by, "one_step": one_step},
    }
    return Audit(
        plain(summary),
        adjustment.components,
        correlations,
        choice.table,
        set_aside,
        diagnostics,
        calibration,
        network_of(calibrated),
        adjustment,
        as_stated,
    )


def _set_aside(adjustment: Adjustment, choice: Choice) -> pd.DataFrame:
    """Worst first. A vector's index is its row in the adjustment's `vectors`."""
    analysis, removed = adjustment._analysis, choice.screening.removed
    table = analysis.described_rows.iloc[analysis.solution.layout.first_row[removed]][["kind", "from", "to"]].set_axis(
        removed
    )
    table = table.join(adjustment.vectors[["length", "vn", "ve", "vu"]])
    table["statistic"] = pd.Series(choice.screening.statistics, dtype=float)
    table["row"] = adjustment.vectors["row"]
    return table.sort_values("statistic", ascending=False)


def _as_stated(choice: Choice) -> Fit | None:
    problem = choice.fit.solution.problem
    stated = problem.survey.vectors.covariance
    if np.isnan(stated.own).any():
        return None
    return fit_problem(
        Problem(problem.datum, stated.pairs, choice.screening.removed, like=problem), Weighting.fixed(stated)
    )


def _correlations(fit: Fit) -> pd.DataFrame:
    assert fit.estimate is not None
    labels = pd.Index([component.label for component in fit.weighting.components], name="name")
    sigma = np.where(fit.estimate.separability.determined, np.sqrt(np.abs(fit.estimate.covariance.diagonal())), np.nan)
    return pd.DataFrame(fit.estimate.covariance / np.outer(sigma, sigma), labels, list(labels))


def _calibrated(survey: Survey, calibration: Calibration, choice: Choice) -> Survey:
    """Disabled vectors are calibrated too where they can be, and otherwise lose their covariance."""
    table, rows = survey.baselines.table, np.flatnonzero(survey.baselines.enabled)
    weighting, active = calibration._weighting(survey), choice.fit.solution.problem.active
    some = weighting.known.to_vectors(len(rows))
    covariance = VectorCovariance(np.full((len(table), 3, 3), np.nan), rows[some.pairs], some.cross)
    covariance.own[rows] = some.own
    if len(rows) < len(table):
        with suppress(NotApplicableError):
            whole = survey.rebuilt(Baselines(table.assign(enabled=True), survey.baselines.covariance))
            covariance = calibration._weighting(whole).known.to_vectors(len(table))
    enabled = survey.baselines.enabled.copy()
    enabled[rows] = active[: len(rows)]
    baselines = Baselines(table.assign(enabled=enabled), covariance).with_covariance(covariance)

    scalars, own = survey.all_terrestrial.copy(), weighting.own_scalars
    in_use = np.flatnonzero(scalars["enabled"])
    variances = np.bincount(weighting.known.rows, weighting.known.values)[3 * len(rows) + own]
    scalars.loc[in_use[own], "sigma"] = np.sqrt(variances) / survey.terrestrial.sigma_unit[own]
    scalars.loc[in_use, "enabled"] = active[len(rows) : len(rows) + len(in_use)]
    return replace(survey.rebuilt(baselines, terrestrial=scalars), notes=())


def _notes(choice: Choice, correlations: pd.DataFrame, calibrated: Survey) -> list[str]:
    fit, survey = choice.fit, choice.fit.solution.problem.survey
    notes = []
    if fit.dof < DOF_A_COMPONENT * max(2, fit.parameter_count):
        can = (
            "one scale, roughly," if fit.dof < 2 * DOF_A_COMPONENT else f"about {fit.dof // DOF_A_COMPONENT} components"
        )
        notes.append(f"With a redundancy of {fit.dof}, only {can} can be estimated. Audit several surveys together.")
    first, second = np.nonzero(np.triu(correlations.abs().to_numpy() > HARDLY_SEPARABLE, 1))
    if len(first):
        pairs = listing(correlations.index[first] + " and " + correlations.index[second], 4)
        notes.append(f"This network can hardly separate {pairs}. Trust their sum, and not each alone.")
    scalars = survey.vectors.scalars
    if (scalars != 1).any():
        notes.append(
            f"The analyst's scalars in the input ({scalars.min():g} to {scalars.max():g}) are left out: the audit is "
            "of the software's own covariances, and the calibrated ones need no scalar."
        )
    share = len(choice.screening.statistics) / len(fit.solution.problem.active)
    if share > 0.05 and len(choice.screening.statistics) > 3:
        notes.append(
            f"Screening set aside {100 * share:.0f} % of the observations: too many to be accidents. The estimates "
            "hold for the rest only."
        )
    if not choice.screening.settled:
        notes.append("Screening did not settle, so the estimates depend somewhat on where it stopped.")
    if len(calibrated.baselines.covariance.pairs):
        notes.append(
            "calibrated.csv cannot hold the correlations of "
            f"{counted(len(calibrated.baselines.covariance.pairs), 'pair')} "
            "of vectors, and gives another adjustment without them. Use calibration.json, or the DNA files."
        )
    if not survey.is_baseline.all():
        notes.append("calibrated.csv cannot hold the observed positions. The DNA files do.")
    if choice.model.custom:
        notes.append("A model with components of your own cannot be saved, so there is no calibration.json.")
    return notes

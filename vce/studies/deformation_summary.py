"""A deformation analysis as plain data: the content of its summary.json."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vce.errors import listing
from vce.network.sessions import AMBIGUOUS_DATE
from vce.network.survey import UNUSED_POINTS
from vce.studies.adjustment import Adjustment
from vce.studies.comparison import merged_warnings
from vce.studies.component_tables import component_notes, components_table
from vce.studies.epochs import Epoch, Weighed
from vce.studies.movement import Movement, Roles
from vce.studies.summary import plain, records
from vce.studies.velocities import date_of

_OF_AN_EPOCH = ("stations", "observations", "dof", "vpv", "variance_factor", "global_test", "outliers", "removed")


def summarise_deformation(
    epochs: list[Epoch],
    weighed: Weighed,
    movements: list[Movement],
    adjustments: Mapping[str, Adjustment],
    roles: Roles,
    *,
    has_series: bool,
) -> dict[str, Any]:
    own = [adjustment.summary for adjustment in adjustments.values()]
    totals = {key: sum(summary[key] for summary in own) for key in ("observations", "unknowns", "dof", "vpv")}
    limits = next(iter(adjustments.values()))._analysis.settings.levels.critical_values(
        totals["dof"], totals["observations"], 1
    )
    fits = limits.vpv_lower <= sum(fit.solution.vpv for fit in weighed.fits) <= limits.vpv_upper
    missing = {
        epoch.name: list(
            dict.fromkeys(
                name for other in epochs for name in other.survey.ids[~other.survey.ids.isin(epoch.survey.ids)]
            )
        )
        for epoch in epochs
    }
    warnings = merged_warnings(
        {
            name: [
                text
                for text in result.summary["warnings"]
                if not text.startswith(UNUSED_POINTS) and not (text.startswith(AMBIGUOUS_DATE) and date_of(epoch))
            ]
            for epoch, (name, result) in zip(epochs, adjustments.items(), strict=True)
        }
    )
    figures = {
        **{key: own[0][key] for key in ("format", "version", "model_description", "coordinates")},
        "command": "deform",
        **totals,
        "variance_factor": totals["vpv"] / totals["dof"] if totals["dof"] else None,
        "critical_tau": own[0]["critical_tau"],
        "global_test": "untestable" if weighed.joint or not totals["dof"] else "passed" if fits else "failed",
        "variance_factors_agree": weighed.agreement,
        "components": records(components_table(weighed.joint.fit)) if weighed.joint else [],
        "moved": list(dict.fromkeys(name for movement in reversed(movements) for name in movement.ids[movement.moved])),
        "epochs": [
            {
                "name": epoch.name,
                "date": date_of(epoch),
                **{key: summary[key] for key in _OF_AN_EPOCH},
                "scale": scale,
                "missing": missing[epoch.name],
            }
            for epoch, summary, scale in zip(epochs, own, weighed.scales, strict=True)
        ],
        "comparisons": [_comparison(epochs[movement.number], movement) for movement in movements],
        "warnings": warnings
        + (component_notes(weighed.joint.fit) if weighed.joint else [])
        + _notes(epochs, weighed, missing, has_series)
        + _observed_otherwise(epochs, movements),
        "options": {key: own[0]["options"][key] for key in ("alpha", "power", "snoop", "apriori")} | vars(roles),
        "inputs": list({source["sha256"]: source for summary in own for source in summary["inputs"]}.values()),
    }
    return dict(plain(figures))


def _comparison(epoch: Epoch, movement: Movement) -> dict[str, Any]:
    return {
        "epoch": epoch.name,
        "common_stations": len(movement.ids),
        "congruence_test": movement.congruence_test,
        "congruence_statistic": movement.congruence_statistic,
        "congruence_critical": movement.congruence_critical,
        "moved": list(movement.ids[movement.moved]),
        "stable": list(movement.ids[movement.localisation.stable]),
        "stable_majority": movement.has_majority,
        "stable_test": movement.stable_test,
        "reference_test": movement.claim,
    }


def _observed_otherwise(epochs: list[Epoch], movements: list[Movement]) -> list[str]:
    first = epochs[0].survey.ids
    names = [
        name for own in movements for name in first[first.isin(epochs[own.number].survey.ids) & ~first.isin(own.ids)]
    ]
    return (
        [f"Observed in other axes than in the first epoch, and so not compared: {listing(dict.fromkeys(names))}."]
        if names
        else []
    )


def _notes(epochs: list[Epoch], weighed: Weighed, missing: Mapping[str, list[str]], has_series: bool) -> list[str]:
    notes = [
        f"Missing from epoch {name}, and so not compared {'with it' if name == epochs[0].name else 'there'}: "
        f"{listing(stations)}."
        for name, stations in missing.items()
        if stations
    ]
    if weighed.agreement == "failed":
        factors = listing(f"{fit.variance_factor:.3g}" for fit in weighed.fits if not np.isnan(fit.variance_factor))
        notes.append(
            f"The epochs' variance factors do not agree ({factors}), so they are not pooled: each epoch keeps its own."
        )
    notes += [
        f"Epoch {epoch.name}: the setup {where} is wrong. Check its antenna height, centring and mark. "
        + ("Its vectors are left out." if removed else "Screening cannot repair that, and it can pass for movement.")
        for epoch in epochs
        for where, removed in epoch.wrong_setups.items()
    ]
    unchecked = [epoch.name for epoch, fit in zip(epochs, weighed.fits, strict=True) if np.isnan(fit.variance_factor)]
    if unchecked:
        notes.append(
            f"Epoch {listing(unchecked)} has no residuals, so its covariance is used as stated. If that is "
            "optimistic, stable points will seem to move."
        )
    times_s = np.array([epoch.time_s for epoch in epochs])
    if (np.diff(times_s) < 0).any():
        notes.append("The epochs are not in order of date. Displacements are against the first one given.")
    if len(epochs) > 2 and not has_series:
        notes.append(
            "There are no velocities: they need three dates (a date column, or --dates), and points that are stable "
            "in every epoch."
        )
    return notes

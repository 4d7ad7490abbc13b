"""Warnings about an adjustment: what limits the trust that its numbers deserve."""

import numpy as np

from vce.errors import counted, listing
from vce.geodesy.ellipsoid import MEAN_RADIUS_M
from vce.network.sessions import dependent_counts
from vce.network.terrestrial import ON_THE_GEOID, VERTICAL_ANGLES
from vce.studies.analysis import Analysis
from vce.studies.component_tables import component_notes
from vce.studies.tables import UNTESTABLE, row_statuses

# Below this, the 95 % interval of s0 spans more than a factor of 2.5.
FEW_DEGREES_OF_FREEDOM = 10
# Receivers' own positions are good to some metres. More than this is a wrong name, unit or frame.
FAR_FROM_GIVEN_M = 100.0
NOTICEABLE_M = 0.0005


def cautions(analysis: Analysis) -> list[str]:
    return [
        *analysis.survey.notes,
        *analysis.datum.notes,
        *analysis.fit.weighting.notes,
        *_redundancy(analysis),
        *_dependent_vectors(analysis),
        *component_notes(analysis.fit),
        *_absorbed_blunders(analysis),
        *_snooping(analysis),
        *_given_positions(analysis),
        *_held_control(analysis),
        *_partly_observed(analysis),
        *_geoid_and_grid(analysis),
        *_attachment(analysis),
    ]


def _redundancy(analysis: Analysis) -> list[str]:
    dof = analysis.fit.dof
    if dof < 1:
        return ["The network has no redundancy: nothing can be tested, and standard deviations are a priori."]
    if np.isnan(analysis.fit.variance_factor) and not analysis.is_plan:
        return [
            "The observations fit exactly, so there is no variance factor or tau, and standard deviations are a priori."
        ]
    notes = []
    if dof < FEW_DEGREES_OF_FREEDOM and analysis.is_scaled:
        notes.append(
            f"With {counted(dof, 'degree')} of freedom the variance factor, and every standard deviation scaled by "
            "it, is rough, and tau finds few blunders. Compare with --apriori."
        )
    untestable = np.unique(analysis.solution.layout.observation_of_row[row_statuses(analysis) == UNTESTABLE])
    if len(untestable):
        names = listing(map(analysis.label, untestable[:4]), 4, len(untestable))
        notes.append(f"Untestable, since nothing else checks them: {names}. A blunder there goes unseen.")
    return notes


def _dependent_vectors(analysis: Analysis) -> list[str]:
    survey = analysis.survey
    if "session" not in survey.vectors.table:
        return []
    independent = survey.is_baseline & analysis.solution.problem.active[: len(survey.start)]
    independent[survey.vectors.covariance.pairs] = False
    counts = dependent_counts(survey.vectors.table, survey.start, survey.end, independent)
    if counts.empty:
        return []
    return [
        f"Dependent (trivial) baselines, which close loops within their own session: {counts.sum():,}, in "
        f"{listing(counts.index, 4)}. They inflate the redundancy by {3 * counts.sum():,} of {analysis.fit.dof:,}, "
        "and make the results look better than they are. Keep n - 1 vectors for n receivers."
    ]


def _absorbed_blunders(analysis: Analysis) -> list[str]:
    """A component grows with a blunder among its residuals, which caps tau at the root of its redundancy."""
    estimate = analysis.fit.estimate
    if estimate is None or not analysis.fit.weighting.exact_steps:
        return []
    cap = float(np.sqrt(np.abs(estimate.variances * estimate.equations.traces).max()))
    if cap > analysis.tests.deciding_critical:
        return []
    return [
        f"Each component rests on so few residuals that no statistic can exceed {cap:.2f}, and the critical value is "
        f"{analysis.tests.deciding_critical:.2f}. A blunder would pass as variance: take outliers from another model."
    ]


def _snooping(analysis: Analysis) -> list[str]:
    kept = [analysis.label(step.observation) for step in analysis.steps if not step.removed]
    doubts = [
        f"{analysis.label(step.observation)} (or {' or '.join(map(analysis.label, step.rivals))})"
        for step in analysis.steps
        if step.rivals
    ]
    notes = []
    if analysis.robust and not analysis.robust.converged:
        notes.append(
            f"The robust fit had not settled after {analysis.robust.steps} steps, and may have missed a blunder."
        )
    if kept:
        notes.append(
            f"Failed, but kept, since removal would disconnect a station: {listing(kept, 4)}. "
            "They still distort the result; check them and their control."
        )
    if doubts:
        notes.append(
            f"Suspects that cannot be told apart, so the wrong one may have gone: {listing(doubts, 4)}. Observe them "
            "again."
        )
    return notes


def _given_positions(analysis: Analysis) -> list[str]:
    distance_m = np.linalg.norm(analysis.solution.xyz_m - analysis.survey.given_xyz_m, axis=1)
    far = np.flatnonzero(distance_m > FAR_FROM_GIVEN_M)
    if not len(far) or analysis.datum.geometry.local_grid:
        return []
    far = far[np.argsort(-distance_m[far])]
    names = listing(
        (f"{analysis.survey.ids[station]} ({distance_m[station]:,.0f} m)" for station in far[:4]), 4, len(far)
    )
    effect = " In a free network they shift every station." if analysis.datum.inner is not None else ""
    return [
        f"Adjusted far from their given coordinates: {names}. Check names, units and the vectors' direction.{effect}"
    ]


def _held_control(analysis: Analysis) -> list[str]:
    if not (analysis.control_is_cheap and analysis.control_is_to_blame):
        return []
    failed = analysis.control["id"][analysis.control["status"] == "failed"]
    return [f"Held control does not fit, and distorts the coordinates and variances: {listing(failed)}."]


def _partly_observed(analysis: Analysis) -> list[str]:
    survey, undetermined = analysis.survey, analysis.datum.defects.undetermined
    notes = [
        f"Observed in {observed} only, and adjusted in that: {listing(survey.ids[undetermined[:, axis]])}."
        for axis, observed in ((0, "height"), (2, "plan"))
        if undetermined[:, axis].any()
    ]
    own, guessed = survey.terrestrial, undetermined & np.isnan(survey.given_geodetic)
    for rows, axis, needs in (
        (own.of("slope"), 2, "slope distances need a height"),
        (own.of(*VERTICAL_ANGLES), 0, "zenith angles need a position"),
    ):
        ends = np.unique([own.start[rows], own.end[rows]]).astype(int)
        if guessed[ends, axis].any():
            notes.append(
                f"Their {needs}, and none is given, so a neighbour's is used: "
                f"{listing(survey.ids[ends[guessed[ends, axis]]])}. Give theirs."
            )
    return notes


def _geoid_and_grid(analysis: Analysis) -> list[str]:
    survey, own, notes = analysis.survey, analysis.survey.terrestrial, []
    has_both = own.of(*ON_THE_GEOID).any() and (
        len(survey.start) or own.of(*VERTICAL_ANGLES, "ellipsoidal-height").any()
    )
    if (
        has_both
        and analysis.datum.geometry.geoid_degree is None
        and np.isnan(survey.geoid_at(analysis.solution.xyz_m)).all()
    ):
        notes.append(
            "No geoid heights are given, so levelled and ellipsoidal heights are taken as parallel. Give a geoid "
            "column, --geoid or --geoid-degree."
        )
    if survey.grid and survey.has_foreign_datum and len(survey.start):
        remedy = "" if analysis.datum.geometry.local_grid else " Its scale and rotation may need --local-grid."
        notes.append(
            f"{survey.grid.name} has its own datum. x, y, z, lat, lon and h are in that datum, and the vectors are "
            f"taken as parallel to it.{remedy}"
        )
    return notes


def _attachment(analysis: Analysis) -> list[str]:
    """Kadaj's bound: s / R times the error of the attachment point."""
    survey = analysis.survey
    if analysis.datum.geometry.vector_model == "I":
        return []
    shift_m = np.linalg.norm(analysis.solution.xyz_m - survey.approximate_xyz_m, axis=1)[survey.start]
    bound_m = float((shift_m * survey.length_m).max() / MEAN_RADIUS_M)
    if bound_m < NOTICEABLE_M:
        return []
    return [
        f"Attached at the approximate coordinates, the pseudo-observations could be wrong by {1e3 * bound_m:,.1f} mm, "
        "so they were converted again at every step. Each metre of error in the datum would put "
        f"{1e3 * survey.length_m.max() / MEAN_RADIUS_M:.1f} mm into the longest."
    ]

"""One epoch against the first: the tests, and the displacements in the datum of the stable points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, Mask, congruent, standard_deviations
from vce.engine.cofactors import StationCofactors
from vce.engine.constraints import InnerConstraints
from vce.geodesy.accuracy import ellipses
from vce.geodesy.ellipsoid import rotate
from vce.jobs.adjustment.options import Settings
from vce.jobs.blunders.critical import Verdict, critical_form
from vce.jobs.deformation.congruence import (
    Congruence,
    Localisation,
    critical_forms,
    noncentrality,
    pseudo_inverses,
    robust_transformation,
)
from vce.jobs.deformation.difference_weights import DifferenceWeights
from vce.jobs.deformation.epochs import Epoch, Weighed
from vce.jobs.deformation.options import Roles
from vce.notices import refusal

# Localisation keeps a full row for each point that moved: at this many stations that can reach 7 GB.
MOST_COMMON_STATIONS = 10_000
# If half the points differ by more than this length and this share of the extent, the epochs are different networks.
ANOTHER_NETWORK_M, ANOTHER_NETWORK_SHARE = 1.0, 1e-3


@dataclass(frozen=True)
class Movement:
    number: int  # of the later epoch
    ids: pd.Index
    localisation: Localisation
    robustly_moved: Mask
    observed: Mask  # (points, 3): north, east, up
    level: float
    dof: float
    congruence_statistic: float
    congruence_critical: float
    stable_test: Verdict
    has_majority: bool
    claim: Verdict | None  # the test of the claim that the reference points are stable

    @property
    def statistic(self) -> Floats:
        """Each point's statistic of the 3-D test. It is NaN for a point that alone defines the datum."""
        return np.where(
            self.localisation.weights.any(axis=(1, 2)), self.localisation.forms / self.observed.sum(axis=1), np.nan
        )

    @property
    def critical(self) -> Floats:
        axes = self.observed.sum(axis=1)
        return np.asarray(critical_forms(self.level, axes, self.dof) / axes)

    @property
    def moved(self) -> Mask:
        return self.statistic > self.critical

    @property
    def congruence_test(self) -> Verdict:
        return "failed" if self.congruence_statistic > self.congruence_critical else "passed"


def _modes(weighed: Weighed, number: int, ids: pd.Index, roles: Roles) -> Floats:
    """The motions that are no deformation, at the named stations of an epoch."""
    solution, defects = weighed.fits[number].solution, [fit.solution.problem.datum.defects for fit in weighed.fits]
    rotates, scales = any(defect.rotates for defect in defects), any(defect.scales for defect in defects)
    modes = solution.problem.datum.free_modes(solution.xyz_m, rotates=rotates, scales=scales, similar=roles.similarity)
    return modes[_numbers(weighed, number, ids)]


def _numbers(weighed: Weighed, number: int, ids: pd.Index) -> Indices:
    return np.asarray(weighed.fits[number].solution.problem.survey.ids.get_indexer(ids))


def common_stations(first: Epoch, later: Epoch, roles: Roles) -> pd.Index:
    """Return the stations that both epochs observe in the same axes. Refuse too few or too many."""
    rows = later.survey.ids.get_indexer(first.survey.ids)
    alike = (first.problem.datum.defects.undetermined == later.problem.datum.defects.undetermined[rows]).all(axis=1)
    ids = first.survey.ids[(rows >= 0) & alike]
    fewest = 4 if roles.similarity else 2 if roles.reference or roles.objects else 3
    if len(ids) < fewest:
        raise refusal("too-few-common", first_name=first.name, later_name=later.name, count=len(ids), fewest=fewest)
    if len(ids) > MOST_COMMON_STATIONS:
        raise refusal(
            "too-many-common",
            first_name=first.name,
            later_name=later.name,
            count=len(ids),
            most_common_stations=MOST_COMMON_STATIONS,
        )
    if roles.candidates(ids).sum() < (3 if roles.similarity else 1):
        raise refusal("too-few-reference", first_name=first.name, later_name=later.name)
    return ids


def in_datum(weighed: Weighed, number: int, stable: pd.Index, roles: Roles) -> tuple[InnerConstraints, Floats]:
    """An epoch's inner constraints over the stable points, and each of its stations' covariance under them."""
    solution = weighed.fits[number].solution
    ids = solution.problem.survey.ids
    constraints = InnerConstraints(_modes(weighed, number, ids, roles), ids.isin(stable))
    return constraints, weighed.scales[number] * StationCofactors(solution, constraints).diagonal_blocks


def differences(weighed: Weighed, number: int, ids: pd.Index, stable: Mask, roles: Roles) -> tuple[Floats, Floats]:
    """The displacements from the first epoch in the datum of the stable points, with their covariances."""
    xyz_m, covariances = [], []
    for epoch_number in (0, number):
        rows = _numbers(weighed, epoch_number, ids)
        xyz_m.append(weighed.fits[epoch_number].solution.xyz_m[rows])
        covariances.append(in_datum(weighed, epoch_number, ids[stable], roles)[1][rows])
    constraints = InnerConstraints(_modes(weighed, 0, ids, roles), stable)
    first = weighed.fits[0].solution
    observed_m = rotate(first.problem.datum.observed_axes(first.xyz_m)[_numbers(weighed, 0, ids)], xyz_m[1] - xyz_m[0])
    return constraints.apply(observed_m[:, :, None])[:, :, 0], covariances[0] + covariances[1]


def find_movement(epochs: list[Epoch], weighed: Weighed, number: int, roles: Roles, settings: Settings) -> Movement:
    ids = common_stations(epochs[0], epochs[number], roles)
    candidates, all_points = roles.candidates(ids), np.ones(len(ids), dtype=bool)
    modes = _modes(weighed, 0, ids, roles)
    difference_m, covariance_m2 = differences(weighed, number, ids, all_points, roles)
    typical_m = float(np.median(np.linalg.norm(robust_transformation(difference_m, modes, all_points), axis=1)))
    extent_m = np.ptp(weighed.fits[0].solution.xyz_m, axis=0).max()
    if typical_m > max(ANOTHER_NETWORK_M, ANOTHER_NETWORK_SHARE * extent_m):
        raise refusal(
            "different-networks",
            first=epochs[0].name,
            later=epochs[number].name,
            stations=len(ids),
            typical_m=typical_m,
        )
    solutions = [weighed.fits[epoch_number].solution for epoch_number in (0, number)]
    common = _numbers(weighed, 0, ids), _numbers(weighed, number, ids)
    weights = DifferenceWeights(solutions[0], solutions[1], common, (weighed.scales[0], weighed.scales[number]), modes)
    observed = ~solutions[0].problem.datum.defects.undetermined[common[0]]
    dof = min(weighed.dofs[0], weighed.dofs[number])
    congruence = Congruence(difference_m, weights, modes, observed.sum(axis=1), dof, settings.alpha)

    def localised(among: Mask) -> tuple[Localisation, Mask]:
        robust_m = robust_transformation(difference_m, modes, among)
        inverses = pseudo_inverses(covariance_m2, 1e-9 * covariance_m2.trace(axis1=1, axis2=2))
        moved = np.einsum("ni,nij,nj->n", robust_m, inverses, robust_m) > congruence.critical
        return congruence.localise(among, ~moved), moved

    localisation, robustly_moved = localised(candidates)
    claim: Verdict | None = None
    if roles.reference:
        claim = (
            "untestable"
            if candidates.sum() <= congruence.fewest_stable
            else "passed"
            if localisation.stable[candidates].all()
            else "failed"
        )
        if not _is_majority(localisation.stable, candidates, congruence):
            # No majority of the reference points is stable, so the search is repeated among all points.
            candidates = all_points
            localisation, robustly_moved = localised(all_points)

    def tested(form: float, points: Mask) -> tuple[float, float]:
        rank = int(observed[points].sum()) - modes.shape[2]
        return (form / rank, critical_form(settings.alpha, rank, dof) / rank) if rank > 0 else (np.nan, np.nan)

    statistic, critical = tested(localisation.remaining_form, localisation.stable)
    stable_test: Verdict = "untestable" if np.isnan(statistic) else "failed" if statistic > critical else "passed"
    has_majority = _is_majority(localisation.stable, candidates, congruence)
    return Movement(
        number,
        ids,
        localisation,
        robustly_moved,
        observed,
        congruence.level,
        dof,
        *tested(congruence.form, all_points),
        stable_test,
        has_majority,
        claim,
    )


def _is_majority(stable: Mask, candidates: Mask, congruence: Congruence) -> bool:
    """Tell whether the stable points are a majority of the candidates.

    The fewest points that fix the datum always agree, so they are a majority only if there are no others.
    """
    return bool(
        stable[candidates].all() or (2 * stable.sum() > candidates.sum() and stable.sum() > congruence.fewest_stable)
    )


def displacement_table(
    weighed: Weighed, movement: Movement, datum: Mask, roles: Roles, power: float
) -> tuple[pd.DataFrame, Floats]:
    """Return one epoch's table of displacements and tests, and the displacements' covariances in X, Y, Z."""
    solution = weighed.fits[0].solution
    local_axes = solution.problem.survey.frame.axes_at(solution.xyz_m[_numbers(weighed, 0, movement.ids)])
    shift_m, covariance_m2 = differences(weighed, movement.number, movement.ids, datum, roles)
    local_m2 = congruent(local_axes, covariance_m2)
    table = pd.DataFrame({"id": movement.ids})
    table[["dn", "de", "du"]], table[["sn", "se", "su"]] = rotate(local_axes, shift_m), standard_deviations(local_m2)
    table[["dn", "de", "du", "sn", "se", "su"]] *= np.tile(np.where(movement.observed, 1.0, np.nan), 2)
    table["statistic"], table["moved"], table["critical"] = (
        movement.statistic,
        movement.moved.astype(int),
        movement.critical,
    )
    table[["dx", "dy", "dz"]], table["distance"] = shift_m, np.linalg.norm(shift_m, axis=1)
    major_m, minor_m, table["azimuth"] = ellipses(local_m2)
    table["major_95"], table["minor_95"] = (
        np.sqrt(critical_form(0.05, 2, movement.dof)) * axis for axis in (major_m, minor_m)
    )
    table["vertical_95"] = np.sqrt(critical_form(0.05, 1, movement.dof)) * table["su"]

    localisation = movement.localisation
    noncentralities = np.array([noncentrality(movement.level, k, movement.dof, power) for k in (1, 2, 3)])[
        movement.observed.sum(axis=1) - 1
    ]
    smallest = 1e-7 * localisation.weights.trace(axis1=1, axis2=2)

    def detectable_m(weights: Floats) -> Floats:
        """Return the smallest detectable movement in the least favourable of the observed directions."""
        eigenvalues = np.linalg.eigvalsh(np.nan_to_num(weights))
        weakest = np.where(eigenvalues > smallest[:, None], eigenvalues, np.inf).min(axis=1)
        return np.where(np.isinf(weakest), np.nan, np.sqrt(noncentralities / weakest))

    table["detectable"] = detectable_m(localisation.weights)
    local_shift_m, local_shift_m2 = (
        rotate(local_axes, localisation.shifts_m),
        congruent(local_axes, pseudo_inverses(localisation.weights, smallest)),
    )
    for suffix, axes in (("h", slice(0, 2)), ("v", slice(2, 3))):
        size = axes.stop - axes.start
        table[f"detectable_{suffix}"] = detectable_m(congruent(local_axes, localisation.weights)[:, axes, axes])
        inverses = pseudo_inverses(np.nan_to_num(local_shift_m2[:, axes, axes]), np.full(len(table), 1e-16))
        form = np.einsum("ni,nij,nj->n", local_shift_m[:, axes], inverses, local_shift_m[:, axes])
        table[f"statistic_{suffix}"] = np.where(table[f"detectable_{suffix}"].isna(), np.nan, form / size)
        table[f"moved_{suffix}"] = (
            size * table[f"statistic_{suffix}"] > critical_form(movement.level, size, movement.dof)
        ).astype(int)
    table["movement_azimuth"] = np.degrees(np.arctan2(table["de"], table["dn"])) % 360
    return table.assign(in_datum=datum.astype(int), moved_robust=movement.robustly_moved.astype(int)), covariance_m2

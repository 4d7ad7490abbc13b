"""An analysis as the tables that users get. Lengths are in metres."""

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, standard_deviations
from vce.equations.vectors import describe_vectors
from vce.geodesy.ellipsoid import rotate, to_geodetic
from vce.network.points import held_labels
from vce.quality.accuracy import accuracy_columns
from vce.studies.analysis import Analysis

STATUSES = ["ok", "untestable", "outlier", "removed"]
OK, UNTESTABLE, OUTLIER, REMOVED = range(4)


def status_words(codes: Indices) -> pd.api.extensions.ExtensionArray:
    return pd.array(STATUSES, dtype="string[pyarrow]").take(codes)


def row_statuses(analysis: Analysis) -> Indices:
    tests = analysis.tests
    conditions = [
        ~analysis.solution.layout.active_rows,
        ~analysis.solution.testable if analysis.is_plan else np.isnan(tests.deciding),
        tests.is_outlier,
    ]
    return np.select(conditions, [REMOVED, UNTESTABLE, OUTLIER], OK)


def stations_table(analysis: Analysis) -> pd.DataFrame:
    xyz_m, scale = analysis.solution.xyz_m, analysis.scale
    held = analysis.datum.held & (analysis.datum.inner is None)
    sigma_m = standard_deviations(scale * analysis.cofactors.own)
    local_m2 = scale * analysis.cofactors.local(analysis.frames) * ~held[:, :, None] * ~held[:, None, :]
    groups: dict[str, Floats] = {
        "x,y,z": xyz_m,
        "sx,sy,sz": sigma_m,
        "lat,lon,h": to_geodetic(xyz_m) if analysis.survey.is_located else np.full_like(xyz_m, np.nan),
        "sn,se,su": standard_deviations(local_m2),
        "cog_sx,cog_sy,cog_sz": standard_deviations(scale * analysis.centred_cofactors.own),
    }
    columns = {name: values[:, k] for names, values in groups.items() for k, name in enumerate(names.split(","))}
    space_error_m = np.linalg.norm(sigma_m, axis=1)  # Labant's eq. 15 and 16
    return pd.DataFrame(
        {
            "id": analysis.survey.ids,
            **columns,
            "space_error": space_error_m,
            "coordinate_error": space_error_m / np.sqrt(3),
            **accuracy_columns(local_m2),
            "fixed": pd.array(held_labels(held), dtype="string[pyarrow]"),
        }
    )


def observations_table(analysis: Analysis) -> pd.DataFrame:
    solution, tests, reliability = analysis.solution, analysis.tests, analysis.reliability
    table = analysis.described_rows.assign(
        residual=np.nan if analysis.is_plan else solution.residuals,
        s_adjusted=np.sqrt(analysis.scale * np.maximum(solution.layout.diagonal(solution.adjusted_cofactors), 0)),
        redundancy=reliability.redundancy,
        w=tests.w,
        tau=tests.tau,
        mdb=reliability.mdb,
        status=status_words(row_statuses(analysis)),
        s_observed=np.sqrt(analysis.scale * solution.layout.diagonal(solution.covariance)),
        bias_to_noise=reliability.bias_to_noise,
        mdb_shift=reliability.own_shift_m,
    )
    baselines = analysis.survey.baselines
    if baselines.enabled.all():
        return table
    disabled = describe_vectors(baselines.subset(~baselines.enabled)).assign(status="removed")
    merged = pd.concat(
        [
            table.set_axis(input_rows(analysis)),
            disabled.set_axis(np.flatnonzero(np.repeat(~baselines.enabled, 3))),
        ]
    )
    return merged.sort_index().reset_index(drop=True)


def input_rows(analysis: Analysis) -> Indices:
    """For each of the engine's rows, its row in the observations table, which has the disabled ones too."""
    enabled = np.repeat(analysis.survey.baselines.enabled, 3)
    others = analysis.solution.layout.row_count - enabled.sum()
    return np.flatnonzero(np.concatenate([enabled, np.ones(others, dtype=bool)]))


def vectors_table(analysis: Analysis) -> pd.DataFrame:
    """One row an enabled vector: its residual in north, east and up, and its tests."""
    survey, tests = analysis.survey, analysis.tests
    count = len(survey.start)
    residual_m = analysis.solution.residuals[: 3 * count].reshape(count, 3) * (np.nan if analysis.is_plan else 1)
    local_m = rotate(survey.vector_frames, residual_m)
    statuses = row_statuses(analysis)[: 3 * count].reshape(count, 3).max(axis=1)
    statistic = tests.vector_statistic
    conditions = [statuses == REMOVED, np.isnan(statistic), statistic > tests.vector_critical]
    return pd.DataFrame(
        {
            "from": survey.vectors.table["from"],
            "to": survey.vectors.table["to"],
            "length": np.where(survey.is_baseline, survey.length_m, np.nan),
            "vn": local_m[:, 0],
            "ve": local_m[:, 1],
            "vu": local_m[:, 2],
            "largest_statistic": np.fmax.reduce(np.abs(tests.deciding[: 3 * count]).reshape(count, 3), axis=1),
            "status": status_words(statuses),
            "statistic_3d": statistic,
            "status_3d": status_words(np.select(conditions, [REMOVED, UNTESTABLE, OUTLIER], OK)),
        }
    )


def snooping_table(analysis: Analysis) -> pd.DataFrame:
    steps, prior = analysis.steps, analysis.fit.weighting.prior_variance_factor
    table = analysis.described_rows.iloc[[step.row for step in steps]].drop(columns="observed").reset_index(drop=True)
    table.insert(0, "step", np.arange(1, len(steps) + 1))
    return table.assign(
        statistic=[step.statistic for step in steps],
        critical=[step.critical for step in steps],
        action=["removed" if step.removed else "kept" for step in steps],
        dof_after=[step.dof_after for step in steps],
        vpv_after=[prior * max(step.vpv_after, 0.0) for step in steps],
        not_separable_from=["; ".join(map(analysis.label, step.rivals)) for step in steps],
    )


def worst_outliers(analysis: Analysis) -> list[int]:
    """The observations that fail, worst first."""
    rows = np.flatnonzero(analysis.tests.is_outlier)
    rows = rows[np.argsort(-np.abs(analysis.tests.deciding[rows]).round(7), kind="stable")]
    return list(dict.fromkeys(analysis.solution.layout.observation_of_row[rows].tolist()))

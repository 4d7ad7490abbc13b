"""Observed positions turned into vectors, so that they no longer define the datum."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vce.network import cells
from vce.network.baselines import DELTAS, POSITION, Baselines
from vce.network.covariance import UPPER_TERMS, VectorCovariance, upper_terms
from vce.network.points import APPROXIMATE, GEOCENTRIC, check_points
from vce.network.survey import Survey
from vce.notices import notice, refusal


def without_positions(survey: Survey) -> Survey:
    """Replace each cluster of n observed positions by n - 1 correlated vectors. Only its translation is lost."""
    if survey.is_baseline.all():
        return survey
    source = survey.baselines
    others, positions = source.subset(~source.is_position), source.subset(source.is_position & source.enabled)
    tables, clusters, count = [others.table], list(others.covariance.clusters()), len(others.table)
    for rows in positions.table.groupby(cells.text(positions.table, "session"), sort=False).indices.values():
        if len(rows) > 1:
            cluster = positions.subset(np.isin(np.arange(len(positions.table)), rows))
            blocks = cluster.covariance.full().reshape(len(rows), 3, len(rows), 3)
            differences = blocks[1:, :, 1:] - blocks[1:, :, :1] - blocks[:1, :, 1:] + blocks[:1, :, :1]
            table = cluster.table.iloc[1:].assign(**{"from": cluster.table["to"].iloc[0], POSITION: False})
            table[list(DELTAS)] = cluster.delta_m[1:] - cluster.delta_m[0]
            tables.append(table)
            clusters.append((count + np.arange(len(table)), differences.reshape(3 * len(table), -1)))
            count += len(table)
    if not count and not len(survey.terrestrial):
        raise refusal("single-positions")
    diagonal_blocks_m2 = np.concatenate(
        [others.covariance.diagonal_blocks, np.zeros((count - len(others.table), 3, 3))]
    )
    covariance = VectorCovariance.from_clusters(diagonal_blocks_m2, clusters)
    table = pd.concat(tables, ignore_index=True)
    table[list(UPPER_TERMS)] = upper_terms(covariance.diagonal_blocks)

    lacking = positions.table[~positions.table["to"].isin(survey.points["id"][survey.points["x"].notna()])]
    observed = lacking[["to", *DELTAS, cells.FILE, cells.LINE]].set_axis(
        ["id", *GEOCENTRIC, cells.FILE, cells.LINE], axis=1
    )
    points = (
        check_points(
            pd.concat([survey.points, observed.assign(**{APPROXIMATE: True})], ignore_index=True), survey.grid
        )[0]
        if len(lacking)
        else survey.points
    )
    note = notice("datum-replaces-positions")
    return replace(survey.rebuilt(Baselines(table, covariance), points), notes=(*survey.notes, note))

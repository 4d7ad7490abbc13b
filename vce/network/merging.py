"""Several surveys as one whose parts share no station."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vce.arrays import Mask
from vce.network import cells
from vce.network.baselines import Baselines
from vce.network.covariance import VectorCovariance
from vce.network.survey import Survey, build_survey


def side_by_side(surveys: Sequence[Survey], active: Sequence[Mask]) -> tuple[Survey, Mask]:
    """With which of its observations are in use. Names and sessions get their survey's number in front."""
    tables, points = [], []
    for number, survey in enumerate(surveys):
        table = survey.vectors.table
        session = cells.text(table, "session")
        renamed = {end: f"{number}:" + table[end] for end in ("from", "to")}
        tables.append(table.assign(**renamed, session=session.where(session == "", f"{number}:" + session)))
        used = survey.points[survey.points["id"].isin(survey.ids)]
        points.append(used.assign(id=f"{number}:" + used["id"]))
    covariances = [survey.vectors.covariance for survey in surveys]
    offsets = np.cumsum([0, *map(len, tables)])
    covariance = VectorCovariance(
        np.concatenate([own.own for own in covariances]),
        np.concatenate([own.pairs + offset for own, offset in zip(covariances, offsets, strict=False)]),
        np.concatenate([own.cross for own in covariances]),
    )
    joint = build_survey(
        Baselines(pd.concat(tables, ignore_index=True), covariance), pd.concat(points, ignore_index=True)
    )
    return replace(joint, up=next((survey.up for survey in surveys if survey.up is not None), None)), np.concatenate(
        active
    )

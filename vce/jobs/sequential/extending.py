"""A survey extended by later vectors."""

from dataclasses import replace

import pandas as pd

from vce.network import cells
from vce.network.baselines import DELTAS, Baselines
from vce.network.building import build_survey
from vce.network.copies import overlaps_between
from vce.network.points import check_points
from vce.network.survey import Survey
from vce.notices import notice, refusal


def extended(earlier: Survey, later: Survey) -> Survey:
    """Return the earlier survey with the later one's vectors and points appended.

    Vectors that were entered before are left out, so that a file that grows each day can be given each day.
    """
    keys = [
        vectors.table[["from", "to", *DELTAS]].assign(session=cells.text(vectors.table, "session"))
        for vectors in (earlier.vectors, later.vectors)
    ]
    is_known = pd.MultiIndex.from_frame(keys[1]).isin(pd.MultiIndex.from_frame(keys[0]))
    for overlap in overlaps_between([earlier.vectors, later.vectors], [earlier.terrestrial.table] * 2):
        is_known[overlap.rows - len(earlier.start)] = True
    if is_known.all():
        raise refusal("all-entered-before")
    if (is_known[later.vectors.covariance.pairs].sum(axis=1) == 1).any():
        raise refusal("session-split")
    baselines = Baselines.joined([earlier.vectors, later.vectors.subset(~is_known)])
    point_tables = [
        source.points.drop(columns=["east", "north"], errors="ignore")
        for source in (earlier, later)
        if len(source.points)
    ]
    points = check_points(pd.concat(point_tables, ignore_index=True))[0] if point_tables else later.points
    notes = [notice("entered-before", vectors=int(is_known.sum()))] * bool(is_known.any())
    survey = build_survey(baselines, points, later.all_terrestrial, notes, grid=later.grid, geoid=later.geoid)
    carried = (
        note
        for note in (*earlier.notes, *later.notes)
        if note.code not in ("unused-points", "unused-control", "entered-before")
    )
    return replace(
        survey,
        notes=tuple(dict.fromkeys([*carried, *survey.notes])),
        sources=tuple(dict.fromkeys([*earlier.sources, *later.sources])),
        up=later.up if earlier.up is None else earlier.up,
    )

"""A survey with later vectors after its own."""

from dataclasses import replace

import pandas as pd

from vce.errors import InputError, counted
from vce.network import cells
from vce.network.baselines import DELTAS, Baselines
from vce.network.copies import overlaps_between
from vce.network.points import check_points
from vce.network.survey import UNUSED_POINTS, Survey, build_survey


def extended(earlier: Survey, later: Survey) -> Survey:
    """Vectors that are in already are left out, so that a file that grows each day can be given each day."""
    keys = [
        own.table[["from", "to", *DELTAS]].assign(session=cells.text(own.table, "session"))
        for own in (earlier.vectors, later.vectors)
    ]
    is_known = pd.MultiIndex.from_frame(keys[1]).isin(pd.MultiIndex.from_frame(keys[0]))
    for overlap in overlaps_between([earlier.vectors, later.vectors], [earlier.terrestrial.table] * 2):
        is_known[overlap.rows - len(earlier.start)] = True
    if is_known.all():
        raise InputError("All of these vectors were entered before. Give the new ones.")
    if (is_known[later.vectors.covariance.pairs].sum(axis=1) == 1).any():
        raise InputError(
            "Some of these vectors are correlated with ones that were entered before. Enter a session as a whole."
        )
    baselines = Baselines.joined([earlier.vectors, later.vectors.subset(~is_known)])
    tables = [
        own.points.drop(columns=["east", "north"], errors="ignore") for own in (earlier, later) if len(own.points)
    ]
    points = check_points(pd.concat(tables, ignore_index=True))[0] if tables else later.points
    notes = [f"Entered before, and not again: {counted(int(is_known.sum()), 'vector')}."] * bool(is_known.any())
    survey = build_survey(baselines, points, later.all_terrestrial, notes, grid=later.grid, geoid=later.geoid)
    carried = (
        note for note in (*earlier.notes, *later.notes) if not note.startswith((UNUSED_POINTS, "Entered before"))
    )
    return replace(
        survey,
        notes=tuple(dict.fromkeys([*carried, *survey.notes])),
        sources=tuple(dict.fromkeys([*earlier.sources, *later.sources])),
        up=later.up if earlier.up is None else earlier.up,
    )

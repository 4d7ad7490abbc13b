"""A survey reduced to its independent information: dependent vectors set aside, and the others correlated."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vce.arrays import Indices, Mask
from vce.network import cells
from vce.network.baselines import Baselines
from vce.network.covariance import VectorCovariance
from vce.network.dependence import find_dependence, set_aside
from vce.network.loops import Lines, rounding_step_m
from vce.network.receivers import RECEIVERS, START_SHARE, receiver_numbers, start_shares, with_shared_receivers
from vce.network.survey import Survey
from vce.notices import Notice, counted, listing, notice

DEPENDENT = "_dependent"  # true where the row is set aside. A table with this column has been searched already.
# Where no covariance is stated, loops are judged by a usual rule.
USUAL_CONSTANT_M, USUAL_PPM = 0.005, 1.0


def independent_part(survey: Survey) -> Survey:
    """Return the survey with its dependent vectors disabled, and with the correlations of those that stay.

    A survey that was built from the vectors of such a result is returned as it is.
    """
    if DEPENDENT in survey.vectors.table or not len(survey.start):
        return survey
    rows = np.flatnonzero(survey.is_baseline)
    if len(rows) < 3:
        return as_searched(survey)
    lines = _lines(survey).subset(rows) if len(rows) < len(survey.start) else _lines(survey)
    found = find_dependence(lines, _sessions(survey)[rows])
    notes = [notice("dependence-suspected", triangles=counted(found.suspected, "triangle"))] * bool(found.suspected)
    if found.group.max() < 0:
        return as_searched(survey, *notes)
    members = found.group >= 0
    surplus = set_aside(lines, found.group)[members]
    reduced = _reduced(survey, lines.subset(members), rows[members], found.group[members], surplus)
    return replace(reduced, notes=(*reduced.notes, *notes))


def as_searched(survey: Survey, *notes: Notice) -> Survey:
    """Return the survey marked so that none of its vectors will be set aside."""
    if DEPENDENT in survey.vectors.table:
        return survey
    baselines, vectors = (_marked(part) for part in (survey.baselines, survey.vectors))
    marked = replace(survey, baselines=baselines, vectors=vectors, notes=(*survey.notes, *notes))
    # The cached properties still hold.
    vars(marked).update(vars(survey) | vars(marked))
    return marked


def _marked(part: Baselines) -> Baselines:
    table = part.table.copy(deep=False)
    table[DEPENDENT] = False
    return Baselines(table, part.covariance)


def _lines(survey: Survey) -> Lines:
    blocks_m2 = survey.vectors.covariance.diagonal_blocks
    lacking = np.isnan(blocks_m2[:, 0, 0])
    if lacking.any():
        sigma_m = USUAL_CONSTANT_M + 1e-6 * USUAL_PPM * survey.length_m
        blocks_m2 = np.where(lacking[:, None, None], sigma_m[:, None, None] ** 2 * np.eye(3), blocks_m2)
    return Lines(survey.start, survey.end, survey.delta_m, blocks_m2, rounding_step_m(survey.delta_m))


def _sessions(survey: Survey) -> Indices:
    """Number the sessions, with -1 for a vector that has none and -2 for one whose correlations are stated."""
    session = np.full(len(survey.start), -1)
    if "session" in survey.vectors.table:
        labels = cells.text(survey.vectors.table, "session")
        session = np.where((labels == "").to_numpy(bool), -1, pd.factorize(labels)[0])
    session[survey.vectors.covariance.pairs] = -2
    return session


def _reduced(survey: Survey, lines: Lines, vectors: Indices, group: Indices, surplus: Mask) -> Survey:
    """Set aside the `surplus` among `vectors`, which are the members of the sets that `group` numbers."""
    table, stated = survey.baselines.table, survey.baselines.covariance
    rows = np.flatnonzero(survey.baselines.enabled)[vectors]
    _, firsts, number = np.unique(group, return_index=True, return_inverse=True)
    leaders = table.iloc[rows[firsts]]
    inferred = (cells.text(leaders, cells.FILE) + ":" + cells.text(leaders, cells.LINE)).to_numpy(object)
    labels, names = cells.text(table, "session").to_numpy(object, copy=True), np.full(len(table), "", dtype=object)
    is_inferred = labels[rows] == ""
    labels[rows[is_inferred]] = inferred[number[is_inferred]]
    # The value keeps apart the sets of files that have the same name, should their tables be joined.
    names[rows] = (inferred + ":" + cells.text(leaders, "dx").to_numpy(object))[number]
    share, is_dependent = np.full(len(table), np.nan), np.zeros(len(table), dtype=bool)
    receiver = receiver_numbers(group, lines.start, lines.end)
    share[rows[~surplus]] = start_shares(receiver, lines.blocks_m2.trace(axis1=1, axis2=2))[~surplus]
    is_dependent[rows[surplus]] = True
    table = table.assign(
        session=pd.array(labels, dtype="string[pyarrow]"),
        enabled=survey.baselines.enabled & ~is_dependent,
        **{RECEIVERS: pd.array(names, dtype="string[pyarrow]"), START_SHARE: share, DEPENDENT: is_dependent},
    )
    shared = with_shared_receivers(table.iloc[rows], lines.start, lines.end, stated.diagonal_blocks[rows])
    covariance = VectorCovariance(
        stated.diagonal_blocks,
        np.concatenate([stated.pairs, rows[shared.pairs]]),
        np.concatenate([stated.cross, shared.cross]),
    )
    note = notice(
        "dependent-set-aside",
        vectors=counted(int(surplus.sum()), "vector"),
        names=listing(pd.unique(labels[rows]), 4),
        evidence=notice("sessions-from-loops") if is_inferred.any() else "",
    )
    return replace(survey.with_same_stations(Baselines(table, covariance)), notes=(*survey.notes, note))

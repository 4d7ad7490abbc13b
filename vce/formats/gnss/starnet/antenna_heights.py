"""Vectors that come with antenna heights. The loops must show whether they run between the antennas or the marks."""

import numpy as np

from vce.arrays import Floats
from vce.network import cells, graph
from vce.network.baselines import DELTAS, Baselines
from vce.network.survey import Survey
from vce.notices import Notice, notice, refusal

ANTENNA_HEIGHTS = ("_antenna_from", "_antenna_to")
NEGLIGIBLE_M = 0.0005
# The loops must close this many times better one way (as given or reduced), and miss by this much the other way.
BETTER_FIT, SMALLEST_MISCLOSURE_M = 5.0, 0.02


def reduced_to_marks(survey: Survey) -> tuple[Survey, list[Notice]]:
    """Take the antenna heights off the vectors, if that makes the loops close clearly better."""
    table, enabled = survey.baselines.table, survey.baselines.enabled
    if ANTENNA_HEIGHTS[0] not in table:
        return survey, []
    heights_m = np.nan_to_num(np.column_stack([cells.numbers(table, name) for name in ANTENNA_HEIGHTS]))[enabled]
    if not heights_m.any():
        return survey, []
    place = cells.place(survey.vectors.table, int(np.argmax(heights_m.any(axis=1))))
    if not survey.frame.knows_up:
        raise refusal("antenna-heights-without-up", place=place)
    up = survey.station_axes[:, 2]
    reduction_m = heights_m[:, :1] * up[survey.start] - heights_m[:, 1:] * up[survey.end]
    if np.abs(reduction_m).max() < NEGLIGIBLE_M:
        return survey, []
    as_given_m, reduced_m = (
        _misclosure_m(survey, delta_m) for delta_m in (survey.delta_m, survey.delta_m + reduction_m)
    )
    if max(as_given_m, reduced_m) < max(BETTER_FIT * min(as_given_m, reduced_m), SMALLEST_MISCLOSURE_M):
        raise refusal("antenna-heights-undecided", place=place)
    figures = (
        f"the loops miss by {1e3 * as_given_m:,.0f} mm as given, and by {1e3 * reduced_m:,.0f} mm with the heights "
        "taken off"
    )
    if as_given_m < reduced_m:
        return survey, [notice("antenna-heights-already-off", figures=figures)]
    table = table.copy()
    table.loc[enabled, list(DELTAS)] = survey.delta_m + reduction_m
    note = notice("antenna-heights-taken-off", figures=figures)
    return survey.rebuilt(Baselines(table, survey.baselines.covariance)), [note]


def _misclosure_m(survey: Survey, delta_m: Floats) -> float:
    """The mean misclosure of the loops that a spanning tree leaves."""
    chosen = survey.is_baseline
    start, end, delta_m = survey.start[chosen], survey.end[chosen], delta_m[chosen]
    part, xyz_m = graph.relative_positions(len(survey.ids), start, end, delta_m)
    loop_count = len(start) - len(survey.ids) + int(part.max()) + 1
    return float(np.linalg.norm(xyz_m[end] - xyz_m[start] - delta_m, axis=1).sum() / max(loop_count, 1))

"""Vectors that come with antenna heights. The loops must show whether they run between the antennas or the marks."""

import numpy as np

from vce.arrays import Floats
from vce.errors import Caveat, InputError
from vce.network import cells, graph
from vce.network.baselines import DELTAS, Baselines
from vce.network.survey import Survey

ANTENNA_HEIGHTS = ("_antenna_from", "_antenna_to")
NEGLIGIBLE_M = 0.0005
# One reading must close the loops this many times better than the other, which must miss by this much.
BETTER_FIT, SMALLEST_MISCLOSURE_M = 5.0, 0.02


def reduced_to_marks(survey: Survey) -> tuple[Survey, list[str]]:
    table, enabled = survey.baselines.table, survey.baselines.enabled
    if ANTENNA_HEIGHTS[0] not in table:
        return survey, []
    heights_m = np.nan_to_num(np.column_stack([cells.numbers(table, name) for name in ANTENNA_HEIGHTS]))[enabled]
    if not heights_m.any():
        return survey, []
    place = cells.place(survey.vectors.table, int(np.argmax(heights_m.any(axis=1))))
    if not survey.is_oriented:
        raise InputError(
            f"{place}: the vector has antenna heights, and no position tells where up is. Add a point file with one "
            "station's position, or export the vectors mark to mark."
        )
    up = survey.station_frames[:, 2]
    reduction_m = heights_m[:, :1] * up[survey.start] - heights_m[:, 1:] * up[survey.end]
    if np.abs(reduction_m).max() < NEGLIGIBLE_M:
        return survey, []
    as_given_m, reduced_m = (
        _misclosure_m(survey, delta_m) for delta_m in (survey.delta_m, survey.delta_m + reduction_m)
    )
    if max(as_given_m, reduced_m) < max(BETTER_FIT * min(as_given_m, reduced_m), SMALLEST_MISCLOSURE_M):
        raise InputError(
            f"{place}: the vector has antenna heights, and the loops do not show whether those are already taken off. "
            "Export the vectors mark to mark, without the heights."
        )
    figures = (
        f"the loops miss by {1e3 * as_given_m:,.0f} mm as given, and by {1e3 * reduced_m:,.0f} mm with the heights "
        "taken off"
    )
    if as_given_m < reduced_m:
        return survey, [Caveat(f"The vectors with antenna heights are taken as already mark to mark: {figures}.")]
    table = table.copy()
    table.loc[enabled, list(DELTAS)] = survey.delta_m + reduction_m
    note = Caveat(f"The vectors with antenna heights are reduced to the marks: {figures}.")
    return survey.rebuilt(Baselines(table, survey.baselines.covariance)), [note]


def _misclosure_m(survey: Survey, delta_m: Floats) -> float:
    """The mean misclosure of the loops that a spanning tree leaves."""
    chosen = survey.is_baseline
    start, end, delta_m = survey.start[chosen], survey.end[chosen], delta_m[chosen]
    part, xyz_m = graph.relative_positions(len(survey.ids), start, end, delta_m)
    loop_count = len(start) - len(survey.ids) + int(part.max()) + 1
    return float(np.linalg.norm(xyz_m[end] - xyz_m[start] - delta_m, axis=1).sum() / max(loop_count, 1))

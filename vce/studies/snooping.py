"""Data snooping: remove the observation with the worst statistic, and test again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Indices
from vce.engine.downdate import Downdates
from vce.engine.fit import Fit, refit
from vce.errors import NotApplicableError
from vce.progress import announce
from vce.quality.critical import Levels
from vce.quality.outliers import vector_forms
from vce.solver.threads import one_thread

# Removals between two full solutions. Each makes the next a little dearer, and adds its round-off.
STEPS_A_ROUND = 48
# A rival whose removal leaves vpv within this many s0² of the choice explains the data as well (χ², 95 %).
RIVAL_MARGIN = 3.84


@dataclass(frozen=True)
class SnoopingStep:
    observation: int
    row: int
    statistic: float
    critical: float
    removed: bool  # false where the network cannot do without it
    rivals: tuple[int, ...]
    dof_after: int
    vpv_after: float


def removed_by(steps: list[SnoopingStep]) -> Indices:
    return np.array([step.observation for step in steps if step.removed], dtype=np.intp)


def snoop(
    fit: Fit, levels: Levels, apriori: bool, *, in_3d: bool = False, earlier: Sequence[SnoopingStep] = ()
) -> tuple[Fit, list[SnoopingStep]]:
    """The fit without the outliers, and the steps that led there. `in_3d` asks the 3-D test first, then tau."""
    steps = list(earlier)
    while found := _one_round(fit, levels, apriori, in_3d, steps):
        steps += found
        try:
            fit = refit(fit, removed_by(steps))
        except NotApplicableError as error:
            raise NotApplicableError(f"After snooping removed {len(steps)}: {error}") from None
    return fit, steps


@one_thread()
def _one_round(fit: Fit, levels: Levels, apriori: bool, in_3d: bool, earlier: list[SnoopingStep]) -> list[SnoopingStep]:
    solution = fit.solution
    layout, active = solution.layout, solution.problem.active.copy()
    if fit.dof < 1 or (np.isnan(fit.variance_factor) and not apriori):
        return []
    state = Downdates(solution)

    # An outlier that must stay is left out of the search, or its sound neighbours would go in its place.
    for step in earlier:
        if not step.removed:
            state.leave_out(layout.rows_of(step.observation))
    first_factor = state.vpv / max(state.dof, 1)

    def scores() -> tuple[Floats, float]:
        w = state.w
        forms = vector_forms(solution, state) if in_3d else np.empty(0)
        critical = levels.critical_values(state.dof, int(np.isfinite(w).sum()), int(np.isfinite(forms).sum()))
        # Estimated components are out of date after a removal, so s0 stays until they are estimated again.
        factor = state.vpv / max(state.dof, 1) if fit.estimate is None else first_factor
        factor = 1.0 if apriori else factor if factor > 0 else np.nan
        by_row = np.repeat(forms / (3 * factor), 3)
        if (by_row > critical.vector(apriori)).any():
            return np.pad(by_row, (0, len(w) - len(by_row)), constant_values=np.nan), critical.vector(apriori)
        return w / np.sqrt(factor), critical.w if apriori else critical.tau

    steps: list[SnoopingStep] = []
    statistic, critical = scores()
    while len(steps) < STEPS_A_ROUND and state.vpv > 1e-6 * solution.vpv:
        size = np.nan_to_num(np.abs(statistic))
        if not size.max() > critical:
            break
        done = len(earlier) + len(steps)
        announce(f"Snooping: {done:,} removed", done / (done + np.count_nonzero(size > critical)))
        # Vectors in series tie exactly. The one with the largest residual goes, whatever the rows' order.
        tied = np.flatnonzero(size >= size.max() * (1 - 1e-7))
        row = int(tied[np.argmax(np.abs(solution.residuals[tied]))])
        observation = int(layout.observation_of_row[row])
        rows = layout.rows_of(observation)
        active[observation] = False
        removable = len(state.whitener(rows)) == len(rows) and solution.problem.stays_connected(active)
        active[observation] = not removable

        suspects = np.flatnonzero(size > max(critical, 0.7 * size.max()))
        suspects = np.unique(layout.observation_of_row[suspects[np.argsort(-size[suspects])[:30]]])
        drops = {int(suspect): state.drop(layout.rows_of(int(suspect))) for suspect in suspects}
        own_drop = state.drop(rows)
        state.leave_out(rows)
        chosen_statistic, chosen_critical = float(statistic[row]), critical
        statistic, critical = scores()
        margin = RIVAL_MARGIN * (1.0 if apriori else max(state.vpv, 0) / max(state.dof, 1)) + 1e-6 * own_drop
        rivals = tuple(
            suspect
            for suspect, drop in drops.items()
            if suspect != observation
            and drop > own_drop - margin
            and state.drop(layout.rows_of(suspect)) < drop / 2
            and not (np.abs(statistic[layout.rows_of(suspect)]) > critical).any()
        )
        steps.append(
            SnoopingStep(observation, row, chosen_statistic, chosen_critical, removable, rivals, state.dof, state.vpv)
        )
    return steps

"""Data snooping: remove the observation with the worst statistic, and test again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vce.arrays import Indices
from vce.engine.downdate import Bias, Downdates
from vce.engine.fit import Fit, refit
from vce.jobs.blunders.critical import Levels
from vce.jobs.blunders.hypotheses import WrongComponent, WrongVector
from vce.jobs.blunders.search import Suspect, downdate, first_failing, search
from vce.notices import errors_about
from vce.progress import announce
from vce.solver.threads import one_thread

# The most removals between two full solutions. Each removal makes the next a little slower, and adds round-off.
STEPS_PER_ROUND = 48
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
    """Return the fit without the outliers, and the steps that led there.

    With `in_3d`, the 3-D test of whole vectors comes first, and then the test of single components.
    """
    steps = list(earlier)
    while found := _one_round(fit, levels, apriori, in_3d, steps):
        steps += found
        with errors_about(f"After snooping removed {len(steps)}"):
            fit = refit(fit, removed_by(steps))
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
            state.absorb(Bias.of(layout.rows_of(step.observation)))
    # Estimated components are out of date after a removal, so s0 stays until they are estimated again.
    variance = 1.0 if apriori else None if fit.estimate is None else state.vpv / max(state.dof, 1)
    hypotheses = [kind(solution, levels, variance, apriori) for kind in (WrongVector, WrongComponent)[not in_3d :]]
    steps: list[SnoopingStep] = []

    def choose(suspects: list[Suspect]) -> Suspect | None:
        return first_failing(suspects) if len(steps) < STEPS_PER_ROUND and state.vpv > 1e-6 * solution.vpv else None

    for suspect in search(state, hypotheses, choose, downdate):
        observation = int(suspect.observations[0])
        active[observation] = False
        removable = suspect.rank == suspect.bias.rows.size and solution.problem.stays_connected(active)
        active[observation] = not removable
        scores = [hypothesis.scores(state) for hypothesis in hypotheses]
        is_failing = next(
            (failing for failing in (np.abs(value) > limit for value, limit in scores) if failing.any()), None
        )
        is_failing = np.zeros(layout.row_count, dtype=bool) if is_failing is None else is_failing
        margin = RIVAL_MARGIN * (1.0 if apriori else max(state.vpv, 0) / max(state.dof, 1)) + 1e-6 * suspect.drop
        rivals = tuple(
            other
            for other, drop in suspect.alternatives.items()
            if drop > suspect.drop - margin
            and state.test(Bias.of(layout.rows_of(other)))[0] < drop / 2
            and not is_failing[layout.rows_of(other)].any()
        )
        steps.append(
            SnoopingStep(
                observation, suspect.row, suspect.statistic, suspect.critical, removable, rivals, state.dof, state.vpv
            )
        )
        done = len(earlier) + len(steps)
        announce(f"Snooping: {done:,} removed", done / (done + np.count_nonzero(is_failing)))
    return steps

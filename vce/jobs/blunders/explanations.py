"""What can go wrong in the field to bias a vector or a setup, and how well each fault fits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vce.arrays import Floats
from vce.engine.solution import Solution
from vce.jobs.blunders.search import Suspect
from vce.jobs.blunders.setups import session_of, where_of
from vce.network.survey import Survey
from vce.notices import Notice, notice
from vce.weights.patterns import occupations

# Centring errors are centimetres. Beyond this the antenna stood on another mark.
OTHER_MARK_M = 1.0
# A setup that is wrong both in plan and in height takes two faults at once. Odds of 1 to 4 cost this much score.
TWO_FAULTS = 2.8
# An error fits a name if it points at that station within this share of its length, beyond its own uncertainty.
POSITION_SHARE = 0.01
# A name is no explanation if an error of the same size in any direction would fit some name more often than this.
COINCIDENCE = 0.01


@dataclass(frozen=True)
class Explanation:
    place: Suspect  # the vector or the setup that is wrong
    cause: str
    label: str  # its name in a list of candidates
    text: Notice  # the sentence that asserts it
    score: float = np.inf  # twice the log-likelihood ratio, less Schwarz's penalty for its unknowns

    @property
    def is_exact(self) -> bool:
        """Whether it predicts the error with no unknown to fit, as a wrong name does."""
        return self.score == np.inf


def by_direction(
    solution: Solution, place: Suspect, bias_m: Floats, whitener: Floats, largest_form: float
) -> list[Explanation]:
    """Explain a bias as an error in height, in plan, or in any direction.

    `whitener` turns the bias into standard deviations. `largest_form`, the best T of any place, sets the penalty.
    A setup that serves only one vector cannot be told from a fault of that vector, so both get the same score.
    """
    survey, vector = solution.problem.survey, int(place.observations[0])
    whitened, size_m, is_setup = whitener @ bias_m, float(np.linalg.norm(bias_m)), place.kind == "setup"
    penalty = float(np.log(max(largest_form, np.e)))
    whole_score = float(whitened @ whitened) - 3 * penalty
    if is_setup:
        wheres = [where_of(survey, replace(place, has_twin=False))]
        text = notice("cause-setup", where=wheres[0], size_mm=1e3 * size_m)
        whole = Explanation(place, "setup", notice("candidate-setup", where=wheres[0]), text, whole_score - TWO_FAULTS)
    else:
        wheres, label = _unshared_setups(survey, place), survey.vectors.label(vector)
        text = notice("cause-unknown", label=label, size_mm=1e3 * size_m)
        whole = Explanation(place, "unknown", notice("candidate-vector", label=label), text, whole_score)
    if not (survey.frame.knows_up and survey.is_baseline[vector]):
        return [whole]

    def fitted(axes: Floats) -> tuple[float, float]:
        """Return the score and the length in metres of the best error along these axes."""
        design = whitener @ axes.T
        error_m = np.linalg.lstsq(design, whitened, rcond=None)[0]
        return float(((design @ error_m) ** 2).sum()) - len(axes) * penalty, float(np.linalg.norm(error_m))

    axes = survey.frame.axes_at(solution.xyz_m[[place.station]])[0] if is_setup else survey.vector_axes[vector]
    (plan_score, plan_m), (up_score, up_m) = fitted(axes[:2]), fitted(axes[2:])
    if not is_setup:
        whole = replace(whole, score=max(whole_score, plan_score, up_score))
    is_far = np.linalg.norm(axes[:2] @ bias_m) >= OTHER_MARK_M
    explanations = [whole]
    for where in wheres:
        text = notice("cause-antenna-height", where=where, up_mm=1e3 * up_m)
        label = notice("candidate-antenna-height", where=where)
        explanations.append(Explanation(place, "antenna height", label, text, up_score))
        if is_far:
            text, label = notice("cause-other-mark", where=where, size_m=size_m), notice("candidate-mark", where=where)
            explanations.append(Explanation(place, "misnamed", label, text, whole.score))
        else:
            text = notice("cause-centring", where=where, plan_mm=1e3 * plan_m)
            label = notice("candidate-centring", where=where)
            explanations.append(Explanation(place, "centring", label, text, plan_score))
    return explanations


def _unshared_setups(survey: Survey, place: Suspect) -> list[str]:
    """Say where the vector has an end whose setup serves no other vector."""
    occupation, vector = occupations(survey), int(place.observations[0])
    session = session_of(survey, place)
    within = f"in session {session}" if session else f"for {survey.vectors.label(vector)}"
    ends = zip((survey.start[vector], survey.end[vector]), occupation[vector], strict=True)
    return [f"at {survey.ids[station]} {within}" for station, setup in ends if (occupation == setup).sum() == 1]


def by_name(
    survey: Survey, place: Suspect, bias_m: Floats, whitener: Floats, clean_xyz_m: Callable[[Suspect], Floats]
) -> list[Explanation]:
    """Explain a bias as a reversed vector, or as a station that was given the name of another."""
    vector, size_m, is_setup = int(place.observations[0]), float(np.linalg.norm(bias_m)), place.kind == "setup"
    near_m = 5 * float(np.linalg.norm(np.linalg.inv(whitener))) + POSITION_SHARE * size_m
    if size_m < 4 * near_m or not survey.is_baseline[vector]:
        return []
    label, start, end = survey.vectors.label(vector), int(survey.start[vector]), int(survey.end[vector])
    if not is_setup and np.linalg.norm(bias_m - 2 * survey.delta_m[vector]) < near_m:
        return [
            Explanation(
                place, "reversed", notice("candidate-reversed", label=label), notice("cause-reversed", label=label)
            )
        ]
    within = f"session {session_of(survey, place)}" if is_setup else label
    xyz_m, explanations, chance = clean_xyz_m(place), [], 0.0
    for station, offset_m in [(place.station, bias_m)] if is_setup else [(end, bias_m), (start, -bias_m)]:
        others = np.setdiff1d(np.arange(len(xyz_m)), [station] if is_setup else [start, end])
        towards_m = xyz_m[others] - xyz_m[station]
        chance += (np.abs(np.linalg.norm(towards_m, axis=1) - size_m) < near_m).sum() * (near_m / size_m) ** 2 / 4
        for other in others[np.linalg.norm(towards_m - offset_m, axis=1) < near_m]:
            names = {"station": survey.ids[station], "true_name": survey.ids[other]}
            text = notice("cause-misnamed", within=f"In {within}", **names)
            explanations.append(Explanation(place, "misnamed", notice("candidate-name", within=within, **names), text))
    return explanations if chance < COINCIDENCE else []

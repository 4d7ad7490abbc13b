"""Screening an epoch: wrong setups first, whose vectors hide each other, and then single observations."""

import numpy as np

from vce.engine.fit import Fit, refit
from vce.errors import DatumError
from vce.quality.causes import wrong_setups
from vce.studies.settings import Settings
from vce.studies.snooping import SnoopingStep, snoop


def screen_epoch(fit: Fit, settings: Settings) -> tuple[Fit, list[SnoopingStep], dict[str, bool]]:
    """The clean fit, the steps that led there, and for each wrong setup whether it was removed."""
    # Removing a sound vector makes an epoch look too precise, and stable points seem to move.
    levels = settings.levels.strict
    steps: list[SnoopingStep] = []
    setups = {}
    for suspect, where in wrong_setups(fit.solution, levels, settings.apriori):
        vectors = suspect.vectors[fit.solution.problem.active[suspect.vectors]].tolist()
        clean = None if suspect.has_twin else _without(fit, vectors)
        setups[where] = clean is not None
        if clean is not None:
            fit = clean
            steps += [
                SnoopingStep(own, 3 * own, suspect.statistic, suspect.critical, True, (), fit.dof, fit.solution.vpv)
                for own in vectors
            ]
    return *snoop(fit, levels, settings.apriori, in_3d=True, earlier=steps), setups


def _without(fit: Fit, vectors: list[int]) -> Fit | None:
    """None where the network cannot do without them."""
    problem = fit.solution.problem
    active = problem.active.copy()
    active[vectors] = False
    if fit.dof <= 3 * len(vectors) or not problem.stays_connected(active):
        return None
    try:
        return refit(fit, np.flatnonzero(~active))
    except DatumError:
        return None

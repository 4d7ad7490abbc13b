"""Labant's model 4: one variance for each of X, Y and Z, estimated from the network."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from vce.network.survey import Survey
from vce.notices import refusal
from vce.weights.manufacturer import Manufacturer
from vce.weights.weighting import Component, Entries, StochasticModel, Term, Weighting, with_stated_positions


@dataclass(frozen=True, kw_only=True)
class Minque(StochasticModel):
    """One variance for each of X, Y and Z, estimated by iterated MINQUE.

    The covariance is C = θx Vx + θy Vy + θz Vz (Labant et al., eq. 8), with each θ in m².

    Parameters
    ----------
    start : Manufacturer, optional
        The rule whose mean variances start the iteration. The default is 5 mm + 1 ppm.

    Examples
    --------
    >>> import vce
    >>> result = vce.adjust(vce.example("cierny-vah"), model=vce.Minque())
    >>> (1000 * result.components["variance"] ** 0.5).round(1).tolist()  # mm in X, Y and Z
    [7.5, 5.2, 5.7]
    """

    name: ClassVar[str] = "minque"
    start: Manufacturer = field(default_factory=Manufacturer)

    def __str__(self) -> str:
        return "one variance each for X, Y and Z, estimated by iterated MINQUE"

    def _weighting(self, survey: Survey) -> Weighting:
        baselines = np.flatnonzero(survey.is_baseline)
        if not len(baselines):
            raise refusal("model-without-vectors")
        start_m2 = self.start._covariances(survey)[baselines].mean(axis=0).diagonal()
        positions = with_stated_positions(survey, np.zeros((len(survey.start), 3, 3)))
        alike = survey.with_shared_receivers(np.broadcast_to(np.eye(3), (len(survey.start), 3, 3)))
        first, second = np.concatenate([np.column_stack([baselines, baselines]), alike.pairs, alike.pairs[:, ::-1]]).T
        values = np.concatenate([np.ones(len(baselines)), alike.cross[:, 0, 0], alike.cross[:, 0, 0]])
        return Weighting(
            Entries.of_vectors(positions),
            positions.pairs,
            tuple(Component(name, float(start)) for name, start in zip("xyz", start_m2, strict=True)),
            tuple(Term(k, k, Entries(3 * first + k, 3 * second + k, values)) for k in range(3)),
            exact_steps=True,
        )

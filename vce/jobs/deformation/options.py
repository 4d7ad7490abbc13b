"""The options of a deformation analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from vce.arrays import Mask
from vce.engine.geometry import Geometry
from vce.jobs.adjustment.options import Settings
from vce.notices import listing, refusal
from vce.weights.models import Models
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True)
class Roles:
    """The points that the user expects to be stable (`reference`) or to move (`objects`). Both claims are tested."""

    reference: tuple[str, ...] = ()
    objects: tuple[str, ...] = ()
    similarity: bool = False  # whether a rotation and a change of scale of the whole are no deformation either

    def candidates(self, ids: pd.Index) -> Mask:
        return np.asarray(ids.isin(self.reference) if self.reference else ~ids.isin(self.objects))


@dataclass(frozen=True)
class DeformOptions:
    settings: Settings = field(default_factory=lambda: Settings(snoop=True))
    roles: Roles = field(default_factory=Roles)
    model: StochasticModel | str | None = None
    models: Models | None = None
    dates: Sequence[object] | None = None

    def __post_init__(self) -> None:
        geometry, both = self.settings.geometry, set(self.roles.reference) & set(self.roles.objects)
        if geometry != Geometry(refraction=geometry.refraction):
            raise refusal("epoch-geometry")
        if both:
            raise refusal("both-roles", names=listing(sorted(both)))

    @property
    def epoch_settings(self) -> Settings:
        """Each epoch is adjusted as a free network, in X, Y and Z."""
        return replace(self.settings, fix=(), free=True, geometry=replace(self.settings.geometry, space="geocentric"))

    @property
    def ignored(self) -> list[str]:
        """The settings that were given and that cannot change what moved."""
        names = ("fix", "tolerances", "critical", "alpha0")
        return [name for name in names if getattr(self.settings, name) != getattr(Settings(), name)]

"""The options of a recurrent adjustment, which its saved state keeps."""

from dataclasses import dataclass, field
from typing import Literal

from vce.engine.geometry import Geometry
from vce.jobs.adjustment.options import Settings
from vce.notices import refusal
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True)
class SequentialOptions:
    settings: Settings = field(default_factory=Settings)
    model: StochasticModel | str | None = None
    form: Literal["T", "Q"] = "T"

    def __post_init__(self) -> None:
        if self.form not in ("T", "Q"):
            raise refusal("unknown-form", form=self.form)
        if self.settings.geometry != Geometry():
            raise refusal("recurrent-geometry")

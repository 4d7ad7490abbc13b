"""The options of a pre-analysis and of a simulation."""

import math
from dataclasses import dataclass, field

from vce.jobs.adjustment.options import Settings
from vce.jobs.planning.scenarios import SCENARIOS
from vce.notices import refusal
from vce.weights.weighting import StochasticModel

WIDEST_SIDE_M = 4e6


@dataclass(frozen=True)
class PlanOptions:
    settings: Settings = field(default_factory=Settings)
    model: StochasticModel | str | None = None


@dataclass(frozen=True)
class SimulateOptions:
    stations: int = 30
    seed: int = 0
    spacing_m: float = 2000.0
    variance_factor: float = 1.0
    blunders: int = 0
    runs: int = 0
    errors: str | None = None
    epochs: int = 1

    def __post_init__(self) -> None:
        if not 2 <= self.stations <= 5_000_000:
            raise refusal("simulated-stations", stations=self.stations)
        if min(self.seed, self.runs) < 0 or not 0 < self.variance_factor < 1e12:
            raise refusal("simulated-values")
        if self.errors not in (None, *SCENARIOS):
            raise refusal("simulated-errors", errors=self.errors, choices=", ".join(SCENARIOS))
        if not 1 <= self.epochs <= 1000 or (self.blunders and (self.errors or self.epochs > 1)):
            raise refusal("simulated-epochs")
        widest_m = WIDEST_SIDE_M / math.sqrt(self.stations)
        if not 1 <= self.spacing_m <= widest_m:
            raise refusal("simulated-spacing", spacing_m=self.spacing_m, widest_m=widest_m)

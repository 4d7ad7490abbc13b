"""The options of a combination."""

from dataclasses import dataclass, field
from typing import Literal

from vce.geodesy.helmert import Transformation
from vce.jobs.adjustment.options import Settings
from vce.jobs.blunders.critical import sidak
from vce.notices import refusal
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True)
class CombineOptions:
    transformation: Transformation = field(default_factory=Transformation)
    parameters: Literal[3, 7] = 3
    sequential: bool = False
    alpha: float = 0.05
    snoop: bool = False
    apriori: bool = False
    model: StochasticModel | str | None = None

    def __post_init__(self) -> None:
        if self.parameters not in (3, 7):
            raise refusal("parameter-count", parameters=self.parameters)

    @property
    def alpha_share(self) -> float:
        """The level of each part of the verdict: the solutions' observations, the stations, and the global test."""
        return sidak(self.alpha, 3)

    @property
    def settings(self) -> Settings:
        """The settings with which each solution is adjusted separately."""
        return Settings(alpha=self.alpha, snoop=self.snoop, apriori=self.apriori)

"""The one search for blunders. Hypotheses name their suspects, one is chosen and absorbed, and the search goes on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeVar

from vce.arrays import Indices
from vce.engine.downdate import Bias, Downdates

State = TypeVar("State")
State_contra = TypeVar("State_contra", contravariant=True)


@dataclass(frozen=True)
class Suspect:
    """A bias that a hypothesis proposes, with its test."""

    kind: Literal["component", "vector", "setup", "control"]
    bias: Bias
    observations: Indices  # the observations that the bias affects; none for control
    statistic: float
    critical: float
    drop: float  # by how much vpv would fall if the bias were estimated
    rank: int  # the number of dimensions in which the bias can be tested
    row: int = -1  # the row that failed
    station: int = -1  # the station of a wrong setup or of wrong control
    has_twin: bool = False  # whether the station's one other occupation explains the residuals equally well
    axis: str = ""  # north, east or up, where the statistic tests the bias along that axis alone
    # Other observations that fail nearly as much, and what vpv would lose without each.
    alternatives: Mapping[int, float] = field(default_factory=dict)

    @property
    def fails(self) -> bool:
        return abs(self.statistic) > self.critical

    @property
    def test_name(self) -> str:
        """What the statistic tests, such as "up", "vector" or "setup up"."""
        return f"setup {self.axis}".strip() if self.kind == "setup" else self.axis or self.kind


class Hypothesis(Protocol[State_contra]):
    def suspects(self, state: State_contra) -> list[Suspect]:
        """Return the likeliest biases of this kind, whether they fail their test or not."""
        ...


def first_failing(suspects: list[Suspect]) -> Suspect | None:
    """Return the first suspect that fails its test, so that earlier hypotheses take precedence."""
    return next((suspect for suspect in suspects if suspect.fails), None)


def downdate(state: Downdates, suspect: Suspect) -> None:
    state.absorb(suspect.bias)


def search(
    state: State,
    hypotheses: Sequence[Hypothesis[State]],
    choose: Callable[[list[Suspect]], Suspect | None],
    absorb: Callable[[State, Suspect], None],
) -> Iterator[Suspect]:
    """Yield each chosen suspect once `state` has absorbed it, until `choose` takes none."""
    while chosen := choose([suspect for hypothesis in hypotheses for suspect in hypothesis.suspects(state)]):
        absorb(state, chosen)
        yield chosen

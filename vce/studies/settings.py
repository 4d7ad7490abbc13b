"""The options that every study shares."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypedDict

from vce.engine.geometry import Geometry
from vce.errors import InputError
from vce.quality.critical import Levels
from vce.quality.tolerances import Tolerances


class EpochOptions(TypedDict, total=False):
    """The keyword options of `deform`."""

    alpha: float
    power: float
    snoop: bool
    apriori: bool
    geometry: Geometry


class Options(EpochOptions, total=False):
    """The keyword options of `adjust`, `compare` and their kin. docs/api.md explains each."""

    fix: Sequence[str]
    free: bool | Sequence[str]
    critical: Literal["sidak", "baarda"]
    alpha0: float | None
    tolerances: Tolerances


@dataclass(frozen=True, kw_only=True)
class Settings:
    fix: Sequence[str] = ()
    free: bool | Sequence[str] = False
    alpha: float = 0.05
    power: float = 0.80
    critical: Literal["sidak", "baarda"] = "sidak"
    alpha0: float | None = None
    snoop: bool = False
    apriori: bool = False
    tolerances: Tolerances = field(default_factory=Tolerances)
    geometry: Geometry = field(default_factory=Geometry)
    levels: Levels = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fix", station_names(self.fix))
        if not isinstance(self.free, bool):
            object.__setattr__(self, "free", station_names(self.free))
            if not self.free:
                raise InputError("free is an empty list. Name the datum stations, or give True for all.")
        object.__setattr__(self, "levels", Levels(self.alpha, self.power, self.critical, self.alpha0))

    def as_used(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "levels"}


def station_names(names: Sequence[str] | None) -> tuple[str, ...]:
    """A lone name is a list of one, and not of its letters."""
    if names is None:
        return ()
    return (str(names),) if isinstance(names, str | int) else tuple(str(name) for name in names)

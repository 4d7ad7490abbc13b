"""The options of an adjustment. The other jobs share its `Settings`."""

import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from vce.engine.geometry import Geometry
from vce.jobs.adjustment.tolerances import Tolerances
from vce.jobs.blunders.critical import Levels
from vce.notices import refusal
from vce.weights.weighting import StochasticModel


@dataclass(frozen=True)
class Settings:
    """The datum, the levels of the tests, the tolerances and the functional model."""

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
    search: Literal["combined", "plain"] = "combined"
    levels: Levels = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fix", station_names(self.fix))
        if not isinstance(self.free, bool):
            object.__setattr__(self, "free", station_names(self.free))
            if not self.free:
                raise refusal("free-empty")
        if self.search not in ("combined", "plain"):
            raise refusal("unknown-search", search=self.search)
        object.__setattr__(self, "levels", Levels(self.alpha, self.power, self.critical, self.alpha0))


@dataclass(frozen=True)
class AdjustOptions:
    settings: Settings = field(default_factory=Settings)
    model: StochasticModel | str | None = None
    robust: Literal["l1", "huber"] | None = None


def station_names(names: Sequence[str] | None) -> tuple[str, ...]:
    """Return the names as a tuple of strings. A single string is one name, not a sequence of letters."""
    if names is None:
        return ()
    return (str(names),) if isinstance(names, str | int) else tuple(str(name) for name in names)


_SHARED_PARAMETERS = {
    "model": """model : stochastic model or str, optional
        A model such as `Manufacturer()`, or its name. The default is the software's covariances where the
        network has them, and else 5 mm + 1 ppm.""",
    "datum": """fix : sequence of str
        Stations to hold in place of the input's datum. "A:ne" or "A:u" holds only those axes.
    free : bool or sequence of str
        Hold no station, and use inner constraints over all stations or over the named ones.""",
    "levels": """alpha : float
        The chance of any false alarm in the whole network.
    power : float
        The chance of finding a minimal detectable bias or movement.""",
    "critical": """critical : {"sidak", "baarda"}
        Critical values by Šidák's correction of `alpha`, or by Baarda's B-method.
    alpha0 : float, optional
        The B-method's significance for one test. The default is 0.001.""",
    "snoop": """snoop : bool
        Remove outliers one after another. Without it they are flagged and stay in.""",
    "search": """search : {"combined", "plain"}
        What `snoop` tests. "combined" shares `alpha` between components in north, east and up, whole vectors and
        setups. "plain" is the procedure of Pope and Baarda, which tests X, Y and Z one at a time.""",
    "apriori": """apriori : bool
        Do not scale standard deviations by the estimated variance factor, and test with Baarda's w.""",
    "limits": """tolerances : Tolerances, optional
        Limits on the precisions and loop misclosures, in metres and ppm.
    geometry : Geometry, optional
        The unknowns and the functional model.""",
}
Documented = TypeVar("Documented")


def with_shared_parameters(function: Documented) -> Documented:
    """Fill a docstring's lines such as {datum} with the description of those keywords, which many jobs share."""
    # From Python 3.13 on, docstrings have lost their indentation.
    text = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = re.sub(
        r"(?m)^\{(\w+)\}$", lambda name: _SHARED_PARAMETERS[name[1]].replace("\n    ", "\n"), text
    )
    return function

"""The limits that a client or a standard sets."""

import math
from dataclasses import dataclass

from vce.notices import refusal


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """A pair is metres and ppm. What is None is not tested.

    `space_error_m` limits a station's space error about the centre of gravity. `horizontal_m` and `vertical_m`
    limit its positional uncertainty at 95 %, and `relative` the horizontal one between observed pairs. `loop`
    limits a loop's misclosure; the default catches only gross errors.
    """

    space_error_m: float | None = None
    horizontal_m: float | None = None
    vertical_m: float | None = None
    relative: tuple[float, float] | None = None
    loop: tuple[float, float] = (0.05, 5.0)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            parts = list(value) if isinstance(value, tuple | list) else [value]
            is_whole = len(parts) == (1 if name.endswith("_m") else 2)
            if (value is not None or name == "loop") and not (
                is_whole and min(parts) >= 0 and 0 < sum(parts) < math.inf
            ):
                wanted = "a positive length" if name.endswith("_m") else "metres and ppm, not both zero"
                raise refusal("bad-tolerance", name=name, value=value, wanted=wanted)

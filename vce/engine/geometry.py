"""The choices that make the functional model."""

from dataclasses import dataclass

import numpy as np

from vce.equations.geoid_surface import HIGHEST_DEGREE
from vce.errors import InputError, listing
from vce.network import terrestrial as kinds
from vce.network.survey import Survey

SPACES = ("geocentric", "ellipsoid", "grid")
VECTOR_MODELS = ("I", "II", "III")


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """How observations depend on the unknowns.

    `space` makes a station's unknowns 'geocentric' X, Y, Z, arcs on the 'ellipsoid', or 'grid' coordinates, which
    is the default with a crs. `vector_model` is Kadaj's I, II or III. `refraction` bends zenith angles.
    `local_grid` estimates a scale and a rotation to the control's grid, and `geoid_degree` a polynomial geoid.
    `plane` eliminates the heights, so that they need no control and are not reported.
    """

    space: str | None = None
    vector_model: str = "I"
    refraction: float = 0.0
    local_grid: bool = False
    geoid_degree: int | None = None
    plane: bool = False

    def __post_init__(self) -> None:
        if self.space not in (None, *SPACES) or (self.local_grid and self.space not in (None, "grid")):
            raise InputError(f"The space is '{self.space}'. Choose from {', '.join(SPACES)}; a local grid needs grid.")
        if self.vector_model not in VECTOR_MODELS:
            raise InputError(f"The vector model is '{self.vector_model}'. Choose I, II or III.")
        if not abs(self.refraction) < 20:
            raise InputError(f"The refraction coefficient is {self.refraction}. Give such as 0.13.")
        if self.geoid_degree not in (None, *range(HIGHEST_DEGREE + 1)):
            raise InputError(f"The geoid's degree is {self.geoid_degree}. Give 0 to {HIGHEST_DEGREE}.")

    def _space_for(self, survey: Survey) -> str:
        return self.space or ("geocentric" if survey.grid is None else "grid")

    def _check(self, survey: Survey) -> None:
        """Refuse what this network cannot use."""
        has_vectors, observed = survey.is_baseline.any(), survey.terrestrial
        on_earth = (
            self.plane
            or self.vector_model != "I"
            or self._space_for(survey) != "geocentric"
            or self.geoid_degree is not None
        )
        levelled = observed.of(*kinds.ON_THE_GEOID)
        stations = np.unique([observed.start[levelled], observed.end[levelled]]).astype(int)
        lacking = stations[np.isnan(survey.geoid_at(survey.approximate_xyz_m)[stations])] if len(stations) else stations
        if len(lacking) and (len(lacking) < len(stations) or survey.geoid):
            raise InputError(
                f"Levelled, but with no geoid height, unlike the rest: {listing(survey.ids[lacking])}. Give them "
                "one, or a grid that covers them."
            )
        for is_wrong, problem in (
            (
                survey.grid is None and (self.local_grid or self.space == "grid"),
                "Grid coordinates need a projection. Give --crs.",
            ),
            (
                on_earth and not survey.is_located,
                "This geometry needs a position on the Earth. Add a point file with one station's lat, lon and h.",
            ),
            (
                not has_vectors and (self.local_grid or self.vector_model != "I"),
                "--local-grid and --vector-model need GNSS vectors.",
            ),
            (
                self.refraction and not observed.of(*kinds.VERTICAL_ANGLES).any(),
                "--refraction has no effect without zenith angles. Leave it out.",
            ),
            (
                self.geoid_degree is not None and not (has_vectors and observed.of(*kinds.ON_THE_GEOID).any()),
                "A geoid surface needs GNSS vectors, and observations of the kind height or levelling.",
            ),
        ):
            if is_wrong:
                raise InputError(problem)

"""A projected coordinate reference system, used on the ellipsoid that it defines and with no datum shift."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vce.arrays import Floats, Mask
from vce.geodesy.ellipsoid import GRS80, Ellipsoid, by_columns
from vce.notices import refusal

if TYPE_CHECKING:
    from pyproj import CRS

# Modern datums lie within two or three metres of the ITRF, in which GNSS vectors are given.
SAME_DATUM_M = 5.0
# Working in the next zone is ordinary practice.
FAR_OUTSIDE_DEG = 10.0


class Grid:
    """A map grid. Its rows are north and east in the system's unit, whatever its axis order, and height in metres."""

    def __init__(self, definition: object) -> None:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        try:
            whole = CRS.from_user_input(definition)
            self._horizontal = crs = whole.sub_crs_list[0] if whole.is_compound else whole
            crs = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_2d()
            geographic = crs.geodetic_crs
            if not crs.is_projected or geographic is None or crs.ellipsoid is None or crs.prime_meridian is None:
                raise refusal("crs-not-projected", definition=definition)
            self._projection = Transformer.from_crs(geographic, crs)
        except ProjError:
            raise refusal("crs-unknown", definition=definition) from None
        self.name = str(definition) if crs.name == "unknown" else crs.name
        self.unit_m, self.unit = crs.axis_info[0].unit_conversion_factor, crs.axis_info[0].unit_name
        self.definition = whole.to_wkt()
        self.datum_name: str = geographic.name
        self._area = crs.area_of_use or whole.area_of_use
        # A compound system's heights are levelled ones. This is one of its units in metres; negative for depths.
        vertical = whole.sub_crs_list[-1].axis_info[-1] if whole.is_compound else None
        self.levelled_unit_m: float | None = None
        if vertical is not None:
            self.levelled_unit_m = vertical.unit_conversion_factor * (-1 if vertical.direction == "down" else 1)
        self._angle_order = [0, 1] if geographic.axis_info[0].direction == "north" else [1, 0]
        self._degrees_a_unit = np.degrees(geographic.axis_info[0].unit_conversion_factor)
        self._origin_deg = np.array(
            [0.0, np.degrees(crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor))]
        )
        self._axes_m = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
        self._grid_order = [0, 1] if self._is_north_first(crs) else [1, 0]

    def _is_north_first(self, crs: "CRS") -> bool:
        first, second = (axis.direction for axis in crs.axis_info[:2])
        if first != second:
            return first in ("north", "south")
        # A polar grid's axes both run south, or both north. Seen from above, east and north are a right-handed pair.
        angles = np.array([85.0 if first == "south" else -85.0, 0.0]) + np.array([[0, 0], [0, 1], [1, 0]])
        plan = by_columns(self._projection.transform, *angles[:, self._angle_order].T)
        return bool(np.linalg.det(plan[1:] - plan[0]) < 0)

    @cached_property
    def has_foreign_datum(self) -> bool:
        """Whether its latitudes and longitudes are not those of GNSS. The ellipsoid alone does not tell that."""
        return self.ellipsoid != GRS80 or _datum_shift_m(self._horizontal) > SAME_DATUM_M

    def is_far_outside(self, geodetic: Floats) -> Mask:
        """Which positions lie far from the area that the system is made for, if it states one."""
        if self._area is None:
            return np.zeros(len(geodetic), dtype=bool)
        west, south, east, north = self._area.bounds
        width_deg = (east - west) % 360 or 360
        sideways_deg = np.abs((geodetic[:, 1] - west - width_deg / 2 + 180) % 360 - 180) - width_deg / 2
        beyond_deg = np.maximum(sideways_deg, np.maximum(south - geodetic[:, 0], geodetic[:, 0] - north))
        return np.asarray(beyond_deg > FAR_OUTSIDE_DEG)

    @cached_property
    def ellipsoid(self) -> Ellipsoid:
        major_m, minor_m = self._axes_m
        is_grs80 = major_m == GRS80.major_m and abs(minor_m - major_m * np.sqrt(1 - GRS80.squared_eccentricity)) < 1e-3
        return GRS80 if is_grs80 else Ellipsoid(major_m, 1 - (minor_m / major_m) ** 2)

    def to_geodetic(self, grid: Floats) -> Floats:
        angles = by_columns(self._projection.transform, *grid[:, self._grid_order].T, direction="INVERSE")
        return np.column_stack([angles[:, self._angle_order] * self._degrees_a_unit + self._origin_deg, grid[:, 2]])

    def from_geodetic(self, geodetic: Floats) -> Floats:
        angles = (geodetic[:, :2] - self._origin_deg) / self._degrees_a_unit
        plan = by_columns(self._projection.transform, *angles[:, self._angle_order].T)
        return np.column_stack([plan[:, self._grid_order], geodetic[:, 2]])


def _datum_shift_m(crs: "CRS") -> float:
    """How far PROJ's best transformation to WGS 84 moves a point in the middle of its area; 0 if it knows none."""
    from pyproj import CRS, Geod, Transformer
    from pyproj.transformer import TransformerGroup

    if crs.is_bound and crs.coordinate_operation and crs.coordinate_operation.towgs84:
        return float(np.linalg.norm(list(crs.coordinate_operation.towgs84)[:3]))
    if crs.geodetic_crs is None or crs.geodetic_crs.name == "WGS 84":
        return 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of grids that are not installed, which refine it by centimetres
        known: list[Transformer] = TransformerGroup(
            crs.geodetic_crs, CRS(4326), always_xy=True, allow_ballpark=False
        ).transformers
    for transformer in known:
        if transformer.area_of_use:
            west, south, east, north = transformer.area_of_use.bounds
            middle = (west + (east - west) % 360 / 2 + 180) % 360 - 180, (south + north) / 2
            shift_m = Geod(ellps="GRS80").inv(*middle, *transformer.transform(*middle))[2]
            if np.isfinite(shift_m):
                return float(shift_m)
    return 0.0

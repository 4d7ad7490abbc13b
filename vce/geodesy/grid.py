"""A projected coordinate reference system, on its own ellipsoid and with no datum shift."""

from functools import cached_property

import numpy as np

from vce.arrays import Floats
from vce.errors import InputError
from vce.geodesy.ellipsoid import GRS80, Ellipsoid, by_columns


class Grid:
    """Grid rows are north and east in the system's own unit, whatever its axis order, and height in metres."""

    def __init__(self, definition: object) -> None:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        try:
            crs = CRS.from_user_input(definition).to_2d()
            crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
            geographic = crs.geodetic_crs
            if not crs.is_projected or geographic is None or crs.ellipsoid is None or crs.prime_meridian is None:
                raise InputError(
                    f"--crs {definition} is no map projection. Give a projected system, such as EPSG:32634."
                )
            self._projection = Transformer.from_crs(geographic, crs)
        except ProjError:
            raise InputError(
                f"--crs {definition} is not known to PROJ. Give such as EPSG:32634, or a PROJ string."
            ) from None
        self.name = str(definition) if crs.name == "unknown" else crs.name
        self.unit_m, self.unit = crs.axis_info[0].unit_conversion_factor, crs.axis_info[0].unit_name
        self._grid_order = [0, 1] if crs.axis_info[0].name.lower().startswith(("north", "south")) else [1, 0]
        self._angle_order = [0, 1] if geographic.axis_info[0].direction == "north" else [1, 0]
        self._degrees_a_unit = np.degrees(geographic.axis_info[0].unit_conversion_factor)
        self._origin_deg = np.array(
            [0.0, np.degrees(crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor))]
        )
        self._axes_m = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre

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

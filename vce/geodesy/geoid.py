"""A geoid or quasi-geoid grid: NTv2, or any format that PROJ reads, such as GeoTIFF or GTX."""

import os
from pathlib import Path

import numpy as np

from vce.arrays import Floats
from vce.geodesy import ntv2
from vce.geodesy.ellipsoid import by_columns
from vce.notices import refusal


class GeoidGrid:
    def __init__(self, file: str | os.PathLike[str]) -> None:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        self.path = Path(file).resolve()
        # A local file only: PROJ would take other text for a list of grids, or for an address to fetch.
        if not self.path.is_file() or {",", '"'} & set(str(self.path)):
            raise refusal("geoid-path", file=file)
        with self.path.open("rb") as stream:
            is_ntv2 = stream.read(len(ntv2.SIGNATURE)) == ntv2.SIGNATURE
        self._sub_grids = ntv2.read_sub_grids(self.path) if is_ntv2 else None
        if self._sub_grids is None:
            try:
                self._shift = Transformer.from_pipeline(f'+proj=vgridshift +grids="{self.path}" +multiplier=1')
            except ProjError:
                raise refusal("geoid-format", file=self.path.name) from None

    def heights_m(self, geodetic: Floats) -> Floats:
        """The geoid height at each position, or NaN outside the grid."""
        if self._sub_grids is not None:
            return self._interpolated(geodetic)[:, 0]
        return by_columns(self._shift.transform, geodetic[:, 1], geodetic[:, 0], np.zeros(len(geodetic)))[:, 2]

    def deflections_arcsec(self, geodetic: Floats) -> Floats:
        """The deflections of the vertical, xi and eta. They are NaN unless the grid is NTv2."""
        return self._interpolated(geodetic)[:, 1:]

    def _interpolated(self, geodetic: Floats) -> Floats:
        """Interpolate the geoid height, xi and eta in the finest sub-grid that covers each position."""
        values = np.full((len(geodetic), 3), np.nan)
        for sub_grid in self._sub_grids or ():
            finer = sub_grid.interpolate(geodetic)
            values = np.where(np.isnan(finer), values, finer)
        return values

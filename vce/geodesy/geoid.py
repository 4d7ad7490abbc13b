"""A geoid or quasi-geoid grid in any format that PROJ reads, such as GeoTIFF or GTX."""

import os
from pathlib import Path

import numpy as np

from vce.arrays import Floats
from vce.errors import InputError
from vce.geodesy.ellipsoid import by_columns


class GeoidGrid:
    def __init__(self, file: str | os.PathLike[str]) -> None:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        self.path = Path(file).resolve()
        # A local file only: PROJ would take other text for a list of grids, or for an address to fetch.
        if not self.path.is_file() or {",", '"'} & set(str(self.path)):
            raise InputError(f"The geoid grid {file} cannot be read. Give a file whose path has no comma or quote.")
        try:
            self._shift = Transformer.from_pipeline(f'+proj=vgridshift +grids="{self.path}" +multiplier=1')
        except ProjError:
            raise InputError(
                f"{self.path.name} is no geoid grid that PROJ reads. Give a GeoTIFF or GTX file."
            ) from None

    def heights_m(self, geodetic: Floats) -> Floats:
        """NaN outside the grid."""
        return by_columns(self._shift.transform, geodetic[:, 1], geodetic[:, 0], np.zeros(len(geodetic)))[:, 2]

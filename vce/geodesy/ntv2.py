"""A geoid in the NTv2 format (.gsb), as DynAdjust uses it. PROJ would take such a file for a datum shift."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vce.arrays import Floats
from vce.notices import InputError, refusal

SIGNATURE = b"NUM_OREC"
RECORD_BYTES, HEADER_RECORDS = 16, 11
_UNITS_A_DEGREE = {"SECONDS": 3600.0, "MINUTES": 60.0, "DEGREES": 1.0}
_HEIGHT_SYSTEMS = re.compile("GEOID|AHD|AVWS|MSL|EGM|VD|VERT|HEIGHT|ORTHO")
# Nodes outside a model's area hold -999.
LARGEST_VALUE = 200.0


@dataclass(frozen=True)
class SubGrid:
    """One sub-grid. Its corner is the south-east node (latitude, longitude positive west); steps go north and west."""

    corner_deg: Floats
    step_deg: Floats
    nodes: Floats  # (rows, columns, 3): the geoid height in metres, and xi and eta in arc seconds

    def interpolate(self, geodetic: Floats) -> Floats:
        """Interpolate the nodes' values bilinearly. Positions outside the sub-grid get NaN."""
        offset_deg = geodetic[:, :2] * [1, -1] - self.corner_deg
        offset_deg[:, 1] = (offset_deg[:, 1] + 1e-9) % 360 - 1e-9
        place, last = offset_deg / self.step_deg, np.array(self.nodes.shape[:2]) - 1
        inside = ((place > -1e-6) & (place < last + 1e-6)).all(axis=1)
        cell = np.clip(np.nan_to_num(place), 0, last - 1).astype(int)
        (row, column), (north, west) = cell.T, (place - cell).T[:, :, None]
        values = sum(
            self.nodes[row + up, column + left] * (north if up else 1 - north) * (west if left else 1 - west)
            for up in (0, 1)
            for left in (0, 1)
        )
        return np.where(inside[:, None], values, np.nan)


def read_sub_grids(path: Path) -> list[SubGrid]:
    """Read the file's sub-grids, and return them with the coarsest first."""
    content = path.read_bytes()
    order = "<" if content[8:9] == bytes([HEADER_RECORDS]) else ">"

    def header(start: int) -> list[bytes]:
        return [
            content[first + 8 : first + 16]
            for first in range(start, start + RECORD_BYTES * HEADER_RECORDS, RECORD_BYTES)
        ]

    try:
        overview, start, grids = header(0), RECORD_BYTES * HEADER_RECORDS, []
        unit, target = (overview[k].decode("latin-1").strip(" \0").upper() for k in (3, 6))
        if not _HEIGHT_SYSTEMS.search(target):
            raise refusal("ntv2-not-geoid", file=path.name, target=target)
        for _ in range(struct.unpack(f"{order}i4x", overview[2])[0]):
            limits = struct.unpack(f"{order}6d", b"".join(header(start)[4:10]))
            south, north, east, west, *step_deg = (limit / _UNITS_A_DEGREE[unit] for limit in limits)
            rows, columns = round((north - south) / step_deg[0]) + 1, round((west - east) / step_deg[1]) + 1
            start += RECORD_BYTES * HEADER_RECORDS
            nodes = np.frombuffer(content, f"{order}f4", 4 * rows * columns, start).reshape(rows, columns, 4)[:, :, :3]
            grids.append(
                SubGrid(
                    np.array([south, east]), np.array(step_deg), np.where(abs(nodes) < LARGEST_VALUE, nodes, np.nan)
                )
            )
            start += RECORD_BYTES * rows * columns
    except InputError:
        raise
    except (struct.error, KeyError, ValueError, ArithmeticError):
        raise refusal("ntv2-damaged", file=path.name) from None
    return sorted(grids, key=lambda grid: -grid.step_deg.prod())

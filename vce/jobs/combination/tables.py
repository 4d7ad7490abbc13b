"""A combination as the tables that users get."""

import numpy as np
import pandas as pd

from vce.arrays import congruent, standard_deviations
from vce.geodesy.helmert import Transformation, parameter_units
from vce.jobs.combination.junction import Junction
from vce.jobs.combination.regions import Region

PARAMETERS = ("tx", "ty", "tz", "rx", "ry", "rz", "scale")


def national_stations(junction: Junction) -> pd.DataFrame:
    ellipsoid, tables = junction.control.ellipsoid, []
    for number, block in enumerate(junction.blocks):
        xyz_m, covariance_m2 = junction.stations(number)
        local_m2 = congruent(ellipsoid.local_frames(xyz_m), covariance_m2)
        values = np.hstack(
            [xyz_m, standard_deviations(covariance_m2), ellipsoid.to_geodetic(xyz_m), standard_deviations(local_m2)]
        )
        tables.append(
            pd.DataFrame(values, block.ids, ["x", "y", "z", "sx", "sy", "sz", "lat", "lon", "h", "sn", "se", "su"])
        )
    return pd.concat(tables).reset_index(names="id").drop_duplicates("id", ignore_index=True)


def control_table(junction: Junction, stations: pd.DataFrame) -> pd.DataFrame:
    control = junction.control
    values = np.full((len(control.ids), 2, 3), np.nan)
    values[control.station, :, control.axis] = np.column_stack(
        [-junction.control_rows()[1], np.sqrt(control.covariance_m2.diagonal())]
    )
    table = pd.DataFrame(values.reshape(-1, 6), control.ids, ["dn", "de", "du", "sn_before", "se_before", "su_before"])
    return table.join(stations.set_index("id")[["sn", "se", "su"]]).reset_index(names="id")


def parameter_tables(
    junction: Junction, given: Transformation, regions: list[Region]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of transformation parameters, and their covariance.

    Each solution has a translation. The rotations and the scale come last, and are common to all.
    """
    translations = [junction.translation(number) for number in range(len(regions))]
    by_frame = np.zeros((4, junction.size))
    if junction.turns:
        by_frame[:, -4:] = np.diag(1 / (junction.extent_m * parameter_units(given)))
    covariance = congruent(np.vstack([*(design for _, design in translations), by_frame]), junction.cofactors)
    table = pd.DataFrame(
        {
            "name": [*PARAMETERS[:3] * len(regions), *PARAMETERS[3:]],
            "solution": [region.name for region in regions for _ in range(3)] + [""] * 4,
            "given": [*tuple(given.translation_m) * len(regions), *given.rotation_arcsec, given.scale_ppm],
            "value": np.concatenate(
                [*(value for value, _ in translations), junction.turn_and_scale / parameter_units(given)]
            ),
            "std_error": np.where(covariance.diagonal() > 0, np.sqrt(covariance.diagonal()), np.nan),
            "unit": ["m"] * 3 * len(regions) + ["arcsec"] * 3 + ["ppm"],
        }
    )
    labels = table["name"] if len(regions) == 1 else (table["name"] + " " + table["solution"]).str.strip()
    return table, pd.DataFrame(covariance, labels.tolist(), labels.tolist())

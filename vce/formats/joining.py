"""The parts of several files as one checked network, with what only the files together can tell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vce.errors import InputError, listing
from vce.formats.part import Part
from vce.formats.rtklib import GUESSED
from vce.geodesy.ellipsoid import local_frames
from vce.geodesy.geoid import GeoidGrid
from vce.geodesy.grid import Grid
from vce.network import cells
from vce.network.baselines import DELTAS, NUMBERED, check_baselines, planned_baselines
from vce.network.covariance import Cluster
from vce.network.points import GEOCENTRIC, NUMBER, ORTHOMETRIC, check_points
from vce.network.survey import Source, Survey, build_survey
from vce.network.terrestrial import check_terrestrial

# One mark's positions differ by some metres where each base started from its own navigation solution.
SAME_MARK_M = 15.0


def join(
    parts: Sequence[Part],
    notes: list[str],
    sources: Sequence[Source],
    grid: Grid | None,
    geoid: GeoidGrid | None,
    planned: bool,
) -> Survey:
    _tell_guessed_names_apart(parts, notes)
    tables: list[pd.DataFrame] = []
    clusters: list[Cluster] = []
    count = 0
    for part in parts:
        if part.baselines is not None and len(part.baselines):
            clusters += [(rows + count, matrix) for rows, matrix in part.clusters]
            tables.append(part.baselines)
            count += len(part.baselines)
    table = pd.concat(tables, ignore_index=True) if tables else None
    given_points, terrestrial = (
        _stacked([getattr(part, name) for part in parts]) for name in ("points", "terrestrial")
    )
    if table is None and terrestrial is None:
        given = f" in {listing(source.name for source in sources)}" if sources else ""
        remedy = "Add a file with the columns from, to, dx, dy, dz."
        raise InputError(" ".join([f"There are no baselines or other observations{given}.", remedy, *notes]))
    if table is not None:
        _name_numbered_stations(table, given_points, notes)
    points, point_notes = check_points(given_points, grid, geoid)
    if table is not None:
        _lift_orthometric_positions(table, points, notes)
    baselines = planned_baselines(table, points) if planned else check_baselines(table, clusters)
    scalars = check_terrestrial(terrestrial, planned=planned)
    survey = build_survey(baselines, points, scalars, [*dict.fromkeys(notes), *point_notes], grid=grid, geoid=geoid)
    return replace(survey, sources=tuple(sources), up=next((part.up for part in parts if part.up is not None), None))


def _stacked(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    filled = [table for table in tables if table is not None and len(table)]
    return pd.concat(filled, ignore_index=True) if filled else None


def _name_numbered_stations(table: pd.DataFrame, points: pd.DataFrame | None, notes: list[str]) -> None:
    if NUMBERED not in table:
        return
    numbered = cells.flags(table, NUMBERED, default=False)
    if points is None or NUMBER not in points:
        notes.append("A G-file's stations are numbers. Add its B-file for their names and positions.")
    else:
        known = points[points[NUMBER].notna()].drop_duplicates([NUMBER, "id"])
        cells.refuse(
            known,
            known[NUMBER].duplicated().to_numpy(),
            "this station number has two names. Give one project's B-file at a time.",
        )
        names = dict(zip(known[NUMBER], known["id"], strict=True))
        for end in ("from", "to"):
            table[end] = table[end].where(~numbered, table[end].map(lambda number: names.get(number, number)))
    if table[cells.FILE][numbered].nunique() > 1:
        notes.append("Several G-files are joined by station number, which is right only if they belong to one project.")


def _lift_orthometric_positions(table: pd.DataFrame, points: pd.DataFrame, notes: list[str]) -> None:
    rows = np.flatnonzero(cells.flags(table, ORTHOMETRIC, default=False))
    if not len(rows):
        return
    geoid_m = points.set_index("id")["geoid"].reindex(table["to"].iloc[rows]).to_numpy(float)
    xyz_m = table.loc[rows, list(DELTAS)].to_numpy(float)
    table.loc[rows, list(DELTAS)] = xyz_m + np.nan_to_num(geoid_m)[:, None] * local_frames(xyz_m)[:, 2]
    if np.isnan(geoid_m).any():
        notes.append(
            "Observed with an orthometric height, and no geoid height: "
            f"{listing(table['to'].iloc[rows][np.isnan(geoid_m)])}. "
            "It is taken as ellipsoidal, which is wrong by the geoid height. Add the .geo file."
        )


def _tell_guessed_names_apart(parts: Sequence[Part], notes: list[str]) -> None:
    """Files called rover.obs and base.obs may be of different marks: those far apart get different names."""
    marks: dict[str, list[np.ndarray]] = {}
    named: dict[str, None] = {}
    for part in parts:
        if part.baselines is None or part.points is None or GUESSED not in part.points:
            continue
        names = []
        for name, position_m in zip(part.points["id"], part.points[GEOCENTRIC].to_numpy(), strict=True):
            known = marks.setdefault(name, [])
            number = next(
                (k for k, other in enumerate(known) if np.linalg.norm(other - position_m) < SAME_MARK_M), len(known)
            )
            known += [position_m] * (number == len(known))
            names.append(f"{name}_{number + 1}" if number else name)
        part.points["id"] = names
        part.baselines[["from", "to"]] = [names]
        named |= dict.fromkeys(names)
    if named:
        notes.append(
            f"RTKLIB names no stations, so they are named after its input files: {listing(named)}. To rename them, "
            "convert to CSV."
        )

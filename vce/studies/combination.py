"""GNSS solutions combined with national control that has its own uncertainty."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.arrays import Floats, Indices, Mask, congruent, standard_deviations
from vce.engine.junction import Block, Junction
from vce.errors import Caveat, DatumError, InputError, counted, listing
from vce.geodesy.frame_names import distinct_frames
from vce.geodesy.helmert import Transformation, frame_matrix
from vce.network import cells
from vce.network.copies import overlaps_between
from vce.network.graph import components
from vce.network.national import (
    NationalControl,
    control_of_points,
    control_of_survey,
)
from vce.network.network import Network, survey_of
from vce.network.plausibility import alike_names
from vce.parallel import each
from vce.quality.critical import chi2_critical, sidak
from vce.studies.regions import Region, covariance_columns
from vce.studies.settings import Settings, station_names
from vce.studies.shown import Shown
from vce.studies.summary import SUMMARY_FORMAT, describe_sources, plain
from vce.version import __version__
from vce.weights.weighting import StochasticModel

# Control whose width is below this share of its length leaves the rotation about that line open.
THINNEST_CONTROL = 5e-3
PARAMETERS = ("tx", "ty", "tz", "rx", "ry", "rz", "scale")


@dataclass(frozen=True, eq=False)
class Combination(Shown):
    """The result of `combine`. Each table has the columns of the file of its name (docs/results.md)."""

    summary: dict[str, Any] = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    control: pd.DataFrame = field(repr=False)
    parameters: pd.DataFrame = field(repr=False)
    parameter_covariance: pd.DataFrame = field(repr=False)
    _junction: Junction = field(repr=False)
    _regions: list[Region] = field(repr=False)

    def covariance(self, ids: Sequence[str]) -> Floats:
        """The joint covariance in m² of the named stations' national X, Y, Z."""
        names, junction = pd.Index(station_names(ids)), self._junction
        if not names.isin(self.stations["id"]).all():
            raise InputError(f"The combination has no station {listing(names.difference(self.stations['id']))}.")
        design, within = np.zeros((len(names), 3, junction.size)), np.zeros((3 * len(names),) * 2)
        for number, (block, region) in enumerate(zip(junction.blocks, self._regions, strict=True)):
            rows = np.flatnonzero(names.isin(block.ids))
            if len(rows):
                own, size = block.ids.get_indexer(names[rows]), 3 * len(rows)
                design[rows] = junction.expanded(number, own)[1]
                given_junctions = covariance_columns(region.analysis(), own)[own].reshape(size, size)
                given_junctions -= block.interpolator[own].reshape(size, -1) @ block.cross_m2[own].reshape(size, -1).T
                places = np.ravel(3 * rows[:, None] + np.arange(3))
                within[np.ix_(places, places)] += congruent(
                    np.kron(np.eye(len(rows)), frame_matrix(junction.turn_and_scale)), given_junctions
                )
        return within + congruent(design.reshape(len(within), -1), junction.cofactors)


def combine(
    solutions: Network | Sequence[Network] | Mapping[str, Network],
    control: pd.DataFrame | Network | NationalControl,
    *,
    control_covariance: ArrayLike | None = None,
    transformation: Transformation | None = None,
    parameters: Literal[3, 7] = 3,
    model: StochasticModel | str | None = None,
    sequential: bool = False,
    alpha: float = 0.05,
    snoop: bool = False,
    apriori: bool = False,
    executor: Executor | None = None,
) -> Combination:
    """Adjust each GNSS solution on its own, and join them to each other and to the national control.

    `control` is a points table with sn, se, su or cxx to czz, or with the full `control_covariance` of its rows' X,
    Y, Z; or a SINEX solution. Three `parameters` correct the `transformation`'s translation (Ha's model 17), and
    seven all of it (model 10). Each solution is scaled by its own variance factor unless `apriori`. `snoop` leaves
    out the observations and the control that fail. `executor` takes the solutions' adjustments.
    """
    if parameters not in (3, 7):
        raise InputError(f"{parameters} parameters cannot be estimated. Choose 3 or 7.")
    given, settings = transformation or Transformation(), Settings(alpha=alpha, snoop=snoop, apriori=apriori)
    listed = [solutions] if isinstance(solutions, Network | str) else solutions
    named = listed if isinstance(listed, Mapping) else {f"solution {k}": own for k, own in enumerate(listed, 1)}
    regions = [Region(str(name), survey_of(own), model, settings) for name, own in named.items()]
    if not regions:
        raise InputError("There is no solution to combine. Give at least one network.")
    every = pd.Index(np.concatenate([own.survey.ids for own in regions]))
    times_s = np.concatenate([region.survey.times_s() for region in regions])
    national = _national(control, control_covariance, every, times_s).within(every)
    notes = _across_solutions(regions, national)
    _check_control(regions, national, np.ones(len(national.station), dtype=bool), parameters)
    reduced = each(
        partial(Region.reduced, shared=national.ids.union(every[every.duplicated()].unique())), regions, executor
    )
    blocks = [block for block, _ in reduced]

    junction, tests = _tested(blocks, national, given, parameters, settings)
    if sequential:
        forms, ranks = junction.insert_by_givens()
        inserted = _verdicts(forms, ranks, sidak(alpha, int(np.count_nonzero(ranks))))
        tests = tests.join(inserted.add_prefix("sequential_"))
    stations = _stations_table(junction)
    estimates, covariance = _parameters(junction, given, regions)
    limits = [chi2_critical(level, junction.dof) for level in (1 - alpha / 2, alpha / 2)]
    table = _control_table(junction, stations).join(tests)
    summary = {
        "format": SUMMARY_FORMAT,
        "command": "combine",
        "version": __version__,
        "model": reduced[0][1]["model"],
        "stations": len(stations),
        "observations": junction.observation_count,
        "unknowns": junction.size,
        "dof": junction.dof,
        "vpv": junction.vpv,
        "variance_factor": junction.vpv / junction.dof if junction.dof else None,
        "global_test": "untestable"
        if not junction.dof
        else "passed"
        if limits[0] <= junction.vpv <= limits[1]
        else "failed",
        "vpv_limits": limits,
        "misfits": table["id"][table["status"].isin(["failed", "removed"])].tolist(),
        "convention": given.convention or "coordinate-frame",
        "solutions": [own for _, own in reduced],
        "warnings": [
            *national.notes,
            *notes,
            *(
                type(note)(f"{own['name']}: {note}")
                for _, own in reduced
                for note in own["warnings"]
                if "datum asked" not in note
            ),
        ],
        "options": {
            "transformation": asdict(given),
            "parameters": parameters,
            "sequential": sequential,
            "alpha": alpha,
            "snoop": snoop,
            "apriori": apriori,
        },
        "inputs": describe_sources(
            [*dict.fromkeys(source for own in regions for source in own.survey.sources), *national.sources]
        ),
    }
    return Combination(plain(summary), stations, table, estimates, covariance, junction, regions)


def _national(
    control: pd.DataFrame | Network | NationalControl, covariance: ArrayLike | None, names: pd.Index, times_s: Floats
) -> NationalControl:
    if not isinstance(control, Network | NationalControl):
        return control_of_points(cells.with_places(control, "control"), covariance)
    if covariance is not None:
        raise InputError("A solution has its own covariance. Leave out control_covariance.")
    return control if isinstance(control, NationalControl) else control_of_survey(survey_of(control), names, times_s)


def _across_solutions(regions: list[Region], control: NationalControl) -> list[str]:
    """Refuse data that would count twice, and warn of names and frames that do not agree."""
    surveys = [region.survey for region in regions]
    for overlap in overlaps_between([own.vectors for own in surveys], [own.terrestrial.table for own in surveys]):
        raise InputError(
            f"{regions[overlap.earlier].name} and {regions[overlap.later].name} share "
            f"{counted(overlap.count, 'observation')} to the last digit, which would count twice. Give each once."
        )
    for region in regions:
        if {source.sha256 for source in region.survey.sources if source.format == "SINEX"} & {
            source.sha256 for source in control.sources
        }:
            raise InputError(f"{region.name} is given as a solution and as the control, and cannot check itself.")
    frames = distinct_frames(name for survey in surveys for name in survey.frames.values())
    notes = (
        alike_names(pd.Index(np.concatenate([survey.ids for survey in surveys])).unique()) if len(regions) > 1 else []
    )
    if len(frames) > max(len(survey.frames) for survey in surveys):
        notes.append(
            Caveat(
                f"The solutions are in different reference frames ({listing(frames.values())}). Each gets its own "
                "translation, but one rotation and scale serve for all."
            )
        )
    return notes


def _check_control(regions: list[Region], control: NationalControl, used: Mask, parameters: int) -> None:
    every = pd.Series(
        np.repeat(np.arange(len(regions)), [len(own.survey.ids) for own in regions]),
        np.concatenate([own.survey.ids for own in regions]),
    )
    first = every[~every.index.duplicated()]
    part = components(len(regions), every.to_numpy(), first[every.index].to_numpy())
    row_parts = part[first[control.ids].to_numpy(int)][control.station]
    for own in np.unique(part):
        if len(np.unique(control.axis[used & (row_parts == own)])) < 3:
            names = listing(region.name for region, other in zip(regions, part, strict=True) if other == own)
            raise DatumError(
                f"Too little control: none reaches {names} in north, east and up. Add a control station, and check "
                "the names."
            )
    if parameters == 3:
        return
    stations = np.unique(control.station[used])
    offset_m = control.xyz_m - control.xyz_m[stations].mean(axis=0)
    if len(stations) < 3 or used.sum() < 7:
        raise DatumError(
            f"Too little control for seven parameters: {listing(control.ids[stations])}. Give three or more "
            "stations, or estimate three."
        )
    plan = np.linalg.svd(
        offset_m[stations] @ control.ellipsoid.local_frames(control.xyz_m[stations[:1]])[0, :2].T, compute_uv=False
    )
    offset, directions = offset_m[control.station] / np.abs(offset_m).max(), control.directions
    modes = np.column_stack(
        [
            np.cross(offset, directions),
            (offset * directions).sum(axis=1),
            *(directions * (row_parts == own)[:, None] for own in np.unique(part)),
        ]
    )
    strengths = np.linalg.svd(modes[used], compute_uv=False)
    if plan[1] < THINNEST_CONTROL * plan[0] or len(strengths) < modes.shape[1] or strengths[-1] < 1e-4 * strengths[0]:
        raise DatumError(
            "The control lies in a line, or is too little in plan or in height, for seven parameters: "
            f"{listing(control.ids[stations])}. Add a station to the side, or estimate three."
        )


def _verdicts(forms: Floats, ranks: Indices, level: float) -> pd.DataFrame:
    dimensions = np.where(ranks > 0, ranks, np.nan)
    critical = np.array([chi2_critical(level, own) for own in dimensions])
    status = np.select([ranks == 0, forms > critical], ["untestable", "failed"], "ok")
    return pd.DataFrame({"statistic": forms / dimensions, "critical": critical / dimensions, "status": status})


def _tested(
    blocks: list[Block], control: NationalControl, given: Transformation, parameters: int, settings: Settings
) -> tuple[Junction, pd.DataFrame]:
    """One wrong station strains all others, so the worst is left out before the rest are judged."""
    used, level = np.ones(len(control.station), dtype=bool), sidak(settings.alpha, len(control.ids))
    whole = current = Junction(blocks, control, given._turn_and_scale, used, turns=parameters == 7)
    tests = _verdicts(*current.control_forms(), level)
    while True:
        forms, ranks = current.control_forms()
        remaining = np.unique(control.station[used])
        tests.loc[remaining] = _verdicts(forms, ranks, level).loc[remaining]
        excess = (tests["statistic"] / tests["critical"])[remaining].fillna(0).nlargest(2)
        worst = int(excess.index[0])
        # Two that fail alike cannot be told apart, and one that the datum needs cannot go.
        if (
            excess.iloc[0] <= 1
            or np.ptp(excess.to_numpy()) < 1e-3 * excess.iloc[0]
            or ranks[worst] < (control.station == worst).sum()
        ):
            break
        used = used & (control.station != worst)
        tests.loc[worst, "status"] = "removed" if settings.snoop else "failed"
        current = Junction(blocks, control, given._turn_and_scale, used, turns=parameters == 7)
    return current if settings.snoop else whole, tests


def _stations_table(junction: Junction) -> pd.DataFrame:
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


def _control_table(junction: Junction, stations: pd.DataFrame) -> pd.DataFrame:
    control = junction.control
    values = np.full((len(control.ids), 2, 3), np.nan)
    values[control.station, :, control.axis] = np.column_stack(
        [-junction.control_rows()[1], np.sqrt(control.covariance_m2.diagonal())]
    )
    table = pd.DataFrame(values.reshape(-1, 6), control.ids, ["dn", "de", "du", "sn_before", "se_before", "su_before"])
    return table.join(stations.set_index("id")[["sn", "se", "su"]]).reset_index(names="id")


def _parameters(junction: Junction, given: Transformation, regions: list[Region]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A translation for each solution, then the rotations and the scale, which are common to all."""
    translations = [junction.translation(number) for number in range(len(regions))]
    by_frame = np.zeros((4, junction.size))
    if junction.turns:
        by_frame[:, -4:] = np.diag(1 / (junction.extent_m * given._units))
    covariance = congruent(np.vstack([*(design for _, design in translations), by_frame]), junction.cofactors)
    table = pd.DataFrame(
        {
            "name": [*PARAMETERS[:3] * len(regions), *PARAMETERS[3:]],
            "solution": [own.name for own in regions for _ in range(3)] + [""] * 4,
            "given": [*tuple(given.translation_m) * len(regions), *given.rotation_arcsec, given.scale_ppm],
            "value": np.concatenate([*(value for value, _ in translations), junction.turn_and_scale / given._units]),
            "std_error": np.where(covariance.diagonal() > 0, np.sqrt(covariance.diagonal()), np.nan),
            "unit": ["m"] * 3 * len(regions) + ["arcsec"] * 3 + ["ppm"],
        }
    )
    labels = table["name"] if len(regions) == 1 else (table["name"] + " " + table["solution"]).str.strip()
    return table, pd.DataFrame(covariance, labels.tolist(), labels.tolist())

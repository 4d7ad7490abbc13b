"""The national control of a combination: whether it suffices, and whether any data would count twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.arrays import Mask
from vce.geodesy.frame_names import distinct_frames
from vce.jobs.combination.regions import Region
from vce.network import cells
from vce.network.copies import overlaps_between
from vce.network.graph import components
from vce.network.national import NationalControl, control_of_points, control_of_survey, stations_and_times
from vce.network.network import Network, survey_of
from vce.network.plausibility import alike_names
from vce.network.survey import Survey
from vce.notices import Notice, listing, notice, refusal

# Control whose width is below this share of its length leaves the rotation about that line undetermined.
THINNEST_CONTROL = 5e-3


def national_control(
    control: pd.DataFrame | Network, covariance: ArrayLike | None, surveys: Sequence[Survey]
) -> NationalControl:
    if not isinstance(control, Network):
        return control_of_points(cells.with_places(control, "control"), covariance)
    if covariance is not None:
        raise refusal("control-covariance-twice")
    return control_of_survey(survey_of(control), *stations_and_times(surveys))


def check_solutions(regions: list[Region], control: NationalControl) -> list[Notice]:
    """Refuse data that would count twice, and warn of names and frames that do not agree."""
    surveys = [region.survey for region in regions]
    for overlap in overlaps_between(
        [survey.vectors for survey in surveys], [survey.terrestrial.table for survey in surveys]
    ):
        raise refusal(
            "solutions-share-observations",
            first=regions[overlap.earlier].name,
            second=regions[overlap.later].name,
            observations=overlap.count,
        )
    for region in regions:
        if {source.sha256 for source in region.survey.sources if source.format == "SINEX"} & {
            source.sha256 for source in control.sources
        }:
            raise refusal("solution-is-control", region_name=region.name)
    frames = distinct_frames(name for survey in surveys for name in survey.reference_frames.values())
    notes = (
        alike_names(pd.Index(np.concatenate([survey.ids for survey in surveys])).unique()) if len(regions) > 1 else []
    )
    if len(frames) > max(len(survey.reference_frames) for survey in surveys):
        notes.append(notice("solutions-in-two-frames", names=listing(frames.values())))
    return notes


def check_control_suffices(regions: list[Region], control: NationalControl, used: Mask, parameters: int) -> None:
    region_of_station = pd.Series(
        np.repeat(np.arange(len(regions)), [len(region.survey.ids) for region in regions]),
        np.concatenate([region.survey.ids for region in regions]),
    )
    first_region = region_of_station[~region_of_station.index.duplicated()]
    part_of_region = components(
        len(regions), region_of_station.to_numpy(), first_region[region_of_station.index].to_numpy()
    )
    row_parts = part_of_region[first_region[control.ids].to_numpy(int)][control.station]
    for part in np.unique(part_of_region):
        if len(np.unique(control.axis[used & (row_parts == part)])) < 3:
            names = listing(
                region.name for region, region_part in zip(regions, part_of_region, strict=True) if region_part == part
            )
            raise refusal("control-too-little", names=names)
    if parameters == 3:
        return
    stations = np.unique(control.station[used])
    offset_m = control.xyz_m - control.xyz_m[stations].mean(axis=0)
    if len(stations) < 3 or used.sum() < 7:
        raise refusal("control-too-little-for-seven", names=listing(control.ids[stations]))
    plan_extents_m = np.linalg.svd(
        offset_m[stations] @ control.ellipsoid.local_frames(control.xyz_m[stations[:1]])[0, :2].T, compute_uv=False
    )
    offset, directions = offset_m[control.station] / np.abs(offset_m).max(), control.directions
    modes = np.column_stack(
        [
            np.cross(offset, directions),
            (offset * directions).sum(axis=1),
            *(directions * (row_parts == part)[:, None] for part in np.unique(part_of_region)),
        ]
    )
    singular_values = np.linalg.svd(modes[used], compute_uv=False)
    if (
        plan_extents_m[1] < THINNEST_CONTROL * plan_extents_m[0]
        or len(singular_values) < modes.shape[1]
        or singular_values[-1] < 1e-4 * singular_values[0]
    ):
        raise refusal("control-in-a-line", names=listing(control.ids[stations]))

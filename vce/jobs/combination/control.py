"""The national control of a combination: whether it suffices, and which of its stations do not fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vce.arrays import Floats, Indices, Mask
from vce.engine.downdate import Downdates
from vce.geodesy.frame_names import distinct_frames
from vce.geodesy.helmert import Transformation, turn_and_scale_of
from vce.jobs.adjustment.options import Settings
from vce.jobs.blunders.critical import chi2_critical, sidak
from vce.jobs.blunders.hypotheses import WrongControl
from vce.jobs.blunders.search import Suspect, downdate, search
from vce.jobs.combination.junction import Block, Junction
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


def control_verdicts(forms: Floats, ranks: Indices, level: float) -> pd.DataFrame:
    dimensions = np.where(ranks > 0, ranks, np.nan)
    critical = np.array([chi2_critical(level, rank) for rank in dimensions])
    status = np.select([ranks == 0, forms > critical], ["untestable", "failed"], "ok")
    return pd.DataFrame({"statistic": forms / dimensions, "critical": critical / dimensions, "status": status})


def tested_control(
    blocks: list[Block], control: NationalControl, given: Transformation, parameters: int, settings: Settings
) -> tuple[Junction, pd.DataFrame]:
    """Join the blocks to the control. Return that adjustment, and the test of each control station.

    One wrong station strains all others, so the worst is left out before the rest are judged.
    """
    used, level = np.ones(len(control.station), dtype=bool), sidak(settings.alpha, len(control.ids))
    whole = Junction(blocks, control, turn_and_scale_of(given), used, turns=parameters == 7)
    forms, ranks = np.zeros(len(control.ids)), np.zeros(len(control.ids), dtype=np.intp)

    def choose(suspects: list[Suspect]) -> Suspect | None:
        for suspect in suspects:
            forms[suspect.station], ranks[suspect.station] = suspect.drop, suspect.rank
        excess = np.nan_to_num([suspect.statistic / suspect.critical for suspect in suspects])
        worst, largest = suspects[int(np.argmax(excess))], np.sort(excess)[-2:]
        # Two stations that fail equally cannot be told apart, and one that the datum needs cannot be left out.
        is_clear = np.ptp(largest) >= 1e-3 * largest[-1] and worst.rank == worst.bias.rows.size
        return worst if worst.fails and is_clear else None

    hypothesis = WrongControl(control.station, 1.0, lambda axes: chi2_critical(level, axes) / axes)
    wrong = [
        suspect.station for suspect in search(Downdates(whole.control_residuals()), [hypothesis], choose, downdate)
    ]
    tests = control_verdicts(forms, ranks, level)
    if not (settings.snoop and wrong):
        return whole, tests
    tests.loc[wrong, "status"] = "removed"
    return Junction(
        blocks, control, turn_and_scale_of(given), ~np.isin(control.station, wrong), turns=parameters == 7
    ), tests

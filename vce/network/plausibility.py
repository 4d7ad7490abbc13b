"""Warnings about input that is valid, but looks like a mistake."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from vce.errors import Caveat, counted, listing
from vce.geodesy.frame_names import distinct_frames
from vce.network import cells
from vce.network.dates import DAY_S
from vce.network.sessions import date_notes, start_and_end
from vce.network.solutions import SAME_EPOCH_S
from vce.network.terrestrial import ANGULAR

if TYPE_CHECKING:
    from vce.network.survey import Survey

UNITS = {1000.0: "millimetres", 100.0: "centimetres", 1 / 0.3048: "feet", 0.001: "kilometres"}


def doubts(survey: "Survey") -> list[str]:
    return [
        *alike_names(survey.ids.append(pd.Index(survey.points["id"])).unique()),
        *_against_coordinates(survey),
        *_sizes(survey),
        *_frames(survey),
        *_terrestrial(survey),
        *(
            note
            for table in (survey.vectors.table, survey.terrestrial.table, survey.points)
            for note in date_notes(table)
        ),
    ]


def alike_names(names: pd.Index) -> list[str]:
    """Of distinct names, those that differ only in capitals or blanks."""
    folded = names.astype("string[pyarrow]").str.lower().str.replace(" ", "", regex=False)
    alike = folded.duplicated(keep=False)
    if not alike.any():
        return []
    sets = pd.Series(names[alike], dtype=object).groupby(folded[alike], sort=False).agg(" and ".join)
    return [
        Caveat(
            f"Names that differ only in capitals or blanks are taken as different stations: {listing(sets, 4)}. If "
            "they are one mark, write them alike."
        )
    ]


def _against_coordinates(survey: "Survey") -> list[str]:
    expected_m = survey.given_xyz_m[survey.end] - survey.given_xyz_m[survey.start]
    distance_m = np.linalg.norm(expected_m, axis=1)
    rows = np.flatnonzero(survey.is_baseline & (distance_m > 1))
    if not len(rows):
        return []
    notes = []
    backwards = rows[np.linalg.norm(survey.delta_m[rows] + expected_m[rows], axis=1) < 0.2 * distance_m[rows]]
    if len(backwards):
        notes.append(
            f"Reversed, by the given coordinates: {counted(len(backwards), 'vector')}, first "
            f"{survey.vectors.label(backwards[0])} ({cells.places(survey.vectors.table, backwards)}). A vector is "
            "'to' minus 'from'."
        )
    ratio = survey.length_m[rows] / distance_m[rows]
    for factor, unit in UNITS.items():
        wrong = rows[np.abs(ratio / factor - 1) < 0.03]
        if len(wrong):
            notes.append(
                f"By the given coordinates, {counted(len(wrong), 'vector')} may be in {unit} "
                f"({cells.places(survey.vectors.table, wrong)}). State the unit in the header, as dx [mm]."
            )
    return notes


def _sizes(survey: "Survey") -> list[str]:
    notes = []
    variances_m2 = survey.vectors.covariance.own[survey.is_baseline].trace(axis1=1, axis2=2) / 3
    files = survey.vectors.table[cells.FILE][survey.is_baseline]
    for name, sigma_m in np.sqrt(files.to_frame().assign(v=variances_m2).groupby(cells.FILE)["v"].median()).items():
        if sigma_m > 0.3 or sigma_m < 2e-5:
            notes.append(
                f"{name}: the median standard deviation is {sigma_m:.3g} m, which looks like the wrong unit. "
                "State the unit in the header, as sx [mm] or cxx [mm²]."
            )
    delta_m = survey.delta_m[survey.is_baseline]
    if (
        len(delta_m) > 2
        and np.median(survey.length_m[survey.is_baseline]) > 30_000
        and np.abs(10 * delta_m - np.round(10 * delta_m)).max() < 1e-6
    ):
        notes.append(
            "The vectors are very long and have at most one decimal, which looks like the wrong unit. Are they in "
            "millimetres?"
        )
    loose = (survey.control_sigma_m >= 1).any(axis=1)
    if loose.any():
        notes.append(
            f"Control with a standard deviation of a metre or more: {listing(survey.ids[loose])}. If millimetres are "
            "meant, write sn [mm]."
        )
    return notes


def _terrestrial(survey: "Survey") -> list[str]:
    observed, notes = survey.terrestrial, []
    if not len(observed):
        return []
    coarse = np.flatnonzero(~observed.of(*ANGULAR) & (observed.variance >= 1))
    if len(coarse):
        notes.append(
            f"A sigma of a metre or more looks like millimetres ({cells.places(observed.table, coarse)}). Give it in "
            "metres."
        )
    fine = np.flatnonzero(observed.of(*ANGULAR) & (observed.table["sigma"] < 0.02).to_numpy())
    if len(fine):
        notes.append(
            f"An angle's sigma below 0.02 looks like degrees or gon ({cells.places(observed.table, fine)}). Give arc "
            "seconds, or 0.0001 gon."
        )
    if observed.surplus:
        notes.append(
            f"{counted(observed.surplus, 'angle')} of Schreiber's sets are sums of others, and add no degree of "
            "freedom. Tests on such angles are weak: test the directions themselves."
        )
    return notes


def _frames(survey: "Survey") -> list[str]:
    notes: list[str] = []
    frames = survey.frames
    if len(frames) > 1:
        notes.append(
            Caveat(
                f"The observations are in mixed reference frames ({listing(frames.values())}), and are adjusted as "
                "they stand. Transform them to one."
            )
        )
    is_control = survey.held.any(axis=1) | np.isfinite(survey.control_sigma_m).any(axis=1)
    of_control = distinct_frames(cells.text(survey.stations, "frame")[is_control].unique())
    if is_control.sum() > 1 and of_control and len(of_control | frames) > max(len(frames), 1):
        notes.append(
            Caveat(
                f"The control is in {listing(of_control.values())} and the observations in "
                f"{listing(frames.values()) or 'a frame that is not named'}, and neither is transformed."
            )
        )
    times_s = start_and_end(survey.vectors.table[~survey.is_baseline])[0]
    apart_s = np.ptp(times_s[np.isfinite(times_s)]) if np.isfinite(times_s).any() else 0
    if apart_s > SAME_EPOCH_S:
        notes.append(
            Caveat(
                f"The observed positions are up to {apart_s / DAY_S:.0f} days apart, and no plate motion is applied. "
                "--free uses only their differences."
            )
        )
    return notes

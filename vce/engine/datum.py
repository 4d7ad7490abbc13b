"""What positions a network: held stations, weighted control, or inner constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Mask, transposed
from vce.engine.constraints import InnerConstraints
from vce.engine.defects import Defects
from vce.engine.geometry import Geometry
from vce.engine.local_grid import turned_onto_vectors
from vce.geodesy.frame import Freedoms, translations
from vce.network import cells
from vce.network.baselines import NUMBERED
from vce.network.differencing import without_positions
from vce.network.independent import independent_part
from vce.network.points import CONFLICT, NUMBER, ORTHOMETRIC, held_labels, parse_axes
from vce.network.survey import Survey
from vce.network.terrestrial import HEIGHTS
from vce.notices import Notice, listing, notice, refusal


@dataclass(frozen=True)
class Datum:
    """A network's datum. If it is free, `held` only serves the solver, and `inner` marks the datum stations."""

    survey: Survey
    geometry: Geometry
    defects: Defects
    held: Mask  # (stations, 3): north, east, up
    control_sigma_m: Floats  # (stations, 3), NaN where not weighted
    inner: Mask | None
    description: str
    notes: tuple[Notice, ...]
    local_grid: tuple[complex, complex] = (0j, 1 + 0j)  # its centre, and a first value of (1 + k) exp(i α)
    separates_geoid: bool = False  # whether both ellipsoidal and levelled heights have a datum

    @property
    def wholly_held(self) -> Mask:
        return np.asarray(self.held.all(axis=1))

    def starting_xyz_m(self) -> Floats:
        xyz_m, given_m, whole = self.survey.approximate_xyz_m.copy(), self.survey.given_xyz_m, self.wholly_held
        if (
            self.inner is None
            and not self.survey.frame.is_located
            and np.isnan(given_m[whole]).any()
            and not len(self.survey.terrestrial)
        ):
            xyz_m -= xyz_m[whole][0]
        anchored = (whole | ~np.isnan(self.control_sigma_m).all(axis=1)) & ~np.isnan(given_m[:, 0])
        xyz_m[anchored] = given_m[anchored]
        return xyz_m

    def observed_axes(self, xyz_m: Floats) -> Floats:
        """For each station, the projector onto the directions that it is observed in."""
        projectors, partly = translations(len(xyz_m)), np.asarray(self.defects.undetermined.any(axis=1))
        if partly.any():
            frames = self.survey.frame.axes_at(xyz_m[partly]) * ~self.defects.undetermined[partly, :, None]
            projectors[partly] = transposed(frames) @ frames
        return projectors

    def free_modes(
        self, xyz_m: Floats, *, rotates: bool = False, scales: bool = False, similar: bool = False
    ) -> Floats:
        """The motions of the whole that the observations leave open, and those asked for: (stations, 3, modes)."""
        survey, undetermined = self.survey, np.asarray(self.defects.undetermined.all(axis=0))
        freedoms = Freedoms(
            rotates or self.defects.rotates, scales or self.defects.scales, not len(survey.start), similar
        )
        modes = survey.frame.motions(xyz_m, freedoms, in_plan=not undetermined[0], in_height=not undetermined[2])
        return self.observed_axes(xyz_m) @ modes if self.defects.undetermined.any() else modes

    def placed(self, xyz_m: Floats) -> Floats:
        """Move a free solution so that the corrections to the datum stations' given positions are least."""
        if self.inner is None:
            return xyz_m
        survey, modes = self.survey, self.free_modes(xyz_m)
        known = ~np.isnan(survey.given_xyz_m[:, 0])
        chosen = known & self.inner if (known & self.inner).any() else known
        target_m = survey.given_xyz_m
        if not InnerConstraints(modes, chosen).is_complete:
            chosen, target_m = (
                self.inner,
                survey.approximate_xyz_m * (survey.frame.is_located or len(survey.terrestrial) > 0),
            )
        amounts = InnerConstraints(modes, chosen).amounts(np.nan_to_num(target_m - xyz_m)[:, :, None])
        return np.asarray(xyz_m + modes @ amounts[:, 0])


def resolve_datum(
    survey: Survey, fix: Sequence[str] = (), free: bool | Sequence[str] = False, geometry: Geometry | None = None
) -> Datum:
    """Return the datum that the options ask for, or else the one that the input states, or else a free one.

    The datum's survey holds only the independent vectors.
    """
    geometry = geometry or Geometry()
    if fix and free:
        raise refusal("held-and-free")
    survey = independent_part(survey)
    if fix or free:
        survey = without_positions(survey)
    geometry._check(survey)
    held, sigma_m, notes = survey.held, survey.control_sigma_m, []
    if fix or free:
        weighted = ~np.isnan(sigma_m).all(axis=1)
        notes += (
            [notice("datum-replaces-weighted-control", names=listing(survey.ids[weighted]))] if weighted.any() else []
        )
        held, sigma_m = _named_holds(survey, fix), np.full_like(sigma_m, np.nan)
    if not survey.frame.is_located and not len(survey.terrestrial):
        lacking = "latitude or height" if survey.frame.knows_up else "latitude, height, north, east or up"
        notes.append(notice("relative-coordinates", lacking=lacking))
    control, local_grid = held | ~np.isnan(sigma_m), (0j, 1 + 0j)
    if geometry.local_grid:
        survey, local_grid = turned_onto_vectors(survey, control)
    defects, observed = Defects.of(survey), survey.terrestrial
    if free and observed.of(*HEIGHTS).any():
        raise refusal("free-with-heights")

    if not (control.any() or observed.of(*HEIGHTS).any() or not survey.is_baseline.all()):
        inner = np.ones(len(held), dtype=bool)
        if not isinstance(free, bool) and len(free):
            inner = np.isin(np.arange(len(held)), [station_number(survey, name, "--free-over") for name in free])
        over = f"all {len(inner):,} stations" if inner.all() else listing(survey.ids[inner])
        datum = Datum(
            survey,
            geometry,
            defects,
            defects.temporary_holds(survey),
            sigma_m,
            inner,
            f"free: inner constraints over {over}",
            tuple(notes),
        )
        if not InnerConstraints(datum.free_modes(survey.approximate_xyz_m), inner).is_complete:
            raise refusal("free-over-too-few", over=over)
        return datum

    # Holding what is not observed changes nothing, so a benchmark needs no latitude.
    held, sigma_m = held & ~defects.undetermined, np.where(defects.undetermined, np.nan, sigma_m)
    _check_coordinates(survey, held, ~np.isnan(sigma_m))
    description, control = _describe(survey, held, sigma_m), held | ~np.isnan(sigma_m)
    control[survey.end[~survey.is_baseline]] = True
    control[observed.start[observed.of("ellipsoidal-height")], 2] = True
    separates_geoid = bool(control[:, 2].any() and observed.of("height").any())
    control[observed.start[observed.of("height")], 2] = True
    if geometry.plane:
        firsts = np.unique(defects.height_parts, return_index=True)[1]
        loose = firsts[np.bincount(defects.height_parts, control[:, 2]) == 0]
        held[loose, 2] = control[loose, 2] = ~defects.undetermined[loose, 2]
    defects.check_control(survey, control)
    orthometric = (held | ~np.isnan(sigma_m))[:, 2] & survey.stations[ORTHOMETRIC].eq(True).to_numpy(bool)
    if orthometric.any():
        notes.append(notice("held-height-orthometric", names=listing(survey.ids[orthometric])))
    if geometry.geoid_degree is not None and not separates_geoid:
        notes.append(notice("geoid-constant-open"))
    return Datum(survey, geometry, defects, held, sigma_m, None, description, tuple(notes), local_grid, separates_geoid)


def station_number(survey: Survey, name: str, option: str) -> int:
    """Return the index of the named station, or else of the only one that matches in another case or by number."""
    if name not in survey.ids:
        import difflib

        numbers = cells.text(survey.stations, NUMBER).where(lambda number: number != "", survey.ids)
        is_alias = (survey.ids.str.casefold() == name.casefold()) | (numbers.str.lstrip("0") == name.lstrip("0")) & (
            NUMBER in survey.stations or NUMBERED in survey.vectors.table
        )
        if is_alias.sum() == 1:
            return int(np.argmax(is_alias))
        similar = difflib.get_close_matches(name, survey.ids[:20_000], n=4)
        hint = (
            notice("did-you-mean", names=listing(similar))
            if similar
            else notice("stations-are", names=listing(survey.ids))
        )
        raise refusal("unknown-station", option=option, name=name, hint=hint)
    return int(survey.ids.get_loc(name))


def _named_holds(survey: Survey, fix: Sequence[str]) -> Mask:
    held = np.zeros((len(survey.ids), 3), dtype=bool)
    for item in fix:
        name, colon, letters = item.rpartition(":")
        axes = parse_axes(letters.lower()) if colon and item not in survey.ids else None
        station = station_number(survey, name if axes else item, "--fix")
        held[station] |= axes or True
        conflict = survey.stations[CONFLICT].iloc[station]
        if isinstance(conflict, str) and conflict:
            raise refusal("held-station-twice", station=survey.ids[station], conflict=conflict)
    return held


def _check_coordinates(survey: Survey, held: Mask, weighted: Mask) -> None:
    control = held | weighted
    has_xyz = ~np.isnan(survey.given_xyz_m[:, 0])
    # One station without coordinates may be the origin of a network that has none at all.
    is_origin = control.any(axis=1).sum() == 1 and not has_xyz.any() and not survey.frame.is_located
    simply_held = held.all(axis=1) & (has_xyz | is_origin)
    lacking = (control & np.isnan(survey.given_geodetic)).any(axis=1) & ~simply_held
    if lacking.any():
        raise refusal("control-without-coordinates", names=listing(survey.ids[lacking]))


def _describe(survey: Survey, held: Mask, sigma_m: Floats) -> str:
    parts = []
    stations = np.flatnonzero(held.any(axis=1))
    if len(stations):
        labels = zip(survey.ids[stations], held_labels(held[stations]), strict=True)
        parts.append("held: " + listing(name if axes == "1" else f"{name} ({axes})" for name, axes in labels))
    weighted = ~np.isnan(sigma_m).all(axis=1)
    if weighted.any():
        parts.append(f"weighted control: {listing(survey.ids[weighted])}")
    if not survey.is_baseline.all():
        parts.append(f"observed positions: {listing(survey.ids[np.unique(survey.end[~survey.is_baseline])])}")
    heights = np.unique(survey.terrestrial.start[survey.terrestrial.of(*HEIGHTS)])
    return "; ".join(parts + [f"observed heights: {listing(survey.ids[heights])}"] * bool(len(heights)))

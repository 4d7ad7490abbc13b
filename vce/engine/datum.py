"""What positions a network: held stations, weighted control, or inner constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vce.arrays import Floats, Indices, Mask
from vce.errors import DatumError, counted, listing
from vce.geodesy.ellipsoid import local_frames, to_geocentric, to_geodetic
from vce.network import cells
from vce.network.baselines import NUMBERED
from vce.network.differencing import without_positions
from vce.network.points import CONFLICT, NUMBER, ORTHOMETRIC, held_labels, parse_axes
from vce.network.survey import Survey

AXIS_WORDS = np.array(["north", "east", "up"])


@dataclass(frozen=True)
class Datum:
    """In a free network `held` is one temporary station, and `inner` marks the stations of the constraints."""

    survey: Survey
    held: Mask  # (stations, 3): north, east, up
    control_sigma_m: Floats  # (stations, 3), NaN where not weighted
    inner: Mask | None
    description: str
    notes: tuple[str, ...]

    @property
    def is_temporary(self) -> Mask:
        """The stations that are held only to solve a free network."""
        return self.wholly_held & (self.inner is not None)

    @property
    def wholly_held(self) -> Mask:
        return np.asarray(self.held.all(axis=1))

    @property
    def partly_held(self) -> Indices:
        return np.flatnonzero(self.held.any(axis=1) & ~self.held.all(axis=1))

    def starting_xyz_m(self) -> Floats:
        xyz_m = self.survey.approximate_xyz_m.copy()
        given_m = self.survey.given_xyz_m
        whole = self.held.all(axis=1)
        if self.inner is None and np.isnan(given_m[whole]).any():
            xyz_m -= xyz_m[whole][0]
        anchored = (whole | ~np.isnan(self.control_sigma_m).all(axis=1)) & ~np.isnan(given_m[:, 0])
        xyz_m[anchored] = given_m[anchored]
        return self.imposed(xyz_m)

    def imposed(self, xyz_m: Floats) -> Floats:
        """Put partly held stations back on their given latitude, longitude or height."""
        partly = self.partly_held
        geodetic = np.where(self.held[partly], self.survey.given_geodetic[partly], to_geodetic(xyz_m[partly]))
        result = xyz_m.copy()
        result[partly] = to_geocentric(geodetic)
        return result

    def basis(self, xyz_m: Floats) -> Floats:
        """For each station, the X, Y, Z change that each of its three unknowns makes: none if held."""
        basis = np.tile(np.eye(3), (len(xyz_m), 1, 1))
        basis[self.partly_held] = local_frames(xyz_m[self.partly_held]).transpose(0, 2, 1)
        return basis * ~self.held[:, None, :]

    def placed(self, xyz_m: Floats) -> Floats:
        """Shift a free solution so that the corrections to the datum stations' given positions sum to zero."""
        if self.inner is None:
            return xyz_m
        given_m = self.survey.given_xyz_m
        known = ~np.isnan(given_m[:, 0])
        chosen = known & self.inner if (known & self.inner).any() else known
        if chosen.any():
            shift_m = (given_m - xyz_m)[chosen].mean(axis=0)
        elif self.survey.is_located:
            shift_m = (self.survey.approximate_xyz_m - xyz_m)[self.inner].mean(axis=0)
        else:
            shift_m = -xyz_m[self.inner].mean(axis=0)
        shifted: Floats = xyz_m + shift_m
        return shifted


def resolve_datum(
    survey: Survey, fix: Sequence[str] = (), free: bool | Sequence[str] = False, *, each_part_free: bool = False
) -> Datum:
    """The datum that the options ask for; else the input's own; else a free one."""
    if each_part_free:
        held = np.zeros((len(survey.ids), 3), dtype=bool)
        held[np.unique(survey.parts, return_index=True)[1]] = True
        return Datum(survey, held, np.full(held.shape, np.nan), np.ones(len(held), dtype=bool), "each part free", ())
    if fix and free:
        raise DatumError("A network cannot be both held (--fix) and free (--free). Choose one.")
    if fix or free:
        survey = without_positions(survey)
    held, sigma_m, notes = survey.held, survey.control_sigma_m, []
    weighted = ~np.isnan(sigma_m).all(axis=1)
    if fix or free:
        if weighted.any():
            notes.append(f"The datum asked for replaces the weighted control: {listing(survey.ids[weighted])}.")
        held, sigma_m = _named_holds(survey, fix), np.full_like(sigma_m, np.nan)
    if not survey.is_located:
        notes.append(
            "No absolute position on the Earth is given, so the network is adjusted in relative coordinates, "
            f"with no latitude{' or height' if survey.is_oriented else ', height, north, east or up'}. Add one "
            "station's position to get them."
        )
    if held.any() or not np.isnan(sigma_m).all() or not survey.is_baseline.all():
        orthometric = held[:, 2] & survey.stations[ORTHOMETRIC].eq(True).to_numpy(bool)
        if orthometric.any():
            notes.append(
                f"Held at an orthometric height, with no geoid height: {listing(survey.ids[orthometric])}. It is taken "
                "as ellipsoidal, so all heights are off by the geoid height. Add geoid values, or a point file."
            )
        _check_control(survey, held, ~np.isnan(sigma_m))
        return Datum(survey, held, sigma_m, None, _describe(survey, held, sigma_m), tuple(notes))

    _check_one_piece(survey)
    inner = np.ones(len(held), dtype=bool)
    if not isinstance(free, bool) and len(free):
        inner = np.isin(np.arange(len(held)), [station_number(survey, name, "--free-over") for name in free])
    # The best-connected station keeps the temporary cofactors small, and so their differences exact.
    held[np.argmax(np.bincount(np.concatenate([survey.start, survey.end])))] = True
    over = f"all {len(inner):,} stations" if inner.all() else listing(survey.ids[inner])
    return Datum(survey, held, sigma_m, inner, f"free: inner constraints over {over}", tuple(notes))


def station_number(survey: Survey, name: str, option: str) -> int:
    """The station of that name; or else the only one with that name in another case, or with that number."""
    if name not in survey.ids:
        import difflib

        numbers = cells.text(survey.stations, NUMBER).where(lambda own: own != "", survey.ids)
        is_alias = (survey.ids.str.casefold() == name.casefold()) | (numbers.str.lstrip("0") == name.lstrip("0")) & (
            NUMBER in survey.stations or NUMBERED in survey.vectors.table
        )
        if is_alias.sum() == 1:
            return int(np.argmax(is_alias))
        similar = difflib.get_close_matches(name, survey.ids[:20_000], n=4)
        hint = f"Did you mean {listing(similar)}?" if similar else f"The stations are {listing(survey.ids)}."
        raise DatumError(f"{option} names station {name}, which no observation reaches. {hint}")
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
            raise DatumError(
                f"Station {survey.ids[station]} is held, and given twice with different coordinates: "
                f"{conflict}. Keep the right row."
            )
    return held


def _check_control(survey: Survey, held: Mask, weighted: Mask) -> None:
    control = held | weighted
    has_xyz = ~np.isnan(survey.given_xyz_m[:, 0])
    # One station without coordinates may be the origin of a network that has none at all.
    is_origin = control.any(axis=1).sum() == 1 and not has_xyz.any() and not survey.is_located
    simply_held = held.all(axis=1) & (has_xyz | is_origin)
    lacking = (control & np.isnan(survey.given_geodetic)).any(axis=1) & ~simply_held
    if lacking.any():
        raise DatumError(
            f"Held or weighted, but with no coordinates on the Earth for that: {listing(survey.ids[lacking])}. "
            "Give them in a point file, or hold other stations."
        )
    control[survey.end[~survey.is_baseline]] = True
    reached = np.zeros((survey.parts.max() + 1, 3), dtype=bool)
    np.logical_or.at(reached, survey.parts, control)
    loose = np.flatnonzero(~reached.all(axis=1))
    if len(loose):
        missing, stations = ~reached[loose[0]], survey.ids[survey.parts == loose[0]]
        axes = "" if missing.all() else f" in {' and '.join(AXIS_WORDS[missing])}"
        more = f" {counted(len(loose) - 1, 'more part')} of the network lack one too." if len(loose) > 1 else ""
        raise DatumError(
            f"No datum reaches these stations{axes}: {listing(stations)}. Hold or weight one of them{axes}, "
            f"or connect them to the control; a misspelt name can cut them off.{more}"
        )


def _check_one_piece(survey: Survey) -> None:
    sizes = np.bincount(survey.parts)
    if len(sizes) > 1:
        smallest = np.argsort(sizes, kind="stable")[:4]
        pieces = "; ".join(f"({listing(survey.ids[survey.parts == part], 6)})" for part in smallest)
        raise DatumError(
            f"A free network must be in one piece, and this one has {len(sizes)} unconnected parts: {pieces}. "
            "Connect them, check for misspelt names, or hold one station in each."
        )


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
    return "; ".join(parts)

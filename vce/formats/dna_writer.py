"""DynAdjust's DNA 3, which holds correlated vectors, observed positions and the analyst's scalars."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from vce.arrays import Floats, Indices, congruent, transposed
from vce.errors import listing
from vce.formats.export import Export
from vce.geodesy.ellipsoid import to_geodetic
from vce.network import cells
from vce.network.baselines import Baselines
from vce.network.survey import Survey

INDENT = " " * 62


def write(survey: Survey, stem: str) -> Export:
    export = Export("DNA")
    names = export.names(survey, _fit)
    baselines = survey.baselines
    usable = baselines.enabled | ~np.isnan(baselines.covariance.own[:, 0, 0])
    export.require_covariances(survey.vectors)
    if not usable.all():
        export.lacks("disabled vectors that have no covariance, so they are left out.")
    export.drops_columns(baselines, ("frame", "date"))
    if not survey.is_located:
        export.notes.append(
            "The network has no position on the Earth, so the DNA stations are in relative coordinates."
        )
    measurements = [*_measurements(baselines.subset(usable), survey, names), *_weighted_control(export, survey, names)]
    stations = list(_stations(survey, names))
    frames = cells.text(baselines.table, "frame")
    frame = frames.iloc[0] if frames.nunique() == 1 and frames.iloc[0].isascii() else ""
    for kind, records in (("STN", stations), ("MSR", measurements)):
        header = f"!#=DNA 3.01 {kind}    {date.today():%d.%m.%Y}{frame[:14]:>14}{'':>14}{len(records):>10}"
        export.add_text(f"{stem}.{kind.lower()}", [header, *records])
    return export


def _fit(name: str) -> str:
    return re.sub(r"^[*!#]|[\x00-\x1f]", "_", name).encode()[:20].decode(errors="ignore").strip()


def _field(text: str) -> str:
    """DynAdjust counts bytes."""
    return text + " " * (20 - len(text.encode()))


def _packed(degrees: float) -> str:
    seconds, fraction = divmod(round(abs(degrees) * 3600e10), 10**10)
    return f"{'-' * (degrees < 0)}{seconds // 3600}.{seconds // 60 % 60:02d}{seconds % 60:02d}{fraction:010d}".rjust(20)


def _stations(survey: Survey, names: dict[str, str]) -> Iterator[str]:
    xyz_m = np.where(np.isnan(survey.given_xyz_m), survey.approximate_xyz_m, survey.given_xyz_m)
    geodetic = np.where(np.isnan(survey.given_geodetic), to_geodetic(xyz_m), survey.given_geodetic)
    for name, held, position_m, (latitude, longitude, height_m) in zip(
        survey.ids, survey.held.tolist(), xyz_m.tolist(), geodetic.tolist(), strict=True
    ):
        start = _field(names[name]) + "".join("C" if axis else "F" for axis in held)
        if len(set(held)) == 1:
            yield f"{start} XYZ" + "".join(f"{value:20.8f}" for value in position_m)
        else:
            yield f"{start} LLh{_packed(latitude)}{_packed(longitude)}{height_m:20.8f}"


def _rows(values_m: list[float], block: list[list[float]]) -> str:
    return "".join(
        f"\n{INDENT}{values_m[row]:20.8f}" + "".join(f"{term:20.13e}" for term in block[row][: row + 1])
        for row in range(3)
    )


def _clusters(baselines: Baselines) -> list[tuple[Indices, Floats]]:
    """Every measurement's rows and covariance. A disabled member leaves its cluster, which has one flag."""
    enabled = np.flatnonzero(baselines.enabled)
    joined = [(enabled[rows], matrix) for rows, matrix in baselines.covariance.subset(baselines.enabled).clusters()]
    alone = np.setdiff1d(np.arange(len(baselines.table)), np.concatenate([enabled[:0], *(rows for rows, _ in joined)]))
    return sorted(
        [*joined, *zip(alone[:, None], baselines.covariance.own[alone], strict=True)], key=lambda item: item[0][0]
    )


def _scalar(value: float) -> str:
    return next(text for text in (f"{value:#10.{digits}g}" for digits in (9, 8, 7, 6, 5, 4, 3)) if len(text) == 10)


def _measurements(baselines: Baselines, survey: Survey, names: dict[str, str]) -> Iterator[str]:
    table = baselines.table
    starts, ends = ([names[name] for name in table[end]] for end in ("from", "to"))
    scalars = baselines.scalars.tolist()
    frames = [frame[:20] if frame.isascii() and frame.isprintable() else "" for frame in cells.text(table, "frame")]
    dates = cells.text(table, "date").str.extract(r"^(\d{4})-(\d\d)-(\d\d)")
    epochs = (dates[2] + "." + dates[1] + "." + dates[0]).fillna("").tolist()
    delta_m, enabled, is_position = (
        baselines.delta_m.tolist(),
        baselines.enabled.tolist(),
        baselines.is_position.tolist(),
    )
    for rows, matrix in _clusters(baselines):
        first, count = int(rows[0]), len(rows)
        north, east, up = scalars[first]
        if any(scalars[row] != scalars[first] for row in rows):
            members = np.isin(np.flatnonzero(enabled), rows)
            matrix, north, east, up = survey.analyst_covariance.subset(members).full(), 1.0, 1.0, 1.0
        factors = (north, 1, 1, 1) if north == east == up else (1, north, east, up)
        kind = "Y" if is_position[first] else "G" if count == 1 else "X"
        text = []
        for k, row in enumerate(rows.tolist()):
            pair = (
                _field(ends[row]) + _field("XYZ" * (k == 0)) if kind == "Y" else _field(starts[row]) + _field(ends[row])
            )
            head = f"{kind}{' ' if enabled[first] else '*'}{pair}"
            if k == 0:
                head += (
                    _field("" if kind == "G" else str(count))
                    + "".join(map(_scalar, factors))
                    + f"{frames[first]:>20}{epochs[first]:>20}"
                )
            own = matrix[3 * k : 3 * k + 3]
            text.append(head + _rows(delta_m[row], own[:, 3 * k : 3 * k + 3].tolist()))
            for later in range(3 * k + 3, 3 * count, 3):
                text += [
                    " " * 82 + "".join(f"{term:20.13e}" for term in line) for line in own[:, later : later + 3].tolist()
                ]
        yield "\n".join(text)


def _weighted_control(export: Export, survey: Survey, names: dict[str, str]) -> Iterator[str]:
    """As observed positions."""
    weighted = ~np.isnan(survey.control_sigma_m)
    whole = weighted.all(axis=1) & ~np.isnan(survey.given_xyz_m[:, 0])
    if (weighted.any(axis=1) & ~whole).any():
        export.lacks(
            "control weighted in only some axes, so it is left out: "
            f"{listing(survey.ids[weighted.any(axis=1) & ~whole])}."
        )
    for station in np.flatnonzero(whole):
        covariance_m2 = congruent(
            transposed(survey.station_frames[station]), np.diag(survey.control_sigma_m[station] ** 2)
        )
        head = f"Y {_field(names[survey.ids[station]])}{_field('XYZ')}{_field('1')}{_scalar(1) * 4}{'':40}"
        yield head + _rows(survey.given_xyz_m[station].tolist(), covariance_m2.tolist())

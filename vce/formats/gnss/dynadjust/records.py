"""What DynAdjust's two forms, DNA and DynaML, share: the meaning of a station and of a GNSS measurement."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from vce.arrays import Floats
from vce.formats.collector import Collector, iso_time, xyz
from vce.formats.part import InputFile
from vce.geodesy.angles import unpack_degrees
from vce.geodesy.ellipsoid import GRS80, local_frames, to_geocentric, utm_to_geodetic
from vce.network.baselines import POSITION, SCALARS
from vce.network.covariance import from_upper_terms
from vce.network.points import ORTHOMETRIC
from vce.notices import notice


@dataclass(slots=True)
class Member:
    line: int
    start: str
    end: str
    values: list[str]
    terms: list[float]  # xx, xy, xz, yy, yz, zz
    cross: list[list[float]] = field(default_factory=list)  # covariance with each later member, row by row


@dataclass(slots=True)
class GnssMeasurement:
    """G is one vector, X a cluster of vectors, and Y a cluster of positions in `coordinates`."""

    kind: str
    enabled: bool
    scalars: list[str]  # on the whole covariance, and on the latitude, longitude and height variances
    frame: str
    epoch: str
    coordinates: str = "XYZ"
    members: list[Member] = field(default_factory=list)


TERRESTRIAL_KINDS = {
    "A": "angle",
    "B": "geodesic-azimuth",
    "C": "chord",
    "D": "direction",
    "E": "geodesic",
    "H": "height",
    "K": "azimuth",
    "L": "levelling",
    "M": "sea-level",
    "R": "ellipsoidal-height",
    "S": "slope",
    "V": "zenith",
    "Z": "vertical",
}


def add_terrestrial(
    found: Collector,
    line: int,
    letter: str,
    stations: list[str],
    value: float,
    texts: list[str],
    *,
    enabled: bool,
    set_line: int = 0,
) -> None:
    """Add a terrestrial measurement of the type `letter`.

    `stations` are DynAdjust's first, second and third. `texts` are the standard deviation, the instrument height
    and the target height.
    """
    file, (first, second, third) = found.file, stations
    heights_m = [file.number(line, text, "a height") if text.strip() and letter in "SVZ" else 0.0 for text in texts[1:]]
    found.terrestrial(
        line,
        TERRESTRIAL_KINDS[letter],
        first,
        third if letter == "A" else "" if letter in "HR" else second,
        value=value,
        sigma=file.number(line, texts[0], "the standard deviation"),
        back=second if letter == "A" else "",
        set=str(set_line or ""),
        enabled=enabled,
        **dict(zip(("hi", "ht"), heights_m, strict=True)),
    )


def packed_angle(file: InputFile, line: int, text: str) -> float:
    value = file.number(line, text, "the angle")
    degrees = unpack_degrees(f"{value:.14f}" if "e" in text.lower() else text)
    if np.isnan(degrees):
        raise file.error(line, "dna-packed-angle", text=text.strip())
    return degrees


def add_station(
    found: Collector,
    line: int,
    name: str,
    constraints: str,
    form: str,
    values: list[str],
    zone: str,
    datum: tuple[str, str],
) -> None:
    """Add a station with its constraints. `datum` is the file's reference frame and epoch."""
    file = found.file
    if not re.fullmatch("[CFcf]{3}", constraints):
        raise file.error(line, "dna-constraints", constraints=constraints[:10])
    held = "".join(
        axis for axis, mark in zip("neu" if form == "LLH" else "enu", constraints.upper(), strict=True) if mark == "C"
    )
    if form == "LLh" and ("n" in held) != ("e" in held):
        file.notes.append(notice("dna-east-first", file=file.name))
    position: dict[str, object]
    if form == "XYZ":
        if len(held) not in (0, 3):
            raise file.error(line, "dna-partly-held-xyz")
        position = xyz(file.numbers(line, values, "a coordinate", 3))
    elif form in ("LLH", "LLh", "UTM"):
        if form == "UTM":
            parts = re.fullmatch(r"([NS]?) ?(\d\d?) ?([NS]?)", zone.upper())
            if not parts or not 1 <= int(parts[2]) <= 60:
                raise file.error(line, "dna-utm-zone", zone=zone[:10])
            east_m, north_m = file.numbers(line, values[:2], "a coordinate", 2)
            latitude, longitude = utm_to_geodetic(east_m, north_m, int(parts[2]), southern="N" not in zone.upper())
            if not np.isfinite(latitude + longitude):
                raise file.error(line, "dna-outside-zone")
        else:
            latitude, longitude = (packed_angle(file, line, text) for text in values[:2])
        position = {
            "lat": latitude,
            "lon": longitude,
            "h": file.number(line, values[2], "the height"),
            ORTHOMETRIC: form != "LLh",
        }
    else:
        raise file.error(line, "dna-coordinate-type", form=form[:10])
    found.point(
        line,
        name,
        approximate=not held,
        fixed="1" if len(held) == 3 else held or "0",
        frame=datum[0] or None,
        date=_date(datum[1]),
        **position,
    )


@lru_cache(maxsize=4096)
def _date(epoch: str) -> str | None:
    return iso_time(epoch, "%d.%m.%Y") or epoch or None


def add_gnss(found: Collector, measurement: GnssMeasurement) -> None:
    file, members = found.file, measurement.members
    line = members[0].line
    whole, north, east, up = (
        (file.number(line, text, "a scalar") if text.strip() else 0.0) or 1.0 for text in measurement.scalars
    )
    extra: dict[str, object] = {
        "enabled": measurement.enabled,
        "frame": measurement.frame or None,
        "date": _date(measurement.epoch),
    }
    if (whole, north, east, up) != (1, 1, 1, 1):
        extra |= zip(SCALARS, (whole * north, whole * east, whole * up), strict=True)
    if measurement.kind == "G":
        member = members[0]
        found.vector(
            line, member.start, member.end, file.numbers(line, member.values, "a component", 3), member.terms, **extra
        )
        return

    count = len(members)
    blocks = np.zeros((count, count, 3, 3))
    blocks[np.diag_indices(count)] = from_upper_terms(np.array([member.terms for member in members]))
    for k, member in enumerate(members[:-1]):
        blocks[k, k + 1 :] = np.reshape(member.cross, (-1, 3, 3))
        blocks[k + 1 :, k] = blocks[k, k + 1 :].transpose(0, 2, 1)
    extra |= {"session": f"{file.name}:{line}", POSITION: measurement.kind == "Y"}
    if measurement.coordinates == "XYZ":
        values_m = np.array([file.numbers(member.line, member.values, "a component", 3) for member in members])
    elif measurement.coordinates in ("LLH", "LLh"):
        values_m, jacobians = _from_geodetic(file, members)
        blocks = jacobians[:, None] @ blocks @ jacobians.transpose(0, 2, 1)
        extra[ORTHOMETRIC] = measurement.coordinates == "LLH"
    else:
        raise file.error(line, "dna-cluster-type", coordinates=measurement.coordinates[:10])
    for member, value_m in zip(members, values_m.tolist(), strict=True):
        found.vector(member.line, member.start, member.end, value_m, **extra)
    found.correlate(range(found.count - count, found.count), blocks.transpose(0, 2, 1, 3).reshape(3 * count, -1))


def _from_geodetic(file: InputFile, members: list[Member]) -> tuple[Floats, Floats]:
    """Return X, Y, Z in metres, and their derivatives by latitude and longitude in radians and by height."""
    geodetic = np.array(
        [
            [
                *(packed_angle(file, member.line, text) for text in member.values[:2]),
                file.number(member.line, member.values[2], "the height"),
            ]
            for member in members
        ]
    )
    xyz_m = to_geocentric(geodetic)
    if np.isnan(xyz_m).any():
        raise file.error(members[0].line, "dna-cluster-latitude")
    return xyz_m, local_frames(xyz_m).transpose(0, 2, 1) * GRS80.metres_per_radian(geodetic)[:, None, :]

"""NGS GVX 1.0. No real file was at hand: docs/input.md lists what is unconfirmed."""

from typing import Any

import numpy as np

from vce.arrays import Floats, invert_definite
from vce.formats.collector import Collector, iso_time, terms_from_correlations, times, xyz
from vce.formats.part import InputFile, Part
from vce.formats.xml_records import Element, has_root, records
from vce.network.covariance import from_upper_terms
from vce.network.dates import iso_date, seconds_of_year
from vce.network.points import RANK
from vce.notices import notice

# GVX requires times, so the writer gives the start of GPS time where none is known.
UNKNOWN_TIME = "1980-01-06T00:00:00"
UNKNOWN = "unknown"
# A mark has a POINT for each vector that ends on it. A keyed-in one ranks first, and a code solution last.
POINT_RANKS = {"keyed-in": 1, "adjusted": 0, "fixed": -1, "float": -3, "code": -9}


def read(file: InputFile) -> list[Part] | None:
    if not has_root(file, "GVX"):
        return None
    by_tag: dict[str, list[Element]] = {}
    for element in records(file):
        by_tag.setdefault(element.tag, []).append(element)
    systems, setups, points, vectors = (
        _by_id(by_tag.get(tag, [])) for tag in ("REFERENCE_SYSTEM", "SURVEY_SETUP", "POINT", "GNSS_VECTOR")
    )
    for system in systems.values():
        if system.text("LINEAR_UNIT", "NAME").lower().rstrip("s") not in ("", "meter", "metre", "m"):
            raise file.error(system.line, "gvx-unit")
    found = Collector(file)
    for point in points.values():
        _point(found, point, systems)

    sessions = by_tag.get("SESSION", [])
    members = [_members(session, vectors) for session in sessions]
    labels = {
        key: f"{file.name}:{session.attributes.get('ID', session.line)}"
        for session, keys in zip(sessions, members, strict=True)
        for key in keys
    }
    if len(labels) < sum(map(len, members)):
        raise file.error(sessions[0].line, "gvx-two-sessions")
    terms = {key: _vector(found, vector, points, setups, systems, labels.get(key)) for key, vector in vectors.items()}
    row_of = {key: row for row, key in enumerate(vectors)}
    written_by_vce = any(
        source.text("CONVERTED_BY", "SOFTWARE_NAME") == "vce" for source in by_tag.get("SOURCE_DATA", [])
    )
    for session, keys in zip(sessions, members, strict=True):
        if keys:
            found.check_session_size(session.line, len(keys))
            diagonal_blocks_m2 = from_upper_terms(np.array([terms[key] for key in keys]))
            found.correlate(
                [row_of[key] for key in keys], _session_covariance(session, keys, diagonal_blocks_m2, written_by_vce)
            )
    return [found.part()]


def _by_id(elements: list[Element]) -> dict[str, Element]:
    by_id: dict[str, Element] = {}
    for element in elements:
        if by_id.setdefault(element.child("ID").text(), element) is not element:
            raise element.file.error(element.line, "gvx-repeated-id", tag=element.tag, id=element.text("ID")[:40])
    return by_id


def _name(point: Element) -> str:
    """Return the name of the mark, which is the POINT's NAME. A POINT itself is only one set of coordinates."""
    return point.text("NAME") or point.text("ID")


def _point(found: Collector, point: Element, systems: dict[str, Element]) -> None:
    system, epoch = systems.get(point.text("COORDINATES", "REFERENCE_SYSTEM_ID")), point.text("COORDINATES", "EPOCH")
    year = found.file.number(point.line, epoch, "EPOCH") if epoch else 0.0
    # Four decimals of a year can fall just short of the day that is meant.
    date = iso_date(seconds_of_year(year) + 3600) if 1900 < year < 2200 else None
    columns: dict[str, Any] = {
        "frame": system.text("NAME") if system and system.text("NAME") != UNKNOWN else None,
        "date": None if date == UNKNOWN_TIME[:10] else date,
        RANK: POINT_RANKS.get(point.text("POINT_TYPE").lower(), -2),
    }
    geocentric, geodetic = (point.find("COORDINATES", f"{kind}_COORDINATES") for kind in ("GEOCENTRIC", "GEODETIC"))
    if geocentric:
        found.point(point.line, _name(point), **xyz(geocentric.numbers("X", "Y", "Z")), **columns)
    elif geodetic:
        latitude, longitude, height_m = geodetic.numbers("LATITUDE", "LONGITUDE", "ELLIPSOIDAL_HEIGHT")
        found.point(point.line, _name(point), lat=latitude, lon=longitude, h=height_m, **columns)


def _vector(
    found: Collector,
    vector: Element,
    points: dict[str, Element],
    setups: dict[str, Element],
    systems: dict[str, Element],
    session: str | None,
) -> list[float]:
    ends = []
    for reference in map(vector.child, ("INITIAL_POINT_ID", "TERMINAL_POINT_ID")):
        if reference.text() not in points:
            raise found.file.error(reference.line, "gvx-unknown-point", text=reference.text()[:40])
        ends.append(points[reference.text()])
    matrix = vector.child("CORRELATION_MATRIX")
    terms = terms_from_correlations(
        found.file, matrix.line, matrix.numbers("SDX", "SDY", "SDZ"), matrix.numbers("PXY", "PXZ", "PYZ")
    )
    setup = setups.get(vector.text("SURVEY_SETUP_ID"))
    system = systems.get(vector.text("QUALITY_CONTROL", "ORBIT", "REFERENCE_SYSTEM_ID"))
    start, end = (iso_time(vector.text("OBSERVATION_TIME", tag)[:19], "%Y-%m-%dT%H:%M:%S") for tag in ("START", "END"))
    words = {
        "solution": setup and setup.text("SOLUTION_TYPE"),
        "software": setup and setup.text("PROCESSING_SOFTWARE", "NAME"),
        "frame": system and system.text("NAME"),
    }
    found.vector(
        vector.line,
        _name(ends[0]),
        _name(ends[1]),
        vector.child("ECEF_DELTAS").numbers("DX", "DY", "DZ"),
        terms,
        rms=vector.child("QUALITY_CONTROL").numbers("RMS")[0] if vector.text("QUALITY_CONTROL", "RMS") else None,
        session=session,
        **{key: word for key, word in words.items() if word and word != UNKNOWN},
        **({} if start == UNKNOWN_TIME else times(start, end if end != start else None)),
    )
    return terms


def _blocks(session: Element) -> list[Element]:
    return [block for matrix in session.all("CROSS_CORRELATION_MATRIX") for block in matrix.all("CCM_BLOCK")]


def _members(session: Element, vectors: dict[str, Element]) -> list[str]:
    keys: dict[str, None] = {}
    for block in _blocks(session):
        pair = [block.attributes.get(side, "").strip() for side in ("VECTOR_ID_ROW", "VECTOR_ID_COL")]
        if pair[0] == pair[1] or not all(key in vectors for key in pair):
            raise session.file.error(block.line, "gvx-block-vectors")
        keys |= dict.fromkeys(pair)
    if len(_blocks(session)) != len(keys) * (len(keys) - 1) // 2:
        raise session.file.error(session.line, "gvx-block-count", count=len(keys))
    return list(keys)


def _session_covariance(session: Element, keys: list[str], diagonal_blocks_m2: Floats, written_by_vce: bool) -> Floats:
    file, count = session.file, len(keys)
    order = session.child("CROSS_CORRELATION_MATRIX").attributes.get("ORDER", "XYZ").upper()
    if sorted(order) != list("XYZ"):
        raise file.error(session.line, "gvx-order", order=order[:10])
    axes, place = [order.index(axis) for axis in "XYZ"], {key: k for k, key in enumerate(keys)}
    correlations = np.zeros((count, count, 3, 3))
    for block in _blocks(session):
        values = file.numbers(block.line, block.text("CORRELATIONS").replace(",", " ").split(), "CORRELATIONS", 9)
        row, column = (place[block.attributes[side].strip()] for side in ("VECTOR_ID_ROW", "VECTOR_ID_COL"))
        correlations[row, column] = np.reshape(values, (3, 3))[np.ix_(axes, axes)]
        correlations[column, row] = correlations[row, column].T
    sigma_m = np.sqrt(diagonal_blocks_m2[:, [0, 1, 2], [0, 1, 2]])

    def matrix(blocks: Floats) -> Floats:
        scaled = blocks * sigma_m[:, None, :, None] * sigma_m[None, :, None, :]
        scaled[np.diag_indices(count)] = diagonal_blocks_m2
        return scaled.transpose(0, 2, 1, 3).reshape(3 * count, -1)

    by_rows, by_columns = matrix(correlations), matrix(correlations.transpose(0, 1, 3, 2))
    rows_definite, columns_definite = np.isfinite(invert_definite(np.stack([by_rows, by_columns]))[1])
    if columns_definite and not rows_definite:
        file.notes.append(notice("gvx-read-transposed", file=file.name))
        return by_columns
    if columns_definite and not written_by_vce and not np.allclose(by_rows, by_columns, rtol=1e-3, atol=0):
        file.notes.append(notice("gvx-read-by-rows", file=file.name))
    return by_rows

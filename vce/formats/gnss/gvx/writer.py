"""NGS GVX 1.0. What the schema requires and the input does not tell is written as 'unknown'."""

import itertools
import re
from datetime import datetime
from html import escape

import numpy as np
import pandas as pd

from vce.arrays import Floats, diagonals
from vce.formats.export import Export, points_csv, station_frames_and_dates
from vce.formats.gnss.gvx.reader import UNKNOWN, UNKNOWN_TIME
from vce.network import cells
from vce.network.dates import decimal_year
from vce.network.points import ORTHOMETRIC
from vce.network.sessions import start_and_end
from vce.network.survey import Survey
from vce.notices import listing, notice, refusal
from vce.version import __version__

UNKNOWN_EPOCH = "1980.0137"  # the same day as UNKNOWN_TIME
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _tag(name: str, *children: str, **leaves: object) -> str:
    """Return an XML element. Its text-only `leaves` come before its `children`, which the schema allows."""
    inner = "".join(f"<{key}>{escape(_NOT_XML.sub('_', str(value)))}</{key}>" for key, value in leaves.items())
    return f"<{name}>{inner}{''.join(children)}</{name.partition(' ')[0]}>"


def write(survey: Survey, stem: str) -> Export:
    export = Export("GVX")
    survey = export.vectors_only(survey)
    export.require_covariances(survey.vectors)
    if not survey.frame.is_located:
        raise refusal("gvx-needs-position")
    export.drops_columns(survey.baselines, ("rms", "date", "start", "end", "frame", "software"))
    if not survey.baselines.enabled.all():
        export.lacks("export-drops-disabled", count=(~survey.baselines.enabled).sum())
    if (survey.vectors.scalars != 1).any():
        export.lacks("export-merges-scalars")
    names = export.names(survey, lambda name: _NOT_XML.sub("_", name))
    table = survey.vectors.table
    point_frames, epochs_s = station_frames_and_dates(survey)
    frame_of, frames = pd.factorize(pd.concat([cells.text(table, "frame"), point_frames]).replace("", UNKNOWN))
    software_of, software = pd.factorize(cells.text(table, "software").replace("", UNKNOWN))
    start_s, end_s = start_and_end(table)
    starts, ends = (_times(seconds) for seconds in (start_s, np.where(np.isnan(end_s), start_s, end_s)))
    if np.isnan(start_s).any():
        export.notes.append(notice("gvx-unknown-times", unknown_time=UNKNOWN_TIME[:10]))

    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<GVX VERSION="1.0">',
        *_preamble(stem, min(starts), max(ends), list(frames), list(software)),
    ]
    xyz_m = np.where(np.isnan(survey.given_xyz_m), survey.approximate_xyz_m, survey.given_xyz_m)
    if np.isnan(epochs_s).any():
        export.notes.append(notice("gvx-unknown-epochs", unknown_epoch=UNKNOWN_EPOCH))
    epochs = [UNKNOWN_EPOCH if np.isnan(epoch_s) else f"{decimal_year(epoch_s):.4f}" for epoch_s in epochs_s]
    orthometric = survey.stations[ORTHOMETRIC].eq(True).to_numpy(bool)
    if orthometric.any():
        export.lacks("export-relabels-heights", names=listing(survey.ids[orthometric]))
    for number, (name, (x, y, z), (latitude, longitude, height_m)) in enumerate(
        zip(survey.ids, xyz_m, survey.ellipsoid.to_geodetic(xyz_m), strict=True), 1
    ):
        coordinates = _tag(
            "COORDINATES",
            _tag(
                "GEODETIC_COORDINATES",
                LATITUDE=f"{latitude:.12f}",
                LONGITUDE=f"{longitude:.12f}",
                ELLIPSOIDAL_HEIGHT=f"{height_m:.7f}",
            ),
            _tag("GEOCENTRIC_COORDINATES", X=f"{x:.8f}", Y=f"{y:.8f}", Z=f"{z:.8f}"),
            REFERENCE_SYSTEM_ID=f"R{frame_of[len(table) + number - 1] + 1}",
            EPOCH=epochs[number - 1],
        )
        lines.append(
            _tag(
                "POINT",
                coordinates,
                ID=f"P{number}",
                NAME=names[name],
                EQUIPMENT_ID="E1",
                ARP_HEIGHT="0.0000",
                POINT_TYPE="Keyed-in",
            )
        )

    covariance, rms = survey.analyst_covariance, cells.numbers(table, "rms")
    sigma_m = np.sqrt(diagonals(covariance.diagonal_blocks))
    correlations = (covariance.diagonal_blocks / sigma_m[:, :, None] / sigma_m[:, None, :])[:, [0, 0, 1], [1, 2, 2]]
    for row in range(len(table)):
        orbit = _tag("ORBIT", TYPE="Broadcast", SOURCE=UNKNOWN, REFERENCE_SYSTEM_ID=f"R{frame_of[row] + 1}")
        lines.append(
            _tag(
                "GNSS_VECTOR",
                _tag("OBSERVATION_TIME", START=starts[row], END=ends[row]),
                _tag(
                    "QUALITY_CONTROL", _tag("MASK"), orbit, **({} if np.isnan(rms[row]) else {"RMS": f"{rms[row]:.8f}"})
                ),
                _tag("ECEF_DELTAS", **_decimals("DX DY DZ", survey.delta_m[row], 8)),
                _tag(
                    "CORRELATION_MATRIX",
                    **_decimals("SDX SDY SDZ", sigma_m[row], 14),
                    **_decimals("PXY PXZ PYZ", correlations[row], 12),
                ),
                ID=f"V{row + 1}",
                INITIAL_POINT_ID=f"P{survey.start[row] + 1}",
                TERMINAL_POINT_ID=f"P{survey.end[row] + 1}",
                SURVEY_SETUP_ID=f"S{software_of[row] + 1}",
            )
        )
    for number, (rows, matrix) in enumerate(covariance.clusters(), 1):
        scaled = matrix / np.outer(sigma_m[rows], sigma_m[rows])
        blocks = [
            _tag(
                f'CCM_BLOCK VECTOR_ID_ROW="V{rows[i] + 1}" VECTOR_ID_COL="V{rows[j] + 1}"',
                CORRELATIONS=",".join(
                    f"{value:.12f}" for value in scaled[3 * i : 3 * i + 3, 3 * j : 3 * j + 3].ravel()
                ),
            )
            for i, j in itertools.combinations(range(len(rows)), 2)
        ]
        span = _tag("SESSION_TIME", START=min(starts[row] for row in rows), END=max(ends[row] for row in rows))
        lines.append(
            _tag(
                f'SESSION ID="O{number}" TOTAL_VECTORS="{len(rows)}"',
                span,
                _tag('CROSS_CORRELATION_MATRIX ORDER="XYZ"', "\n".join(blocks)),
            )
        )
    export.add_text(f"{stem}.gvx", [*lines, "</GVX>"])
    if survey.held.any() or np.isfinite(survey.control_sigma_m).any():
        export.lacks("export-control-apart", stem=stem)
        export.files[f"{stem}-points.csv"] = points_csv(survey, names) or b""
    return export


def _decimals(names: str, values: Floats, decimals: int) -> dict[str, str]:
    return {name: f"{value:.{decimals}f}" for name, value in zip(names.split(), values.tolist(), strict=True)}


def _times(seconds: Floats) -> list[str]:
    texts = pd.Series(pd.to_datetime(seconds, unit="s")).dt.strftime("%Y-%m-%dT%H:%M:%S").fillna(UNKNOWN_TIME)
    return [f"{text}.00" for text in texts]


def _preamble(title: str, start: str, end: str, frames: list[str], software: list[str]) -> list[str]:
    now = f"{datetime.now():%Y-%m-%dT%H:%M:%S}.00"
    source = (
        _tag("APPLICATION", NAME="vce", VERSION=__version__),
        _tag("CONVERTED_BY", SOFTWARE_NAME="vce", VERSION=__version__, CONVERTED_DATE=now),
    )
    units = (_tag("LINEAR_UNIT", NAME="meters"), _tag("ANGULAR_UNIT", NAME="decimal degrees"))
    equipment = (
        _tag("RECEIVER", TYPE=UNKNOWN, SERIAL_NUMBER=UNKNOWN, FIRMWARE_VERSION=UNKNOWN),
        _tag("ANTENNA", TYPE=UNKNOWN, SERIAL_NUMBER=UNKNOWN),
    )
    remark = "The solution, point and orbit types and the antenna heights are placeholders. Vectors are mark to mark."
    return [
        _tag("SOURCE_DATA", *source, NAME=title, CREATED_DATE=now),
        _tag(
            "PROJECT_INFORMATION",
            TITLE=title,
            PARTY_CHIEF=UNKNOWN,
            AGENCY=UNKNOWN,
            START_DATE=start,
            END_DATE=end,
            REMARK=remark,
        ),
        *(_tag("REFERENCE_SYSTEM", *units, ID=f"R{k}", NAME=name) for k, name in enumerate(frames, 1)),
        _tag("EQUIPMENT", *equipment, ID="E1"),
        *(
            _tag(
                "SURVEY_SETUP",
                _tag("PROCESSING_SOFTWARE", NAME=name, VERSION=UNKNOWN),
                ID=f"S{k}",
                SOLUTION_TYPE="Post-processed",
                OPERATOR=UNKNOWN,
            )
            for k, name in enumerate(software, 1)
        ),
    ]

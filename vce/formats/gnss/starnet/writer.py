"""STAR*NET vectors. The stations go into a table beside them, since their lines need the project's grid."""

import re

import numpy as np

from vce.formats.export import Export, points_csv
from vce.network.covariance import upper_terms
from vce.network.survey import Survey

SEPARATORS = "-:;/|~"


def write(survey: Survey, stem: str) -> Export:
    export = Export("STAR*NET")
    survey = export.vectors_only(survey)
    baselines, table = survey.baselines, survey.baselines.table
    export.drops_correlations(baselines)
    export.drops_columns(baselines, ())
    letters = set("".join([*table["from"], *table["to"]]))
    separator = next((mark for mark in SEPARATORS if mark not in letters), "-")
    names = export.names(survey, lambda name: re.sub(rf"^--|[\s#',!*&\x00-\x1f{re.escape(separator)}]", "_", name))

    scalars = baselines.scalars
    diagonal_blocks_m2 = baselines.covariance.diagonal_blocks.copy()
    if (scalars[:, 0] != scalars[:, 1]).any():
        export.lacks("export-merges-unequal-scalars")
        diagonal_blocks_m2[baselines.enabled], scalars[baselines.enabled] = (
            survey.analyst_covariance.diagonal_blocks,
            1.0,
        )
    lines = [
        "# GNSS vectors written by vce",
        ".GPS WEIGHT COVARIANCE",
        *([f".SEP {separator}"] if separator != "-" else []),
    ]
    factors = [1.0, 1.0]
    columns = (
        table["from"],
        table["to"],
        baselines.delta_m.tolist(),
        upper_terms(diagonal_blocks_m2).tolist(),
        np.sqrt(scalars[:, 1:]).tolist(),
        baselines.enabled,
    )
    for number, (start, end, (dx, dy, dz), (xx, xy, xz, yy, yz, zz), vector_factors, enabled) in enumerate(
        zip(*columns, strict=True), 1
    ):
        if vector_factors != factors:
            factors = vector_factors
            lines.append(".GPS FACTOR {:.12g} VERT {:.12g}".format(*factors))
        record = [f"G0 'V{number}", f"G1 {names[start]}{separator}{names[end]} {dx:.8f} {dy:.8f} {dz:.8f}"]
        if not np.isnan(xx):
            record += [f"G2 {xx:.13E} {yy:.13E} {zz:.13E}", f"G3 {xy:.13E} {xz:.13E} {yz:.13E}"]
        lines += record if enabled else [f"# {line}" for line in record]
    if not baselines.enabled.all():
        export.lacks("export-comments-disabled")
    export.add_text(f"{stem}.gps", lines)
    points = points_csv(survey, names)
    if points:
        export.files[f"{stem}-points.csv"] = points
        export.lacks("export-stations-apart", stem=stem)
    return export

"""The report of one adjustment."""

import numpy as np
import pandas as pd

from vce.report.document import Column, Document, Facts, Section, Table, figure_text, mm, number, significant
from vce.report.figures.catalogue import picture
from vce.report.pages import basis
from vce.report.pages.components import component_blocks
from vce.report.pages.findings import adjustment_findings
from vce.studies.adjustment import Adjustment

ENDS = (Column("From", "from"), Column("To", "to"))
ROW_NAMES = (*ENDS, Column("Axis", "component"))


def adjustment_document(result: Adjustment) -> Document:
    summary = result.summary
    facts = Facts([*basis.network_facts(summary), *basis.model_facts(summary), basis.significance_fact(summary)])
    sections = [Section("Basis", [facts], in_terminal=True), *evidence(result), basis.provenance(summary)]
    return Document(
        "Network adjustment",
        basis.subject(summary),
        adjustment_findings(result),
        summary["warnings"],
        sections,
    )


def evidence(result: Adjustment, folder: str = "") -> list[Section]:
    """`folder` is where this adjustment's files lie, seen from the report."""
    return [
        Section(
            "Network",
            [
                picture(
                    "network",
                    result,
                    "The network, with 95 % error ellipses in its datum and flagged observations.",
                )
            ],
        ),
        Section("Variance components", component_blocks(result, folder), in_terminal=True),
        _observations(result, folder),
        _stations(result, folder),
        _centre(result, folder),
    ]


def worst_first(table: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    """Largest first, and rows without a value last."""
    return table.iloc[np.argsort(-size.to_numpy(float).round(9), kind="stable")]


def _observations(result: Adjustment, folder: str) -> Section:
    deciding = "w" if result.summary["options"]["apriori"] else "tau"
    rows = worst_first(result.observations, result.observations[deciding].abs())
    columns = [
        *ROW_NAMES,
        mm("Residual", "residual"),
        mm("s adjusted", "s_adjusted", in_terminal=False),
        number("r", "redundancy"),
        number("w", "w"),
        number("tau", "tau"),
        mm("MDB", "mdb"),
        mm("MDB shift", "mdb_shift", in_terminal=False),
        Column("Status", "status"),
    ]
    snooping = [
        number("Step", "step", 0),
        *ROW_NAMES,
        number(deciding, "statistic"),
        number("Critical", "critical"),
        Column("Action", "action"),
        Column("Cannot be told from", "not_separable_from", in_terminal=False),
    ]
    vectors = [
        *ENDS,
        number("Length [m]", "length", 0),
        *(mm(axis, f"v{axis[0].lower()}") for axis in ("North", "East", "Up")),
        number("3-D statistic", "statistic_3d"),
        Column("3-D test", "status_3d"),
    ]
    by_3d = worst_first(result.vectors, result.vectors["statistic_3d"])
    return Section(
        "Observations",
        [
            f"A residual is adjusted minus observed, and {deciding} decides the status. r is the share of an error "
            "that shows "
            "in its own residual. MDB is the smallest blunder that the w test finds with the stated power; its shift "
            "is "
            "how far such a blunder would move the observation's own stations.",
            Table("Snooping, step by step", result.snooping, snooping, f"{folder}snooping.csv"),
            Table("Observations, worst first", rows, columns, f"{folder}observations.csv"),
            Table(
                "Residuals of whole vectors, worst first",
                by_3d,
                vectors,
                f"{folder}vectors.csv",
                in_terminal=False,
            ),
        ],
        in_terminal=True,
    )


def _stations(result: Adjustment, folder: str) -> Section:
    stations = worst_first(result.stations, result.stations["space_error"])
    axes = "neu" if result.summary["coordinates"] == "geocentric" else "xyz"
    columns = [
        Column("Station", "id"),
        *(Column(f"{axis.upper()} [m]", axis, lambda value: f"{value:z.4f}", in_terminal=False) for axis in "xyz"),
        *(mm(f"s{axis}", f"s{axis}") for axis in axes),
        mm("Space error", "space_error"),
    ]
    return Section(
        "Stations",
        [Table("Stations, least precise first", stations, columns, f"{folder}stations.csv")],
        in_terminal=True,
    )


def _centre(result: Adjustment, folder: str) -> Section:
    centre = result.centre_of_gravity
    stations = worst_first(centre.stations, centre.stations["space_error"])
    stations = stations.assign(
        own=stations[["dxx", "dyy", "dzz"]].sum(axis=1, skipna=False),
        weak=np.where(stations["weak"], "weak", ""),
    )
    pairs = centre.correlations.head(max(10, centre.correlations["inflated"].sum()))
    tolerance = "no tolerance was given" if centre.tolerance_m is None else f"tolerance {1e3 * centre.tolerance_m:g} mm"
    facts = [
        ("Good enough as a whole", f"{centre.checks['overall']} ({tolerance})"),
        ("No station much worse", centre.checks["uniformity"]),
        ("No inflated correlation", centre.checks["correlations"]),
        (
            "Distance term, trace of Θ",
            f"{significant(1e9 * np.trace(centre.distance_term_m2_per_m), 3)} mm²/km",
        ),
        ("Left unexplained by d and Θ", f"{figure_text(centre.misfit, 0, 100)} %"),
    ]
    station_columns = [
        Column("Station", "id"),
        *(mm(f"s{axis}", f"s{axis}") for axis in "xyz"),
        mm("Space error", "space_error"),
        Column("Trace of d [mm²]", "own", lambda value: figure_text(value, 1, 1e6)),
        Column("", "weak"),
    ]
    pair_columns = [
        Column("Station", "first"),
        Column("Station", "second"),
        number("Correlation", "correlation"),
        number("From shape alone", "shape"),
        number("Limit", "limit"),
        Column("", "inflated"),
    ]
    return Section(
        "Centre of gravity",
        [
            "About the centre of gravity no station is favoured, so stations can be compared with each other "
            "(Bovshin). "
            "The variance between two stations is fitted as the sum of their own variances d and a term Θ times "
            "their distance.",
            Facts(facts),
            Table(
                "Stations about the centre of gravity, least precise first",
                stations,
                station_columns,
                f"{folder}centre-of-gravity.csv",
            ),
            Table(
                "Correlations nearest to their limit",
                pairs.assign(inflated=np.where(pairs["inflated"], "inflated", "")),
                pair_columns,
                f"{folder}correlations.csv",
            ),
        ],
    )

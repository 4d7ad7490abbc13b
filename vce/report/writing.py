"""The files that each result consists of."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vce.errors import InputError
from vce.formats.delimited import to_csv
from vce.formats.reading import PathLike
from vce.network.network import survey_of, visible
from vce.progress import announce
from vce.report.document import Document
from vce.report.folder import publish
from vce.report.html import to_html
from vce.report.pages.adjustment import adjustment_document
from vce.report.pages.audit import audit_document
from vce.report.pages.comparison import comparison_document
from vce.studies.adjustment import Adjustment
from vce.studies.auditing import Audit
from vce.studies.comparison import Comparison
from vce.studies.simulation import Simulation

Result = Adjustment | Comparison | Audit
FileStream = Iterator[tuple[str, bytes]]


def write(result: Result | Simulation, folder: PathLike, *, report: bool = True, title: str | None = None) -> None:
    """Write a result's tables, summary.json and, with `report`, report.html: all of them or none."""
    if isinstance(result, Simulation):
        publish(_simulation_files(result), Path(folder), [])
    elif isinstance(result, Result):
        publish(result_files(result, report, title), Path(folder), input_paths(result))
    else:
        raise InputError(f"A {type(result).__name__} is no result of vce, and cannot be written.")


def document_of(result: Result, title: str | None = None) -> Document:
    document = _KINDS[type(result)][0](result)
    return replace(document, subject=title) if title else document


def input_paths(result: Result) -> list[Path]:
    main = next(iter(result.adjustments.values())) if isinstance(result, Comparison) else result
    main = main.adjustment if isinstance(main, Audit) else main
    return [Path(source.path) for source in main._analysis.survey.sources]


def result_files(result: Result, report: bool, title: str | None = None) -> FileStream:
    yield _summary_file(result.summary)
    yield from _KINDS[type(result)][1](result)
    if report:
        yield "report.html", to_html(document_of(result, title)).encode()


def within(folder: str, files: FileStream) -> FileStream:
    return ((f"{folder}/{name}", content) for name, content in files)


def _summary_file(summary: Mapping[str, Any]) -> tuple[str, bytes]:
    return "summary.json", (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode()


def _table_files(tables: Mapping[str, pd.DataFrame], *, optional: bool = False) -> FileStream:
    for name, table in tables.items():
        if len(table) or not optional:
            announce(f"Writing {name}.csv")
            yield f"{name}.csv", to_csv(_rounded(table))


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the digits that are round-off, which halves the files. Variances keep all of theirs."""
    fine = ("lat", "lon", "variance_factor", "apriori_variance_factor")
    if "variance" in table or "step" in table or "cxx" in table:
        return table
    decimals = {
        name: 13 if name in fine else 18 if name[:2] in ("dx", "dy", "dz") and len(name) == 3 else 9 for name in table
    }
    return table.round(decimals)


def _adjustment_files(result: Adjustment) -> FileStream:
    centre = result.centre_of_gravity
    yield from _table_files(
        {
            "stations": result.stations,
            "observations": result.observations,
            "vectors": result.vectors,
            "centre-of-gravity": centre.stations,
            "correlations": centre.correlations,
        }
    )
    extras = {"components": result.components, "iterations": result.iterations, "snooping": result.snooping}
    yield from _table_files(extras, optional=True)


def _comparison_files(result: Comparison) -> FileStream:
    yield from _table_files(
        {
            "comparison": result.table,
            "comparison-observations": result.observations,
            "comparison-stations": result.stations,
            "differences": result.differences,
            "disputed": result.disputed,
        }
    )
    for name, adjustment in result.adjustments.items():
        yield from within(name, result_files(adjustment, report=False))


def _audit_files(result: Audit) -> FileStream:
    yield from _adjustment_files(result.adjustment)
    yield from _table_files(
        {
            "calibrated": result.calibrated.baselines,
            "candidates": result.candidates,
            "component-correlations": result.correlations.reset_index(names="component"),
            "diagnostics": result.diagnostics,
            "set-aside": result.set_aside,
        }
    )
    if not result.model._components.custom:
        yield "calibration.json", result.model._to_json()


def _simulation_files(result: Simulation) -> FileStream:
    survey = survey_of(result.network)
    tables = {
        "baselines": visible(survey.baselines.table).drop(columns="enabled").assign(note="simulated"),
        "points": result.network.points[["id", "x", "y", "z", "fixed"]].assign(note="simulated"),
        "truth": result.truth,
    }
    yield from _table_files(tables)
    yield from _table_files({"blunders": result.blunders}, optional=True)


# For each kind of result: its report, and its tables.
_KINDS: dict[type, tuple[Callable[[Any], Document], Callable[[Any], FileStream]]] = {
    Adjustment: (adjustment_document, _adjustment_files),
    Comparison: (comparison_document, _comparison_files),
    Audit: (audit_document, _audit_files),
}

"""The files that each result consists of."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from vce.errors import InputError
from vce.files import PathLike
from vce.formats.csv_writer import csv_pieces, to_csv
from vce.formats.writers import check_format, export_as
from vce.network.network import survey_of, visible
from vce.progress import announce
from vce.report.document import Document
from vce.report.documents import Result, document_of
from vce.report.folder import Content, publish
from vce.report.geojson import geojson_files
from vce.report.html import render
from vce.studies.adjustment import Adjustment
from vce.studies.auditing import Audit
from vce.studies.combination import Combination
from vce.studies.comparison import Comparison
from vce.studies.deformation import Deformation
from vce.studies.simulation import Simulation

FileStream = Iterator[tuple[str, Content]]

# Larger networks get their map layers from `convert`, since those run to hundreds of megabytes.
MOST_STATIONS_FOR_GEOJSON = 20_000


def write(result: Result | Simulation, folder: PathLike, *, report: bool = True, title: str | None = None) -> None:
    """Write a result's tables, summary.json and, with `report`, report.html: all of them or none.

    A file in their way that vce did not write, or that was edited since, is kept under another name, with a warning.
    """
    if isinstance(result, Simulation):
        notes = write_simulation(result, Path(folder))
    elif isinstance(result, Result):
        result = with_exports(result) if isinstance(result, Audit) else result
        files = result_files(result, document_of(result, title, thorough=report), report)
        notes = publish(files, Path(folder), input_paths(result))
    else:
        raise InputError(f"A {type(result).__name__} is no result of vce, and cannot be written.")
    for note in notes:
        warnings.warn(note, stacklevel=2)


def write_simulation(result: Simulation, folder: Path) -> list[str]:
    return publish(_simulation_files(result), folder, [], "csv")


def input_paths(result: Result) -> list[Path]:
    if isinstance(result, Combination):
        sources = [
            *result._junction.control.sources,
            *(source for own in result._regions for source in own.survey.sources),
        ]
        return [Path(source.path) for source in sources]
    adjustments = result.adjustments.values() if isinstance(result, Deformation) else [main_adjustment(result)]
    return [Path(source.path) for own in adjustments for source in own._analysis.survey.sources]


def main_adjustment(result: Adjustment | Comparison | Audit) -> Adjustment:
    if isinstance(result, Comparison):
        return result.adjustments[result.summary["model"]]
    return result if isinstance(result, Adjustment) else result.adjustment


def with_exports(result: Audit, formats: Sequence[str] = ()) -> Audit:
    """The audit with its calibrated covariances in other formats, and always in DNA where CSV cannot hold them."""
    survey = survey_of(result.calibrated)
    needs_dna = len(survey.baselines.covariance.pairs) or not survey.is_baseline.all()
    wanted = dict.fromkeys([*map(check_format, formats), *(["dna"] if needs_dna else [])])
    exports = {
        name: export_as(survey, name, "calibrated") for name in wanted if name != "csv" and name not in result._exports
    }
    notes = result.summary["warnings"] + [note for export in exports.values() for note in export.notes]
    files = {name: export.files for name, export in exports.items()}
    return replace(result, summary=result.summary | {"warnings": notes}, _exports=result._exports | files)


def result_files(result: Result, document: Document, report: bool) -> FileStream:
    yield _summary_file(result.summary | {"findings": [asdict(finding) for finding in document.findings]})
    yield from _TABLES[type(result)](result)
    if not isinstance(result, Deformation | Combination):
        yield from _check_files(main_adjustment(result), report)
    if report:
        yield "report.html", render("page.html", document).encode()


def _check_files(result: Adjustment, thorough: bool) -> FileStream:
    analysis = result._analysis
    if thorough and not analysis.is_plan:
        yield from _table_files({"loops": result.loops})
        yield from _table_files({"repeats": result.repeats, "causes": result.causes}, optional=True)
    if (thorough or analysis.control_is_cheap) and not analysis.is_plan:
        yield from _table_files({"control": result.control}, optional=True)
    if (
        thorough
        and analysis.survey.is_located
        and not analysis.survey.has_foreign_datum
        and len(result.stations) <= MOST_STATIONS_FOR_GEOJSON
    ):
        yield from geojson_files(result)
    if thorough or analysis.settings.tolerances.relative:
        yield from _table_files({"relative": result.relative}, optional=True)


def within(folder: str, files: FileStream) -> FileStream:
    return ((f"{folder}/{name}", content) for name, content in files)


def _summary_file(summary: Mapping[str, Any]) -> tuple[str, bytes]:
    return "summary.json", (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode()


def _table_files(tables: Mapping[str, pd.DataFrame], *, optional: bool = False) -> FileStream:
    for name, table in tables.items():
        if len(table) or not optional:
            announce(f"Writing {name}.csv")
            yield f"{name}.csv", csv_pieces(table, _decimals(table))


def _decimals(table: pd.DataFrame) -> dict[str, int]:
    """Drop the digits that are round-off, which halves the files. Variances keep all of theirs."""
    fine = ("lat", "lon", "variance_factor", "apriori_variance_factor")
    if "variance" in table or "std_error" in table or "sigma" in table or "step" in table or "cxx" in table:
        return {}
    decimals = {
        name: 13 if name in fine else 18 if name[:2] in ("dx", "dy", "dz") and len(name) == 3 else 9 for name in table
    }
    return decimals | {"observed": 11}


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
    extras = {
        "components": result.components,
        "iterations": result.iterations,
        "snooping": result.snooping,
        "robust": result.robust,
        "sequential": result.sequential,
        "parameters": result.parameters,
        "convergence": result.convergence,
    }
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
        yield from within(name, _subfolder_files(adjustment))


def _subfolder_files(result: Adjustment) -> FileStream:
    yield _summary_file(result.summary)
    yield from _adjustment_files(result)


def _deformation_files(result: Deformation) -> FileStream:
    yield from _table_files({"displacements": result.displacements, "verdicts": result.verdicts})
    yield from _table_files({"series": result.series, "velocities": result.velocities}, optional=True)
    for number, adjustment in enumerate(result.adjustments.values(), 1):
        yield from within(f"epoch-{number}", _subfolder_files(adjustment))


def _combination_files(result: Combination) -> FileStream:
    yield from _table_files({"stations": result.stations, "control": result.control, "parameters": result.parameters})
    yield "parameter-covariance.csv", to_csv(result.parameter_covariance.reset_index(names="parameter"))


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
    yield from _table_files({"calibrated-terrestrial": result.calibrated.terrestrial}, optional=True)
    written = {"calibrated-terrestrial.csv"}
    for files in result._exports.values():
        yield from (item for item in files.items() if item[0] not in written)
        written |= set(files)
    if not result.model._components.custom:
        yield "calibration.json", result.model._to_json()


def _simulation_files(result: Simulation) -> FileStream:
    survey = survey_of(result.network)
    tables = {
        "baselines": visible(survey.baselines.table).drop(columns="enabled").assign(note="simulated"),
        "points": result.network.points[["id", "x", "y", "z", "fixed"]].assign(note="simulated"),
        "truth": result.truth,
        "blunders": result.blunders,
    }
    yield from _table_files(tables)
    yield from _table_files({"runs": result.runs}, optional=True)


_TABLES: dict[type, Callable[[Any], FileStream]] = {
    Adjustment: _adjustment_files,
    Comparison: _comparison_files,
    Audit: _audit_files,
    Deformation: _deformation_files,
    Combination: _combination_files,
}

"""The files of a combination."""

from vce.document.tables import FileStream, table_files
from vce.formats.tables.csv_writer import to_csv
from vce.jobs.combination.result import Combination


def combination_files(result: Combination, thorough: bool) -> FileStream:
    yield from table_files({"stations": result.stations, "control": result.control, "parameters": result.parameters})
    yield "parameter-covariance.csv", to_csv(result.parameter_covariance.reset_index(names="parameter"))

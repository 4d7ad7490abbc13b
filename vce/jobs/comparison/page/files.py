"""The files of a comparison."""

from vce.document.tables import FileStream, table_files, within
from vce.jobs.adjustment.page.files import check_files, subfolder_files
from vce.jobs.comparison.result import Comparison
from vce.jobs.result import summary_of


def comparison_files(result: Comparison, thorough: bool) -> FileStream:
    yield from table_files(
        {
            "comparison": result.table,
            "comparison-observations": result.observations,
            "comparison-stations": result.stations,
            "differences": result.differences,
            "disputed": result.disputed,
        }
    )
    for name, adjustment in result.adjustments.items():
        yield from within(name, subfolder_files(adjustment))
    yield from check_files(result.adjustments[summary_of(result).model], thorough)

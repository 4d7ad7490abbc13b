"""The files of a simulation."""

from vce.document.tables import FileStream, table_files
from vce.jobs.planning.simulation import Simulation
from vce.network.network import survey_of, visible


def simulation_files(result: Simulation) -> FileStream:
    survey = survey_of(result.network)
    tables = {
        "baselines": visible(survey.baselines.table).drop(columns="enabled").assign(note="simulated"),
        "points": result.network.points[["id", "x", "y", "z", "fixed"]].assign(note="simulated"),
        "truth": result.truth,
        "blunders": result.blunders,
    }
    yield from table_files(tables)
    yield from table_files({"runs": result.runs}, optional=True)

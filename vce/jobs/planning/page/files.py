"""The files of a simulation."""

import pandas as pd

from vce.document.tables import FileStream, table_files
from vce.jobs.planning.simulation import Simulation
from vce.network.network import Network, survey_of, visible


def simulation_files(result: Simulation) -> FileStream:
    def baselines(network: Network) -> pd.DataFrame:
        return visible(survey_of(network).baselines.table).drop(columns="enabled").assign(note="simulated")

    tables = {
        "baselines": baselines(result.network),
        "points": result.network.points[["id", "x", "y", "z", "fixed"]].assign(note="simulated"),
        "truth": result.truth,
        "blunders": result.blunders,
    }
    yield from table_files(tables)
    if len(result.epochs) > 1:
        yield from table_files({f"epoch-{k}": baselines(epoch) for k, epoch in enumerate(result.epochs, 1)})
    yield from table_files({"runs": result.runs}, optional=True)

"""A network written for another program."""

from pathlib import Path

from vce.errors import InputError
from vce.files import PathLike
from vce.formats.writers import export_as
from vce.network.network import Network, survey_of
from vce.report.folder import publish
from vce.report.geojson import geojson_files
from vce.studies.adjustment import adjust


def convert(network: Network, folder: PathLike, *, to: str) -> list[str]:
    """Write a network as 'csv', 'dna', 'gvx' or 'starnet', and return warnings of what the format cannot hold.

    'geojson' writes the stations, vectors and ellipses of an adjustment with the default options.
    """
    survey = survey_of(network)
    inputs = [Path(source.path) for source in survey.sources]
    if to.lower() == "geojson":
        survey.require_position("GeoJSON")
        if survey.has_foreign_datum:
            raise InputError("GeoJSON is in WGS 84, and vce shifts no datum. Load stations.csv by its east and north.")
        return publish(geojson_files(adjust(network)), Path(folder), inputs, "geojson")
    export = export_as(survey, to, "baselines" if to.lower() == "csv" else "network")
    return export.notes + publish(export.files.items(), Path(folder), inputs, to.lower())

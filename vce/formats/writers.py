"""The formats that a network can be written in. A new one is one module, and one entry here."""

from collections.abc import Callable

from vce.errors import InputError
from vce.formats import dna_writer, gvx_writer, starnet_writer
from vce.formats.export import Export, write_csv
from vce.network.survey import Survey

WRITERS: dict[str, Callable[[Survey, str], Export]] = {
    "csv": write_csv,
    "dna": dna_writer.write,
    "gvx": gvx_writer.write,
    "starnet": starnet_writer.write,
}


def check_format(name: str) -> str:
    if name.lower() not in WRITERS:
        raise InputError(f"There is no format '{name}'. Choose from {', '.join(WRITERS)}.")
    return name.lower()


def export_as(survey: Survey, name: str, stem: str) -> Export:
    return WRITERS[check_format(name)](survey, stem)

"""Any mix of files as one network. Each file is recognised by its content, never by its name."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from vce.errors import InputError, listing
from vce.formats import delimited
from vce.formats.decoding import check_encoding
from vce.formats.limits import FILE_BYTES
from vce.formats.part import InputFile, Part
from vce.network.baselines import check_baselines
from vce.network.covariance import Cluster
from vce.network.network import Network, network_of
from vce.network.points import check_points
from vce.network.survey import Source, build_survey
from vce.progress import announce

PathLike = str | os.PathLike[str]

# Tried in order. A reader gives None for a file that is not in its format.
READERS: dict[str, Callable[[InputFile], list[Part] | None]] = {
    "table": delimited.read,
}


def read(*files: PathLike, columns: str | None = None, encoding: str | None = None) -> Network:
    """Read observation and point files, in any mix of the formats of docs/input.md.

    `columns` names what a table's header does not tell, as 'from=Start,to=End'. `encoding` is the code page
    of files that are not Unicode.
    """
    check_encoding(encoding)
    paths = [Path(file) for file in files]
    parts: list[Part] = []
    notes: list[str] = []
    sources: list[Source] = []
    for number, path in enumerate(paths):
        announce(f"Reading {path.name}", number / len(paths) if len(paths) > 2 else None)
        is_namesake = sum(other.name == path.name for other in paths) > 1
        name = f"{path.resolve().parent.name}/{path.name}" if is_namesake else path.name
        file = InputFile(name.encode(errors="replace").decode(), read_bytes(path), encoding, columns)
        format_name, found = _recognise(file)
        parts += found
        notes += file.notes
        sources.append(Source(file.name, hashlib.sha256(file.content).hexdigest(), format_name, str(path.resolve())))
    if columns and not any(part.used_columns for part in parts):
        raise InputError(f"--columns {columns} fits no table of the input. Check the headings, or leave it out.")
    return _joined(parts, notes, sources)


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the files in it.")
        if path.stat().st_size > FILE_BYTES:
            raise InputError(f"{path} is larger than {FILE_BYTES // 1024**3} GB. Split it into several files.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its name and folder.") from None


def _recognise(file: InputFile) -> tuple[str, list[Part]]:
    if not file.content.strip():
        raise InputError(f"{file.name} is empty. Export it again.")
    for name, reader in READERS.items():
        parts = reader(file)
        if parts is not None:
            return name, parts
    raise file.error(
        1,
        "this is no format that vce knows, and no header names the columns from, to, dx, dy, dz (baselines) "
        "or id, x, y, z (points). Add a header, or name the columns with --columns.",
    )


def _joined(parts: Sequence[Part], notes: list[str], sources: Sequence[Source]) -> Network:
    tables: list[pd.DataFrame] = []
    clusters: list[Cluster] = []
    count = 0
    for part in parts:
        if part.baselines is not None and len(part.baselines):
            clusters += [(rows + count, matrix) for rows, matrix in part.clusters]
            tables.append(part.baselines)
            count += len(part.baselines)
    if not tables:
        given = f" in {listing(source.name for source in sources)}" if sources else ""
        raise InputError(f"There are no baselines{given}. Add a file with the columns from, to, dx, dy, dz.")
    baselines = check_baselines(pd.concat(tables, ignore_index=True), clusters)
    point_tables = [part.points for part in parts if part.points is not None and len(part.points)]
    points, point_notes = check_points(pd.concat(point_tables, ignore_index=True) if point_tables else None)
    return network_of(build_survey(baselines, points, [*notes, *point_notes], sources))

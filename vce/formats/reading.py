"""Any mix of files as one network. Each file is recognised by its content, never by its name."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from vce.errors import InputError
from vce.formats import bluebook, delimited, dna, dynaml, gvx, leica, rtklib, sinex, starnet, tdef, workbook
from vce.formats.decoding import check_encoding
from vce.formats.joining import join
from vce.formats.limits import FILE_BYTES
from vce.formats.part import InputFile, Part
from vce.geodesy.geoid import GeoidGrid
from vce.geodesy.grid import Grid
from vce.network.national import NationalControl, control_of_points, control_of_positions
from vce.network.network import Network, network_of
from vce.network.survey import Source
from vce.progress import announce

PathLike = str | os.PathLike[str]

# Tried in order. A reader gives None for a file that is not in its format.
READERS: dict[str, Callable[[InputFile], list[Part] | None]] = {
    "workbook": workbook.read,
    "GVX": gvx.read,
    "DynaML": dynaml.read,
    "SINEX": sinex.read,
    "DNA": dna.read,
    "Trimble TDEF": tdef.read,
    "Leica SKI-ASCII": leica.read,
    "RTKLIB": rtklib.read,
    "NGS G-file": bluebook.read_vectors,
    "NGS B-file": bluebook.read_stations,
    "STAR*NET": starnet.read,
    "table": delimited.read,
}


def read(
    *files: PathLike,
    columns: str | None = None,
    encoding: str | None = None,
    crs: object = None,
    geoid: PathLike | None = None,
) -> Network:
    """Read observation and point files, in any mix of the formats of docs/input.md.

    `columns` names what a table's header does not tell, as 'from=Start,to=End'. `encoding` is the code page
    of files that are not Unicode. `crs` is the projection of east and north, and `geoid` a grid of geoid heights.
    """
    return read_files(files, columns, encoding, crs, geoid)


def read_files(
    files: Sequence[PathLike],
    columns: str | None,
    encoding: str | None,
    crs: object,
    geoid: PathLike | None,
    *,
    planned: bool = False,
) -> Network:
    check_encoding(encoding)
    grid, geoid_grid = None if crs is None else Grid(crs), None if geoid is None else GeoidGrid(geoid)
    survey = join(*_read_parts(files, columns, encoding, geoid_grid, planned), grid, geoid_grid, planned)
    pa.default_memory_pool().release_unused()  # Arrow would keep the memory of the cells' text
    return network_of(survey)


def read_control(file: PathLike, encoding: str | None, crs: object, geoid: PathLike | None) -> NationalControl:
    """National control, from a point file or a solution of positions."""
    check_encoding(encoding)
    grid, geoid_grid = None if crs is None else Grid(crs), None if geoid is None else GeoidGrid(geoid)
    parts, notes, sources = _read_parts([file], None, encoding, geoid_grid, False)
    points = [part.points for part in parts if part.points is not None and len(part.points)]
    has_positions = any(part.baselines is not None and len(part.baselines) for part in parts)
    if not (points or has_positions):
        raise InputError(f"{file} holds no control. Give points with id, x, y, z and sn, se, su, or a SINEX solution.")
    if has_positions:
        control = control_of_positions(join(parts, notes, sources, grid, geoid_grid, False))
    else:
        control = control_of_points(pd.concat(points, ignore_index=True), None, grid, geoid_grid)
    return replace(control, sources=tuple(sources), notes=(*notes, *control.notes))


def _read_parts(
    files: Sequence[PathLike], columns: str | None, encoding: str | None, geoid_grid: GeoidGrid | None, planned: bool
) -> tuple[list[Part], list[str], list[Source]]:
    paths = [path for file in files for path in expand(Path(file))]
    namesakes = Counter(path.name for path in paths)
    parts: list[Part] = []
    notes: list[str] = []
    sources: list[Source] = []
    for number, path in enumerate(paths):
        announce(f"Reading {path.name}", number / len(paths) if len(paths) > 2 else None)
        name = f"{path.resolve().parent.name}/{path.name}" if namesakes[path.name] > 1 else path.name
        file = InputFile(name.encode(errors="replace").decode(), read_bytes(path), encoding, columns, planned)
        format_name, found = _recognise(file)
        checksum = hashlib.sha256(file.content).hexdigest()
        parts += found
        notes += file.notes
        sources.append(Source(file.name, checksum, format_name, str(path.resolve())))
    if columns and not any(part.used_columns for part in parts):
        raise InputError(f"--columns {columns} fits no table of the input. Check the headings, or leave it out.")
    if geoid_grid:
        checksum = hashlib.sha256(read_bytes(geoid_grid.path)).hexdigest()
        sources.append(Source(geoid_grid.path.name, checksum, "geoid grid", str(geoid_grid.path)))
    return parts, notes, sources


def expand(path: Path) -> list[Path]:
    """A folder stands for its files, and a pattern for its matches, since Windows shells do not expand one."""
    try:
        if path.is_dir():
            found = [own for own in path.iterdir() if own.is_file() and not own.name.startswith((".", "~$"))]
            if not found:
                raise InputError(f"The folder {path} holds no files.")
            return sorted(found)
        if not path.exists() and {"*", "?"} & set(path.name):
            return sorted(path.parent.glob(path.name)) or [path]
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
    return [path]


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > FILE_BYTES:
            raise InputError(f"{path} is larger than {FILE_BYTES // 1024**3} GB. Split it into several files.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its name and folder.") from None


def _recognise(file: InputFile) -> tuple[str, list[Part]]:
    if not file.content.strip():
        raise InputError(f"{file.name} is empty. Export it again.")
    if file.content.startswith((b"\x1f\x8b", b"\x1f\x9d")):
        raise InputError(f"{file.name} is compressed. Unpack it first.")
    for name, reader in READERS.items():
        parts = reader(file)
        if parts is not None:
            return name, parts
    raise file.error(
        1,
        "this is no format that vce knows, and no header names the columns from, to, dx, dy, dz (baselines) "
        "or id, x, y, z (points). Add a header, or name the columns with --columns.",
    )

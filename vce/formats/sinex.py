"""SINEX: a solution's positions with their full covariance, as observed positions."""

from collections import Counter
from datetime import datetime, timedelta

import numpy as np

from vce.arrays import Floats, invert_definite
from vce.errors import counted
from vce.formats.collector import Collector, times, xyz
from vce.formats.limits import SESSION_VECTORS
from vce.formats.part import InputFile, Part
from vce.network.baselines import POSITION

AXES = ("STAX", "STAY", "STAZ")
MOST_PARAMETERS = 99_999

Block = tuple[int, str, list[tuple[int, str]]]  # its first line, the words after its name, and its numbered lines


def read(file: InputFile) -> list[Part] | None:
    if not file.shows(r"\A\s*%=SNX"):
        return None
    blocks = _blocks(file)
    if not blocks.get("SOLUTION/ESTIMATE", (0, "", []))[2]:
        raise file.error(1, "there is no SOLUTION/ESTIMATE, so the file holds no positions.")
    found = Collector(file)
    stations, parameter_count = _stations(found, blocks["SOLUTION/ESTIMATE"])
    found.check_session_size(blocks["SOLUTION/ESTIMATE"][0], len(stations))
    rows = [row for own in stations.values() for row in own]
    indices = np.array([file.integer(number, line[1:6], "the index", 1, MOST_PARAMETERS) - 1 for number, line in rows])
    xyz_m = np.array([file.number(number, line[46:68], "the estimate") for number, line in rows]).reshape(-1, 3)
    sigma_m = np.array([file.number(number, line[68:80], "the standard deviation") for number, line in rows])
    covariance_m2 = _covariance(file, blocks, indices, sigma_m, parameter_count)

    sites = Counter(key[0] for key in stations)
    names = [key[0] if sites[key[0]] == 1 else "_".join(key) for key in stations]
    if len(sites) < len(stations):
        file.notes.append(
            f"{file.name} has several solutions for some sites. They are separate stations, named site_point_solution."
        )
    header = next(line for line in file.lines if line.strip()).strip()
    numbers = [own[0][0] for own in stations.values()]
    extra = times(_time(header[32:44]), _time(header[45:57])) | {
        "session": file.name,
        "date": (_time(rows[0][1][27:39]) or "")[:10] or None,
    }
    for number, name, position_m in zip(numbers, names, xyz_m, strict=True):
        found.point(number, name, **xyz(position_m.tolist()))
    if len(names) == 1 or np.isfinite(invert_definite(covariance_m2[None])[1][0]):
        for number, name, position_m in zip(numbers, names, xyz_m, strict=True):
            found.vector(number, "", name, position_m.tolist(), **extra, **{POSITION: True})
    else:
        file.notes.append(
            f"{file.name} has a singular matrix, as a solution with a held datum does. It is read as vectors from "
            f"{names[0]}."
        )
        for number, name, position_m in zip(numbers[1:], names[1:], xyz_m[1:], strict=True):
            found.vector(number, names[0], name, (position_m - xyz_m[0]).tolist(), **extra)
        differences = np.kron(np.hstack([-np.ones((len(names) - 1, 1)), np.eye(len(names) - 1)]), np.eye(3))
        covariance_m2 = differences @ covariance_m2 @ differences.T
    found.correlate(range(found.count), covariance_m2)
    return [found.part()]


def _blocks(file: InputFile) -> dict[str, Block]:
    blocks: dict[str, Block] = {}
    name = None
    for number, line in enumerate(file.lines, 1):
        if line.startswith(" "):
            if name and line.strip():
                blocks[name][2].append((number, line))
        elif line.startswith("+") and name is None:
            name, _, words = line[1:].strip().upper().partition(" ")
            blocks[name] = number, words, []
        elif line.startswith("-") and name and line[1:].upper().split()[:1] == [name]:
            name = None
        elif line.startswith("%ENDSNX") and name is None:
            return blocks
        elif name and name.startswith("SOLUTION/") and line[:1] not in ("", "*"):
            raise file.error(number, f"this line does not belong in {name[:40]}. Is the file damaged?")
        elif name and line.startswith("+"):
            name, _, words = line[1:].strip().upper().partition(" ")
            blocks[name] = number, words, []
    raise file.cut_short(len(file.lines), "the solution, which has no %ENDSNX,")


def _stations(found: Collector, block: Block) -> tuple[dict[tuple[str, ...], list[tuple[int, str]]], int]:
    """Each station's three lines, and the number of parameters."""
    file = found.file
    by_station: dict[tuple[str, ...], dict[str, tuple[int, str]]] = {}
    indices: set[int] = set()
    for number, line in block[2]:
        index = file.integer(number, line[1:6], "the index", 1, MOST_PARAMETERS)
        kind = line[7:13].strip()
        own = (
            by_station.setdefault((line[14:18].strip(), line[19:21].strip(), line[22:26].strip()), {})
            if kind in AXES
            else {}
        )
        if index in indices or kind in own or (kind in AXES and line[40:44].strip() != "m"):
            raise file.error(number, "the parameter stands twice, or is not in metres. Is the file damaged?")
        indices.add(index)
        own[kind] = number, line
    for own in by_station.values():
        if len(own) < 3:
            raise file.cut_short(next(iter(own.values()))[0], "the station's X, Y, Z")
    if not by_station:
        raise file.error(block[0], "the solution holds no station positions.")
    others = len(indices) - 3 * len(by_station)
    if others:
        file.notes.append(
            f"{file.name}: {counted(others, 'other parameter')}, such as velocities, not used. Positions stand at "
            "their own epochs."
        )
    return {key: [own[axis] for axis in AXES] for key, own in by_station.items()}, max(indices)


def _covariance(file: InputFile, blocks: dict[str, Block], indices: np.ndarray, sigma_m: Floats, count: int) -> Floats:
    line, words, lines = blocks.get("SOLUTION/MATRIX_ESTIMATE", (0, "", []))
    if not lines:
        file.notes.append(f"{file.name} has no matrix, so its positions are taken as uncorrelated, which they are not.")
        return np.diag(sigma_m**2)
    form = next((word for word in words.split() if word in ("COVA", "CORR", "INFO")), None)
    if form is None:
        raise file.error(line, "the matrix must be marked COVA, CORR or INFO.")
    if form == "INFO" and count > 3 * SESSION_VECTORS:
        raise file.error(line, f"an INFO matrix of {count:,} parameters is too large to invert. Export the covariance.")
    kept = np.arange(count) if form == "INFO" else indices
    matrix = _matrix(file, lines, kept, count)
    if form == "INFO":
        matrix = invert_definite(matrix[None])[0][0][np.ix_(indices, indices)]
    elif form == "CORR":
        roots = matrix.diagonal().copy()
        np.fill_diagonal(matrix, 1.0)
        matrix *= np.outer(roots, roots)
    if not (matrix.diagonal() >= 0).all():
        raise file.error(line, "the matrix is not positive definite. Export the solution with its datum.")

    stated = (sigma_m > 0) & (matrix.diagonal() > 0)
    ratios = sigma_m[stated] ** 2 / matrix.diagonal()[stated]
    if len(ratios) and np.abs(ratios - 1).max() > 0.05:
        statistics = blocks.get("SOLUTION/STATISTICS", (0, "", []))[2]
        factors = [
            file.number(number, text[31:], "the variance factor")
            for number, text in statistics
            if "VARIANCE FACTOR" in text
        ]
        if factors and factors[0] > 0 and np.abs(ratios / factors[0] - 1).max() < 0.05:
            file.notes.append(
                f"{file.name}: the variance factor {factors[0]:.4g} is in the standard deviations and not in the "
                "matrix, and is applied to it."
            )
            return matrix * factors[0]
        file.notes.append(
            f"{file.name}: the listed variances are {ratios.min():.3g} to {ratios.max():.3g} times the matrix's. The "
            "matrix is used."
        )
    return matrix


def _matrix(file: InputFile, lines: list[tuple[int, str]], kept: np.ndarray, count: int) -> Floats:
    """The rows and columns `kept`, from either triangle."""
    place = np.full(count + 3, -1)
    place[kept] = np.arange(len(kept))
    table = np.full((len(lines), 5), np.nan)
    for row, (number, line) in enumerate(lines):
        items = line.split()
        if not 3 <= len(items) <= 5:
            raise file.cut_short(number, "the matrix line")
        table[row, : len(items)] = [file.number(number, item, "a matrix entry") for item in items]
    first = table[:, :2]
    wrong = ((first < 1) | (first > count) | (first % 1 != 0)).any(axis=1)
    if wrong.any():
        raise file.error(lines[int(np.argmax(wrong))][0], f"an index is not from 1 to {count}. Is the file damaged?")
    rows = np.broadcast_to(place[first[:, :1].astype(int) - 1], (len(lines), 3))
    columns = place[first[:, 1:].astype(int) - 1 + np.arange(3)]
    # Some writers pad a line with zeros past the diagonal.
    given = (rows >= 0) & (columns >= 0) & (np.nan_to_num(table[:, 2:]) != 0)
    matrix = np.zeros((len(kept), len(kept)))
    matrix[rows[given], columns[given]] = matrix[columns[given], rows[given]] = table[:, 2:][given]
    return matrix


def _time(text: str) -> str | None:
    parts = text.split(":")
    if len(parts) != 3 or not all(part.isdecimal() and part.isascii() for part in parts) or not int(parts[1]):
        return None
    year, day, second = map(int, parts)
    return (
        datetime(year % 100 + (2000 if year % 100 <= 50 else 1900), 1, 1) + timedelta(day % 1000 - 1, second % 10**5)
    ).isoformat()

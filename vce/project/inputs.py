"""A job's files as its surveys: one network, several solutions, or a list of epochs."""

from pathlib import Path

from vce.formats.reading import expand, read_bytes, read_files, without_strays
from vce.network.network import survey_of
from vce.network.survey import Survey
from vce.project.options import Given


def survey_of_files(given: Given, *, planned: bool = False) -> Survey:
    files = [*given["files"], *([given["points"]] if given["points"] else [])]
    return survey_of(
        read_files(files, given["columns"], given["encoding"], given["crs"], given["geoid"], planned=planned)
    )


def expanded(paths: list[Path]) -> list[Path]:
    """Expand file patterns, since Windows shells do not. Folders are left as they are."""
    return [found for path in without_strays(paths) for found in ([path] if path.is_dir() else expand(path))]


def epochs_of(given: Given) -> dict[str, Survey]:
    """Read each file or folder as one epoch, and return the surveys by name."""
    paths = expanded(given["files"])
    return {
        name: survey_of_files({**given, "files": [path]}) for name, path in zip(_epoch_names(paths), paths, strict=True)
    }


def solutions_of(given: Given) -> dict[str, Survey]:
    """Read the GNSS solutions by name. --crs is not applied: it describes the control, which has another datum."""
    groups = _solution_files(expanded(given["files"]))
    return {name: survey_of_files({**given, "files": files, "crs": None}) for name, files in groups.items()}


def _epoch_names(paths: list[Path]) -> list[str]:
    """Name the epochs by file stem, file name or parent folder, whichever first tells them apart; else by number."""
    whole = [path.resolve() for path in paths]
    for names in (
        [path.name if path.is_dir() else path.stem for path in whole],
        [path.name for path in whole],
        [path.parent.name for path in whole],
    ):
        if len(set(names)) == len(names):
            return names
    return [str(number) for number in range(1, len(paths) + 1)]


def _solution_files(paths: list[Path]) -> dict[str, list[Path]]:
    """Group the paths into solutions: one for each folder, one for each SINEX file, and one for all other files."""

    apart = [path for path in paths if path.is_dir() or b"%=SNX" in read_bytes(path)[:20]]
    loose = [path for path in paths if path not in apart]
    groups = ([loose] if loose else []) + [[path] for path in dict.fromkeys(apart)]
    names = [group[0].resolve().name for group in groups]
    return {
        name if names.count(name) == 1 else f"{name} ({k})": group
        for k, (name, group) in enumerate(zip(names, groups, strict=True), 1)
    }

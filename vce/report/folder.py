"""Put result files into a folder whole or not at all, and never over an input."""

import json
import shutil
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from vce.errors import InputError

# Lists the files of the last run, so that the next can clear them and nothing else.
MANIFEST = ".vce-files.json"
MANIFEST_FORMAT = 1

Content = bytes | Iterable[bytes]
Files = Iterable[tuple[str, Content]]


def publish(files: Files, folder: Path, inputs: Sequence[Path], *, is_report: bool = True) -> None:
    """`files` are names relative to the folder, with their content. A report replaces the last one there."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not mkdtemp: on Windows its owner-only permissions would stay with the files.
        staging = folder / f".vce-{uuid.uuid4().hex}"
        names = []
        for name, content in files:
            if _is_input(folder / name, inputs):
                raise InputError(f"The results would overwrite the input {folder / name}. Choose another --out.")
            if (folder / name).is_dir():
                raise InputError(f"{folder / name} is a folder, where a result belongs. Choose another --out.")
            _store(staging / "new" / name, content)
            names.append(name)
        stale = []
        if is_report:
            earlier = [name for name in _earlier_files(folder) if name not in names]
            # An audit's products are the input of other commands, so only another audit replaces them.
            kept = [name for name in earlier if name.startswith("calibrat") and "calibrated.csv" not in names]
            stale = [name for name in earlier if name not in kept and not _is_input(folder / name, inputs)]
            sizes = _sizes(staging / "new", names) | _sizes(folder, kept)
            _store(staging / "new" / MANIFEST, json.dumps({"format": MANIFEST_FORMAT, "files": sizes}).encode())
            names.append(MANIFEST)
        _swap(staging, folder, names, stale)
    except OSError as error:
        raise InputError(
            f"The results cannot be written to {folder}: {error.strerror}. "
            "Close any of its files that another program has open, or choose another --out."
        ) from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


def _store(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)


def _is_input(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def _sizes(folder: Path, names: Sequence[str]) -> dict[str, int]:
    return {name: (folder / name).stat().st_size for name in names}


def _earlier_files(folder: Path) -> list[str]:
    """Those that lie inside the folder and still have their size: an edited file is the user's."""
    try:
        listed = json.loads((folder / MANIFEST).read_text("utf-8"))["files"]
        return [
            name
            for name, size in listed.items()
            if (folder / name).is_file()
            and (folder / name).resolve().is_relative_to(folder.resolve())
            and not Path(name).is_absolute()
            and ".." not in Path(name).parts
            and (folder / name).stat().st_size == size
        ]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []


def _swap(staging: Path, folder: Path, names: Sequence[str], stale: Sequence[str]) -> None:
    """Old files move aside first: on Windows that is what fails for one that is open, and it can be undone."""
    moves = [(folder / name, staging / "old" / name) for name in (*names, *stale) if (folder / name).exists()]
    moves += [(staging / "new" / name, folder / name) for name in names]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.replace(source)
        raise
    for name in stale:
        with suppress(OSError):
            if (folder / name).parent != folder:
                (folder / name).parent.rmdir()

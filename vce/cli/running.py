"""What every command does around its job: progress, files, the summary and the exit status."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import typer
from rich.console import Console
from rich.text import Text

from vce.cli.options import Given
from vce.formats.reading import expand, without_strays
from vce.progress import listening
from vce.report import terminal
from vce.report.document import printable
from vce.report.documents import Result, document_of
from vce.report.folder import check_writable, publish
from vce.report.writing import input_paths, result_files


def console() -> Console:
    """Output to a file or pipe is not folded at 80 columns."""
    screen = Console(highlight=False)
    return screen if screen.is_terminal else Console(highlight=False, width=120)


@contextmanager
def progress_bar() -> Iterator[None]:
    screen = Console(stderr=True)
    if not screen.is_terminal:
        yield
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(24), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=screen, transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(activity: str, share_done: float | None) -> None:
            known = {} if share_done is None else {"total": 1.0, "completed": min(share_done, 0.99)}
            bar.update(task, description=printable(activity), **known)  # type: ignore[arg-type]

        with listening(show):
            yield


def output_folder(given: Given) -> Path:
    """The folder for the results, once it is known that they can be written there."""
    first = without_strays(given["files"])[0]
    folder = Path(given["out"] or Path("reports") / (first if first.is_dir() else expand(first)[0]).resolve().stem)
    check_writable(folder)
    return folder


def say(text: str) -> None:
    console().print(Text("\n" + printable(text)), soft_wrap=True)


def run_job(given: Given, job: Callable[[], Result], once_written: Callable[[], object] = lambda: None) -> None:
    folder = output_folder(given)
    report = not given["no_report"]
    with progress_bar():
        result = job()
        # The exit status must not depend on whether a page is written, so --strict runs every check.
        document = document_of(result, given["title"], thorough=report or given["strict"])
        notes = publish(result_files(result, document, report), folder, input_paths(result))
        once_written()
    terminal.show(replace(document, warnings=[*document.warnings, *notes]), console())
    say(f"Results are in {folder}" + ("" if given["no_report"] else f". Open {folder / 'report.html'}"))
    if given.get("strict") and document.has_failure:
        raise typer.Exit(1)

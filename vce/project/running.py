"""A command, run from its name and written options to the files on disk. Nothing here prints."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from vce.document.content import Document
from vce.document.folder import check_writable, publish
from vce.document.tables import within
from vce.formats.examples import example
from vce.formats.reading import expand, without_strays
from vce.jobs.comparison.result import compare
from vce.jobs.deformation.result import deform
from vce.jobs.planning.options import SimulateOptions
from vce.jobs.planning.simulation import run_simulation
from vce.jobs.result import Result, Summary
from vce.notices import Notice, refusal
from vce.parallel import scheduler_at
from vce.project.conversion import run_export
from vce.project.inputs import survey_of_files
from vce.project.jobs import JOBS
from vce.project.options import Given, parse_length
from vce.project.sequential import continued_adjustment
from vce.project.writing import document_of, result_files, write_result, write_simulation
from vce.weights.manufacturer import Manufacturer
from vce.weights.minque import Minque
from vce.weights.stated import Covariance, CovarianceRms


@dataclass(frozen=True)
class Outcome:
    """What a run has written, for a terminal or a browser to show."""

    folder: Path
    documents: dict[Path, Document] = field(default_factory=dict)  # by the folder of each
    warnings: Sequence[Notice] = ()


def run_job(name: str, given: Given) -> Outcome:
    if given.get("state") and not given["sequential"]:
        raise refusal("state-without-sequential")
    folder, report = _output_folder(given), not given["no_report"]
    is_recurrent = name == "adjust" and given["sequential"]
    with continued_adjustment(given) if is_recurrent else nullcontext(JOBS[name](given)) as result:
        # The exit status must not depend on whether a page is written, so --strict runs every check.
        document, notes = write_result(
            result, folder, report=report, title=given["title"], thorough=report or given["strict"]
        )
    return Outcome(folder, {folder: document}, notes)


def run_conversion(given: Given) -> Outcome:
    folder, survey = _output_folder(given), survey_of_files(given)
    return Outcome(folder, warnings=[*survey.notes, *run_export(survey, folder, given["to"])])


def run_simulate(given: Given) -> Outcome:
    if given["scheduler"] and not given["runs"]:
        raise refusal("scheduler-without-runs")
    values = {
        name: given[name] for name in ("stations", "seed", "variance_factor", "blunders", "runs", "errors", "epochs")
    }
    options = SimulateOptions(spacing_m=parse_length(given["spacing"], "--spacing") or 0.0, **values)
    with scheduler_at(given["scheduler"]) as executor:
        return Outcome(given["out"], warnings=write_simulation(run_simulation(options, executor), given["out"]))


def run_demo(given: Given) -> Outcome:
    folder, report = given["out"], not given["no_report"]
    # The paper's tables take the ppm of each component.
    paper = Manufacturer(ppm_of="component")
    models = [paper, Covariance(), CovarianceRms(), Minque(start=paper)]
    jobs: dict[str, tuple[str, Result[Summary]]] = {
        "cierny-vah": (
            "Čierny Váh, the vectors of Labant et al.; its place on the Earth is approximate",
            compare(example("cierny-vah"), models=models),
        ),
        "simulated-dam": (
            "a simulated dam network with one planted blunder",
            compare(example("dam"), snoop=True),
        ),
        "simulated-dam-movement": (
            "three epochs of the simulated dam, in which C2, C3 and R5 are made to move",
            deform([example(name) for name in ("dam", "dam-2", "dam-3")]),
        ),
    }
    documents = {name: document_of(result, title, thorough=report) for name, (title, result) in jobs.items()}
    files = (within(name, result_files(jobs[name][1], document, report)) for name, document in documents.items())
    notes = publish(chain.from_iterable(files), folder, [])
    return Outcome(folder, {folder / name: document for name, document in documents.items()}, notes)


def _output_folder(given: Given) -> Path:
    """The folder for the results, once it is known that they can be written there."""
    first = without_strays(given["files"])[0]
    folder = Path(given["out"] or Path("reports") / (first if first.is_dir() else expand(first)[0]).resolve().stem)
    check_writable(folder)
    return folder

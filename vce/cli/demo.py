"""vce demo"""

from itertools import chain
from pathlib import Path

from vce.cli import options as o

OPTIONS = [
    o.option("out", Path, "DIR", "Where results go.", Path("reports/demo")),
    o.flag("no-report", "No HTML, figures or loop closures."),
]


@o.command(OPTIONS)
def demo(given: o.Given) -> None:
    """The main job on the bundled networks."""
    import vce
    from vce.cli import running
    from vce.report import terminal
    from vce.report.documents import Result, document_of
    from vce.report.folder import publish
    from vce.report.writing import result_files, within

    folder, report = given["out"], not given["no_report"]
    with running.progress_bar():
        # The paper's tables take the ppm of each component.
        paper = vce.Manufacturer(ppm_of="component")
        models = [paper, vce.Covariance(), vce.CovarianceRms(), vce.Minque(start=paper)]
        jobs: dict[str, tuple[str, Result]] = {
            "cierny-vah": (
                "Čierny Váh, the vectors of Labant et al.; its place on the Earth is approximate",
                vce.compare(vce.example("cierny-vah"), models=models),
            ),
            "simulated-dam": (
                "a simulated dam network with one planted blunder",
                vce.compare(vce.example("dam"), snoop=True),
            ),
            "simulated-dam-movement": (
                "three epochs of the simulated dam, in which C2, C3 and R5 are made to move",
                vce.deform([vce.example(name) for name in ("dam", "dam-2", "dam-3")]),
            ),
        }
        documents = {name: document_of(result, title, thorough=report) for name, (title, result) in jobs.items()}
        files = (within(name, result_files(jobs[name][1], document, report)) for name, document in documents.items())
        notes = publish(chain.from_iterable(files), folder, [])
    terminal.show_warnings(notes, running.console())
    for name, document in documents.items():
        terminal.show(document, running.console())
        running.say(f"Results are in {folder / name}" + (f". Open {folder / name / 'report.html'}" if report else ""))
        print()

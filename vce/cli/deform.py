"""vce deform"""

from pathlib import Path
from typing import TYPE_CHECKING

from vce.cli import options as o

if TYPE_CHECKING:
    from concurrent.futures import Executor

EPOCHS = [o.files("EPOCH EPOCH...", "Each epoch is a file, or a folder of files. The first is the base of comparison.")]
OPTIONS = [
    o.option(
        "model", str, "NAME", "The model of the verdict: manufacturer, covariance, covariance-rms, minque or audited."
    ),
    o.option("reference", list[str], "ID", "A point that should be stable. The claim is tested. Repeatable."),
    o.option("object", list[str], "ID", "A point that may move, and stays out of the datum. Repeatable."),
    o.option("dates", str, "D,D,...", "The epochs' dates, as 2026-04-13, in place of the input's."),
    o.flag("similarity", "A rotation and change of scale of the whole network are no deformation."),
    o.flag("snoop", "Screen each epoch for blunders. This is the default."),
    o.flag("keep-all", "Do not screen the epochs."),
]


@o.command(EPOCHS, o.RESULTS, o.READING, OPTIONS, o.REFRACTION, o.MODEL_VALUES, o.LEVELS, o.APRIORI, o.SCHEDULER)
def deform(given: o.Given) -> None:
    """Which points moved between two or more epochs."""
    import vce
    from vce.cli import choices, running
    from vce.network.network import survey_of
    from vce.parallel import scheduler_at
    from vce.studies.epochs import AUDITED
    from vce.weights.stated import has_covariances

    def job(executor: "Executor | None") -> vce.Deformation:
        paths = choices.expanded(given["files"])
        networks = [choices.network_of_files({**given, "files": [path]}) for path in paths]
        models = {model.name: model for model in choices.standard_models(given)}
        name = given["model"] or (AUDITED if given["calibration"] else None)
        default = "covariance" if all(has_covariances(survey_of(own)) for own in networks) else "manufacturer"
        return vce.deform(
            dict(zip(_names(paths), networks, strict=True)),
            model=models.get(name or default, name),
            models=[*models.values(), *([] if AUDITED in models else [AUDITED])],
            reference=given["reference"] or (),
            objects=given["object"] or (),
            dates=given["dates"].split(",") if given["dates"] else None,
            similarity=given["similarity"],
            snoop=choices.screens(given, default=True),
            alpha=given["alpha"],
            power=given["power"],
            apriori=given["apriori"],
            geometry=vce.Geometry(refraction=given["refraction"]),
            executor=executor,
        )

    with scheduler_at(given["scheduler"]) as executor:
        running.run_job(given, lambda: job(executor))


def _names(paths: list[Path]) -> list[str]:
    """The files' stems, their names or their folders' names, whichever first tells them apart; else numbers."""
    whole = [path.resolve() for path in paths]
    for names in (
        [path.name if path.is_dir() else path.stem for path in whole],
        [path.name for path in whole],
        [path.parent.name for path in whole],
    ):
        if len(set(names)) == len(names):
            return names
    return [str(number) for number in range(1, len(paths) + 1)]

"""vce adjust"""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from vce.cli import options as o
from vce.errors import DatumError, InputError
from vce.files import exclusive_use

if TYPE_CHECKING:
    from vce import Adjustment, Network, Recurrent

OPTIONS = [
    o.option("robust", str, "l1|huber", "Find several blunders at once by a robust fit, then adjust without them."),
    o.flag("sequential", "Enter the vectors in their order, and test each against its prediction first."),
    o.option("state", Path, "FILE", "With --sequential: continue from this file if it exists, and save to it."),
]


@o.command(o.FILES, o.RESULTS, o.READING, o.DATUM, o.GEOMETRY, o.MODEL, o.MODEL_VALUES, o.TESTING, OPTIONS)
def adjust(given: o.Given) -> None:
    """One adjustment with its quality control."""
    import vce
    from vce.cli import choices, running

    if given["state"] and not given["sequential"]:
        raise InputError("--state belongs to --sequential. Add that, or leave it out.")
    if given["sequential"] and given["robust"]:
        raise InputError("--robust needs all observations at once. Leave out --sequential.")
    to_save: list[Recurrent] = []

    def job() -> vce.Adjustment:
        network = choices.network_of_files(given)
        if not given["sequential"]:
            return vce.adjust(
                network, model=choices.one_model(given, network), robust=given["robust"], **choices.study_options(given)
            )
        recurrent = _continued(given, network)
        to_save.extend([recurrent] if given["state"] else [])
        return _adjustment(recurrent, given["state"])

    with exclusive_use(given["state"]) if given["state"] else nullcontext():
        running.run_job(given, job, lambda: to_save[0].save(given["state"]) if to_save else None)


def _continued(given: o.Given, network: "Network") -> "Recurrent":
    import vce
    from vce.cli import choices
    from vce.studies.settings import Settings

    options, state = choices.study_options(given), given["state"]
    if state is None or not state.exists():
        recurrent = vce.Recurrent(model=choices.one_model(given, network), **options)
    else:
        recurrent = vce.Recurrent.load(state)
        asked, kept, usual = Settings(**options).as_used(), recurrent._settings.as_used(), Settings().as_used()
        changed = [name for name, value in asked.items() if value not in (usual[name], kept[name])]
        names_model = any(given[own.name] is not None for own in (*o.MODEL, *o.MODEL_VALUES))
        changed += ["model"] * (names_model and str(choices.one_model(given, network)) != str(recurrent._model))
        if changed:
            raise InputError(
                f"{state} was begun with another {changed[0]}, which it keeps. Leave out the option, or begin a new "
                "state."
            )
    recurrent.add(network)
    return recurrent


def _adjustment(recurrent: "Recurrent", state: Path | None) -> "Adjustment":
    try:
        return recurrent.adjustment()
    except DatumError as error:
        if state is None:
            raise
        recurrent.save(state)
        failed = recurrent.tests.query("status in ['outlier', 'removed']")
        fail = "".join(
            f" {start} to {end} fails its prediction." for start, end in failed[["from", "to"]].to_numpy()[-5:]
        )
        raise DatumError(f"The vectors are saved in {state}, but give no coordinates yet.{fail} {error}") from None

"""A recurrent adjustment that is continued from its state file, and saved to it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from vce.files import exclusive_use
from vce.jobs.adjustment.options import Settings
from vce.jobs.adjustment.result import Adjustment
from vce.jobs.result import plain
from vce.jobs.sequential.options import SequentialOptions
from vce.jobs.sequential.recurrent import Recurrent, options_of, recurrent_with
from vce.network.network import network_of
from vce.network.survey import Survey
from vce.notices import DatumError, notice, refusal
from vce.project.inputs import survey_of_files
from vce.project.options import Given, model_of, settings_of


@contextmanager
def continued_adjustment(given: Given) -> Iterator[Adjustment]:
    """Add the input to the recurrent adjustment, and yield the result.

    The state file is locked inside the block, and saved when the block ends without an error.
    """
    if given["robust"]:
        raise refusal("robust-and-sequential")
    state = given["state"]
    with exclusive_use(state) if state else nullcontext():
        survey = survey_of_files(given)
        if state and state.exists():
            recurrent = _loaded(given, survey)
        else:
            recurrent = recurrent_with(SequentialOptions(settings_of(given), model_of(given, survey)))
        recurrent.add(network_of(survey))
        yield _adjustment(recurrent, state)
        if state:
            recurrent.save(state)


def _loaded(given: Given, survey: Survey) -> Recurrent:
    recurrent = Recurrent.load(given["state"])
    saved_options = options_of(recurrent)
    asked, saved, defaults = (plain(settings) for settings in (settings_of(given), saved_options.settings, Settings()))
    changed = [name for name, value in asked.items() if value not in (defaults[name], saved[name])]
    names_model = any(given[name] is not None for name in ("model", "calibration", "sigma", "sigma_v", "ppm_of", "rms"))
    changed += ["model"] * (names_model and str(model_of(given, survey)) != str(saved_options.model))
    if changed:
        raise refusal("state-options-differ", state=given["state"], changed=changed[0])
    return recurrent


def _adjustment(recurrent: Recurrent, state: Path | None) -> Adjustment:
    try:
        return recurrent.adjustment()
    except DatumError as error:
        if state is None:
            raise
        recurrent.save(state)
        failed = recurrent.tests.query("status in ['outlier', 'removed']")
        fail = "".join(
            notice("fails-prediction", start=start, end=end) for start, end in failed[["from", "to"]].to_numpy()[-5:]
        )
        raise refusal("saved-without-coordinates", state=state, failures=fail, reason=error) from None

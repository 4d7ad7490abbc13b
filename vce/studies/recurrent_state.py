"""A recurrent adjustment as a file: JSON with a version and a checksum, which holds data only.

It keeps the vectors and not the factor, which one sparse factorisation gives again in a fresh order.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from vce.errors import Caveat, InputError
from vce.files import replace_file
from vce.network import cells
from vce.network.baselines import check_baselines
from vce.network.points import APPROXIMATE, CONTROL_SIGMAS, GEOCENTRIC, GEODETIC, ORTHOMETRIC, check_points
from vce.network.survey import Source, Survey, build_survey
from vce.network.terrestrial import check_terrestrial
from vce.quality.tolerances import Tolerances
from vce.studies.settings import Settings
from vce.studies.summary import plain
from vce.weights.calibration import Calibration
from vce.weights.manufacturer import Manufacturer
from vce.weights.stated import Covariance, CovarianceRms
from vce.weights.weighting import StochasticModel

STATE_FORMAT = 1
KIND = "vce recurrent state"
LOG_COLUMNS = ["step", "from", "to", "dx", "dy", "dz", "dn", "de", "du", "statistic", "critical", "status"]
_POINT_COLUMNS = [
    "id",
    *GEOCENTRIC,
    *GEODETIC,
    "fixed",
    *CONTROL_SIGMAS,
    "geoid",
    "number",
    "frame",
    "date",
    ORTHOMETRIC,
    APPROXIMATE,
    cells.FILE,
    cells.LINE,
]
_MODELS: dict[str, Any] = {model.name: model for model in (Manufacturer, Covariance, CovarianceRms)}


@dataclass(frozen=True)
class State:
    survey: Survey
    log: pd.DataFrame  # one row a vector
    model: StochasticModel
    settings: Settings
    form: Literal["T", "Q"]


def save(state: State, file: Path, expected_checksum: str | None) -> str:
    """Write the state over one with the expected checksum, and return the new checksum."""
    survey = state.survey
    model: Any = state.model
    data = {
        "form": state.form,
        "model": model.name,
        "model_values": json.loads(model._to_json()) if isinstance(model, Calibration) else asdict(model),
        "options": {name: value for name, value in state.settings.as_used().items() if name != "geometry"},
        "vectors": _columns(survey.vectors.table),
        "sessions": [
            {"rows": rows.tolist(), "covariance": matrix.tolist()}
            for rows, matrix in survey.vectors.covariance.clusters()
        ],
        "points": _columns(survey.points.filter(_POINT_COLUMNS)),
        "tests": _columns(state.log),
        "inputs": [[source.name, source.sha256, source.format] for source in survey.sources],
        "warnings": survey.notes,
        "caveats": [note for note in survey.notes if isinstance(note, Caveat)],
        "up": plain(survey.up),
    }
    checksum = _checksum(data)
    content = {"kind": KIND, "format": STATE_FORMAT, "sha256": checksum, "data": data}
    if expected_checksum and file.exists() and expected_checksum.encode() not in file.read_bytes()[:200]:
        raise InputError(
            f"Another run has saved to {file} since this one read it, and its vectors would be lost. Load the state "
            "again, and add these vectors to it."
        )
    replace_file(file, json.dumps(content, allow_nan=False).encode(), KIND)
    return checksum


def load(file: Path) -> tuple[State, str]:
    """The state and its checksum."""
    damaged = InputError(f"{file} is damaged, or no saved state. Restore a copy, or enter the vectors again.")
    try:
        content = json.loads(file.read_bytes())
        if content["kind"] == KIND and content["format"] > STATE_FORMAT:
            raise InputError(f"{file} has format {content['format']}. Open it with a newer vce.")
        if content["kind"] != KIND or content["sha256"] != _checksum(content["data"]):
            raise damaged
        return _state_of(content["data"]), content["sha256"]
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check its name and folder.") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise damaged from None


def _state_of(data: dict[str, Any]) -> State:
    clusters = [(np.array(own["rows"]), np.array(own["covariance"])) for own in data["sessions"]]
    baselines = check_baselines(pd.DataFrame(data["vectors"]), clusters)
    survey = replace(
        build_survey(baselines, check_points(pd.DataFrame(data["points"]))[0], check_terrestrial(None)),
        notes=tuple(Caveat(note) if note in data.get("caveats", ()) else note for note in data["warnings"]),
        sources=tuple(Source(*source) for source in data["inputs"]),
        up=None if data["up"] is None else np.array(data["up"]),
    )
    values = data["model_values"]
    model = Calibration._from_json(values) if data["model"] == Calibration.name else _MODELS[data["model"]](**values)
    limits = {name: tuple(own) if isinstance(own, list) else own for name, own in data["options"]["tolerances"].items()}
    settings = Settings(**data["options"] | {"tolerances": Tolerances(**limits)})  # type: ignore[arg-type]
    log = pd.DataFrame(data["tests"]).astype(dict.fromkeys(LOG_COLUMNS[3:-1], float))
    return State(survey, log, model, settings, data["form"])


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Numbers as they are, and anything else as text."""
    typed = {
        str(name): own if pd.api.types.is_numeric_dtype(own) else own.astype("string") for name, own in table.items()
    }
    return {name: own.astype(object).where(own.notna(), None).tolist() for name, own in typed.items()}


def _checksum(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

"""A recurrent adjustment as a file: JSON with a version and a checksum, which holds data only.

It keeps the vectors and not the triangular factor. One sparse factorisation restores that, in a new order.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from vce.files import replace_file
from vce.jobs.adjustment.options import Settings
from vce.jobs.adjustment.tolerances import Tolerances
from vce.jobs.result import plain
from vce.jobs.sequential.locating import Blunder
from vce.network import cells
from vce.network.baselines import check_baselines
from vce.network.building import build_survey
from vce.network.points import APPROXIMATE, CONTROL_SIGMAS, GEOCENTRIC, GEODETIC, ORTHOMETRIC, check_points
from vce.network.survey import Source, Survey
from vce.network.terrestrial import check_terrestrial
from vce.notices import InputError, Notice, notice, refusal
from vce.weights.calibration import stored_values
from vce.weights.models import restored_model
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


@dataclass(frozen=True)
class State:
    survey: Survey
    log: pd.DataFrame  # one row for each vector
    model: StochasticModel
    settings: Settings
    form: Literal["T", "Q"]
    blunders: list[Blunder]


def save(state: State, file: Path, expected_checksum: str | None) -> str:
    """Write the state, and return its checksum. Refuse to replace a file that lacks the `expected_checksum`."""
    survey = state.survey
    model = state.model
    data = {
        "form": state.form,
        "model": model.name,
        "model_values": stored_values(model),
        "options": {name: value for name, value in plain(state.settings).items() if name != "geometry"},
        "vectors": _columns(survey.vectors.table),
        "sessions": [
            {"rows": rows.tolist(), "covariance": matrix.tolist()}
            for rows, matrix in survey.vectors.covariance.clusters()
        ],
        "points": _columns(survey.points.filter(_POINT_COLUMNS)),
        "tests": _columns(state.log),
        "blunders": plain([asdict(blunder) for blunder in state.blunders]),
        "inputs": [[source.name, source.sha256, source.format] for source in survey.sources],
        "warnings": survey.notes,
        "notices": plain([note.as_record() for note in survey.notes]),
        "up": plain(survey.up),
    }
    checksum = _checksum(data)
    content = {"kind": KIND, "format": STATE_FORMAT, "sha256": checksum, "data": data}
    if expected_checksum and file.exists() and expected_checksum.encode() not in file.read_bytes()[:200]:
        raise refusal("state-changed", file=file)
    replace_file(file, json.dumps(content, allow_nan=False).encode(), KIND)
    return checksum


def load(file: Path) -> tuple[State, str]:
    """The state and its checksum."""
    damaged = refusal("state-damaged", file=file)
    try:
        content = json.loads(file.read_bytes())
        if content["kind"] == KIND and content["format"] > STATE_FORMAT:
            raise refusal("state-too-new", file=file, format=content["format"])
        if content["kind"] != KIND or content["sha256"] != _checksum(content["data"]):
            raise damaged
        return _state_of(content["data"]), content["sha256"]
    except OSError as error:
        raise refusal("file-unreadable", file=file, reason=error.strerror) from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise damaged from None


def _with_codes(warnings: list[str]) -> list[dict[str, Any]]:
    """Turn the warnings of a state that was saved without codes into notice records.

    The warnings that each batch renews are recognised by their first words, and get their proper codes.
    """
    renewed = {"Unused points": "unused-points", "Entered before": "entered-before"}
    notices = [notice("stored-warning", text=text).as_record() for text in warnings]
    for record in notices:
        record["code"] = next(
            (code for start, code in renewed.items() if record["text"].startswith(start)), record["code"]
        )
    return notices


def _state_of(data: dict[str, Any]) -> State:
    clusters = [(np.array(session["rows"]), np.array(session["covariance"])) for session in data["sessions"]]
    baselines = check_baselines(pd.DataFrame(data["vectors"]), clusters)
    survey = replace(
        build_survey(baselines, check_points(pd.DataFrame(data["points"]))[0], check_terrestrial(None)),
        notes=tuple(Notice.worded(**record) for record in data.get("notices") or _with_codes(data["warnings"])),
        sources=tuple(Source(*source) for source in data["inputs"]),
        up=None if data["up"] is None else np.array(data["up"]),
    )
    model = restored_model(data["model"], data["model_values"])
    limits = {
        name: tuple(limit) if isinstance(limit, list) else limit
        for name, limit in data["options"]["tolerances"].items()
    }
    settings = Settings(**data["options"] | {"tolerances": Tolerances(**limits)})  # type: ignore[arg-type]
    log = pd.DataFrame(data["tests"]).astype(dict.fromkeys(LOG_COLUMNS[3:-1], float))
    blunders = [Blunder(**fields) for fields in data.get("blunders", [])]
    return State(survey, log, model, settings, data["form"], blunders)


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Return a table's columns as lists for JSON: numbers as they are, anything else as text, gaps as None."""
    typed = {
        str(name): column if pd.api.types.is_numeric_dtype(column) else column.astype("string")
        for name, column in table.items()
    }
    return {name: column.astype(object).where(column.notna(), None).tolist() for name, column in typed.items()}


def _checksum(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

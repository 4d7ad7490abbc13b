"""Command-line text turned into the library's arguments. An option that would have no effect is refused."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any, cast

from vce.cli.options import Given
from vce.engine.geometry import Geometry
from vce.errors import InputError
from vce.formats.reading import expand, read_files, without_strays
from vce.network.network import Network, survey_of
from vce.quality.tolerances import Tolerances
from vce.studies.settings import Options
from vce.weights.calibration import Calibration
from vce.weights.manufacturer import Manufacturer
from vce.weights.minque import Minque
from vce.weights.models import resolve_model
from vce.weights.stated import Covariance, CovarianceRms
from vce.weights.weighting import StochasticModel

_TERM = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(mm|cm|m|ft|ift|usft|ppm)")
_UNITS_A_METRE = {"mm": 1e3, "cm": 1e2, "m": 1.0, "ft": 1 / 0.3048, "ift": 1 / 0.3048, "usft": 3937 / 1200}


def parse_rule(text: str, option: str) -> tuple[float, float]:
    """Metres and ppm from such as '5mm+1ppm'. The units are required, since 5 could be either."""
    terms = [_TERM.fullmatch(term) for term in re.sub(r"\s", "", text.lower()).split("+")]
    values = {
        term[2] == "ppm": float(term[1].replace(",", ".")) / _UNITS_A_METRE.get(term[2], 1.0) for term in terms if term
    }
    if len(values) != len(terms):
        raise InputError(f"{option} is '{text}'. Write it with units, such as 5mm+1ppm, 5mm or 0.02ft.")
    return values.get(False, 0.0), values.get(True, 0.0)


def parse_length(text: str | None, option: str) -> float | None:
    if text is None:
        return None
    length_m, ppm = parse_rule(text, option)
    if ppm:
        raise InputError(f"{option} is '{text}'. Give a length alone, such as 10mm.")
    return length_m


def network_of_files(given: Given, *, planned: bool = False) -> Network:
    files = [*given["files"], *([given["points"]] if given["points"] else [])]
    return read_files(files, given["columns"], given["encoding"], given["crs"], given["geoid"], planned=planned)


def expanded(paths: list[Path]) -> list[Path]:
    """Patterns as their matches, since Windows shells do not expand them. Folders stay whole."""
    return [found for path in without_strays(paths) for found in ([path] if path.is_dir() else expand(path))]


def screens(given: Given, *, default: bool) -> bool:
    if given["snoop"] and given["keep_all"]:
        raise InputError("--snoop and --keep-all contradict each other. Choose one.")
    return bool(given["snoop"] or (default and not given["keep_all"]))


def study_options(given: Given) -> Options:
    """Those of the shared options that the command has."""
    options: dict[str, Any] = {
        name: given[name] for name in ("alpha", "power", "critical", "alpha0", "snoop", "apriori") if name in given
    }
    if "fix" in given:
        options |= {"fix": given["fix"] or (), "free": given["free_over"] or given["free"]}
    if "tolerance" in given:
        options["tolerances"] = _tolerances(given)
    options["geometry"] = Geometry(**{own.name: given[own.name] for own in fields(Geometry) if own.name in given})
    return cast(Options, options)


def _tolerances(given: Given) -> Tolerances:
    limits: dict[str, Any] = {}
    for name, option in (
        ("space_error_m", "tolerance"),
        ("horizontal_m", "tolerance-h"),
        ("vertical_m", "tolerance-v"),
    ):
        limits[name] = parse_length(given[option.replace("-", "_")], f"--{option}")
    for name in ("relative", "loop"):
        if given.get(f"tolerance_{name}") is not None:
            limits[name] = parse_rule(given[f"tolerance_{name}"], f"--tolerance-{name}")
    if "loop" in limits and given["no_report"] and not given["strict"]:
        raise InputError("--no-report leaves out the loops, so --tolerance-loop has no effect. Leave out one of them.")
    return Tolerances(**limits)


def standard_models(given: Given) -> list[StochasticModel]:
    rule: dict[str, Any] = {}
    if given["sigma"] is not None:
        rule["constant_m"], rule["ppm"] = parse_rule(given["sigma"], "--sigma")
    if given["sigma_v"] is not None:
        rule["vertical_constant_m"], rule["vertical_ppm"] = parse_rule(given["sigma_v"], "--sigma-v")
    if given["ppm_of"] is not None:
        rule["ppm_of"] = given["ppm_of"]
    manufacturer = Manufacturer(**rule)
    audited = [Calibration.load(given["calibration"])] if given["calibration"] else []
    return [manufacturer, Covariance(), CovarianceRms(rms=given["rms"]), Minque(start=manufacturer), *audited]


def one_model(given: Given, network: Network) -> StochasticModel:
    if given["calibration"] and given["model"] not in (None, Calibration.name):
        raise InputError("--calibration is itself the model. Leave out --model.")
    name = Calibration.name if given["calibration"] else resolve_model(given["model"], survey_of(network)).name
    for option in ("sigma", "sigma_v", "ppm_of", "rms"):
        users = ("covariance-rms",) if option == "rms" else ("manufacturer", "minque")
        if given[option] is not None and name not in users:
            raise InputError(
                f"--{option.replace('_', '-')} has no effect on the {name} model. Add --model {users[0]}, or leave "
                "it out."
            )
    return next(model for model in standard_models(given) if model.name == name)

"""The stochastic models by name. A new one is one module, and one entry in `MODELS`."""

from collections.abc import Mapping, Sequence
from typing import Any

from vce.network.survey import Survey
from vce.notices import refusal
from vce.weights.calibration import Calibration
from vce.weights.manufacturer import Manufacturer
from vce.weights.minque import Minque
from vce.weights.stated import Covariance, CovarianceRms, has_covariances
from vce.weights.weighting import StochasticModel

# Each is made with no arguments, or with the values that a saved state holds.
MODELS: list[type[StochasticModel]] = [Manufacturer, Covariance, CovarianceRms, Minque]


def standard_models() -> list[StochasticModel]:
    return [kind() for kind in MODELS]


def resolve_model(model: StochasticModel | str | None, survey: Survey) -> StochasticModel:
    """With none named: the software's covariances where the input has any, else the manufacturer's rule."""
    if isinstance(model, StochasticModel):
        return model
    if model is None:
        return Covariance() if has_covariances(survey) else Manufacturer()
    return restored_model(model, {})


def restored_model(name: str, values: Mapping[str, Any]) -> StochasticModel:
    """The model of that name, with the values that `stored_values` gave."""
    if name == Calibration.name and values:
        return Calibration._from_json(values)
    kinds = {kind.name: kind for kind in MODELS}
    if name not in kinds:
        raise refusal("unknown-model", name=name, choices=", ".join(kinds))
    return kinds[name](**values)


Models = Sequence[StochasticModel | str] | Mapping[str, StochasticModel | str]


def named_models(models: Models | None, survey: Survey) -> dict[str, StochasticModel]:
    if isinstance(models, Mapping):
        named = {str(name): resolve_model(model, survey) for name, model in models.items()}
        count = len(named)
    else:
        listed = (
            [models] if isinstance(models, str | StochasticModel) else standard_models() if models is None else models
        )
        named = {model.name: model for model in (resolve_model(item, survey) for item in listed)}
        count = len(listed)
    # The names become folders, on file systems that ignore case.
    if not count or len({name.lower() for name in named}) < count:
        raise refusal("model-names-alike")
    for name in named:
        if not name.replace("-", "").replace("_", "").isalnum():
            raise refusal("model-name", name=name)
    return named

"""The stochastic models by name. A new scheme is one module, and one entry here."""

from vce.errors import InputError
from vce.network.survey import Survey
from vce.weights.manufacturer import Manufacturer
from vce.weights.minque import Minque
from vce.weights.stated import Covariance, CovarianceRms, has_covariances
from vce.weights.weighting import StochasticModel

STANDARD_MODELS: tuple[StochasticModel, ...] = (Manufacturer(), Covariance(), CovarianceRms(), Minque())


def resolve_model(model: StochasticModel | str | None, survey: Survey) -> StochasticModel:
    """With none named: the software's covariances where the input has any, else the manufacturer's rule."""
    if isinstance(model, StochasticModel):
        return model
    if model is None:
        return Covariance() if has_covariances(survey) else Manufacturer()
    by_name = {known.name: known for known in STANDARD_MODELS}
    if model not in by_name:
        raise InputError(
            f"There is no model '{model}'. Choose from {', '.join(by_name)}; an audited one is given with "
            "--calibration."
        )
    return by_name[model]

"""The options of a comparison."""

from dataclasses import dataclass, field

from vce.jobs.adjustment.options import Settings
from vce.weights.models import Models


@dataclass(frozen=True)
class CompareOptions:
    settings: Settings = field(default_factory=Settings)
    models: Models | None = None

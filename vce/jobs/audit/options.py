"""The options of an audit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vce.jobs.adjustment.options import Settings
from vce.weights.components import Components


@dataclass(frozen=True)
class AuditOptions:
    settings: Settings = field(default_factory=lambda: Settings(snoop=True))
    components: Components | Sequence[str] | str | None = None
    group_by: str | None = None
    one_step: bool = False
    exports: Sequence[str] = ()  # further formats for the calibrated covariances

"""Variance component estimation and quality control of GNSS networks.

The names in `__all__` are the whole public API; every module below is private. They load when first used,
so that `vce --help` does not wait for pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from vce.version import __version__ as __version__

if TYPE_CHECKING:
    from vce.engine.geometry import Geometry as Geometry
    from vce.errors import DatumError as DatumError
    from vce.errors import InputError as InputError
    from vce.errors import NotApplicableError as NotApplicableError
    from vce.errors import VceError as VceError
    from vce.formats.examples import example as example
    from vce.formats.reading import read as read
    from vce.geodesy.helmert import Transformation as Transformation
    from vce.network.network import Network as Network
    from vce.network.terrestrial import schreiber_angles as schreiber_angles
    from vce.quality.centre import CentreOfGravity as CentreOfGravity
    from vce.quality.centre import centre_of_gravity as centre_of_gravity
    from vce.quality.tolerances import Tolerances as Tolerances
    from vce.report.conversion import convert as convert
    from vce.report.documents import figure as figure
    from vce.report.writing import write as write
    from vce.studies.adjustment import Adjustment as Adjustment
    from vce.studies.adjustment import adjust as adjust
    from vce.studies.attachment import ellipsoidal_vectors as ellipsoidal_vectors
    from vce.studies.auditing import Audit as Audit
    from vce.studies.auditing import audit as audit
    from vce.studies.combination import Combination as Combination
    from vce.studies.combination import combine as combine
    from vce.studies.comparison import Comparison as Comparison
    from vce.studies.comparison import compare as compare
    from vce.studies.deformation import Deformation as Deformation
    from vce.studies.deformation import deform as deform
    from vce.studies.planning import plan as plan
    from vce.studies.recurrent import Recurrent as Recurrent
    from vce.studies.simulation import Simulation as Simulation
    from vce.studies.simulation import simulate as simulate
    from vce.weights.calibration import Calibration as Calibration
    from vce.weights.components import Components as Components
    from vce.weights.manufacturer import Manufacturer as Manufacturer
    from vce.weights.minque import Minque as Minque
    from vce.weights.stated import Covariance as Covariance
    from vce.weights.stated import CovarianceRms as CovarianceRms

_HOMES = {
    "engine.geometry": ("Geometry",),
    "errors": ("DatumError", "InputError", "NotApplicableError", "VceError"),
    "formats.examples": ("example",),
    "formats.reading": ("read",),
    "geodesy.helmert": ("Transformation",),
    "network.network": ("Network",),
    "network.terrestrial": ("schreiber_angles",),
    "quality.centre": ("CentreOfGravity", "centre_of_gravity"),
    "quality.tolerances": ("Tolerances",),
    "report.conversion": ("convert",),
    "report.documents": ("figure",),
    "report.writing": ("write",),
    "studies.adjustment": ("Adjustment", "adjust"),
    "studies.attachment": ("ellipsoidal_vectors",),
    "studies.auditing": ("Audit", "audit"),
    "studies.combination": ("Combination", "combine"),
    "studies.comparison": ("Comparison", "compare"),
    "studies.deformation": ("Deformation", "deform"),
    "studies.planning": ("plan",),
    "studies.recurrent": ("Recurrent",),
    "studies.simulation": ("Simulation", "simulate"),
    "weights.calibration": ("Calibration",),
    "weights.components": ("Components",),
    "weights.manufacturer": ("Manufacturer",),
    "weights.minque": ("Minque",),
    "weights.stated": ("Covariance", "CovarianceRms"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'vce' has no attribute '{name}'")
        return getattr(import_module(f"vce.{_HOME_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

"""The networks that come with the package."""

from pathlib import Path

from vce.formats.reading import read
from vce.network.network import Network
from vce.notices import refusal

EXAMPLES = {
    "cierny-vah": ("cierny-vah/baselines.csv", "cierny-vah/points.csv"),
    "dam": ("simulated-dam/epoch-1.csv", "simulated-dam/points.csv"),
    "dam-2": ("simulated-dam/epoch-2.csv", "simulated-dam/points.csv"),
    "dam-3": ("simulated-dam/epoch-3.csv", "simulated-dam/points.csv"),
}


def data_folder() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def example(name: str) -> Network:
    """A bundled network: 'cierny-vah' (Labant et al.'s real vectors) or the simulated epochs 'dam', 'dam-2', 'dam-3'.

    >>> example("cierny-vah")
    <Network of 7 stations and 11 observations>
    """
    if name not in EXAMPLES:
        raise refusal("unknown-example", name=name, choices=", ".join(EXAMPLES))
    return read(*(data_folder() / file for file in EXAMPLES[name]))

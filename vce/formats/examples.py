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
    """Return the folder of the bundled data: inside the installed package, or beside the package in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def example(name: str) -> Network:
    """Load one of the networks that come with the package.

    Parameters
    ----------
    name : {"cierny-vah", "dam", "dam-2", "dam-3"}
        "cierny-vah" has the real GNSS vectors of Labant et al. The others are three epochs of a simulated
        network that monitors a dam.

    Returns
    -------
    Network
        The example's baseline vectors, in metres, and its points.

    Raises
    ------
    InputError
        If there is no example of that name.

    Examples
    --------
    >>> import vce
    >>> vce.example("cierny-vah")
    <Network of 7 stations and 11 observations>
    """
    if name not in EXAMPLES:
        raise refusal("unknown-example", name=name, choices=", ".join(EXAMPLES))
    return read(*(data_folder() / file for file in EXAMPLES[name]))

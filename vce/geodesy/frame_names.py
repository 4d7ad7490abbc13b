"""The names of reference frames, which programs spell in many ways."""

import re
from collections.abc import Iterable


def standard_name(name: str) -> str:
    """One spelling for each frame. The IGS realisations of an ITRF get the name of that ITRF.

    >>> [standard_name(name) for name in ("IGb08", "itrf 14", "ITRF1997", "WGS 84 (G1762)")]
    ['ITRF2008', 'ITRF2014', 'ITRF97', 'WGS84(G1762)']
    """
    squeezed = re.sub(r"[\s_-]", "", name).upper()
    itrf = re.fullmatch(r"(?:ITRF?|IG[SBC])(?:19|20)?(\d\d)", squeezed)
    if itrf is None:
        return squeezed
    return f"ITRF{itrf[1]}" if int(itrf[1]) >= 88 else f"ITRF20{itrf[1]}"


def distinct_frames(names: Iterable[str]) -> dict[str, str]:
    """Each frame once: its standard name, and the spelling in which it was first given."""
    frames: dict[str, str] = {}
    for name in filter(None, names):
        frames.setdefault(standard_name(name), name)
    return frames

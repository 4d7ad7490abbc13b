"""Angles as people write them, and their wrapping."""

import re

import numpy as np

from vce.arrays import Floats

ARCSECOND_RAD = np.pi / 648_000

_SEXAGESIMAL = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[+-])?(?P<degrees>\d{1,3}(?:\.\d+)?)"
    r"(?:[\s°ºd:-]+(?P<minutes>\d{1,2}(?:\.\d+)?)(?:[\s'′’m:-]+(?P<seconds>\d{1,2}(?:\.\d+)?))?)?"
    r"[\s°º'′’\"″”s]*(?P<after>[NSEW])?"
)


def sexagesimal(text: str, hemispheres: str = "") -> float:
    """Parse text such as -0 30 15.2 or 49°01'02.5"N into degrees; NaN if it is no angle."""
    found = _SEXAGESIMAL.fullmatch(text.strip()[:60])
    if not found:
        return np.nan
    letter = (found["before"] or "") + (found["after"] or "")
    parts = [part for part in found.group("degrees", "minutes", "seconds") if part]
    if letter not in ("", *hemispheres) or (letter and found["sign"]) or any("." in part for part in parts[:-1]):
        return np.nan
    if any(float(part) > 60 for part in parts[1:]):
        return np.nan
    size = sum(float(part) / 60.0**power for power, part in enumerate(parts))
    return -size if found["sign"] == "-" or letter in ("S", "W") else size


def unpack_degrees(text: str) -> float:
    """Degrees from ddd.mmssss; NaN if it is no angle."""
    whole, _, digits = text.strip().partition(".")
    digits = digits.ljust(5, "0")
    return sexagesimal(f"{whole if whole.strip('+-') else whole + '0'} {digits[:2]} {digits[2:4]}.{digits[4:]}")


def wrapped(angle_rad: Floats) -> Floats:
    """Reduce angles to the range -π to π, with no loss of digits in a small angle."""
    turned: Floats = angle_rad - 2 * np.pi * np.round(angle_rad / (2 * np.pi))
    return turned

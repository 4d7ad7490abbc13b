"""The exceptions that vce raises on purpose. Each message names the place and the remedy."""

from collections.abc import Iterable


class VceError(Exception):
    """A job that cannot be done as asked."""


class InputError(VceError, ValueError):
    """A file, table or option is wrong."""


class DatumError(InputError):
    """The held or weighted stations do not position the whole network."""


class NotApplicableError(InputError):
    """The input cannot support the stochastic model that was asked for."""


class Caveat(str):
    """A warning that limits what the result means, and so stands in the verdict too."""


def listing(names: Iterable[object], limit: int = 8, total: int | None = None) -> str:
    """Names for a message: all of a few, the first of many. `total` is their number, if only some are given."""
    every = [str(name) for name in names]
    shown, rest = ", ".join(every[:limit]), (len(every) if total is None else total) - limit
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def counted(number: int, noun: str) -> str:
    """'1 vector', '2,048 vectors'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

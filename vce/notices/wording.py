"""Lists and counts as they stand in a sentence."""

from collections.abc import Iterable


class Listing(str):
    """A list of names as text for a sentence, which keeps the full list in `names`."""

    names: list[str]


def listing(names: Iterable[object], limit: int = 8, total: int | None = None) -> Listing:
    """Join up to `limit` names for a message, and count the rest. `total` is their number, if only some are given."""
    every = [str(name) for name in names]
    shown, rest = ", ".join(every[:limit]), (len(every) if total is None else total) - limit
    text = Listing(f"{shown} and {rest:,} more" if rest > 0 else shown)
    text.names = every
    return text


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as '1 vector' or '2,048 vectors'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""The exceptions that vce raises on purpose. Each message names the place and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vce.notices.catalogue import Notice, catalogue, notice


class VceError(Exception):
    """A job that cannot be done as asked."""


class InputError(VceError, ValueError):
    """A file, table or option is wrong."""


class DatumError(InputError):
    """The held or weighted stations do not position the whole network."""


class NotApplicableError(InputError):
    """The input cannot support the stochastic model that was asked for."""


_KINDS: dict[str, type[VceError]] = {"datum-error": DatumError, "not-applicable": NotApplicableError}


def refusal(code: str, /, **values: Any) -> VceError:
    """The exception for a code of the catalogue. Its one argument is the notice."""
    return error_of(notice(code, **values))


def error_of(problem: Notice) -> VceError:
    return _KINDS.get(catalogue()[problem.code][0], InputError)(problem)


@contextmanager
def errors_about(subject: str) -> Iterator[None]:
    """Name an epoch or a solution in any error inside the block."""
    try:
        yield
    except VceError as error:
        problem = error.args[0] if error.args else ""
        raise type(error)(problem.about(subject) if isinstance(problem, Notice) else f"{subject}: {error}") from None

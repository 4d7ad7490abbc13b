"""A limit on BLAS threads, which on small blocks cost up to ten times more time than they save."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, as a `with` block or a decorator."""
    with _controller().limit(limits=1, user_api="blas"):
        yield

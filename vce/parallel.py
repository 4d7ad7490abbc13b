"""Run independent jobs by the same code, in this process or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import TypeVar

from vce.notices import refusal

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def each(work: Callable[[Job], Outcome], jobs: Sequence[Job], executor: Executor | None) -> list[Outcome]:
    """Return each job's outcome, in order. Jobs have no side effects, so a cluster may repeat one that was lost."""
    return list(map(work, jobs) if executor is None else executor.map(work, jobs))


@contextmanager
def scheduler_at(address: str | None) -> Iterator[Executor | None]:
    """The executor of a Dask scheduler; None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise refusal("dask-missing") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise refusal("scheduler-silent", address=address) from None
    with client:
        if not client.nthreads():
            raise refusal("scheduler-without-workers", address=address)
        yield client.get_executor(pure=False)

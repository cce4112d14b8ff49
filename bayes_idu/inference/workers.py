"""Running many fits: in this process, on local processes, or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from loky import ProcessPoolExecutor, cpu_count

from bayes_idu.errors import InputError


def available_cores() -> int:
    return cpu_count()


def run_all[T](
    task: Callable[..., T], jobs: Iterable[tuple[Any, ...]], workers: int, scheduler: str | None
) -> Iterator[T]:
    """Yield `task(*job)` for each job, as they finish. Jobs are made only as they are needed."""
    if workers < 1:
        raise InputError(f"{workers} workers can do nothing. Ask for 1 or more.")
    if workers == 1 and scheduler is None:
        yield from (task(*job) for job in jobs)
        return
    waiting = iter(jobs)
    with _cluster(scheduler) if scheduler else _processes(workers) as (executor, slots):
        running: set[Future[T]] = set()
        while True:
            running |= {
                executor.submit(task, *job) for job in islice(waiting, 2 * slots - len(running))
            }
            if not running:
                return
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in finished)


@contextmanager
def _processes(workers: int) -> Iterator[tuple[Executor, int]]:
    # Unlike the standard pool, loky's needs no `if __name__` guard in the user's script.
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    executor = ProcessPoolExecutor(workers, initializer=_leave_interrupts_to_parent, env=one_thread)
    try:
        yield executor, workers
    finally:
        executor.shutdown(kill_workers=True)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the clone of bayes_idu, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Start one, or leave the scheduler out to use local processes."
        ) from None
    with client:
        threads = client.nthreads()
        if not threads or max(threads.values()) > 1:
            raise InputError(
                f"The cluster at {address} needs workers of one thread each, since PyTensor cannot "
                "build two models in one process. Start them with `dask worker --nthreads 1`."
            )
        yield client.get_executor(pure=False), len(threads)

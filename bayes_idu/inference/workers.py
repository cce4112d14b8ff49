"""Running many fits: in this process, on local processes, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from multiprocessing import Pipe
from typing import Any

from loky import ProcessPoolExecutor, cpu_count

from bayes_idu.errors import InputError

SECONDS_BETWEEN_CHECKS = 2.0
SECONDS_OF_PATIENCE = 30.0
"""How long a cluster may be silent, or without workers. Dask restarts a worker in less time."""
_SECONDS_TO_CLOSE = 2

_WORKER_LOST = (
    "A worker process ended before its fit was done. The usual cause is too little memory. Use "
    "fewer workers, which need less memory."
)
_SCHEDULER_LOST = "The Dask scheduler at {} no longer answers. Start it again."
_NO_WORKERS_LEFT = "The Dask cluster at {} has lost all its workers. Start them again."


class _Lost(Exception):
    """The processes that were to do the work are gone. The message gives cause and remedy."""


@dataclass(frozen=True)
class _Pool:
    executor: Executor
    slots: int
    """How many fits can run at once."""
    check_alive: Callable[[], None] = lambda: None
    """Raises `_Lost` if waiting is in vain. A local pool finds that out by itself."""


def available_cores() -> int:
    return cpu_count()


def run_all[T](
    task: Callable[..., T],
    jobs: Iterable[tuple[Any, ...]],
    workers: int,
    scheduler: str | None,
    how_to_resume: str,
) -> Iterator[T]:
    """Yield `task(*job)` for each job, as they finish. Jobs are made only as they are needed.

    `how_to_resume` ends the message of the error that a lost worker or scheduler raises.
    """
    if workers < 1:
        raise InputError(f"The number of workers must be 1 or more, but is {workers}.")
    if workers == 1 and scheduler is None:
        yield from (task(*job) for job in jobs)
        return
    try:
        with _cluster(scheduler) if scheduler else _processes(workers) as pool:
            yield from _results(pool, task, iter(jobs))
    except _Lost as lost:
        raise InputError(f"{lost} {how_to_resume}") from None


def _results[T](pool: _Pool, task: Callable[..., T], jobs: Iterator[Any]) -> Iterator[T]:
    running: set[Future[T]] = set()
    while True:
        for job in islice(jobs, 2 * pool.slots - len(running)):
            running.add(pool.executor.submit(task, *job))
        if not running:
            return
        finished, running = wait(running, SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED)
        # Those that succeeded go first, so that the caller has recorded them before any error.
        for future in sorted(finished, key=_has_failed):
            yield future.result()
        if not finished:
            pool.check_alive()


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextmanager
def _processes(workers: int) -> Iterator[_Pool]:
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # Only this process holds the sending end, and the system closes it however this process ends.
    lifeline, sending_end = Pipe(duplex=False)
    # Unlike the standard pool, loky's needs no `if __name__` guard in the user's script.
    executor = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(lifeline,), env=one_thread
    )
    with lifeline, sending_end:
        try:
            yield _Pool(executor, workers)
        except BrokenExecutor:
            raise _Lost(_WORKER_LOST) from None
        finally:
            executor.shutdown(kill_workers=True)


def _start_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and end as soon as the parent does."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[_Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. In your copy of the bayes_idu "
            'repository, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start a scheduler there, or leave "
            "out the scheduler option to run the fits on this computer."
        ) from None
    with _closing_quietly(client):
        threads = _threads_by_worker(client, address)
        if not threads or max(threads.values()) > 1:
            raise InputError(
                f"The cluster at {address} needs workers of one thread each, since PyTensor cannot "
                "build two models in one process. Start them with `dask worker --nthreads 1`."
            )
        executor = client.get_executor(pure=False)
        try:
            yield _Pool(executor, len(threads), lambda: _wait_for_a_worker(client, address))
        except KilledWorker:
            raise _Lost(_WORKER_LOST) from None
        except Exception as error:
            # Without its scheduler, Dask cancels the running fits and refuses new ones.
            if isinstance(error, CancelledError) or client.status != "running":
                raise _Lost(_SCHEDULER_LOST.format(address)) from None
            raise


def _threads_by_worker(client: Any, address: str) -> dict[str, int]:
    try:
        return client.sync(client.scheduler.ncores, callback_timeout=SECONDS_OF_PATIENCE)
    except OSError:  # a closed connection, or no answer in time
        raise _Lost(_SCHEDULER_LOST.format(address)) from None


def _wait_for_a_worker(client: Any, address: str) -> None:
    """Dask moves a lost worker's fit to another worker, but waits for ever if there is none."""
    deadline = time.monotonic() + SECONDS_OF_PATIENCE
    while not _threads_by_worker(client, address):
        if time.monotonic() > deadline:
            raise _Lost(_NO_WORKERS_LEFT.format(address))
        time.sleep(SECONDS_BETWEEN_CHECKS)


@contextmanager
def _closing_quietly(client: Any) -> Iterator[None]:
    """The client would log a traceback for a lost connection, of which our message tells."""
    logger = logging.getLogger("distributed.client")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        with suppress(OSError):
            client.close(timeout=_SECONDS_TO_CLOSE)
        logger.disabled = was_disabled

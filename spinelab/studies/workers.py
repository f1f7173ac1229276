"""Running many jobs, here or on a Dask cluster, so that one failure loses no other."""

import gc
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing, suppress
from typing import Any

import psutil

from spinelab.compute import thread_count
from spinelab.errors import InputError

# A job's index, and its result or the exception that it raised.
Outcomes = Generator[tuple[int, Any], None, None]
_CONNECT_SECONDS = 10
_LONG_JOB = 1.0  # seconds; a collection takes about a tenth of that


def locally(work: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None) -> Outcomes:
    orphans = []
    with closing(_in_processes(work, jobs, workers or thread_count())) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, BrokenExecutor):
                orphans.append(index)
            else:
                yield index, outcome
    # A process that dies takes its whole pool with it. Alone, only the culprit fails again.
    for index in orphans:
        ((_, outcome),) = _in_processes(work, [jobs[index]], 1)
        yield index, outcome


def _in_processes(work: Callable[[Any], Any], jobs: Sequence[Any], workers: int) -> Outcomes:
    # Unlike the standard pool, loky needs no `if __name__ == "__main__"` in a user's script.
    from loky import ProcessPoolExecutor

    # loky renews a worker that has grown by 300 MB, as one with a finer mesh may. Nothing is lost.
    warnings.filterwarnings("ignore", "A worker was restarted", module="loky")
    pool = ProcessPoolExecutor(
        min(workers, len(jobs)),
        initializer=_end_with,
        initargs=(os.getpid(),),
        env={"NUMBA_NUM_THREADS": "1"},
    )
    try:
        futures = {pool.submit(_tidily, work, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _tidily(work: Callable[[Any], Any], job: Any) -> Any:
    """A mesh and its cells refer to each other, so those of earlier jobs would pile up."""
    start, result = time.monotonic(), work(job)
    if time.monotonic() - start > _LONG_JOB:
        gc.collect()
    return result


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, so each watches for that itself."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(work: Callable[[Any], Any], jobs: Sequence[Any], client: Any) -> Outcomes:
    """`client` is a Dask client, or a scheduler's address."""
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'dask[distributed]'") from None
    if isinstance(client, str):
        try:
            own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise OSError(f"no Dask scheduler answers at {client}; check the address") from None
        with own:
            yield from on_cluster(work, jobs, own)
        return
    futures = {client.submit(work, job, pure=False): index for index, job in enumerate(jobs)}
    try:
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            # While it is held, the cluster computes it again if its worker dies.
            index = futures.pop(future)
            future.release()
            yield index, outcome
    finally:
        client.cancel(list(futures))

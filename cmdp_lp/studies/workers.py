"""Where parallel work runs: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ..core.errors import InputError

MAX_JOBS = 1024
IN_FLIGHT = 2000
"""Tasks handed to an executor at a time."""

_Item = TypeVar("_Item")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """An executor; None for one job, which runs in this process."""
    if jobs is not None and (scheduler is not None or not 1 <= jobs <= MAX_JOBS):
        raise InputError(f"give either --scheduler, or --jobs from 1 to the limit of {MAX_JOBS}")
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield client.get_executor(pure=False)
    elif (jobs := jobs or cores()) == 1:
        yield None
    else:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), initializer=_serve_parent)
        try:
            yield pool
        except BaseException:
            for process in multiprocessing.active_children():
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def as_finished(
    work: Callable[[_Item], Any], items: Iterable[_Item], executor: Executor | None
) -> Iterator[tuple[_Item, Any]]:
    """Each item with its result, in the order that they finish; or with the error that lost it."""
    if executor is None:
        yield from ((item, work(item)) for item in items)
        return
    waiting, running = iter(items), dict[Future[Any], _Item]()
    done: queue.Queue[Future[Any]] = queue.Queue()
    try:
        while True:
            for item in islice(waiting, IN_FLIGHT - len(running)):
                try:
                    future = executor.submit(work, item)
                except RuntimeError as error:  # the pool is broken
                    future = Future()
                    future.set_exception(error)
                running[future] = item
                future.add_done_callback(done.put)
            if not running:
                return
            future = done.get()
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield running.pop(future), result
    finally:
        for future in running:
            future.cancel()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install the cluster extra: pip install '.[cluster]'") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _serve_parent() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()

"""Doing tasks in this process, on local ones, or on a Dask cluster."""

import logging
import pickle
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler
from multiprocessing.connection import wait
from queue import SimpleQueue
from threading import Lock
from types import SimpleNamespace
from typing import Any
from uuid import uuid4

from nfvpyomo.errors import InputError, NfvError
from nfvpyomo.scenario.notes import INPUTS
from nfvpyomo.studies.machine import Worker
from nfvpyomo.studies.tasks import Done, Progress, Task, carry_out, record_of

Batch = list[Task]  # that share their work

logger = logging.getLogger("nfvpyomo")
_TRIES = 2  # the first crash may have had nothing to do with the run
_SECONDS_TO_CONNECT = 10
_ONE_AT_A_TIME = Lock()  # Pyomo and the solvers are not safe on a Dask worker's several threads


def do_tasks(
    tasks: Iterable[Task], progress: Progress, jobs: int | None = None, scheduler: str | None = None
) -> Generator[Done, None, None]:
    """Each run as it ends. `progress` hears of each slot, except from a cluster."""
    together: dict[str, Batch] = {}
    for task in tasks:
        together.setdefault(task.batch, []).append(task)
    # The longest come first, so that no worker starts one of them at the very end.
    batches = sorted(together.values(), key=_size, reverse=True)
    with warning_once():
        if scheduler is not None and batches:
            with _connected(scheduler) as client:
                yield from _on_cluster(batches, client, scheduler)
        elif jobs is not None:
            yield from _on_processes(deque(batches), jobs, progress)
        else:
            for batch in batches:
                yield from carry_out(batch, progress)


def _size(batch: Batch) -> tuple[int, int]:
    return batch[0].scenario.traffic.size * len(batch[0].scenario.datacenters), len(batch)


@contextmanager
def warning_once() -> Iterator[None]:
    """Every run, and every draw from a topology or a trace, would repeat the same warnings."""
    seen = Counter[str]()

    def is_new(record: logging.LogRecord) -> bool:
        seen[record.getMessage()] += 1
        return seen[record.getMessage()] == 1

    with _filtered(logger, is_new), _filtered(INPUTS, is_new):  # a filter sees no child's records
        yield


@contextmanager
def _filtered(log: logging.Logger, passes: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    log.addFilter(passes)
    try:
        yield
    finally:
        log.removeFilter(passes)


def _on_processes(waiting: deque[Batch], jobs: int, progress: Progress) -> Iterator[Done]:
    """A process that crashes costs only the run that it was doing."""
    left: dict[Worker, Batch] = {}  # the runs that each has yet to finish
    crashes = Counter[str]()
    try:
        while waiting or any(left.values()):
            while waiting and sum(map(bool, left.values())) < jobs:
                worker = next((x for x in left if not left[x]), None) or Worker(_in_process)
                left[worker] = waiting.popleft()
                worker.give(left[worker])
            busy: dict = {worker.connection: worker for worker in left if left[worker]}
            for worker in [busy[connection] for connection in wait(list(busy))]:
                match news := worker.receive():
                    case Done():
                        del left[worker][0]
                        yield news
                    case logging.LogRecord():
                        logger.log(news.levelno, news.msg)
                    case tuple():
                        progress(*news)
                    case None:
                        ending, rest = worker.stop(), left.pop(worker)
                        crashes[rest[0].key] += 1
                        if crashes[rest[0].key] == _TRIES:
                            reason = f"its process died {_TRIES} times, the last with {ending}."
                            yield Done(record_of(rest.pop(0), status="failed", message=reason))
                        if rest:
                            waiting.appendleft(rest)
    finally:
        for worker in left:
            worker.stop()


def _in_process(batch: Batch, send: Callable[[Any], None]) -> Iterator[Done]:
    logger.handlers = [QueueHandler(SimpleNamespace(put_nowait=send))]
    logger.setLevel(logging.INFO)
    return carry_out(batch, lambda *told: send(told))


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there: {error}") from error
    # Dask logs a lost scheduler with a traceback, and we report it ourselves.
    with _filtered(logging.getLogger("distributed.client"), lambda x: not x.exc_info), client:
        if not client.nthreads():
            logger.warning(f"{address}: has no workers yet. Waiting.")
        yield client


def _on_cluster(batches: list[Batch], client: Any, address: str) -> Iterator[Done]:
    """Workers announce each run as it ends, so it is saved even if its batch is then lost.

    Dask gives the batch of a worker that has gone to another, so a run may arrive twice. Inputs and
    results travel over Dask's connections, never by disk.
    """
    from distributed import KilledWorker

    topic, news = f"nfvpyomo-{uuid4().hex}", SimpleQueue[Any]()  # runs, and futures that are done
    client.subscribe_topic(topic, lambda event: news.put(pickle.loads(event[1]["run"])))
    running: dict[Any, Batch] = {}
    arrived, suspects, alone = set[str](), deque[Task](), False
    while batches or running or suspects:
        # Dask blames a death on all that the worker held. Alone, a run can only be to blame itself.
        if not (batches or running):
            batches, alone = [[suspects.popleft()]], True
        for batch in batches:
            future = client.submit(_on_dask_worker, batch, topic, key=f"nfvpyomo-{uuid4().hex}")
            running[future] = batch
            future.add_done_callback(news.put)
        batches, runs = [], []
        if isinstance(item := news.get(), Done):
            runs = [item]
        elif left := [task for task in running.pop(item) if task.key not in arrived]:
            try:
                runs = item.result()
            except Exception as error:
                if item.status != "error":
                    raise NfvError(
                        f"{address}: the scheduler was lost, or cancelled the study. Finished runs "
                        "are saved, and the same command goes on from there."
                    ) from error
                died = isinstance(error, KilledWorker)
                reason = "every worker that took it died." if died else f"on the worker: {error!r}"
                if died and not alone:
                    suspects += left
                else:
                    runs = [Done(record_of(x, status="failed", message=reason)) for x in left]
        yield from (done for done in runs if done.record["key"] not in arrived)
        arrived.update(done.record["key"] for done in runs)


def _on_dask_worker(batch: Batch, topic: str) -> list[Done]:
    from distributed import get_worker

    runs = []
    with _ONE_AT_A_TIME:
        for done in carry_out(batch, lambda *_: None):
            get_worker().log_event(topic, {"run": pickle.dumps(done)})
            runs.append(done)
    return runs

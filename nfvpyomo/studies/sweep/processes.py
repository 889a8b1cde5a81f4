"""Batches on local processes. One that crashes costs only the run that it was doing.

`concurrent.futures` won't do: a crash breaks its whole pool, and a batch's runs would come back
only when the last has finished.
"""

import multiprocessing
import os
import signal
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from threading import Thread
from typing import Any

from nfvpyomo.studies.sweep.batches import Batch, Record, carry_out, without_result

_TRIES = 2  # the first crash may have had nothing to do with the run


def on_processes(batches: list[Batch], jobs: int) -> Iterator[Record]:
    waiting, crashes = deque(batches), Counter[str]()
    workers: list[_Worker] = []
    try:
        while waiting or any(worker.batch for worker in workers):
            while waiting and sum(bool(worker.batch) for worker in workers) < jobs:
                if all(worker.batch for worker in workers):
                    workers.append(_Worker())
                next(worker for worker in workers if not worker.batch).give(waiting.popleft())
            busy = {worker.connection: worker for worker in workers if worker.batch}
            for connection in wait(list(busy)):
                worker = busy[connection]
                if (record := worker.receive()) is not None:
                    yield record
                    continue
                workers.remove(worker)
                ending, rest = worker.stop(), worker.batch
                crashes[rest[0].key] += 1
                if crashes[rest[0].key] == _TRIES:
                    reason = f"its process died {_TRIES} times, the last with {ending}."
                    yield without_result(rest.pop(0), "failed", reason)
                if rest:
                    waiting.appendleft(rest)
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # solvers don't survive a fork
        self.connection: Any
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()
        self.batch: Batch = []  # the runs that it has yet to finish

    def give(self, batch: Batch) -> None:
        self.batch = list(batch)
        with suppress(OSError):  # `receive` will find it dead
            self.connection.send(batch)

    def receive(self) -> Record | None:
        """The next run's record, or None if the process has died."""
        try:
            record = self.connection.recv()
        except (EOFError, OSError):
            return None
        del self.batch[0]
        return record

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self.connection.close()
        self._process.join(timeout=0.5)
        self._process.kill()
        self._process.join()
        status = self._process.exitcode or 0
        if status < 0:
            return f"signal {-status} ({signal.strsignal(-status)})"
        return f"exit status {status}"


def _serve(connection: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            for record in carry_out(connection.recv()):
                connection.send(record)


def _end_with_parent() -> None:
    """A study that is killed must leave no worker running."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)

"""A process that works for this one, and can't outlive it.

`concurrent.futures` won't do: a crash breaks its whole pool, and a batch's runs would come back
only when the last has finished.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import suppress
from threading import Thread
from typing import Any

_BLAS_THREADS = "OPENBLAS_NUM_THREADS"

# Yields the answers to a task. It is given a function with which to send other news.
Work = Callable[[Any, Callable[[Any], None]], Iterator[Any]]


class Worker:
    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")  # solvers don't survive a fork
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, work))
        # numpy's idle threads spin, and would take the other processes' cores.
        unset = _BLAS_THREADS not in os.environ
        os.environ.setdefault(_BLAS_THREADS, "1")
        try:
            self._process.start()
        finally:
            if unset:
                del os.environ[_BLAS_THREADS]
        theirs.close()

    def give(self, task: Any) -> None:
        with suppress(OSError):  # `receive` will find it dead
            self.connection.send(task)

    def receive(self) -> Any:
        """The next answer or other news, or None if the process has died."""
        with suppress(EOFError, OSError):
            return self.connection.recv()

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self.connection.close()
        _end_group(self._process.pid)
        self._process.join(timeout=0.5)
        self._process.kill()
        self._process.join()
        status = self._process.exitcode or 0
        if status < 0:
            return f"signal {-status} ({signal.strsignal(-status)})"
        return f"exit status {status}"


def _serve(connection: Any, work: Work) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            for answer in work(connection.recv(), connection.send):
                connection.send(answer)


def _end_with_parent() -> None:
    """A command that is killed must leave no worker running."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        _end_group(os.getpid())
        os._exit(1)


def _end_group(leader: Any) -> None:
    """If the worker has made itself a group's leader, the executables that it started end too."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)

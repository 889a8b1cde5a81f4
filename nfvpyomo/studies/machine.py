"""This machine: what a measurement must say of it, and processes that work on it."""

import multiprocessing
import os
import platform
import re
import signal
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from threading import Thread
from typing import Any

from nfvpyomo.version import __version__

_BLAS_THREADS = "OPENBLAS_NUM_THREADS"

# Yields the answers to a task. It is given a function with which to send other news.
Work = Callable[[Any, Callable[[Any], None]], Iterator[Any]]


def machine() -> dict[str, Any]:
    processor, memory = platform.processor() or platform.machine(), None
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    with suppress(AttributeError, ValueError):
        memory = round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "processor": processor,
        "cores": cores,
        "memory_gb": memory,
        "system": platform.system(),
        "python": platform.python_version(),
        "nfvpyomo": __version__,
        "pyomo": metadata.version("pyomo"),
    }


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

"""A solver in a process of its own, so that a crash or a hang costs one solve."""

import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import inf
from threading import Thread
from time import perf_counter
from typing import Any

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Nonlinear, Outcome, Solution
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.solver import Solver
from nfvpyomo.studies.comparison.answers import Answer
from nfvpyomo.studies.comparison.cases import Step

_SECONDS_TO_START = 120.0
_SECONDS_TO_WARM_UP = 10.0
_STDOUT, _STDERR = 1, 2


class _Lost(Exception):
    """The process gave no answer. The message says why."""


class Worker:
    """Starts its process when it is needed, and again after it was lost."""

    def __init__(self, open_solver: Callable[[], Solver]) -> None:
        self._open_solver = open_solver
        self._process: Any = None

    def solve(self, steps: Sequence[Step], limits: Limits, hard_limit: float) -> list[Answer]:
        """The steps share the time limit. The answers end with the first that is no optimum."""
        try:
            if self._process is None:
                self._start()
            self._pipe.send((_without_caches(steps), limits))
            return self._receive(hard_limit, "it ran past the hard limit")
        except _Lost as lost:
            message = str(lost)
        except (EOFError, OSError):
            self._process.join(1.0)
            message = f"its process crashed ({_cause_of_exit(self._process.exitcode)})"
        self.stop()
        return [Answer.of(steps[0].program, Solution(Outcome.FAILED, message))]

    def _start(self) -> None:
        # Spawned, since a fork would inherit the solver libraries' threads and locks.
        context = multiprocessing.get_context("spawn")
        self._scratch = tempfile.TemporaryDirectory(prefix="nfvpyomo-", ignore_cleanup_errors=True)
        self._pipe, far_end = context.Pipe()
        arguments = (self._open_solver, far_end, self._scratch.name)
        process = context.Process(target=_serve, args=arguments, daemon=True)
        try:
            process.start()
        except OSError as error:
            raise _Lost(f"its process could not be started: {error.strerror}") from error
        finally:
            far_end.close()
        self._process = process
        self._receive(_SECONDS_TO_START, "it was not ready within the limit")

    def _receive(self, seconds: float, lateness: str) -> Any:
        if not self._pipe.poll(seconds):
            raise _Lost(f"{lateness} of {seconds:g} s, and was ended")
        answer = self._pipe.recv()
        if isinstance(answer, _Lost):
            raise answer
        return answer

    def stop(self) -> None:
        if self._process is not None:
            _end_group(self._process.pid)
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._scratch.cleanup()
            self._process = None


def _without_caches(steps: Sequence[Step]) -> list[Step]:
    """What the recording compiled must not spare a solver that work. Shared terms stay shared."""
    terms = cache(lambda compiled: replace(compiled))

    @cache
    def plain(part: Nonlinear | None) -> Nonlinear | None:
        return part and replace(part, terms=terms(part.terms))

    programs = (replace(s.program, nonlinear=plain(s.program.nonlinear)) for s in steps)
    return [replace(step, program=program) for step, program in zip(steps, programs, strict=True)]


def _cause_of_exit(code: int | None) -> str:
    if code is not None and code < 0:
        return signal.strsignal(-code) or f"signal {-code}"
    return "it stopped answering" if code is None else f"exit status {code}"


def _end_group(leader: int) -> None:
    """A worker leads a process group, which holds any executable that it has started."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _serve(open_solver: Callable[[], Solver], pipe: Any, scratch: str) -> None:
    if sys.platform != "win32":
        os.setsid()
    Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(_STDERR, _STDOUT)  # standard output is for the results
    tempfile.tempdir = scratch  # which the parent removes, even after a kill
    try:
        _warm_up(open_solver())
        pipe.send("ready")
        while True:
            steps, limits = pipe.recv()
            pipe.send(list(_answers(open_solver(), steps, limits)))  # it remembers no basis
    except Exception as error:
        with suppress(OSError):
            pipe.send(_Lost(f"{type(error).__name__}: {error}"))


def _answers(solver: Solver, steps: Sequence[Step], limits: Limits) -> Iterator[Answer]:
    left = limits.seconds or inf
    for step in steps:
        solver.retries.clear()
        started = perf_counter()
        if step.afresh and step is not steps[0]:
            solver.reset()
        asked = replace(step.hints, seconds=left, gap=limits.gap, careful=False)
        solution = solver.solve(step.program, asked)
        seconds = perf_counter() - started
        yield Answer.of(step.program, solution, seconds, len(solver.retries))
        left -= seconds
        if solution.outcome is not Outcome.OPTIMAL or left <= 0:
            return


def _warm_up(solver: Solver) -> None:
    """Libraries load on first use, which must not be charged to the first instance."""
    for kind in sorted(solver.backend.kinds):
        solver.solve(PROBES[kind].program, Limits(_SECONDS_TO_WARM_UP))


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        _end_group(os.getpid())
        os._exit(1)

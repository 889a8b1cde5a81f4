"""The solvers of a comparison, each in its own process, so a crash or a hang costs one solve."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

from nfvpyomo.backends.base import FAILED, OPTIMAL, Limits, SolverOptions
from nfvpyomo.backends.matrices.program import Solution
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.registry import open_nlp_solver, open_solver
from nfvpyomo.backends.solver import Solver
from nfvpyomo.errors import InputError
from nfvpyomo.options import Options
from nfvpyomo.studies.comparison.cases import Step
from nfvpyomo.studies.comparison.judging import Answer
from nfvpyomo.studies.processes import Worker

_SECONDS_TO_START = 120.0
_SECONDS_TO_WARM_UP = 10.0
_STDOUT, _STDERR = 1, 2


class Entrant:
    """`solver_class` is "lp" or "nlp". `open` must be importable, for the solver's own process.

    That starts when it is needed, and again after it was lost.
    """

    def __init__(self, solver_class: str, open: Callable[[], Solver]) -> None:
        solver, self.solver_class, self.open = open(), solver_class, open
        self.description, self.notes = solver.describe(), solver.notes
        self.label: str = self.description.pop("label")
        self.kinds, self.options = solver.backend.kinds, solver.backend.options
        self._worker: Any = None

    def solve(self, steps: Sequence[Step], limits: Limits, hard_limit: float) -> list[Answer]:
        """The steps share the time limit. The answers end with the first that is no optimum."""
        failure = self._start() if self._worker is None else None
        reply = failure or self._ask((steps, limits), hard_limit, "it ran past the hard limit")
        if isinstance(reply, list):
            return reply
        self.stop()
        return [Answer.of(steps[0].program, Solution(FAILED, reply))]

    def _start(self) -> list[Answer] | str:
        self._scratch = tempfile.TemporaryDirectory(prefix="nfvpyomo-", ignore_cleanup_errors=True)
        try:
            self._worker = Worker(partial(_work, self.open, self._scratch.name))
        except OSError as error:
            return f"its process could not be started: {error.strerror}"
        return self._ask(None, _SECONDS_TO_START, "it was not ready within the limit")

    def _ask(self, task: Any, seconds: float, lateness: str) -> list[Answer] | str:
        """The answers, or why there are none."""
        self._worker.give(task)
        if not self._worker.connection.poll(seconds):
            return f"{lateness} of {seconds:g} s, and was ended"
        reply = self._worker.receive()
        return f"its process crashed ({self._worker.stop()})" if reply is None else reply

    def stop(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._scratch.cleanup()
            self._worker = None


def entrants(
    solvers: Sequence[str], nlp_solvers: Sequence[str], options: Options, adjusted: bool = True
) -> list[Entrant]:
    """Raises InputError if a solver is missing, or refuses an option."""
    common = SolverOptions(options.threads, options.solver_seed, options.verbose, adjusted=adjusted)
    entered = []
    for solver_class, opener, names, native in (
        ("lp", open_solver, solvers, options.solver_options),
        ("nlp", partial(open_nlp_solver, duals=False), nlp_solvers, options.nlp_solver_options),
    ):
        # First without the native options, to tell the two errors apart.
        labels = [opener(name, common).label for name in names]
        for name, label in zip(names, labels, strict=True):
            try:
                entrant = Entrant(
                    solver_class, partial(opener, name, replace(common, native=native))
                )
            except InputError as error:
                advice = (
                    "\nA native option goes to every solver in its list. To give it to one, put it "
                    "in a solver profile."
                )
                raise InputError(f"{error}{advice if len(names) > 1 else ''}") from error
            entrant.label = label if labels.count(label) == 1 else name
            entered.append(entrant)
    return entered


def _work(open: Callable[[], Solver], scratch: str, task: Any, _: Any) -> Iterator[Any]:
    """In the process. Its first task, None, is to get ready."""
    try:
        if task is not None:
            yield list(answers_of(open(), *task))  # a new solver remembers no basis
            return
        if hasattr(os, "setsid"):
            os.setsid()
        os.dup2(_STDERR, _STDOUT)  # standard output is for the results
        tempfile.tempdir = scratch  # which the parent removes, even after a kill
        # Libraries load on first use, which must not be charged to the first instance.
        for kind in sorted((solver := open()).backend.kinds):
            solver.solve(PROBES[kind].program, Limits(_SECONDS_TO_WARM_UP))
        yield []
    except Exception as error:
        yield f"{type(error).__name__}: {error}"


def answers_of(solver: Solver, steps: Sequence[Step], limits: Limits) -> Iterator[Answer]:
    left = limits.seconds or inf
    for step in steps:
        solver.retries.clear()
        started = perf_counter()
        if step.afresh and step is not steps[0]:
            solver.reset()
        asked = replace(step.hints, seconds=left, gap=limits.gap, careful=False)
        solution = solver.solve(step.program, asked)
        seconds = perf_counter() - started
        yield Answer.of(step.program, solution, seconds=seconds, retries=len(solver.retries))
        left -= seconds
        if solution.outcome is not OPTIMAL or left <= 0:
            return

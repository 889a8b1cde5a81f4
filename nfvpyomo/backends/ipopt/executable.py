"""The user's own Ipopt, through Pyomo's interface to it."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from subprocess import TimeoutExpired
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ  # noqa: F401 - registers the plugins that the writer needs
from pyomo.contrib.solver.common.results import TerminationCondition as Ending
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from nfvpyomo.backends.base import Backend, Limits, SolverOptions, spelt_out
from nfvpyomo.backends.executables import idaes_folder
from nfvpyomo.backends.ipopt import common
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.backends.matrices.pyomo_model import PyomoModel
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.process import OVERRAN, patience, run
from nfvpyomo.backends.through_pyomo.catalog import quiet_pyomo
from nfvpyomo.errors import InputError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_DEFAULT_MU_MIN = 1e-11


class _Interface(Ipopt):
    _version_timeout = 60  # Pyomo's 2 seconds are too few on a busy machine

    def _parse_ipopt_output(self, output: str) -> dict[str, Any]:
        return {}  # we need none of it, and Pyomo's parser crashes on a detailed log


class IpoptExecutable(Backend):
    name = "ipopt-executable"
    kinds = frozenset({"LP", "NLP"})

    def __init__(self, options: SolverOptions, executable: Path) -> None:
        super().__init__(options)
        self._executable, self.origin = executable, str(executable)
        self._native = common.ipopt_options(options.native)
        with _environment_for(executable):
            greeting = run([executable, "--version"], seconds=0)
        found = re.search(r"(\S+) (\d+\.\d+\S*)", greeting.log)
        if greeting.exit_status != 0 or found is None:
            raise InputError(
                f"{executable} does not run: {greeting.log.strip()[:200]} "
                "Mend or remove it, or choose ipopt-bundled."
            )
        self.version = found[2] if found[1].lower() == "ipopt" else found[0]
        # Before 3.14, which includes IDAES's build, Ipopt can only limit CPU time.
        self._limits_wall_time = not re.match(r"3\.(\d|1[0-3])\b", self.version)
        if self._native and (objection := self._objection()):
            raise InputError(f"{executable} refuses {common.listed(self._native)}: {objection}")
        common.note_what_is_not_used(self)

    def _objection(self) -> str | None:
        """Some options fail only once Ipopt starts. To stop at a limit is not to fail."""
        try:
            results = self._run(PyomoModel(PROBES["NLP"].program), Limits(), verbose=False)
        except ValueError as error:  # an option that Pyomo keeps for itself
            return str(error)
        return _status(results) if results.termination_condition is Ending.error else None

    def solve(self, program: Program, limits: Limits) -> Solution:
        built, started = PyomoModel(program), perf_counter()
        if built.broken:
            return Solution(Outcome.INFEASIBLE, "a constraint without variables is broken")
        try:
            results = self._run(built, limits, self.options.verbose)
        except TimeoutExpired:
            return Solution(Outcome.NO_SOLUTION, OVERRAN, seconds=perf_counter() - started)
        timer = results.timing_info.timer
        ran = "subprocess" in timer.get_timers()
        seconds = timer.get_total_time("subprocess") if ran else 0.0
        counted = re.search(r"Number of Iterations\.*: (\d+)", results.solver_log or "")
        return replace(
            _solution(built, results),
            seconds=seconds,
            iterations=int(counted[1]) if counted else None,
            adjustments=spelt_out(self._tuning(limits) | self._native),
        )

    def _tuning(self, limits: Limits) -> dict[str, Any]:
        return self.tuned(common.SETTINGS | (common.CAREFUL_SETTINGS if limits.careful else {}))

    def _run(self, built: PyomoModel, limits: Limits, verbose: bool) -> Any:
        # Pyomo names an options file of its own for `mu_min`, so Ipopt reads no ipopt.opt.
        settings = {"mu_min": _DEFAULT_MU_MIN} | self._tuning(limits)
        # Pyomo makes `time_limit` Ipopt's CPU limit, and ends the process just after it.
        seconds = None if limits.seconds is None else max(limits.seconds, 1e-9)
        if seconds is not None and self._limits_wall_time:
            settings["max_wall_time"], seconds = seconds, patience(seconds)
        with _environment_for(self._executable), quiet_pyomo():
            return _Interface().solve(
                built.model,
                executable=str(self._executable),
                solver_options=settings | self._native,
                time_limit=None if "max_cpu_time" in self._native else seconds,
                writer_config={"linear_presolve": False, "scale_model": False},
                tee=[sys.stderr] if verbose else [],
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )


@contextmanager
def _environment_for(executable: Path) -> Iterator[None]:
    """Pyomo hands the executable this process's own environment."""
    changes = {"ipopt_options": ""}  # they would change results without being recorded
    # On several threads, conda-forge's build is slower, and its last digits differ from run to run.
    changes |= {name: os.environ.get(name, "1") for name in _THREAD_VARIABLES}
    if executable.parent == idaes_folder().absolute():  # which holds its libraries too
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            folders = (str(executable.parent), os.environ.get(name))
            changes[name] = os.pathsep.join(filter(None, folders))
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


def _status(results: Any) -> str:
    message = getattr(results.extra_info, "solver_message", "") or "no status"
    failed = results.termination_condition is Ending.error
    complaint = common.complaint_in(results.solver_log or "") if failed else None
    return complaint or " ".join(message.partition("; AMPL(")[0].split())


def _solution(built: PyomoModel, results: Any) -> Solution:
    program, ending, status = built.program, results.termination_condition, _status(results)
    if ending in (Ending.locallyInfeasible, Ending.provenInfeasible):
        return Solution(Outcome.INFEASIBLE, status)
    # Pyomo calls every limit one of iterations. Too many of those mean trouble, unlike time.
    stopped = ending is Ending.iterationLimit and "time" in status.lower()
    if not stopped and ending is not Ending.convergenceCriteriaSatisfied:
        return Solution(Outcome.FAILED, status)
    results.solution_loader.load_vars()
    if stopped:
        return common.out_of_time(program, status, built.values())
    duals = np.zeros(len(program.row_lower))
    for constraint, dual in results.solution_loader.get_duals().items():
        duals[constraint.index()] = dual
    return common.optimum(program, status, built.values(), duals)

"""Any other solver, through Pyomo's SolverFactory. The model is built anew for every solve."""

import logging
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, redirect_stdout, suppress
from dataclasses import replace
from functools import partial
from io import StringIO
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition as NewEnding
from pyomo.environ import SolverFactory, Suffix
from pyomo.opt import TerminationCondition as Ending

from nfvpyomo.backends import base
from nfvpyomo.backends.base import FAILED, INFEASIBLE, OPTIMAL, STOPPED, Limits, conclude
from nfvpyomo.backends.exchange import pyomo_model, values_of
from nfvpyomo.backends.ipopt.solvers import ACCURACY
from nfvpyomo.backends.matrices.program import ROUND_OFF, Program, Solution
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.process import deferred_ctrl_c, diverted_output, scratch_folder
from nfvpyomo.backends.solver import proves_optimal
from nfvpyomo.errors import InputError

# How to get each solver, and its own names for the time limit, the gap, the threads and the seed.
# A dash stands for none.
_SHARED = ("time limit", "gap", "threads", "seed")
_FAMILIES = {
    "gurobi": ("pip install gurobipy", "TimeLimit MIPGap Threads Seed"),
    "cplex": ("pip install cplex", "timelimit mip_tolerances_mipgap threads randomseed"),
    "xpress": ("pip install xpress", "timelimit miprelstop threads randomseed"),
    "mosek": (
        "pip install mosek",
        "dparam.optimizer_max_time dparam.mio_tol_rel_gap iparam.num_threads iparam.mio_seed",
    ),
    "bonmin": (
        "conda install -c conda-forge coin-or-bonmin",
        "bonmin.time_limit bonmin.allowable_fraction_gap - bonmin.random_generator_seed",
    ),
    "highs": ("pip install highspy", "time_limit mip_rel_gap threads random_seed"),
    "scip": ("pip install pyscipopt", "limits/time limits/gap - randomization/randomseedshift"),
}
_UNKNOWN = ("install it with its licence, so that Pyomo's SolverFactory finds it", "- - - -")
# Pyomo would run any executable as an AMPL solver, so a mistyped name must not reach it.
_AMPL_EXECUTABLES = ("bonmin", "couenne")
_ENDINGS = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), OPTIMAL),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "maxEvaluations"), STOPPED),
    **{"minFunctionValue": STOPPED, "feasible": STOPPED, "infeasible": INFEASIBLE},
}
_GUROBI_LIMITS = (10, 16, 17)  # its statuses at a limit on solutions, work and memory
_LARGEST_SEED = 2_000_000_000  # Gurobi's, which is the lowest
_INFINITY = 1e20  # the least that a solver gives for it


class PyomoSolver(base.Backend):
    """What it can solve is found by trial, since Pyomo does not say."""

    def __init__(self, name: str, options: base.SolverOptions) -> None:
        super().__init__(options)
        remedy, keys = next((_FAMILIES[w] for w in name.split("_") if w in _FAMILIES), _UNKNOWN)
        if (interface := available_interface(name)) is None:
            raise base.MissingSolver(name, remedy)
        self._keys = dict(zip(_SHARED, keys.split(), strict=True))
        self.name, self.origin = interface, f"Pyomo's {interface} interface"
        tuning = ACCURACY | {"bonmin.cutoff_decr": ROUND_OFF} if name == "bonmin" else {}
        self._tuning, self._asks_for_duals = self.tuned(tuning), True
        self.kinds = self._kinds_by_trial()
        with _quietly():
            release = SolverFactory(interface).version()
        self.version = ".".join(map(str, release[:3])) if release else "unknown"
        seed = options.seed and options.seed % _LARGEST_SEED
        self._settings = self._named({"threads": options.threads, "seed": seed})
        probe = PROBES[min(self.kinds)].program
        for key, setting in self.native.items():
            if (answer := self._attempt(probe, {key: setting})).outcome is FAILED:
                raise InputError(f"{interface} refuses {key}={setting}: {answer.message}")
        if self.native and self._attempt(probe, {"no_such_option": 1}).has_plan:
            self.note(
                f"{self.name} accepts options that it does not know, so a misspelt one would go "
                "unnoticed. --verbose shows its log."
            )

    def _kinds_by_trial(self) -> frozenset[str]:
        # Some interfaces fail when they are asked for any duals.
        self._asks_for_duals = PROBES["LP"].accepts(self._attempt(PROBES["LP"].program, {}))
        answers = {kind: self._attempt(PROBES[kind].program, {}) for kind in ("LP", "MILP", "NLP")}
        kinds = {kind for kind, answer in answers.items() if PROBES[kind].accepts(answer)}
        if answers["NLP"].duals is None:  # then outer approximation serves better
            kinds.discard("NLP")
        if not np.isfinite(answers["MILP"].bound):  # then nothing proves its plans optimal
            kinds.discard("MILP")
        if not kinds:
            raise InputError(f"{self.name} fails on a tiny LP: {answers['LP'].message}")
        return frozenset(kinds)

    def _named(self, shared: dict[str, Any]) -> dict[str, Any]:
        """Shared options under the solver's own names, with a note for each that has none."""
        named = {}
        for option, setting in shared.items():
            if setting is not None and self._keys[option] != "-":
                named[self._keys[option]] = setting
            elif setting is not None:
                self.note(f"{self.name} is not given the {option}. Set it as a native option.")
        return named

    def solve(self, program: Program, limits: Limits) -> Solution:
        gap = min(limits.gap, 1.0) if program.integer.any() else None  # CPLEX takes no wider one
        shared = self._settings | self._named(limits.time_as("time limit") | {"gap": gap})
        solution = self._attempt(program, shared | self.native, self.options.verbose)
        return replace(solution, adjustments=base.spelt_out(self._tuning | self.native))

    def _attempt(self, program: Program, settings: dict[str, Any], tee: bool = False) -> Solution:
        model = pyomo_model(program)
        if self._asks_for_duals and not program.integer.any() and len(model.rows):
            model.dual = Suffix(direction=Suffix.IMPORT)
        started = perf_counter()
        # Away from a file such as bonmin.opt, which would be read without being recorded.
        away = self.name in _AMPL_EXECUTABLES
        with _quietly(tee), scratch_folder() as empty, chdir(empty if away else "."):
            try:
                solver = SolverFactory(self.name)
                solver.options.update(self._tuning | settings)
                if self.name.endswith("_persistent"):
                    solver.set_instance(model)
                solve = partial(solver.solve, model, load_solutions=False, tee=tee)
                mended = _MENDED.get(self.name.split("_")[0])
                results = mended(solver, solve) if mended else solve()
                solution = self._solution(program, model, results, settings)
            except Exception as error:  # each interface has its own way to fail
                solution = Solution(FAILED, f"{type(error).__name__}: {error}".strip())
        return replace(solution, seconds=perf_counter() - started)

    def _solution(self, program: Program, model: Any, results: Any, settings: Any) -> Solution:
        message, bound = str(results.solver.termination_condition), results.problem.lower_bound
        if message in ("userInterrupt", "resourceInterrupt"):
            raise KeyboardInterrupt
        ending = _ENDINGS.get(message, FAILED)
        reported = isinstance(bound, int | float) and abs(bound) < _INFINITY
        bound = float(bound) if reported and program.kind == "MILP" else -np.inf
        if ending in (INFEASIBLE, FAILED) or not len(results.solution):
            return conclude(program, ending, message, bound=bound)
        model.solutions.load_from(results)
        values, key = values_of(model), self._keys["gap"]
        if ending is OPTIMAL and not program.integer.any():
            suffix, duals = model.component("dual") or {}, np.zeros(len(program.row_lower))
            duals[list(model.rows)] = [suffix.get(row) or 0.0 for row in model.rows.values()]
            # Interfaces differ in sign and in what they leave out, so duals are kept if they fit.
            fitting = (d for d in (duals, -duals) if proves_optimal(program, values, d))
            return conclude(program, ending, message, values, next(fitting, None))
        # Bonmin's answer has no bound, so its "optimal" stands for the gap that it was given.
        loosened = any("gap" in name or "cutoff" in name for name in self.native if name != key)
        if self.name == "bonmin" and ending is OPTIMAL and bound == -np.inf and not loosened:
            objective, _ = program.evaluate(values)
            bound = objective - settings.get(key, 0.0) * abs(objective)
        return conclude(program, ending, message, values, bound=bound)


def names() -> list[str]:
    return [name for name in SolverFactory if not name.startswith("_")] + list(_AMPL_EXECUTABLES)


def available_interface(name: str) -> str | None:
    """Pyomo's name for a way to the solver that works here. One without files comes first."""
    for interface in (f"{name}_direct_v2", f"{name}_direct", name):
        with _quietly(), suppress(Exception):  # each interface has its own way to fail
            if interface in names() and SolverFactory(interface).available(exception_flag=False):
                return interface
    return None


@contextmanager
def _quietly(verbose: bool = False) -> Iterator[None]:
    """Pyomo logs a warning for each status that is not optimal. Here those become outcomes."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with diverted_output(verbose), redirect_stdout(sys.stderr if verbose else StringIO()):
            yield
    finally:
        logger.setLevel(level)


def _on_gurobi(solver: Any, solve: Callable[[], Any]) -> Any:
    """Pyomo takes some of its limits for an unknown ending."""
    if hasattr(solver, "_get_tc_map"):
        endings = solver._get_tc_map() | dict.fromkeys(_GUROBI_LIMITS, NewEnding.iterationLimit)
        solver._get_tc_map = lambda: endings
    return solve()


def _on_cplex(solver: Any, solve: Callable[[], Any]) -> Any:
    """Pyomo takes Ctrl-C and most of its limits for an error."""
    results = solve()
    if hasattr(solver, "_solver_model") and results.solver.termination_condition == Ending.error:
        status = solver._solver_model.solution.get_status_string().lower()
        if "limit" in status:
            results.solver.termination_condition = Ending.maxEvaluations
            results.solver.status = "aborted"  # or Pyomo won't load the plan
        elif "abort" in status:
            raise KeyboardInterrupt
    return results


def _on_xpress(solver: Any, solve: Callable[[], Any]) -> Any:
    """It sets a handler for Ctrl-C that ends the process, so a callback puts Python's back."""

    def heed_ctrl_c(problem: Any) -> None:
        with suppress(ValueError, TypeError):  # off the main thread, or with no handler of Python's
            signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
        if pressed.is_set():
            problem.interrupt()

    def set_controls(usual: Any, problem: Any, config: Any) -> None:
        problem.controls.callbackfrommainthread = 1
        problem.addCheckTimeCallback(lambda *_: heed_ctrl_c(problem))
        usual(problem, config)

    if hasattr(solver, "_apply_solver_controls"):
        solver._apply_solver_controls = partial(set_controls, solver._apply_solver_controls)
    with deferred_ctrl_c() as pressed:
        return solve()


_MENDED = {"gurobi": _on_gurobi, "cplex": _on_cplex, "xpress": _on_xpress}

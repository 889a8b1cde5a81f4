"""Any other solver, through Pyomo's SolverFactory. The model is built anew for every solve."""

import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import replace
from io import StringIO
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.environ import SolverFactory, Suffix
from pyomo.opt import TerminationCondition as Ending

from nfvpyomo.backends.base import Backend, Limits, SolverOptions, spelt_out
from nfvpyomo.backends.matrices.duality import proves_optimal
from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.backends.matrices.pyomo_model import PyomoModel
from nfvpyomo.backends.native import note_once, typed
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.process import diverted_output, scratch_folder
from nfvpyomo.backends.through_pyomo.catalog import AMPL_EXECUTABLES, Family, quiet_pyomo
from nfvpyomo.errors import InputError

_SOLVED = (Ending.optimal, Ending.locallyOptimal, Ending.globallyOptimal)
_STOPPED = (Ending.maxTimeLimit, Ending.maxIterations, Ending.maxEvaluations, Ending.feasible)
_NO_SUCH_OPTION = "no_such_option"


class PyomoSolver(Backend):
    """What it can solve is found by trial, since Pyomo does not say."""

    def __init__(self, options: SolverOptions, interface: str, family: Family) -> None:
        super().__init__(options)
        self.name, self._family = interface, family
        self.origin = f"Pyomo's {interface} interface"
        self._asks_for_duals = True
        self.kinds = self._kinds_by_trial()
        with diverted_output(verbose=False), quiet_pyomo():
            release = SolverFactory(interface).version()
        self.version = ".".join(map(str, release[:3])) if release else "unknown"
        self._settings = self._named({"threads": options.threads, "seed": options.seed})
        self._check_native_options()

    def _kinds_by_trial(self) -> frozenset[str]:
        linear = PROBES["LP"]
        if not linear.accepts(self._attempt(linear.program, {})):
            self._asks_for_duals = False  # some interfaces fail when they are asked for any
        answers = {kind: self._attempt(PROBES[kind].program, {}) for kind in ("LP", "MILP", "NLP")}
        kinds = {kind for kind, answer in answers.items() if PROBES[kind].accepts(answer)}
        if answers["NLP"].duals is None:  # then outer approximation serves better
            kinds.discard("NLP")
        if not np.isfinite(answers["MILP"].bound):  # then nothing proves its plans optimal
            kinds.discard("MILP")
        if not kinds:
            raise InputError(f"{self.name} fails on a tiny LP: {answers['LP'].message}")
        return frozenset(kinds)

    def _check_native_options(self) -> None:
        probe = PROBES[min(self.kinds)]
        for key, setting in self.options.native.items():
            answer = self._attempt(probe.program, {key: typed(setting)})
            if answer.outcome is Outcome.FAILED:
                raise InputError(
                    f"{self.name} refuses the option {key}={setting}: {answer.message}"
                )
        if self.options.native and self._attempt(probe.program, {_NO_SUCH_OPTION: 1}).has_plan:
            self.notes.append(
                f"{self.name} accepts options that it does not know, so a misspelt one would go "
                "unnoticed. --verbose shows its log."
            )

    def _named(self, shared: dict[str, float | None]) -> dict[str, Any]:
        """Shared options under the solver's own names, with a note for each that has none."""
        named = {}
        for option, setting in shared.items():
            if setting is None:
                continue
            if key := getattr(self._family, option):
                named[key] = setting
            else:
                what = "time limit" if option == "seconds" else option
                note_once(self, f"{self.name} is not given the {what}. Set it as a native option.")
        return named

    def solve(self, program: Program, limits: Limits) -> Solution:
        seconds = None if limits.seconds is None else max(limits.seconds, 1e-6)
        gap = limits.gap if program.integer.any() else None
        native = {key: typed(setting) for key, setting in self.options.native.items()}
        settings = self._settings | self._named({"seconds": seconds, "gap": gap}) | native
        solution = self._attempt(program, settings, self.options.verbose)
        own = self.tuned(self._family.always) | native
        solution = replace(solution, adjustments=spelt_out(own))
        late = seconds is not None and solution.seconds >= seconds
        if late and solution.message == str(Ending.error):  # Pyomo's word for it on CPLEX
            message = "'error', with no plan, once the time was up"
            return replace(solution, outcome=Outcome.NO_SOLUTION, message=message)
        return solution

    def _attempt(self, program: Program, settings: dict[str, Any], tee: bool = False) -> Solution:
        built = PyomoModel(program)
        if built.broken:
            return Solution(Outcome.INFEASIBLE, "a constraint without variables is broken")
        if self._asks_for_duals and not program.integer.any():
            built.model.dual = Suffix(direction=Suffix.IMPORT)
        started, log = perf_counter(), sys.stderr if tee else StringIO()
        settings = self.tuned(self._family.always) | settings
        with diverted_output(tee), redirect_stdout(log), quiet_pyomo(), self._folder():
            try:
                solver = SolverFactory(self.name)
                solver.options.update(settings)
                if self.name.endswith("_persistent"):
                    solver.set_instance(built.model)
                results = solver.solve(built.model, load_solutions=False, tee=tee)
                solution = _solution(built, results, self._gap_among(settings))
            except Exception as error:  # each interface has its own way to fail
                solution = Solution(Outcome.FAILED, f"{type(error).__name__}: {error}".strip())
        return replace(solution, seconds=perf_counter() - started)

    @contextmanager
    def _folder(self) -> Iterator[None]:
        """Away from a file such as bonmin.opt, which would be read without being recorded."""
        with scratch_folder() as empty, chdir(empty if self.name in AMPL_EXECUTABLES else "."):
            yield

    def _gap_among(self, settings: dict[str, Any]) -> float:
        """For a solver whose answer has no bound: the gap that its "optimal" stands for."""
        key = self._family.gap
        others = [name for name in self.options.native if name != key]
        loosened = any("gap" in name or "cutoff" in name for name in others)
        if self.name not in AMPL_EXECUTABLES or key is None or loosened:
            return np.inf
        return float(settings.get(key, 0.0))


def _solution(built: PyomoModel, results: Any, gap: float) -> Solution:
    program, ending = built.program, results.solver.termination_condition
    message = str(ending)
    if ending == Ending.infeasible:
        return Solution(Outcome.INFEASIBLE, message)
    if ending == Ending.userInterrupt:
        raise KeyboardInterrupt
    if ending not in _SOLVED and ending not in _STOPPED:
        return Solution(Outcome.FAILED, message)
    bound = _reported_bound(results) if program.kind == "MILP" else -np.inf
    if found := len(results.solution) > 0:
        built.model.solutions.load_from(results)
    values = built.values()
    if ending in _STOPPED and not (found and program.violation(values) <= 1e-5):
        return Solution(Outcome.NO_SOLUTION, message, bound=bound)
    if not found:
        return Solution(Outcome.FAILED, f"'{message}', but there is no solution")
    objective, _ = program.evaluate(values)
    if ending in _STOPPED:
        return Solution(Outcome.FEASIBLE, message, values, objective, min(bound, objective))
    if program.integer.any():
        if np.isinf(bound) and np.isfinite(gap):
            bound = objective - gap * abs(objective)
        return Solution(Outcome.OPTIMAL, message, values, objective, min(bound, objective))
    bound = objective if program.nonlinear is None or program.nonlinear.convex else -np.inf
    return Solution(Outcome.OPTIMAL, message, values, objective, bound, _duals(built, values))


def _reported_bound(results: Any) -> float:
    bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else -np.inf


def _duals(built: PyomoModel, values: Array) -> Array | None:
    """Interfaces differ in sign and in what they leave out, so duals are kept only if they fit."""
    reported = built.model.component("dual")
    if reported is None:
        return None
    duals = np.zeros(len(built.program.row_lower))
    for row, constraint in built.model.rows.items():
        duals[row] = reported.get(constraint) or 0.0
    return next((d for d in (duals, -duals) if proves_optimal(built.program, values, d)), None)

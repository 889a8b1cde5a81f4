"""The bundled Ipopt as a solver in Pyomo's SolverFactory, for any continuous Pyomo model."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from typing import Any

import numpy as np
import pyomo.environ as pyomo
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Ending
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from nfvpyomo.backends.base import Limits, warn_once
from nfvpyomo.backends.ipopt.solvers import BundledIpopt, check_options, ipopt_options, run_ipopt
from nfvpyomo.backends.matrices.program import Array, Program
from nfvpyomo.backends.matrices.translation import Translation
from nfvpyomo.errors import InputError

_ENDINGS = {
    "Solve_Succeeded": Ending.optimal,
    "Solved_To_Acceptable_Level": Ending.optimal,
    "Feasible_Point_Found": Ending.feasible,
    "Infeasible_Problem_Detected": Ending.infeasible,
    "Diverging_Iterates": Ending.unbounded,
    "Maximum_Iterations_Exceeded": Ending.maxIterations,
    "Maximum_CpuTime_Exceeded": Ending.maxTimeLimit,
    "Maximum_WallTime_Exceeded": Ending.maxTimeLimit,
}
# As with the executable, the point of any other ending loads with a warning.
_STATUSES = {Ending.optimal: SolverStatus.ok, Ending.internalSolverError: SolverStatus.error}
_ABOUT_FILES = ("keepfiles", "symbolic_solver_labels")  # there are none to keep or to label


def register() -> None:
    """Add "ipopt-bundled", and let Pyomo's own "ipopt" use it for want of an executable."""
    factory = pyomo.SolverFactory
    factory.register("ipopt-bundled", doc="The Ipopt in casadi's wheel")(BundledSolver)
    if factory.get_class("ipopt") is IPOPT:  # another package's replacement stays
        factory.register("ipopt", doc=factory.doc("ipopt"))(ExecutableOrBundled)


class BundledSolver(OptSolver):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(type="ipopt-bundled", **keywords)

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, BundledIpopt.version.split(".")))

    def solve(
        self,
        model: Any,
        *,
        options: dict[str, Any] | None = None,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> Any:
        """With Ipopt's own defaults, except that bounds are not relaxed."""
        for keyword in sorted(others.keys() - _ABOUT_FILES):
            raise InputError(f"ipopt-bundled's solve() does not take '{keyword}'.")
        given = {**self.options, **(options or {})}
        given = ipopt_options({key.removeprefix("OF_"): given[key] for key in given})
        check_options(given)
        settings = {"bound_relax_factor": 0.0} | Limits(timelimit).time_as("max_wall_time") | given
        translation, sign = _translated(model)
        program, used = _ready(translation, translation.program().with_cost_times(sign))
        with redirect_stdout(sys.stdout if tee else StringIO()):
            answer = run_ipopt(program, settings)

        results, ending = SolverResults(), _ENDINGS.get(answer.message, Ending.internalSolverError)
        results.solver.name, results.solver.message = "ipopt-bundled", answer.message
        results.solver.termination_condition, results.solver.time = ending, answer.seconds
        results.solver.status = _STATUSES.get(ending, SolverStatus.warning)
        if answer.duals is not None:
            results.solution.insert(solution := Solution())
            solution._cuid, optimal = False, ending == Ending.optimal  # its keys are names
            solution.status = SolutionStatus.optimal if optimal else SolutionStatus.other
            reduced = program.reduced_costs(answer.values, answer.duals).tolist()
            for column in np.flatnonzero(used).tolist():
                solution.variable[translation.variables[column].name] = {
                    "Value": float(answer.values[column]),
                    "rc": sign * reduced[column],
                    "ipopt_zL_out": sign * max(reduced[column], 0.0),
                    "ipopt_zU_out": sign * min(reduced[column], 0.0),
                }
            for row, dual in zip(translation.constraints, answer.duals.tolist(), strict=True):
                solution.constraint[row.name] = {"Dual": sign * dual}
        if load_solutions:
            model.solutions.load_from(results)
            results.solution.clear()
        return results


class ExecutableOrBundled(IPOPT):
    """It decides at each call, so an executable that is named or installed later still wins."""

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def version(self) -> Any:
        return super().version() if super().available(False) else BundledSolver().version()

    def solve(self, *arguments: Any, **keywords: Any) -> Any:
        if super().available(False):
            return super().solve(*arguments, **keywords)
        warn_once("There is no ipopt executable, so SolverFactory('ipopt') runs ipopt-bundled.")
        return BundledSolver(options=self.options).solve(*arguments, **keywords)


def _translated(model: Any) -> tuple[Translation, float]:
    """With the sign that makes its objective one to minimise."""
    objectives = list(model.component_data_objects(pyomo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"ipopt-bundled needs one active objective, not {len(objectives)}.")
    for suffix in model.component_objects(pyomo.Suffix, active=True):
        if suffix.export_enabled() and len(suffix):
            warn_once(f"ipopt-bundled is not given the values in the suffix '{suffix.name}'.")
    return Translation(model), 1.0 if objectives[0].is_minimizing() else -1.0


def _ready(translation: Translation, program: Program) -> tuple[Program, Array]:
    """With its start, and the columns that appear anywhere. Pyomo leaves the others as they are."""
    used = program.cost != 0
    used[program.matrix.indices] = True
    used[program.nonlinear.columns if program.nonlinear else []] = True
    for column in np.flatnonzero(program.integer & used & (program.lower < program.upper)):
        raise InputError(
            f"'{translation.variables[column].name}' is an integer variable, which Ipopt would "
            "treat as continuous. Use SolverFactory('highs'), or apply Pyomo's transformation "
            "'core.relax_integer_vars' first."
        )
    start = np.array([variable.value or 0.0 for variable in translation.variables], float)
    resting = np.clip(start, program.lower, program.upper)
    lower, upper = np.where(used, [program.lower, program.upper], resting)
    return replace(program, lower=lower, upper=upper, start=start), used

"""SCIP, in process, through pyscipopt."""

from dataclasses import replace
from importlib import metadata
from time import perf_counter
from typing import Any

import numpy as np
import pyscipopt

from nfvpyomo.backends.base import Backend, Limits, SolverOptions, spelt_out
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.backends.mps import write_mps
from nfvpyomo.backends.native import note_once, switch, typed
from nfvpyomo.backends.process import diverted_output, scratch_folder
from nfvpyomo.backends.scip.soplex import Soplex
from nfvpyomo.errors import InputError, suggestion

_BEARS_ON_LPS = ("lp/", "numerics/", "presolving/", "limits/time")
_WALL_CLOCK = 2


class Scip(Backend):
    name = "scip"
    kinds = frozenset({"LP", "MILP"})
    origin = f"pyscipopt {metadata.version('pyscipopt')}"

    def __init__(self, options: SolverOptions) -> None:
        super().__init__(options)
        model = pyscipopt.Model()
        release = model.getMajorVersion(), model.getMinorVersion(), model.getTechVersion()
        self.version = ".".join(map(str, release))
        self._native = {key: _checked(model, key, given) for key, given in options.native.items()}
        self._lps_on_soplex = options.adjusted and not any(
            key.startswith(_BEARS_ON_LPS) for key in self._native
        )
        if options.threads is not None and options.threads > 1:
            self.notes.append(f"scip searches on one thread, so {options.threads} is not used.")
        self.reset()

    def reset(self) -> None:
        self._soplex = Soplex(self.options)

    def solve(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        if program.kind == "LP" and self._lps_on_soplex and not limits.careful:
            if self._native:
                given = ", ".join(self._native)
                note_once(self, f"scip hands LPs straight to SoPlex, so only MILPs see {given}.")
            if (solution := self._soplex.solve(program, limits.seconds)) is not None:
                return solution
        with diverted_output(self.options.verbose):
            try:
                model, columns, adjustments = self._model(program, limits)
                started = perf_counter()
                if limits.seconds is not None and "limits/time" not in self._native:
                    left = limits.seconds - (started - called)
                    model.setParam("limits/time", float(np.clip(left, 0.0, 1e20)))
                model.optimize()
            except InputError:
                raise
            except Exception as error:  # pyscipopt raises nothing narrower
                return Solution(Outcome.FAILED, str(error), seconds=perf_counter() - called)
        seconds = perf_counter() - started
        return replace(
            _solution(model, columns, program),
            seconds=seconds,
            iterations=model.getNLPIterations(),
            nodes=None if program.kind == "LP" else model.getNTotalNodes(),
            adjustments=adjustments,
        )

    def _model(self, program: Program, limits: Limits) -> tuple[Any, list[Any], tuple[str, ...]]:
        """SCIP's model, its variable for each column, and the adjustments."""
        model = pyscipopt.Model()
        model.hideOutput(not self.options.verbose)
        with scratch_folder() as folder:  # far quicker than pyscipopt's expressions
            write_mps(program, folder / "model.mps")
            model.readProblem(str(folder / "model.mps"))
        if limits.careful:
            model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        own = self.tuned({"numerics/feastol": 1e-8 if limits.careful else 1e-7}) | self._native
        model.setParams(
            {
                # SCIP divides by the smaller of plan and bound, so its gap is never the narrower.
                "limits/gap": 0.0 if program.kind == "LP" else limits.gap,
                "randomization/randomseedshift": (self.options.seed or 0) % 2**31,
                "timing/clocktype": _WALL_CLOCK,
                **own,
            }
        )
        columns = sorted(model.getVars(), key=lambda column: int(column.name[1:]))
        if program.start is not None and program.kind == "MILP":
            start = model.createSol()
            for column, number in zip(columns, program.start.tolist(), strict=True):
                model.setSolVal(start, column, number)
            model.addSol(start)
        return model, columns, ("no presolve",) * limits.careful + spelt_out(own)


def _checked(model: Any, key: str, given: Any) -> Any:
    """A native option's value, in the type that SCIP wants for it."""
    defaults = model.getParams()
    if key not in defaults:
        raise InputError(f"scip has no option '{key}'.{suggestion(key, defaults)}")
    kind = type(defaults[key])
    setting = switch("scip", key, given) if kind is bool else given if kind is str else typed(given)
    refusal = InputError(f"scip's option '{key}' does not take the value {given}.")
    if not (type(setting) is kind or (kind is float and type(setting) is int)):
        raise refusal
    try:
        model.setParam(key, setting)
    except (ValueError, TypeError, OverflowError) as error:
        raise refusal from error
    return setting


def _solution(model: Any, columns: list[Any], program: Program) -> Solution:
    status = model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status == "infeasible":
        return Solution(Outcome.INFEASIBLE, status)
    if status != "optimal" and not status.endswith("limit"):
        return Solution(
            Outcome.FAILED, "unbounded or infeasible" if status == "inforunbd" else status
        )
    bound = model.getDualbound()
    bound = -np.inf if model.isInfinity(abs(bound)) else bound
    if model.getNSols() == 0:
        return Solution(Outcome.NO_SOLUTION, status, bound=bound)
    best = model.getBestSol()
    values = np.array([model.getSolVal(best, column) for column in columns])
    objective, _ = program.evaluate(values)
    outcome = Outcome.OPTIMAL if status in ("optimal", "gaplimit") else Outcome.FEASIBLE
    return Solution(outcome, status, values, objective, min(bound, objective))

"""SCIP, in process, through pyscipopt: for MILPs, for NLPs, and its LP solver SoPlex by itself."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPPARAM as Setting
from scipy.sparse import csr_array

from nfvpyomo.backends import base
from nfvpyomo.backends.base import FAILED, INFEASIBLE, OPTIMAL, STOPPED, Limits, conclude
from nfvpyomo.backends.exchange import mps_file
from nfvpyomo.backends.matrices.basis import Basis, iteration_limit, moved_columns
from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Program, Solution
from nfvpyomo.backends.outer.convexity import is_convex
from nfvpyomo.backends.process import diverted_output
from nfvpyomo.errors import InputError

_BEARS_ON_LPS = ("lp/", "numerics/", "presolving/", "limits/time")
_TOLERANCE, _FINE_TOLERANCE = 1e-7, 1e-8  # of feasibility, within what a plan is checked to
_NLP_GAP = 1e-6  # at which an NLP is solved. Cutting planes seldom close it altogether
_INFINITY = 1e20  # SCIP's
_WALL_CLOCK = 2
_ENDINGS = {"optimal": OPTIMAL, "gaplimit": OPTIMAL, "infeasible": INFEASIBLE}
_CONVEX = "constraints/nonlinear/assumeconvex"
_IPOPT_FILE = "nlpi/ipopt/optfile"
# pyscipopt holds the interpreter's lock, and Dask ends a worker that is silent for five minutes.
# So SoPlex returns now and then, but seldom, since going on from there can double the pivots.
_SECONDS_AT_ONCE = 60.0


class Scip(base.Backend):
    name = "scip"
    lacks = ("threads",)
    origin = f"pyscipopt {metadata.version('pyscipopt')}"

    def __init__(self, options: base.SolverOptions) -> None:
        super().__init__(options)
        model = pyscipopt.Model()
        release = model.getMajorVersion(), model.getMinorVersion(), model.getTechVersion()
        self.version = ".".join(map(str, release))
        self.check_names(model.getParams())
        self.native = {key: self._checked(model, key) for key in self.native}
        bears_on_lps = any(key.startswith(_BEARS_ON_LPS) for key in self.native)
        self._lps_on_soplex = options.adjusted and not bears_on_lps
        self.reset()

    def _checked(self, model: Any, key: str) -> Any:
        """A native option's value, in the type that SCIP wants for it."""
        kind, given = type(model.getParam(key)), self.options.native[key]
        setting = self.switch(key) if kind is bool else given if kind is str else self.native[key]
        if type(setting) is kind or (kind is float and type(setting) is int):
            with suppress(ValueError, TypeError, OverflowError):
                model.setParam(key, setting)
                return setting
        raise InputError(f"scip's option '{key}' does not take the value {given}.")

    def reset(self) -> None:
        self._soplex = _Soplex(self.options)

    def solve(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        if program.kind == "LP" and self._lps_on_soplex and not limits.careful:
            if given := ", ".join(self.native):
                self.note(f"scip hands LPs straight to SoPlex, so only MILPs see {given}.")
            if (solution := self._soplex.solve(program, limits.seconds)) is not None:
                return solution
        with diverted_output(self.options.verbose):
            try:
                model, columns, adjustments = self._model(program, limits)
                left = limits.since(called).seconds
                if left is not None and "limits/time" not in self.native:
                    model.setParam("limits/time", min(left, _INFINITY))
                started = perf_counter()
                model.optimizeNogil()  # or no other thread could run meanwhile
            except InputError:
                raise
            except Exception as error:  # pyscipopt raises nothing narrower
                return Solution(FAILED, str(error), seconds=perf_counter() - called)
        seconds, status = perf_counter() - started, model.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        bound = model.getDualbound() if abs(model.getDualbound()) < _INFINITY else -np.inf
        ending = _ENDINGS.get(status, STOPPED if status.endswith("limit") else FAILED)
        message = status.replace("inforunbd", "infeasible or unbounded")
        best = model.getBestSol() if model.getNSols() else None
        values = None if best is None else np.array([model.getSolVal(best, x) for x in columns])
        return replace(
            conclude(program, ending, message, values, bound=bound),
            seconds=seconds,
            iterations=model.getNLPIterations(),
            nodes=None if program.kind == "LP" else model.getNTotalNodes(),
            adjustments=adjustments,
        )

    def _model(self, program: Program, limits: Limits) -> tuple[Any, list[Any], tuple[str, ...]]:
        """SCIP's model, its variable for each column, and the adjustments."""
        model = pyscipopt.Model()
        model.hideOutput(not self.options.verbose)
        with mps_file(program) as file:  # far quicker than pyscipopt's expressions
            model.readProblem(str(file))
        if limits.careful:
            model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        # SCIP divides by the smaller of plan and bound, so its gap is never the narrower.
        model.setParam("limits/gap", {"LP": 0.0, "NLP": _NLP_GAP}.get(program.kind, limits.gap))
        model.setParam("randomization/randomseedshift", (self.options.seed or 0) % 2**31)
        model.setParam("timing/clocktype", _WALL_CLOCK)
        tolerance = _FINE_TOLERANCE if limits.careful else _TOLERANCE
        model.setParams(own := self.tuned({"numerics/feastol": tolerance}) | self.native)
        columns = sorted(model.getVars(), key=lambda column: int(column.name[1:]))
        if program.start is not None and program.kind == "MILP":
            start = model.createSol()
            for column, number in zip(columns, program.start.tolist(), strict=True):
                model.setSolVal(start, column, number)
            model.addSol(start)
        return model, columns, ("no presolve",) * limits.careful + base.spelt_out(own)


class NonlinearScip(Scip):
    """It solves nonlinear programs by cutting planes, and by branching on real variables."""

    name = "scip-nlp"
    kinds = frozenset({"LP", "MILP", "NLP", "MINLP"})

    def solve(self, program: Program, limits: Limits) -> Solution:
        solution = super().solve(program, limits)
        # SCIP's gap is of its own variables for the terms, which its tolerance leaves a bit low.
        gap = (solution.objective - solution.bound) / (1 + abs(solution.objective))
        if program.kind == "NLP" and solution.outcome is OPTIMAL and not gap <= 2 * _NLP_GAP:
            message = f"'{solution.message}', but its plan's true cost leaves a gap of {gap:.1e}"
            return replace(solution, outcome=STOPPED, message=message)
        return solution

    def _model(self, program: Program, limits: Limits) -> tuple[Any, list[Any], tuple[str, ...]]:
        model, columns, adjustments = super()._model(replace(program, start=None), limits)
        if (part := program.nonlinear) is None:
            return model, columns, adjustments
        # Even without adjustments, since it would crash. Not every SCIP is built with Ipopt.
        if _IPOPT_FILE in model.getParams() and _IPOPT_FILE not in self.native:
            model.setParam(_IPOPT_FILE, str(Path(__file__).with_name("scip_ipopt.opt")))
            adjustments += ("mumps_pivot_order=0 for its Ipopt",)
        # SCIP does not see that the regularizer is convex, and would branch on it without end.
        if self.options.adjusted and _CONVEX not in self.native and _each_is_convex(program):
            model.setParam(_CONVEX, True)
            adjustments += (f"{_CONVEX}=True",)
        try:
            terms = list(part.built(columns, pyscipopt))
        except AttributeError as error:
            reason = f"scip-nlp has no function {error.name}. Use --nlp-solver ipopt."
            raise InputError(reason) from None
        rows = {row.name: row for row in model.getConss()}
        for row, term in terms:
            height = model.addVar(lb=None, obj=float(row == OBJECTIVE))
            model.addCons(term - height <= 0 if row == OBJECTIVE else term - height == 0)
            if row != OBJECTIVE:
                model.addConsCoeff(rows[f"r{row}"], height, 1.0)
        return model, columns, ("a variable added for each nonlinear term", *adjustments)


def _each_is_convex(program: Program) -> bool:
    """Whether all terms are in the objective, and each alone is convex within the bounds."""
    part = program.nonlinear
    if part is None or (part.rows != OBJECTIVE).any():
        return False
    rows = np.arange(len(part.rows))  # each term gets one of its own, and there are no others
    matrix, part = csr_array((len(rows), len(program.cost))), replace(part, rows=rows)
    sides: Any = {"row_lower": rows - np.inf, "row_upper": 0.0 * rows, "row_ids": rows}
    return is_convex(replace(program, matrix=matrix, nonlinear=part, **sides))


class _Soplex:
    """Reached directly, it keeps its basis and gives duals."""

    def __init__(self, options: base.SolverOptions) -> None:
        self._options = options
        self._lp: Any = None
        self._loaded: Program | None = None

    def solve(self, program: Program, seconds: float | None) -> Solution | None:
        """None if it ends with neither a proof nor the time limit, for SCIP to settle."""
        deadline = perf_counter() + (np.inf if seconds is None else seconds)
        self._load(program)
        self._loaded = None  # until it has ended with a proof
        lp, verbose, started, pivots = self._lp, self._options.verbose, perf_counter(), 0
        while pivots < iteration_limit(program):
            pause = min(deadline, perf_counter() + _SECONDS_AT_ONCE)
            lp.setRealParam(Setting.LPTILIM, max(pause - perf_counter(), base.LEAST_SECONDS))
            try:
                with diverted_output(verbose) if verbose else nullcontext():
                    lp.solve()
            except Exception:  # pyscipopt raises nothing narrower
                return None
            pivots += lp.getNIterations()
            if lp.isOptimal() or not pause <= perf_counter() < deadline:
                break
        spent = perf_counter() - started
        if lp.isOptimal():
            point = np.array(lp.getPrimal()), np.array(lp.getDual())
            self._loaded, solution = program, conclude(program, OPTIMAL, "optimal", *point)
        elif lp.getDualRay() is not None:
            self._loaded, solution = program, Solution(INFEASIBLE, "infeasible")
        elif lp.getPrimalRay() is not None:
            solution = Solution(FAILED, "unbounded")
        elif perf_counter() >= deadline:
            solution = conclude(program, STOPPED, "timelimit")
        else:
            return None
        tolerances = base.spelt_out(dict.fromkeys(("feastol", "dualfeastol"), _FINE_TOLERANCE))
        told = ("straight to SoPlex, without SCIP's presolve", *tolerances)
        return replace(
            solution, seconds=spent, iterations=pivots, adjustments=told, engine="SoPlex"
        )

    def _load(self, program: Program) -> None:
        if (moved := moved_columns(self._loaded, program)) is not None:
            bounds = self._finite(program.lower[moved], program.upper[moved])
            for column, lower, upper in zip(moved.tolist(), *bounds, strict=True):
                self._lp.chgBound(column, lower, upper)
            return
        basis = None
        if self._loaded is not None and self._lp.isOptimal():
            basis = Basis(self._loaded, *map(np.array, self._lp.getBase())).carried_to(program)
        self._lp = lp = pyscipopt.LP()
        lp.setIntParam(Setting.LPINFO, int(self._options.verbose))
        lp.setIntParam(Setting.LPITLIM, iteration_limit(program))
        lp.setIntParam(Setting.TIMING, _WALL_CLOCK)
        lp.setIntParam(Setting.RANDOMSEED, (self._options.seed or 0) % 2**31)
        lp.setRealParam(Setting.FEASTOL, _FINE_TOLERANCE)
        lp.setRealParam(Setting.DUALFEASTOL, _FINE_TOLERANCE)
        matrix, costs = program.matrix, program.cost.tolist()
        lp.addCols([[]] * len(costs), costs, *self._finite(program.lower, program.upper))
        entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
        rows = [entries[first:last] for first, last in pairwise(matrix.indptr.tolist())]
        lp.addRows(rows, *self._finite(program.row_lower, program.row_upper))
        if basis is not None:
            lp.setBase(basis.columns.tolist(), basis.rows.tolist())

    def _finite(self, lower: Array, upper: Array) -> list[list[float]]:
        return list(np.clip([lower, upper], -self._lp.infinity(), self._lp.infinity()).tolist())

"""HiGHS, in process. It keeps its model and basis between solves, and extends them in place."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from nfvpyomo.backends.base import Backend, Limits, SolverOptions, spelt_out
from nfvpyomo.backends.matrices.basis import by_id
from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.backends.process import deferred_ctrl_c
from nfvpyomo.errors import InputError

_Status = highspy.HighsModelStatus
_STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)
_STOPPED = (
    _Status.kTimeLimit,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kObjectiveBound,
    _Status.kObjectiveTarget,
    _Status.kInterrupt,
    _Status.kMemoryLimit,
)
SMALLEST_ENTRY = 1e-12  # HiGHS can be told to keep no smaller one
_DUAL, _PRIMAL = 1, 4
_SMALL = 20_000  # matrix entries
_LARGE = 100_000  # matrix entries, past which an LP may keep the user waiting
_FEASIBLE_POINT = 2  # HiGHS's primal_solution_status
# What every solver is told in its own way. Any other setting off its default is an adjustment.
_SHARED = (
    *("output_flag", "log_to_console", "threads", "random_seed"),
    *("time_limit", "mip_rel_gap", "mip_abs_gap"),
)
_ITERATIONS = [f"{method}_iteration_count" for method in ("simplex", "ipm", "crossover", "pdlp")]

if hasattr(os, "register_at_fork"):
    # A forked process would wait for ever on the pool's threads, which a fork does not copy.
    # Each thread that calls HiGHS has a pool of its own, and starts a new one at its next solve.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class Highs(Backend):
    name = "highs"
    origin = "highspy"

    def __init__(self, options: SolverOptions) -> None:
        super().__init__(options)
        self._highs = highspy.Highs()
        self.version = self._highs.version()
        self.reset()
        # After another method, HiGHS has no factors, and crashes if it is asked what is basic.
        self._by_simplex = str(self.native.get("solver", "choose")) in ("choose", "simplex")
        self._settings: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._adjustments: tuple[str, ...] | None = None
        self._set({"output_flag": self.options.verbose, "log_to_console": False})
        if self.options.verbose:
            self._highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
        self._set({"threads": self.options.threads or 0, "random_seed": self.options.seed or 0})
        self._set({"mip_abs_gap": 0.0, **self.tuned({"small_matrix_value": SMALLEST_ENTRY})})
        self._set(dict(self.options.native))

    def reset(self) -> None:
        self._highs.clearModel()
        self._loaded: Program | None = None
        self._has_basis = False

    def _set(self, settings: dict[str, Any]) -> None:
        for key, setting in settings.items():
            if self._settings.get(key) != setting:
                if key not in self._defaults:
                    self._defaults[key] = self._highs.getOptionValue(key)[1]
                text = str(setting).lower() if isinstance(setting, bool) else str(setting)
                if self._highs.setOptionValue(key, text) != highspy.HighsStatus.kOk:
                    raise InputError(f"highs has no option '{key}' that takes the value {text}.")
                self._settings[key], self._adjustments = setting, None

    def solve(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        if not self._load(program):
            self._loaded, self._has_basis = None, False
            return Solution(Outcome.FAILED, "HiGHS refused the model's coefficients")
        whole = program.kind == "MILP"
        small = not whole and program.matrix.nnz < _SMALL
        seconds = np.inf if limits.seconds is None else limits.seconds - (perf_counter() - called)
        seconds = float(self.options.native.get("time_limit", seconds))
        tuning = {
            # On a small LP it costs more than it saves. A second try goes the other way.
            "presolve": "off" if small != limits.careful else "choose",
            "simplex_scale_strategy": 0 if small and not limits.careful else 2,  # it comes scaled
            "simplex_strategy": _PRIMAL if self._carried else _DUAL,
            "objective_bound": np.inf if whole else limits.cutoff,
        }
        self._set(
            {
                "mip_rel_gap": limits.gap,
                **self.tuned(tuning),
                **self.options.native,
                # An LP's clock runs on over re-solves, and a MILP's starts again.
                "time_limit": max(seconds, 0.0) + (0.0 if whole else self._highs.getRunTime()),
            }
        )
        if whole and program.start is not None:
            columns = np.arange(len(program.start), dtype=np.int32)
            self._highs.setSolution(len(columns), columns, program.start)
        started = perf_counter()
        with self._heeding_ctrl_c() if whole or program.matrix.nnz > _LARGE else nullcontext():
            refused = self._highs.run() == highspy.HighsStatus.kError
            if refused and self._settings["threads"]:
                # Its one thread pool may have been started with another size, by anyone.
                highspy.Highs.resetGlobalScheduler(True)
                self._highs.run()
        seconds, info = perf_counter() - started, self._highs.getInfo()
        if self._adjustments is None:
            changed = {
                key: setting
                for key, setting in self._settings.items()
                if key not in _SHARED and setting != self._defaults[key]
            }
            self._adjustments = spelt_out(changed | dict(self.options.native))
        return self._solution(
            whole,
            info,
            seconds=seconds,
            iterations=sum(max(getattr(info, count), 0) for count in _ITERATIONS),
            nodes=max(info.mip_node_count, 0) if whole else None,
            adjustments=self._adjustments,
        )

    @contextmanager
    def _heeding_ctrl_c(self) -> Iterator[None]:
        """Python sees a signal only in a callback, where HiGHS takes an exception for an error."""
        highs = self._highs
        hooks = highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt
        with deferred_ctrl_c() as pressed:
            for hook in hooks:
                hook.subscribe(lambda event: event.interrupt(pressed.is_set()))
            yield
            for hook in hooks:
                hook.clear()

    def _load(self, program: Program) -> bool:
        highs, old = self._highs, self._loaded
        self._loaded, self._carried = program, False
        if old is not None and _extends(program, old):
            self._carried = self._has_basis and _suits_primal(program, old, np.s_[len(old.cost) :])
            return self._extend(program, old)
        basic = highs.getBasicVariables()[1] if self._has_basis and program.kind == "LP" else None
        if not pass_model(highs, program):
            return False
        if old is not None and basic is not None:
            is_basic = np.zeros(sum(old.matrix.shape), dtype=int)
            is_basic[basic] = 1  # the columns, and then the rows from the end
            columns, rows = is_basic[: len(old.cost)], is_basic[: len(old.cost) - 1 : -1]
            columns, known = by_id(columns, old.column_ids, program.column_ids, 0)
            rows, _ = by_id(rows, old.row_ids, program.row_ids, 1)
            basis = highspy.HighsBasis()
            basis.col_status, basis.row_status = (_STATUSES[x].tolist() for x in (columns, rows))
            basis.alien = True  # HiGHS mends it if it is singular or of the wrong size
            highs.setBasis(basis)
            self._carried = _suits_primal(program, old, ~known)
        return True

    def _extend(self, program: Program, old: Program) -> bool:
        """Send only what is new. HiGHS keeps its basis."""
        highs, matrix, (height, width) = self._highs, program.matrix, old.matrix.shape
        lower, upper, cost, answers = program.lower, program.upper, program.cost, []
        moved = np.flatnonzero((old.lower != lower[:width]) | (old.upper != upper[:width]))
        if len(moved):
            answers.append(highs.changeColsBounds(len(moved), moved, lower[moved], upper[moved]))
        if old.cost is not cost and len(moved := np.flatnonzero(old.cost != cost[:width])):
            answers.append(highs.changeColsCost(len(moved), moved, cost[moved]))
        split = matrix.indptr[height]
        if (added := len(cost) - width) > 0:
            new = np.flatnonzero(matrix.indices[:split] >= width)
            new = new[np.argsort(matrix.indices[new], kind="stable")]
            starts = np.searchsorted(matrix.indices[new], np.arange(width, len(cost)))
            entries = starts, np.searchsorted(matrix.indptr, new, "right") - 1, matrix.data[new]
            columns = cost[width:], lower[width:], upper[width:]
            answers.append(highs.addCols(added, *columns, len(new), *entries))
        if (added := matrix.shape[0] - height) > 0:
            sides = program.row_lower[height:], program.row_upper[height:]
            entries = matrix.indptr[height:-1] - split, matrix.indices[split:], matrix.data[split:]
            answers.append(highs.addRows(added, *sides, matrix.nnz - split, *entries))
        return highspy.HighsStatus.kError not in answers

    def _solution(self, whole: bool, info: Any, **work: Any) -> Solution:
        status = self._highs.getModelStatus()
        message = self._highs.modelStatusToString(status)
        optimal, objective = status == _Status.kOptimal, info.objective_function_value
        factored = self._by_simplex and not whole and self._highs.getNumNz() > 0
        self._has_basis = optimal and factored and info.basis_validity == 1
        cut_off = status == _Status.kObjectiveBound and "objective_bound" not in self.options.native
        if status == _Status.kInfeasible or cut_off:
            return Solution(Outcome.INFEASIBLE, message, **work)
        if not optimal and status not in _STOPPED:
            return Solution(Outcome.FAILED, message, **work)
        bound = info.mip_dual_bound if whole else objective if optimal else -np.inf
        if not optimal and info.primal_solution_status != _FEASIBLE_POINT:
            return Solution(Outcome.NO_SOLUTION, message, bound=bound, **work)
        point = self._highs.getSolution()
        duals = _array(point.row_dual) if optimal and not whole and point.dual_valid else None
        outcome = Outcome.OPTIMAL if optimal else Outcome.FEASIBLE
        return Solution(outcome, message, _array(point.col_value), objective, bound, duals, **work)


def pass_model(highs: Any, program: Program) -> bool:
    """Whether HiGHS took the program."""
    matrix = program.matrix
    status = highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer.astype(np.int32),
    )
    return bool(status != highspy.HighsStatus.kError and highs.getNumRow() == matrix.shape[0])


def _array(numbers: list[float]) -> Array:
    return np.fromiter(numbers, float, len(numbers))


def _suits_primal(new: Program, old: Program, added: Any) -> bool:
    """After new columns the old basis is still feasible, which suits the primal method.

    But the dual method puts columns with two bounds at the right one without a pivot.
    """
    if new.matrix is old.matrix:
        return False
    spans = (new.upper - new.lower)[added]
    return len(spans) > 0 and not ((spans > 0) & (spans < np.inf)).any()


def _extends(new: Program, old: Program) -> bool:
    """Whether it has the old program's matrix and rows, with any others after them."""
    shared = ("matrix", "row_lower", "row_upper", "integer")
    if old.offset != new.offset:
        return False
    if all(getattr(old, name) is getattr(new, name) for name in shared):
        return True
    height, width = old.matrix.shape
    if new.kind != "LP" or old.kind != "LP" or len(new.row_ids) < height or len(new.cost) < width:
        return False
    split = new.matrix.indptr[height]
    kept = np.flatnonzero(new.matrix.indices[:split] < width)
    pairs = (
        (new.column_ids[:width], old.column_ids),
        (new.row_lower[:height], old.row_lower),
        (new.row_upper[:height], old.row_upper),
        (np.searchsorted(kept, new.matrix.indptr[: height + 1]), old.matrix.indptr),
        (new.matrix.indices[kept], old.matrix.indices),
        (new.matrix.data[kept], old.matrix.data),
    )
    return all(np.array_equal(*pair) for pair in pairs)

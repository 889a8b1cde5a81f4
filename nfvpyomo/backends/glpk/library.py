"""GLPK in process, through swiglpk. It keeps its model and basis from one solve to the next."""

import ctypes
import weakref
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from importlib import metadata
from threading import Thread, current_thread
from time import perf_counter
from typing import Any

import numpy as np
import swiglpk as glpk

from nfvpyomo.backends.base import Backend, Limits, SolverOptions, spelt_out
from nfvpyomo.backends.glpk.common import (
    SEARCH_SWITCHES,
    SIMPLEX_SWITCHES,
    Switches,
    search_solution,
    simplex_solution,
    with_counts,
)
from nfvpyomo.backends.matrices.basis import (
    BASIC,
    LOWER,
    UPPER,
    Basis,
    iteration_limit,
    moved_columns,
)
from nfvpyomo.backends.matrices.program import Array, Program, Solution
from nfvpyomo.backends.native import note_serial_and_unseeded
from nfvpyomo.backends.process import diverted_output, scratch_folder

_LETTERS = {glpk.GLP_UNDEF: "u", glpk.GLP_FEAS: "f", glpk.GLP_INFEAS: "i", glpk.GLP_NOFEAS: "n"}
_STATUS_CODES = np.array([glpk.GLP_NL, glpk.GLP_BS, glpk.GLP_NU, glpk.GLP_NF])
_BAD_START = (glpk.GLP_EBADB, glpk.GLP_ESING, glpk.GLP_ECOND)
_PRESOLVED = {glpk.GLP_ENOPFS: "nu", glpk.GLP_ENODFS: "un"}
_NO_LIMIT = 2**31 - 1


class GlpkLibrary(Backend):
    name = "glpk-swiglpk"
    kinds = frozenset({"LP", "MILP"})
    version = glpk.glp_version()
    origin = f"swiglpk {metadata.version('swiglpk')}"

    def __init__(self, options: SolverOptions) -> None:
        super().__init__(options)
        self._switches = Switches(options)
        note_serial_and_unseeded(self)
        self._problems: dict[Thread, Any] = {}
        self._problem: Any = None
        weakref.finalize(self, _delete, self._problems)
        self.reset()

    def _enter_thread(self) -> None:
        """GLPK may keep its memory by thread, and then ends the process if another frees any."""
        if (thread := current_thread()) not in self._problems:
            self._problems[thread] = glpk.glp_create_prob()
        if self._problem is not self._problems[thread]:
            self._problem = self._problems[thread]
            self.reset()

    def reset(self) -> None:
        self._loaded: Program | None = None

    def solve(self, program: Program, limits: Limits) -> Solution:
        deadline = perf_counter() + (np.inf if limits.seconds is None else limits.seconds)
        self._enter_thread()
        switches, verbose = self._switches.chosen(limits), self.options.verbose
        if program.kind == "MILP":
            return self._search(program, limits, deadline)
        warm = self._load(program)
        glpk.glp_term_out(glpk.GLP_ON if verbose else glpk.GLP_OFF)
        started, pivots = perf_counter(), glpk.glp_get_it_cnt(self._problem)
        with diverted_output(verbose) if verbose else nullcontext():
            code = self._simplex(program, switches, deadline, self._switches.presolve and not warm)
        seconds, problem = perf_counter() - started, self._problem
        ending = (
            _LETTERS[glpk.glp_get_prim_stat(problem)] + _LETTERS[glpk.glp_get_dual_stat(problem)]
        )
        solution = simplex_solution(
            program,
            _PRESOLVED.get(code, ending),
            code == glpk.GLP_ETMLIM,
            np.array(glpk.get_col_primals(problem), dtype=float),
            np.array(glpk.get_row_duals(problem), dtype=float),
            seconds,
        )
        pivots = glpk.glp_get_it_cnt(problem) - pivots
        return replace(solution, iterations=pivots, adjustments=self._switches.adjustments(limits))

    def _simplex(
        self, program: Program, switches: list[str], deadline: float, presolve: bool = False
    ) -> int:
        settings = glpk.glp_smcp()
        glpk.glp_init_smcp(settings)
        _apply(switches, SIMPLEX_SWITCHES, settings)
        settings.presolve = int(presolve)
        settings.tm_lim, settings.it_lim = _milliseconds_to(deadline), iteration_limit(program)
        if "scale" in switches:
            glpk.glp_scale_prob(self._problem, glpk.GLP_SF_AUTO)
        code = glpk.glp_simplex(self._problem, settings)
        if code in _BAD_START:
            glpk.glp_std_basis(self._problem)
            code = glpk.glp_simplex(self._problem, settings)
        if code == 0 and "xcheck" in switches:
            settings.tm_lim = _milliseconds_to(deadline)
            code = glpk.glp_exact(self._problem, settings)
        return int(code)

    def _search(self, program: Program, limits: Limits, deadline: float) -> Solution:
        self._load(given := self._switches.searched(program))
        switches, presolve = self._switches.chosen(limits), self._switches.presolve
        settings, problem, values = glpk.glp_iocp(), self._problem, None
        glpk.glp_init_iocp(settings)
        _apply(switches, SEARCH_SWITCHES, settings)
        settings.mip_gap, settings.presolve = max(limits.gap, 0.0), int(presolve)
        for field, setting in (tuning := self.tuned({"tol_int": 1e-7})).items():
            setattr(settings, field, setting)
        glpk.glp_term_out(glpk.GLP_ON)
        started, pivots = perf_counter(), glpk.glp_get_it_cnt(problem)
        with scratch_folder() as folder, diverted_output(self.options.verbose):
            glpk.glp_open_tee(str(folder / "log"))
            try:
                if presolve or (  # which solves the root LP itself
                    self._simplex(program, switches, deadline) == 0
                    and glpk.glp_get_status(problem) == glpk.GLP_OPT
                ):
                    settings.tm_lim = _milliseconds_to(deadline)
                    glpk.glp_intopt(problem, settings)
                    if glpk.glp_mip_status(problem) in (glpk.GLP_OPT, glpk.GLP_FEAS):
                        values = self._each(glpk.glp_mip_col_val, len(program.cost))
            finally:
                glpk.glp_close_tee()
            log = (folder / "log").read_text()
        solution = search_solution(program, log, values, perf_counter() - started)
        adjustments = self._switches.adjustments(limits, len(given.cost) - len(program.cost))
        return replace(
            with_counts(solution, log),
            iterations=glpk.glp_get_it_cnt(problem) - pivots,
            adjustments=adjustments + spelt_out(tuning),
        )

    def _load(self, program: Program) -> bool:
        """Whether it starts from an earlier basis."""
        problem, (lower, upper) = self._problem, program.whole_bounds()
        moved = moved_columns(self._loaded, program)
        warm = moved is not None
        if moved is None:
            basis = self._basis_for(program)
            warm = basis is not None
            self._load_all_but_column_bounds(program)
            moved = np.arange(len(lower))
            self._set_bounds(glpk.glp_set_col_bnds, moved, lower, upper)
            if basis is not None:
                for row, status in enumerate(_STATUS_CODES[basis.rows].tolist(), 1):
                    glpk.glp_set_row_stat(problem, row, status)
                for column, status in enumerate(_STATUS_CODES[basis.columns].tolist(), 1):
                    glpk.glp_set_col_stat(problem, column, status)
        else:
            self._set_bounds(glpk.glp_set_col_bnds, moved, lower[moved], upper[moved])
        self._loaded = program
        return warm

    def _load_all_but_column_bounds(self, program: Program) -> None:
        problem, (height, width) = self._problem, program.matrix.shape
        glpk.glp_erase_prob(problem)
        glpk.glp_add_cols(problem, width)
        if height:
            glpk.glp_add_rows(problem, height)
        entries = program.matrix.tocoo(copy=True)
        entries.sum_duplicates()  # GLPK ends the process if it meets one
        rows, columns = (_c_array(glpk.intArray, np.intc, index + 1) for index in entries.coords)
        numbers = _c_array(glpk.doubleArray, np.double, entries.data)
        glpk.glp_load_matrix(problem, entries.nnz, rows, columns, numbers)
        for column, cost in enumerate([program.offset, *program.cost.tolist()]):
            if cost:
                glpk.glp_set_obj_coef(problem, column, cost)
        for column in np.flatnonzero(program.integer).tolist():
            glpk.glp_set_col_kind(problem, column + 1, glpk.GLP_IV)
        self._set_bounds(
            glpk.glp_set_row_bnds, np.arange(height), program.row_lower, program.row_upper
        )

    def _set_bounds(
        self, setter: Callable[..., None], positions: Array, lower: Array, upper: Array
    ) -> None:
        below, above = np.isfinite(lower), np.isfinite(upper)
        kinds = np.select(
            [lower == upper, below & above, below, above],
            [glpk.GLP_FX, glpk.GLP_DB, glpk.GLP_LO, glpk.GLP_UP],
            glpk.GLP_FR,
        )
        fields = (positions + 1, kinds, lower, upper)
        for bounds in zip(*(field.tolist() for field in fields), strict=True):
            setter(self._problem, *bounds)

    def _basis_for(self, program: Program) -> Basis | None:
        if self._loaded is None:
            return None
        height, width = self._loaded.matrix.shape
        codes = self._each(glpk.glp_get_col_stat, width), self._each(glpk.glp_get_row_stat, height)
        columns, rows = (
            np.select([code == glpk.GLP_BS, code == glpk.GLP_NU], [BASIC, UPPER], LOWER)
            for code in codes
        )
        return Basis(self._loaded, columns, rows).carried_to(program)

    def _each(self, getter: Callable[[Any, int], Any], count: int) -> Array:
        return np.array([getter(self._problem, position) for position in range(1, count + 1)])


def _delete(problems: dict[Thread, Any]) -> None:
    if (problem := problems.get(current_thread())) is not None:
        glpk.glp_delete_prob(problem)


def _c_array(kind: Any, dtype: type, numbers: Array) -> Any:
    """An array that counts from 1. swiglpk's own converters leak, and item by item is slow."""
    padded: Array = np.append(0, numbers).astype(dtype)
    array = kind(len(padded))
    ctypes.memmove(int(array.this), padded.ctypes.data, padded.nbytes)
    return array


def _apply(switches: list[str], table: Mapping[str, tuple[str, str]], settings: Any) -> None:
    for field, constant in (table[name] for name in switches if name in table):
        setattr(settings, field, getattr(glpk, constant))


def _milliseconds_to(deadline: float) -> int:
    return int(np.clip(1000 * (deadline - perf_counter()), 0, _NO_LIMIT))

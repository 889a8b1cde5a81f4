"""GLPK in process, through swiglpk. It keeps its model and basis from one solve to the next."""

import ctypes
import weakref
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from importlib import metadata
from itertools import product
from threading import Thread, current_thread
from time import perf_counter
from typing import Any

import numpy as np
import swiglpk as glpk

from nfvpyomo.backends.base import Limits, SolverOptions, spelt_out
from nfvpyomo.backends.glpk import SWITCHES, Glpk, search_solution, simplex_solution
from nfvpyomo.backends.matrices import basis as bases
from nfvpyomo.backends.matrices.basis import BASIC, LOWER, UPPER, Basis
from nfvpyomo.backends.matrices.program import Array, Program, Solution
from nfvpyomo.backends.process import diverted_output, scratch_folder

_SYMBOLS = ctypes.CDLL(glpk._swiglpk.__file__)
_SEARCH_SETTINGS = {"tol_int": 1e-7}  # finer than a plan is checked
_LETTERS = {glpk.GLP_UNDEF: "u", glpk.GLP_FEAS: "f", glpk.GLP_INFEAS: "i", glpk.GLP_NOFEAS: "n"}
_STATUS_CODES = np.array([glpk.GLP_NL, glpk.GLP_BS, glpk.GLP_NU, glpk.GLP_NF])
_STATUSES = np.array([LOWER, BASIC, LOWER, UPPER, LOWER, LOWER])  # by those codes, from GLP_BS = 1
_BAD_START = (glpk.GLP_EBADB, glpk.GLP_ESING, glpk.GLP_ECOND)
_PRESOLVED = {glpk.GLP_ENOPFS: "nu", glpk.GLP_ENODFS: "un"}
_NO_LIMIT = 2**31 - 1


class GlpkLibrary(Glpk):
    name = "glpk-swiglpk"
    version = glpk.glp_version()
    origin = f"swiglpk {metadata.version('swiglpk')}"

    def __init__(self, options: SolverOptions) -> None:
        super().__init__(options)
        self._problems: dict[Thread, Any] = {}
        self._problem: Any = None
        self._loaded: Program | None = None
        weakref.finalize(self, _delete, self._problems)

    def reset(self) -> None:
        self._loaded = None

    def _solve(self, program: Program, switches: list[str], limits: Limits) -> Solution:
        deadline = perf_counter() + (np.inf if limits.seconds is None else limits.seconds)
        # GLPK may keep its memory by thread, and then ends the process if another frees any.
        if (thread := current_thread()) not in self._problems:
            self._problems[thread] = glpk.glp_create_prob()
        if self._problem is not (problem := self._problems[thread]):
            self._problem, self._loaded = problem, None
        warm, verbose = self._load(program), self.options.verbose
        self._loaded = program
        started, pivots = perf_counter(), glpk.glp_get_it_cnt(problem)
        if program.kind == "MILP":
            solution = self._search(program, switches, limits.gap, deadline)
        else:
            glpk.glp_term_out(glpk.GLP_ON if verbose else glpk.GLP_OFF)
            with diverted_output(verbose) if verbose else nullcontext():
                code = self._simplex(program, switches, deadline, self._presolve and not warm)
            primal, dual = glpk.glp_get_prim_stat(problem), glpk.glp_get_dual_stat(problem)
            statuses = _PRESOLVED.get(code, _LETTERS[primal] + _LETTERS[dual])
            point = map(np.array, (glpk.get_col_primals(problem), glpk.get_row_duals(problem)))
            solution = simplex_solution(program, statuses, code == glpk.GLP_ETMLIM, *point)
        pivots = glpk.glp_get_it_cnt(problem) - pivots
        return replace(solution, seconds=perf_counter() - started, iterations=pivots)

    def _simplex(
        self, program: Program, switches: list[str], deadline: float, presolve: bool = False
    ) -> int:
        settings = glpk.glp_smcp()
        glpk.glp_init_smcp(settings)
        _apply(switches, settings)
        settings.presolve, settings.it_lim = int(presolve), bases.iteration_limit(program)
        if "scale" in switches:
            glpk.glp_scale_prob(self._problem, glpk.GLP_SF_AUTO)
        if (code := self._call("glp_simplex", settings, deadline)) in _BAD_START:
            glpk.glp_std_basis(self._problem)
            code = self._call("glp_simplex", settings, deadline)
        exact = code == 0 and "xcheck" in switches
        return self._call("glp_exact", settings, deadline) if exact else code

    def _search(
        self, program: Program, switches: list[str], gap: float, deadline: float
    ) -> Solution:
        settings, problem, values = glpk.glp_iocp(), self._problem, None
        glpk.glp_init_iocp(settings)
        _apply(switches, settings)
        settings.mip_gap, settings.presolve = max(gap, 0.0), int(self._presolve)
        for field, setting in (tuning := self.tuned(_SEARCH_SETTINGS)).items():
            setattr(settings, field, setting)
        glpk.glp_term_out(glpk.GLP_ON)
        with scratch_folder() as folder, diverted_output(self.options.verbose):
            glpk.glp_open_tee(str(folder / "log"))
            try:
                if self._presolve or (  # which solves the root LP itself
                    self._simplex(program, switches, deadline) == 0
                    and glpk.glp_get_status(problem) == glpk.GLP_OPT
                ):
                    self._call("glp_intopt", settings, deadline)
                    if glpk.glp_mip_status(problem) in (glpk.GLP_OPT, glpk.GLP_FEAS):
                        values = self._each(glpk.glp_mip_col_val, len(program.cost))
            finally:
                glpk.glp_close_tee()
            log = (folder / "log").read_text()
        return replace(search_solution(program, log, values), adjustments=spelt_out(tuning))

    def _call(self, routine: str, settings: Any, deadline: float) -> int:
        """Through ctypes, since swiglpk would keep every other thread waiting."""
        settings.tm_lim = int(np.clip(1000 * (deadline - perf_counter()), 0, _NO_LIMIT))
        if not hasattr(_SYMBOLS, routine):  # as on Windows
            return getattr(glpk, routine)(self._problem, settings)
        pointers = (ctypes.c_void_p(int(each)) for each in (self._problem, settings.this))
        return getattr(_SYMBOLS, routine)(*pointers)

    def _load(self, program: Program) -> bool:
        """Whether it starts from an earlier basis."""
        problem, (lower, upper) = self._problem, program.whole_bounds()
        if (moved := bases.moved_columns(self._loaded, program)) is not None:
            self._set_bounds(glpk.glp_set_col_bnds, moved, lower[moved], upper[moved])
            return True
        basis, (height, width) = self._basis_for(program), program.matrix.shape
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
        self._set_bounds(glpk.glp_set_row_bnds, range(height), program.row_lower, program.row_upper)
        self._set_bounds(glpk.glp_set_col_bnds, range(width), lower, upper)
        if basis is not None:
            for row, status in enumerate(_STATUS_CODES[basis.rows].tolist(), 1):
                glpk.glp_set_row_stat(problem, row, status)
            for column, status in enumerate(_STATUS_CODES[basis.columns].tolist(), 1):
                glpk.glp_set_col_stat(problem, column, status)
        return basis is not None

    def _set_bounds(self, setter: Any, positions: Any, lower: Array, upper: Array) -> None:
        below, above = np.isfinite(lower), np.isfinite(upper)
        kinds = np.select(
            [lower == upper, below & above, below, above],
            [glpk.GLP_FX, glpk.GLP_DB, glpk.GLP_LO, glpk.GLP_UP],
            glpk.GLP_FR,
        )
        fields = (np.array(positions, int) + 1, kinds, lower, upper)
        for bounds in zip(*(field.tolist() for field in fields), strict=True):
            setter(self._problem, *bounds)

    def _basis_for(self, program: Program) -> Basis | None:
        if self._loaded is None:
            return None
        height, width = self._loaded.matrix.shape
        columns = _STATUSES[self._each(glpk.glp_get_col_stat, width)]
        rows = _STATUSES[self._each(glpk.glp_get_row_stat, height).astype(int)]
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


def _apply(switches: list[str], settings: Any) -> None:
    for name, (field, constants) in product(switches, SWITCHES.items()):
        if name in constants and hasattr(settings, field):
            setattr(settings, field, getattr(glpk, f"GLP_{constants[name]}"))

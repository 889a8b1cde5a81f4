"""Clarabel, an interior-point solver for conic programs, in process.

It minimises cost @ x, with sides − matrix @ x in cones. So each convex function f(u) among a
program's terms gets a variable t, and a cone of three entries that says t ≥ f(u). With the
exponential cone {(a, b, c): b·exp(a/b) ≤ c}, the regularizer's entropy t ≥ u·ln(u) is (−t, u, 1).
"""

import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from importlib import metadata
from time import perf_counter
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack

from nfvpyomo.backends import base
from nfvpyomo.backends.base import FAILED, INFEASIBLE, OPTIMAL, STOPPED, Limits, conclude
from nfvpyomo.backends.matrices.program import Array, Program, Solution
from nfvpyomo.backends.outer.convexity import Separable
from nfvpyomo.backends.outer.expansion import ENTROPY, EXP, LOG, NotConvex
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.errors import InputError

# Counts within 1e-6 of a whole number must not be barrier noise.
_SETTINGS: dict[str, Any] = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
_CAREFUL_SETTINGS: dict[str, Any] = {"max_step_fraction": 0.8, "max_iter": 500}
_WIDEST_GAP = 1e-6  # relative, between the plan's true cost and the dual objective
_LARGEST_RESIDUAL = 1e-7  # of the dual, for its objective to count as a bound
_T, _U, _ONE = np.eye(3)  # a cone's entry is given in multiples of t, of u and of 1
_CONES = {
    "exponential": lambda _: clarabel.ExponentialConeT(),
    "second-order": lambda _: clarabel.SecondOrderConeT(3),
    "power": clarabel.PowerConeT,
}


class Clarabel(base.Backend):
    name = origin = "clarabel"
    kinds = frozenset({"LP", "NLP"})
    version = metadata.version("clarabel")
    lacks = ("seed",)

    def __init__(self, options: base.SolverOptions) -> None:
        super().__init__(options)
        defaults = clarabel.DefaultSettings()
        self.check_names([name for name in dir(defaults) if name[0] != "_" and name != "default"])
        for key, given in self.native.items():
            if isinstance(getattr(defaults, key), bool):
                self.native[key] = self.switch(key)
            try:
                if isinstance(given, float | int) and not given >= 0:  # which it would take
                    raise ValueError("it must be 0 or more")
                _ConicProgram(PROBES["LP"].program).solver({key: self.native[key]})
            except Exception as error:  # Clarabel raises nothing narrower
                raise InputError(f"clarabel refuses the option {key}={given}: {error}") from error

    def solve(self, program: Program, limits: Limits) -> Solution:
        called = perf_counter()
        try:
            conic = _ConicProgram(program)
        except NotConvex as reason:
            raise InputError(
                "clarabel takes a nonlinear problem only in the form of cones, and none was found "
                f"for this one: {reason}. Use --nlp-solver ipopt."
            ) from None
        own = self.tuned(_SETTINGS | (_CAREFUL_SETTINGS if limits.careful else {})) | self.native
        shared = {"verbose": self.options.verbose, "max_threads": self.options.threads or 0}
        settings = shared | limits.since(called).time_as("time_limit") | own
        started = perf_counter()
        with redirect_stdout(sys.stderr):
            answer = conic.solver(settings).solve()
        seconds, kinds = perf_counter() - started, sorted({cone.kind for cone in conic.cones})
        solution = conic.solution(answer, settings.get("time_limit", np.inf))
        told = tuple(f"{kind} cones, with a variable added for each" for kind in kinds)
        told += base.spelt_out(own)
        return replace(solution, seconds=seconds, iterations=answer.iterations, adjustments=told)


class _Cone(NamedTuple):
    multiple: float  # of its t, in the term
    kind: str
    entries: tuple[Array, Array, Array]
    exponent: float = 0.0  # α of the power cone {(a, b, c): a^α·b^(1−α) ≥ |c|}


class _ConicProgram:
    """Its rows are equations, then inequalities, then `cones`. Raises NotConvex if it has none."""

    def __init__(self, program: Program) -> None:
        self._program, self._curves = program, None
        self.cones: list[_Cone] = []
        linear, in_cones, constants = program, csr_array((0, len(program.cost))), np.empty(0)
        if program.nonlinear is not None:
            self._curves = curves = Separable(program)
            if not program.nonlinear.convex:
                curves.check_domains(program)
            linear, in_cones, constants = self._lifted(curves)
        rows = vstack([linear.matrix, eye_array(len(linear.cost))], format="csr")
        lower, upper = linear.all_bounds()
        ranged = lower < upper
        groups = ~ranged, ranged & (upper < np.inf), ranged & (lower > -np.inf)
        self._linear, self._equations = linear, int(groups[0].sum())
        self._owners = np.concatenate([np.flatnonzero(group) for group in groups])
        self._signs = np.repeat([1.0, 1.0, -1.0], [group.sum() for group in groups])
        sides = np.where(self._signs > 0, upper[self._owners], -lower[self._owners])
        self._matrix = csc_array(vstack([diags_array(self._signs) @ rows[self._owners], -in_cones]))
        self._sides = np.append(sides, constants)

    def _lifted(self, curves: Separable) -> tuple[Program, csr_array, Array]:
        """The linear part with a column for each t, and the cones' entries as affine functions."""
        linear, atoms = curves.linear, curves.atoms
        sizes = np.maximum(abs(atoms.gain), abs(atoms.shift))
        of_each = list(map(_cones_of, atoms.kind, atoms.p, atoms.weight, sizes))
        self.cones = [cone for cones in of_each for cone in cones]
        atom, count = np.repeat(np.arange(len(sizes)), list(map(len, of_each))), len(self.cones)
        curve, own = curves.curve_of[atom], np.arange(count)
        weights = curves.senses[curve] * [cone.multiple for cone in self.cones]
        added = csr_array((weights, (curves.rows[curve], own)), (len(linear.row_lower) + 1, count))
        matrix, free = hstack([linear.matrix, added[:-1]], format="csr"), np.full(count, np.inf)
        lifted = linear.extended(matrix, cost=added[-1:].toarray(), lower=-free, upper=free)
        of_t, of_u, of_one = np.reshape([cone.entries for cone in self.cones], (-1, 3)).T
        atom, curve, own = (np.repeat(each, 3) for each in (atom, curve, own))
        arguments = diags_array(of_u * atoms.gain[atom]) @ curves.directions[curve]
        heights = csr_array((of_t, (np.arange(3 * count), own)), (3 * count, count))
        entries = hstack([arguments, heights], format="csr")
        entries.eliminate_zeros()
        return lifted, entries, of_one + of_u * atoms.shift[atom]

    def solver(self, given: Mapping[str, Any]) -> Any:
        settings, cost = clarabel.DefaultSettings(), self._linear.cost
        for key, setting in given.items():
            setattr(settings, key, setting)
        inequalities = len(self._owners) - self._equations
        cones = [clarabel.ZeroConeT(self._equations), clarabel.NonnegativeConeT(inequalities)]
        cones += [_CONES[cone.kind](cone.exponent) for cone in self.cones]
        no_squares = csc_array((len(cost), len(cost)))
        return clarabel.DefaultSolver(no_squares, cost, self._matrix, self._sides, cones, settings)

    def solution(self, answer: Any, time_limit: float) -> Solution:
        """Its word is not enough: the cones' optimum must be one of the program as declared."""
        program, status = self._program, str(answer.status)
        if status == "DualInfeasible":
            return Solution(FAILED, f"{status}, so it is infeasible or unbounded")
        if status not in ("Solved", "AlmostSolved", "MaxTime"):
            return Solution(INFEASIBLE if status == "PrimalInfeasible" else FAILED, status)
        (height, width), values = program.matrix.shape, np.array(answer.x)
        values = np.clip(values, self._linear.lower, self._linear.upper)
        if self._curves is not None:
            values = self._curves.inside(values[: len(self._curves.linear.cost)])[:width]
        (objective, _), bound = program.evaluate(values), answer.obj_val_dual + self._linear.offset
        gap = abs(objective - bound) / (1 + abs(objective))
        if status != "MaxTime" and gap <= _WIDEST_GAP and answer.r_dual <= _LARGEST_RESIDUAL:
            signed = -self._signs * answer.z[: len(self._owners)]
            duals = np.bincount(self._owners, signed, height)[:height]
            return conclude(program, OPTIMAL, status, values, duals, bound)
        if status != "MaxTime" and answer.solve_time < time_limit:  # or it may be "almost solved"
            doubt = f"a gap of {gap:.1e} and a dual residual of {answer.r_dual:.1e}"
            return Solution(FAILED, f"'{status}', but with {doubt}")
        return conclude(program, STOPPED, status, values)


def _cones_of(kind: int, p: float, weight: float, size: float) -> list[_Cone]:
    """weight·f(u) as the least of Σ multiple·t. The cones hold u/size, which is about 1."""
    u = _U / size
    if kind == EXP:
        return [_Cone(weight, "exponential", (_U, _ONE, _T))]
    if kind == LOG:  # t ≥ −ln(u)
        return [_Cone(-weight, "exponential", (-_T - np.log(size) * _ONE, _ONE, u))]
    if kind == ENTROPY and p > 0:
        raise NotConvex("(u + c)·log(u) with c > 0 is convex only in places, so no cone holds it")
    if kind == ENTROPY:  # (u + p)·ln(u) is u·ln(u) and a logarithm
        entropy = _Cone(weight * size, "exponential", (-_T + np.log(size) * u, u, _ONE))
        return [entropy, *(_cones_of(LOG, 0, weight * p, size) if p else ())]
    weight = abs(weight) * size**p
    if p == 2:  # t ≥ u² is (t + 1)² ≥ (t − 1)² + (2u)²
        return [_Cone(weight, "second-order", (_T + _ONE, _T - _ONE, 2 * u))]
    if p > 1:
        return [_Cone(weight, "power", (_T, _ONE, u), 1 / p)]
    if p > 0:  # t ≥ −u^p
        return [_Cone(weight, "power", (u, _ONE, _T), p)]
    return [_Cone(weight, "power", (_T, u, _ONE), 1 / (1 - p))]

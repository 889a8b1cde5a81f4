"""The Ipopt in casadi's wheel, in process."""

import sys
from contextlib import redirect_stdout
from importlib import metadata
from io import StringIO
from time import perf_counter
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csc_array, csr_array

from nfvpyomo.backends.base import Backend, Limits, SolverOptions
from nfvpyomo.backends.matrices.program import OBJECTIVE, Array, Outcome, Program, Solution
from nfvpyomo.errors import InputError

SETTINGS: dict[str, Any] = {
    "bound_relax_factor": 0.0,  # the default lets shares go below 0, and the objective with them
    "tol": 1e-9,
    "compl_inf_tol": 1e-10,  # counts within 1e-6 of a whole number must not be barrier noise
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-7,
    "mu_strategy": "adaptive",
    "mu_min": 1e-12,
    "max_iter": 500,
}
CAREFUL_SETTINGS: dict[str, Any] = {
    "mu_strategy": "monotone",
    "max_iter": 3000,
    "tol": 1e-8,
    "compl_inf_tol": 1e-8,
    "mumps_pivtol": 1e-3,
}
# Programs come scaled, and a first try that fails is followed by a careful one.
_QUICK_SETTINGS: dict[str, Any] = {
    "mu_oracle": "probing",
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}
# Ipopt would otherwise push a start well into the interior, and lose it.
_NEAR_START_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-11),
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 1e20,
    "mu_init": 1e-11,
    "mu_strategy": "monotone",
    "max_iter": 60,
}
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_STOPPED = ("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded")


class BundledIpopt(Backend):
    name = "ipopt-bundled"
    kinds = frozenset({"LP", "NLP"})
    version = "3.14"
    origin = f"casadi {metadata.version('casadi')}"

    def __init__(self, options: SolverOptions) -> None:
        super().__init__(options)
        if options.native:
            x = casadi.MX.sym("x")
            try:
                with redirect_stdout(StringIO()):
                    casadi.nlpsol("check", "ipopt", {"x": x, "f": x}, {"ipopt": {**options.native}})
            except RuntimeError as error:
                given = ", ".join(f"{key}={setting}" for key, setting in options.native.items())
                raise InputError(f"ipopt refuses an option among {given}.") from error

    def solve(self, program: Program, limits: Limits) -> Solution:
        least, most = program.row_ranges()
        # Ipopt counts a row of fixed variables against its degrees of freedom, and a row that the
        # bounds already imply only slows it down.
        live = (least < program.row_lower - 1e-9) | (most > program.row_upper + 1e-9)
        broken = (most < program.row_lower - 1e-9) | (least > program.row_upper + 1e-9)
        if broken.any() or (program.lower > program.upper).any():
            return Solution(Outcome.INFEASIBLE, "the bounds alone break a constraint")

        solver = self._solver(program, live, limits)
        given = {
            "x0": np.zeros(len(program.cost)) if program.start is None else program.start,
            "lbx": program.lower,
            "ubx": program.upper,
            "lbg": program.row_lower[live],
            "ubg": program.row_upper[live],
        }
        started = perf_counter()
        with redirect_stdout(sys.stderr):
            answer = solver(**{name: numbers.tolist() for name, numbers in given.items()})
        seconds = perf_counter() - started
        status = solver.stats()["return_status"]
        values, objective = np.array(answer["x"].elements()), float(answer["f"])
        if status in _SOLVED:
            duals = np.zeros(len(live))
            duals[live] = -np.array(answer["lam_g"].elements())
            proven = program.nonlinear is None or program.nonlinear.convex
            bound = objective if proven else -np.inf
            return Solution(Outcome.OPTIMAL, status, values, objective, bound, duals, seconds)
        if status in _STOPPED and program.violation(values) <= 1e-7:
            return Solution(Outcome.FEASIBLE, status, values, objective, seconds=seconds)
        if status == "NonIpopt_Exception_Thrown":  # how casadi reports Ctrl-C
            raise KeyboardInterrupt
        outcome = Outcome.NO_SOLUTION if status in _STOPPED else Outcome.FAILED
        if status == "Infeasible_Problem_Detected":
            outcome = Outcome.INFEASIBLE
        return Solution(outcome, status, seconds=seconds)

    def _solver(self, program: Program, live: Any, limits: Limits) -> Any:
        problem, derivatives = _functions(program, live)
        usual = _QUICK_SETTINGS | (_NEAR_START_SETTINGS if limits.near_start else {})
        settings = SETTINGS | (CAREFUL_SETTINGS if limits.careful else usual)
        settings |= {"print_level": 5 if self.options.verbose else 0, "sb": "yes"}
        if limits.seconds is not None:
            settings["max_wall_time"] = max(limits.seconds, 1e-9)
        options = {
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": self.options.verbose,
            "ipopt": settings | dict(self.options.native),
        }
        return casadi.nlpsol("program", "ipopt", problem, options | derivatives)


def _functions(program: Program, live: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem and its derivatives, which are known, and which casadi is slow to find out."""
    width, height = len(program.cost), int(live.sum())
    x, no_parameters = casadi.MX.sym("x", width), casadi.MX.sym("p", 0)
    weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", height)
    gradient, jacobian = _dense(program.cost), _sparse(program.matrix[live])
    objective, rows = casadi.dot(gradient, x) + program.offset, casadi.mtimes(jacobian, x)
    hessian = casadi.MX(width, width)
    if (part := program.nonlinear) is not None:
        known, count = part.terms.derivatives, len(part.columns)
        picking = _sparse(csr_array((part.units, (np.arange(count), part.columns)), (count, width)))
        point = casadi.mtimes(picking, x), _dense(part.parameters)
        terms, in_rows = part.terms.function(*point), part.rows != OBJECTIVE
        weights = _dense(part.weights * ~in_rows)
        objective += casadi.dot(weights, terms)
        gradient += casadi.mtimes(picking.T, known["gradient"](*point, weights))
        weights *= weight
        if in_rows.any():
            entries = part.weights[in_rows], (part.rows[in_rows], np.flatnonzero(in_rows))
            adding = _sparse(csr_array(entries, (len(live), len(in_rows)))[live])
            rows += casadi.mtimes(adding, terms)
            jacobian += casadi.mtimes([adding, known["jacobian"](*point, 0), picking])
            weights += casadi.mtimes(adding.T, multipliers)
        hessian = casadi.mtimes([picking.T, known["hessian"](*point, weights), picking])
    inputs = [x, no_parameters]
    return {"x": x, "f": objective, "g": casadi.densify(rows)}, {
        "grad_f": casadi.Function("grad_f", inputs, [objective, gradient]),
        "jac_g": casadi.Function("jac_g", inputs, [casadi.densify(rows), jacobian]),
        "hess_lag": casadi.Function(
            "hess_lag", [*inputs, weight, multipliers], [casadi.triu(hessian)]
        ),
    }


def _dense(numbers: Array) -> Any:
    return casadi.MX(casadi.DM(numbers.tolist()))  # casadi reads a list faster than an array


def _sparse(matrix: csr_array) -> Any:
    by_column = csc_array(matrix)
    pattern = casadi.Sparsity(*matrix.shape, by_column.indptr.tolist(), by_column.indices.tolist())
    return casadi.MX(casadi.DM(pattern, by_column.data.tolist()))

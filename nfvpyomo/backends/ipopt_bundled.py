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
from nfvpyomo.backends.program import OBJECTIVE, Outcome, Program, Solution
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
        # Ipopt counts a row of fixed variables against its degrees of freedom.
        live = abs(program.matrix) @ (program.lower < program.upper) > 0
        if program.nonlinear is not None:
            live[program.nonlinear.rows[program.nonlinear.rows != OBJECTIVE]] = True
        settled = (program.matrix @ np.where(program.lower < program.upper, 0, program.lower))[
            ~live
        ]
        if (
            (settled < program.row_lower[~live] - 1e-9).any()
            or (settled > program.row_upper[~live] + 1e-9).any()
            or (program.lower > program.upper).any()
        ):
            return Solution(Outcome.INFEASIBLE, "the bounds alone break a constraint")

        solver = self._solver(program, live, limits)
        started = perf_counter()
        with redirect_stdout(sys.stderr):
            answer = solver(
                x0=np.zeros(len(program.cost)) if program.start is None else program.start,
                lbx=program.lower,
                ubx=program.upper,
                lbg=program.row_lower[live],
                ubg=program.row_upper[live],
            )
        seconds = perf_counter() - started
        status = solver.stats()["return_status"]
        values, objective = answer["x"].full().ravel(), float(answer["f"])
        if status in _SOLVED:
            duals = np.zeros(len(live))
            duals[live] = -answer["lam_g"].full().ravel()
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
        x, no_parameters = casadi.MX.sym("x", len(program.cost)), casadi.MX.sym("p", 0)
        matrix = _sparse(program.matrix[live])
        objective = casadi.dot(casadi.DM(program.cost), x) + program.offset
        rows, jacobian = casadi.mtimes(matrix, x), casadi.MX(matrix)
        curved_rows = casadi.MX(int(live.sum()), 1)
        curved_objective = casadi.MX(1, 1)
        if (part := program.nonlinear) is not None:
            point = casadi.DM(part.units) * x[part.columns.tolist()]
            terms = part.terms.function(point, part.parameters)
            shape = len(live) + 1, len(part.rows)
            positions = part.rows % shape[0], np.arange(shape[1])  # the objective comes last
            weights = csr_array((part.weights, positions), shape)
            curved_objective = casadi.mtimes(_sparse(weights[-1:]), terms)
            if weights[:-1].nnz:
                curved_rows = casadi.mtimes(_sparse(weights[:-1][live]), terms)
                rows, jacobian = rows + curved_rows, jacobian + casadi.jacobian(curved_rows, x)

        # Derivatives of the linear part are known, and casadi is slow to find them out.
        weight, multipliers = casadi.MX.sym("weight"), casadi.MX.sym("multipliers", rows.shape[0])
        curved = weight * curved_objective + casadi.dot(multipliers, curved_rows)
        hessian = casadi.triu(casadi.hessian(curved, x)[0])
        usual = _NEAR_START_SETTINGS if limits.near_start else {}
        settings = SETTINGS | (CAREFUL_SETTINGS if limits.careful else usual)
        settings |= {"print_level": 5 if self.options.verbose else 0, "sb": "yes"}
        if limits.seconds is not None:
            settings["max_wall_time"] = max(limits.seconds, 1e-9)
        return casadi.nlpsol(
            "program",
            "ipopt",
            {"x": x, "f": objective + curved_objective, "g": rows},
            {
                "jac_g": casadi.Function("jac_g", [x, no_parameters], [rows, jacobian]),
                "hess_lag": casadi.Function(
                    "hess_lag", [x, no_parameters, weight, multipliers], [hessian]
                ),
                "no_nlp_grad": True,
                "calc_lam_p": False,
                "print_time": False,
                "show_eval_warnings": self.options.verbose,
                "ipopt": settings | dict(self.options.native),
            },
        )


def _sparse(matrix: csr_array) -> Any:
    by_column = csc_array(matrix)
    pattern = casadi.Sparsity(*matrix.shape, by_column.indptr.tolist(), by_column.indices.tolist())
    return casadi.DM(pattern, by_column.data.tolist())

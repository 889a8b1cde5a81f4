"""Ipopt in two ways: the one in casadi's wheel, in process, and the user's own executable."""

import os
import re
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from importlib import metadata
from io import StringIO
from pathlib import Path
from time import perf_counter
from typing import Any

import casadi
import numpy as np
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from scipy.sparse import csc_array, csr_array

from nfvpyomo.backends import base
from nfvpyomo.backends.base import FAILED, INFEASIBLE, OPTIMAL, STOPPED, Limits, conclude, spelt_out
from nfvpyomo.backends.exchange import nl_text, pyomo_model, values_of
from nfvpyomo.backends.matrices.program import OBJECTIVE, ROUND_OFF, Array, Program, Solution
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.process import find_executable, run, scratch_folder
from nfvpyomo.errors import InputError

ACCURACY: dict[str, Any] = {
    "bound_relax_factor": 0.0,  # the default lets shares go below 0, and the objective with them
    "tol": 1e-9,  # its duals price routes, so they must be finer than the gap of that search
    "compl_inf_tol": 1e-10,  # counts within 1e-6 of a whole number must not be barrier noise
    "constr_viol_tol": 1e-8,  # well within what a plan is checked to
}
_ACCEPTABLE = ("acceptable_tol", "acceptable_constr_viol_tol", "acceptable_compl_inf_tol")
_SETTINGS = ACCURACY | dict.fromkeys(_ACCEPTABLE, 1e-7)  # still finer than a plan is checked
_SETTINGS |= {"mu_strategy": "adaptive", "mu_min": 1e-12, "max_iter": 500}
# A second try asks for less accuracy, and takes the slower, surer way to lower the barrier.
_CAREFUL_SETTINGS = {
    "mu_strategy": "monotone",
    "max_iter": 3000,
    "tol": 1e-8,
    "compl_inf_tol": 1e-8,
}
_CAREFUL_PIVOTS = 1e-3  # MUMPS then takes stabler pivots, at the cost of denser factors
# Programs come scaled, and a first try that fails is followed by a careful one.
_QUICK_SETTINGS: dict[str, Any] = {
    "mu_oracle": "probing",
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}
# Mehrotra's steps save a third of the iterations. They have no line search, so they may fail.
_CONVEX_SETTINGS: dict[str, Any] = {"mehrotra_algorithm": "yes", "max_iter": 80}
_CONVEX_SETTINGS |= {"bound_push": 0.2, "bound_mult_init_val": 1.0}  # its own 10 is for large data
_ALWAYS = {
    "sb": "yes",
    "option_file_name": "",  # or Ipopt reads ipopt.opt in the working directory
    "mumps_pivot_order": 2,  # or MUMPS may call METIS 4, whose licence is for non-profit use
}
_ENDINGS = {
    **dict.fromkeys(("Solve_Succeeded", "Solved_To_Acceptable_Level"), OPTIMAL),
    **dict.fromkeys(("Maximum_WallTime_Exceeded", "Maximum_CpuTime_Exceeded"), STOPPED),
    "Infeasible_Problem_Detected": INFEASIBLE,
}
_NEVER_STARTED = ("Invalid_Option", "Unrecoverable_Exception", "Internal_Error")
_COMPLAINT = re.compile(
    r"(?:Exception message: )+(.*)|(.*(?:not a valid|unknown keyword|bad value|no integer).*)", re.I
)
# On several threads, conda-forge's build is slower, and its last digits differ from run to run.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_GET_IPOPT = "conda install -c conda-forge ipopt, or pip install idaes-pse && idaes get-extensions"


class _Ipopt(base.Backend):
    kinds = frozenset({"LP", "NLP"})
    lacks = ("threads", "seed")

    def __init__(self, options: base.SolverOptions) -> None:
        super().__init__(options)
        self.native = ipopt_options(options.native)
        if Path("ipopt.opt").exists() and "option_file_name" not in self.native:
            self.note(
                "ipopt.opt in the working directory is not read, since a result would not record "
                "it. Give its options with --nlp-solver-option, or in a solver profile.",
                urgent=True,
            )


def ipopt_options(native: Mapping[str, Any]) -> dict[str, Any]:
    """Options as they were typed, in the types that Ipopt takes."""

    def converted(setting: Any) -> Any:
        if isinstance(setting, bool):
            return "yes" if setting else "no"
        whole = isinstance(setting, float) and setting.is_integer() and abs(setting) < 2**31
        return int(setting) if whole else setting

    return {key: converted(base.as_number(setting)) for key, setting in native.items()}


def _complaint_in(log: str) -> str | None:
    """Why Ipopt did not start, in its own words."""
    found = _COMPLAINT.search(log)
    return None if found is None else (found[1] or found[2]).strip()


def _bundled_version() -> str:
    """casadi has no call for it, but its wheel has Ipopt's headers."""
    for header in Path(casadi.__file__).parent.glob("include/*/IpoptConfig.h"):
        if found := re.search(r'IPOPT_VERSION +"([\d.]+)"', header.read_text(encoding="utf-8")):
            return found[1]
    return "3.14"


class BundledIpopt(_Ipopt):
    name = "ipopt-bundled"
    version = _bundled_version()
    origin = f"casadi {metadata.version('casadi')}"

    def __init__(self, options: base.SolverOptions) -> None:
        super().__init__(options)
        check_options(self.native)

    def solve(self, program: Program, limits: Limits) -> Solution:
        # Ipopt refuses Mehrotra's method beside several options that a user might set.
        convex = program.nonlinear is not None and program.nonlinear.convex and not self.native
        quick = _QUICK_SETTINGS | (_CONVEX_SETTINGS if convex else {})
        careful = _CAREFUL_SETTINGS | {"mumps_pivtol": _CAREFUL_PIVOTS}
        own = self.tuned(_SETTINGS | (careful if limits.careful else quick)) | self.native
        shared = {"print_level": 5 if self.options.verbose else 0} | limits.time_as("max_wall_time")
        with redirect_stdout(sys.stderr):
            last = run_ipopt(program, shared | own, self.options.adjusted)
        solution = conclude(program, last.outcome, last.message, last.values, last.duals)
        return replace(solution.including(last), adjustments=spelt_out(own) + last.adjustments)


def run_ipopt(program: Program, settings: Mapping[str, Any], prune: bool = True) -> Solution:
    """Its ending and its last point, for the caller to judge. It logs to standard output."""
    least, most = program.row_ranges()
    # Ipopt counts a row of fixed variables against its degrees of freedom, and a row that the
    # bounds already imply only slows it down.
    lower, upper = program.row_lower - ROUND_OFF, program.row_upper + ROUND_OFF
    live = (least < lower) | (most > upper) | (not prune)
    if ((most < lower) | (least > upper)).any() or (program.lower > program.upper).any():
        return Solution(INFEASIBLE, "Infeasible_Problem_Detected")
    problem, derivatives = _functions(program, live)
    options = {"no_nlp_grad": True, "calc_lam_p": False, "ipopt": _ALWAYS | dict(settings)}
    options |= {"print_time": False, "show_eval_warnings": False}
    solver = casadi.nlpsol("program", "ipopt", problem, options | derivatives)
    start = np.zeros(len(program.cost)) if program.start is None else program.start
    given = {"x0": start, "lbx": program.lower, "ubx": program.upper}
    given |= {"lbg": program.row_lower[live], "ubg": program.row_upper[live]}
    started = perf_counter()
    answer = solver(**{name: numbers.tolist() for name, numbers in given.items()})
    seconds, stats = perf_counter() - started, solver.stats()
    status, iterations = stats["return_status"], stats.get("iter_count")
    if status == "NonIpopt_Exception_Thrown":  # how casadi reports Ctrl-C
        raise KeyboardInterrupt
    duals = np.zeros(len(live))
    duals[live] = -np.array(answer["lam_g"].elements())
    last = Solution(_ENDINGS.get(status, FAILED), status, np.array(answer["x"].elements()))
    told = () if live.all() else ("rows that the bounds imply are left out",)
    return replace(last, duals=duals, seconds=seconds, iterations=iterations, adjustments=told)


def check_options(options: Mapping[str, Any]) -> None:
    """By a tiny solve, since Ipopt looks for a linear solver's library only once it starts."""
    if not options:
        return
    if "option_file_name" in options and not Path(str(options["option_file_name"])).is_file():
        raise InputError(f"option_file_name: there is no file {options['option_file_name']}.")
    log, failure = StringIO(), None
    with scratch_folder() as folder, redirect_stdout(log):
        # Ipopt's own reader checks the numbers, where casadi would cut 5.5 iterations to 5.
        numbers = [f"{key} {n}\n" for key, n in options.items() if isinstance(n, float)]
        (folder / "numbers").write_text("".join(numbers), encoding="utf-8")
        settings = {"print_level": 1, "option_file_name": str(folder / "numbers"), **options}
        try:
            status = run_ipopt(PROBES["NLP"].program, settings).message
            failure = status if status in _NEVER_STARTED else None
        except (RuntimeError, NotImplementedError) as error:  # the latter is a value's bad type
            failure = re.sub(r".*\.cpp:\d+: ", "", str(error).strip().splitlines()[-1])
    if failure is not None:
        reason = _complaint_in(log.getvalue()) or failure
        raise InputError(f"ipopt-bundled refuses {', '.join(spelt_out(options))}: {reason}")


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
    inputs, rows, hessian = [x, no_parameters], casadi.densify(rows), casadi.triu(hessian)
    return {"x": x, "f": objective, "g": rows}, {
        "grad_f": casadi.Function("grad_f", inputs, [objective, gradient]),
        "jac_g": casadi.Function("jac_g", inputs, [rows, jacobian]),
        "hess_lag": casadi.Function("hess_lag", [*inputs, weight, multipliers], [hessian]),
    }


def _dense(numbers: Array) -> Any:
    return casadi.MX(casadi.DM(numbers.tolist()))  # casadi reads a list faster than an array


def _sparse(matrix: csr_array) -> Any:
    by_column = csc_array(matrix)
    pattern = casadi.Sparsity(*matrix.shape, by_column.indptr.tolist(), by_column.indices.tolist())
    return casadi.MX(casadi.DM(pattern, by_column.data.tolist()))


class IpoptProgram(_Ipopt):
    """It is run once a solve, on the .nl file that Pyomo writes."""

    name = "ipopt-executable"

    def __init__(self, options: base.SolverOptions) -> None:
        on_windows = Path(os.getenv("LOCALAPPDATA", ""), "idaes") if os.name == "nt" else None
        idaes = Path(os.getenv("IDAES_DATA") or on_windows or Path.home() / ".idaes", "bin")
        self.origin = find_executable(self.name, _GET_IPOPT, "ipopt", None, idaes)
        super().__init__(options)
        # Options from the environment would change results without being recorded.
        self._environment = _ONE_THREAD | dict(os.environ) | {"ipopt_options": ""}
        if any((folder := Path(self.origin).parent).glob("libipopt*")):  # as in IDAES's folder
            for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
                folders = filter(None, (str(folder), os.getenv(name)))
                self._environment[name] = os.pathsep.join(folders)
        greeting = run([self.origin, "--version"], seconds=0, environment=self._environment)
        found = re.search(r"(\S+) (\d+\.\d+\S*)", greeting.log)
        if greeting.exit_status != 0 or found is None:
            advice = "Mend or remove it, or choose ipopt-bundled."
            raise InputError(f"{self.origin} does not run: {greeting.log.strip()[:200]} {advice}")
        self.version = found[2] if found[1].lower() == "ipopt" else found[0]
        refusal = f"{self.origin} refuses {', '.join(spelt_out(self.native))}"
        if "option_file_name" in self.native:
            raise InputError(f"{refusal}: it reads one file of options, which is the package's.")
        if self.native:  # some fail only once Ipopt starts. To stop at a limit is not to fail
            trial = self.solve(PROBES["NLP"].program, Limits())
            if trial.outcome is FAILED and "Maximum" not in trial.message:
                raise InputError(f"{refusal}: {trial.message}")

    def solve(self, program: Program, limits: Limits) -> Solution:
        text, listed = nl_text(model := pyomo_model(program))
        values, duals = values_of(model), np.zeros(len(program.row_ids))
        if not listed.variables:
            return conclude(program, OPTIMAL, "no variables", values, duals)
        own = self.tuned(_SETTINGS | (_CAREFUL_SETTINGS if limits.careful else {})) | self.native
        # Before 3.14, which includes IDAES's build, Ipopt can only limit CPU time.
        clock = "cpu" if re.match(r"3\.(\d|1[0-3])\b", self.version) else "wall"
        lines = "".join(map(_line, (limits.time_as(f"max_{clock}_time") | own).items()))
        command, files = (self.origin, "model.nl", "-AMPL"), {"model.nl": text, "ipopt.opt": lines}
        done = run(command, files, limits.seconds, self.options.verbose, self._environment)
        if "Optimal Solution Found" not in done.log and (complaint := _complaint_in(done.log)):
            solution = Solution(FAILED, complaint)
        elif done.exit_status != 0 or "model.sol" not in done.files:
            solution = done.without_answer()
        else:
            answer = parse_asl_sol_file(StringIO(done.files["model.sol"].decode(), newline=None))
            status = " ".join(answer.message.split())
            # By the hundreds of its code. Too many iterations mean trouble, unlike too much time.
            at_a_limit = STOPPED if "time" in status.lower() else FAILED
            endings = {0: OPTIMAL, 2: INFEASIBLE, 4: at_a_limit}
            ending = endings.get(answer.solve_code // 100, FAILED)
            if ending in (OPTIMAL, STOPPED):
                values[[column.index() for column in listed.variables]] = answer.primals
                duals[[row.index() for row in listed.constraints]] = answer.duals
            solution = conclude(program, ending, status, values, duals)
        steps = done.count(r"Number of Iterations\.*: (\d+)")
        return replace(solution, seconds=done.seconds, iterations=steps, adjustments=spelt_out(own))


def _line(option: tuple[str, Any]) -> str:
    """Ipopt runs in a folder of its own, so a file is named by its whole path."""
    key, setting = option
    is_file = key == "output_file" or (key.endswith("lib") and Path(str(setting)).is_file())
    return f'{key} "{Path(str(setting)).absolute()}"\n' if is_file else f"{key} {setting}\n"

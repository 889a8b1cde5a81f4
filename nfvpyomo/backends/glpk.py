"""GLPK's options and statuses, and glpsol, which is run once a solve."""

import math
import re
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, eye_array

from nfvpyomo.backends import base
from nfvpyomo.backends.base import FAILED, INFEASIBLE, OPTIMAL, STOPPED, Limits, conclude
from nfvpyomo.backends.exchange import mps_file
from nfvpyomo.backends.matrices.program import Array, Program, Solution
from nfvpyomo.backends.process import find_executable, run
from nfvpyomo.errors import InputError

# Each field of the library's settings, and the GLP_ constant that each switch of glpsol puts there.
SWITCHES = {
    "meth": {"primal": "PRIMAL", "dual": "DUAL"},
    "pricing": {"steep": "PT_PSE", "nosteep": "PT_STD"},
    "r_test": {"relax": "RT_HAR", "norelax": "RT_STD", "flip": "RT_FLIP"},
    "br_tech": {"first": "BR_FFV", "last": "BR_LFV", "mostf": "BR_MFV"}
    | {"drtom": "BR_DTH", "pcost": "BR_PCH"},
    "bt_tech": {"dfs": "BT_DFS", "bfs": "BT_BFS", "bestp": "BT_BPH", "bestb": "BT_BLB"},
    "fp_heur": {"fpump": "ON"},
    "gmi_cuts": {"gomory": "ON"},
    "mir_cuts": {"mir": "ON"},
    "cov_cuts": {"cover": "ON"},
    "clq_cuts": {"clique": "ON"},
}
_KNOWN = (*(name for names in SWITCHES.values() for name in names), "cuts", "scale", "xcheck")
_CUTS = ("gomory", "mir", "cover", "clique")
_MOST_COLUMNS_FOR_CUTS = 1_000  # they are dense, and slow a larger problem down
_SEARCH_ENDINGS = {
    ".* HAS NO (INTEGER|PRIMAL) FEASIBLE SOLUTION": INFEASIBLE,
    "INTEGER OPTIMAL SOLUTION FOUND": OPTIMAL,
    "RELATIVE MIP GAP TOLERANCE REACHED": OPTIMAL,
    "TIME LIMIT EXCEEDED": STOPPED,
}
_LOG_PRECISION = 1e-9  # bounds are printed to ten digits
_FIRST_ID = -(2**60)  # of the totals, far from any other program's ids
_OLDEST = (4, 57)  # the release that brought today's format for solutions
_LONGEST_LIMIT = 2e6  # seconds, which glpsol turns into a 32-bit count of milliseconds
_AS_GIVEN = ("--nopresol", "--nointopt", "--noscale", "--std")
_GET_GLPSOL = "apt install glpk-utils, brew install glpk or conda install -c conda-forge glpk"


class Glpk(base.Backend):
    """The user's switches are laid over the package's choices, or else over glpsol's."""

    lacks = ("threads", "seed")

    def __init__(self, options: base.SolverOptions) -> None:
        super().__init__(options)
        # GLPK's presolvers hide why an LP has no optimum, and accept errors of 1e-3 in a MILP.
        self._presolve = not options.adjusted
        advice = f" It takes these switches of glpsol, each as NAME=true: {', '.join(_KNOWN)}."
        self.check_names(_KNOWN, advice)
        self._given: dict[str, bool] = {}
        for key in self.native:
            self._given |= dict.fromkeys(_CUTS if key == "cuts" else (key,), self.switch(key))

    def solve(self, program: Program, limits: Limits) -> Solution:
        usual = ["primal", "scale"] if limits.careful else ["dual", "flip", "pcost"]
        # Without these cuts, even a dozen counts can keep it from finding any plan.
        usual += ["gomory"] * (not limits.careful and len(program.cost) <= _MOST_COLUMNS_FOR_CUTS)
        switches = [name for name in usual if self.options.adjusted and name not in self._given]
        switches += [name for name, state in self._given.items() if state]
        given = with_totals(program) if self.options.adjusted and program.integer.any() else program
        solution = self._solve(given, switches, limits)
        told = ["no presolve", *["no scaling"] * ("scale" not in switches)] * (not self._presolve)
        told += switches + ["added integer variables, for totals"] * (given is not program)
        values = solution.values[: len(program.cost)]
        return replace(solution, values=values, adjustments=(*told, *solution.adjustments))

    @abstractmethod
    def _solve(self, program: Program, switches: list[str], limits: Limits) -> Solution:
        """Where two switches set the same thing, the later one wins."""


class Glpsol(Glpk):
    name = "glpk-executable"

    def __init__(self, options: base.SolverOptions) -> None:
        self.origin = find_executable(self.name, _GET_GLPSOL, "glpsol", None)
        super().__init__(options)
        greeting = run([self.origin, "--version"], seconds=0).log
        version = re.search(r"GLPK.*?(\d+)\.(\d+)", greeting)
        if version is None or tuple(map(int, version.groups())) < _OLDEST:
            raise InputError(f"{self.origin} is not GLPK 4.57 or later. It says: {greeting[:200]}")
        self.version = ".".join(version.groups())

    def _solve(self, program: Program, switches: list[str], limits: Limits) -> Solution:
        command = [self.origin, "--write", "solution", "--mipgap", repr(float(limits.gap))]
        command += [*(() if self._presolve else _AS_GIVEN), *(f"--{name}" for name in switches)]
        if limits.seconds is not None:
            command += ["--tmlim", str(math.ceil(np.clip(limits.seconds, 0, _LONGEST_LIMIT)))]
            self.note(
                "glpsol rounds a time limit up to whole seconds, and grants it to a MILP's root LP "
                "and to its search separately."
            )
        # GLPK reads the objective's constant with the sign opposite to HiGHS's.
        with mps_file(replace(program, offset=-program.offset)) as file:
            done = run([*command, "--freemps", str(file)], {}, limits.seconds, self.options.verbose)
        if done.exit_status != 0 or "solution" not in done.files:
            solution = done.without_answer()
        else:
            solution = _read_solution(program, done.files["solution"].decode(), done.log)
        pivots = done.count(r"(?m)^[ *#+] *(\d+): ") or 0
        return replace(solution, iterations=pivots, seconds=done.seconds)


def _read_solution(program: Program, text: str, log: str) -> Solution:
    words, height = text[text.index("\ns ") : text.rindex("\ne")].split(), len(program.row_lower)
    if program.kind == "MILP":
        # `s mip ROWS COLUMNS STATUS OBJECTIVE`, then `i|j POSITION VALUE` for each.
        values = np.array(words[8::3][height:], dtype=float)
        return search_solution(program, log, values if words[4] in "of" else None)
    # `s bas ROWS COLUMNS PRIMAL DUAL OBJECTIVE`, then `i|j POSITION STATUS VALUE DUAL`.
    values, duals = np.array(words[10::5][height:], float), np.array(words[11::5][:height], float)
    # After presolve, only the log says that there is no plan.
    statuses = "nu" if "HAS NO PRIMAL FEASIBLE" in log else words[4] + words[5]
    return simplex_solution(program, statuses, "TIME LIMIT EXCEEDED" in log, values, duals)


def with_totals(program: Program) -> Program:
    """One more column, to branch on, for each row that just adds up integers.

    Where many variables can stand in for each other, branching on one only moves the fraction to
    the next. Branching on their total settles them together. The set of plans stays the same.
    """
    matrix = program.matrix
    only_integers = (abs(matrix) @ ~program.integer == 0) & (np.diff(matrix.indptr) > 1)
    data, starts = matrix.data, matrix.indptr
    rows = [r for r in np.flatnonzero(only_integers) if not np.ptp(data[starts[r] : starts[r + 1]])]
    if not rows:
        return program
    members, zeros = (matrix[rows] != 0).astype(float), np.zeros(len(rows))
    wider = block_array([[matrix, None], [members, -eye_array(len(rows))]], format="csr")
    ids, lower, upper = _FIRST_ID + np.arange(len(rows)), program.lower, program.upper
    totals = {"cost": zeros, "lower": members @ lower, "upper": members @ upper, "column_ids": ids}
    definitions = {"row_lower": zeros, "row_upper": zeros, "row_ids": ids}
    return program.extended(wider, integer=np.ones(len(rows), bool), **totals, **definitions)


def search_solution(program: Program, log: str, values: Array | None) -> Solution:
    """The end of a branch and bound. GLPK gives its bound and its nodes nowhere but in its log."""
    printed = re.findall(r"(?m)^\+ *\d+: .* >= +(-?\d\.\d+e[-+]\d+) ", log)
    bound = float(printed[-1]) - _LOG_PRECISION * abs(float(printed[-1])) if printed else -np.inf
    complaints = "; ".join(re.findall(r"(?m)^(?:.* HAS .*|Error.*|glp_.*)$", log)).lower()
    message = "infeasible or unbounded" if "HAS NO DUAL FEASIBLE" in log else complaints
    solution = Solution(FAILED, message or "the search failed")
    for words, ending in _SEARCH_ENDINGS.items():
        if found := re.search(words, log):
            proven = None if "OPTIMAL" in words else bound
            solution = conclude(program, ending, found[0].lower(), values, bound=proven)
            break
    nodes = re.findall(r"(?m)^\+.*; (\d+)\)$", log)
    return replace(solution, nodes=int(nodes[-1]) if nodes else None)


def simplex_solution(
    program: Program, statuses: str, out_of_time: bool, values: Array, duals: Array
) -> Solution:
    """`statuses` is GLPK's letter for the primal, then the dual: f feasible, n none exists."""
    if statuses == "ff":
        return conclude(program, OPTIMAL, "optimal", values, duals)
    if statuses[0] == "n":
        return Solution(INFEASIBLE, "no primal feasible solution")
    if statuses[1] == "n":
        return Solution(FAILED, "infeasible or " * (statuses[0] != "f") + "unbounded")
    if not out_of_time:
        return Solution(FAILED, "the simplex method failed")
    return conclude(program, STOPPED, "time limit exceeded", values if statuses[0] == "f" else None)

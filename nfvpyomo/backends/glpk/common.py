"""What the two ways to reach GLPK share: its options, and the reading of its statuses."""

import re
from dataclasses import replace

import numpy as np

from nfvpyomo.backends.base import Limits, SolverOptions
from nfvpyomo.backends.glpk.totals import with_totals
from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.backends.native import switch
from nfvpyomo.errors import InputError, suggestion

# glpsol's switches, each with the field that it sets in the library and the constant that it sets.
SIMPLEX_SWITCHES = {
    "primal": ("meth", "GLP_PRIMAL"),
    "dual": ("meth", "GLP_DUAL"),
    "steep": ("pricing", "GLP_PT_PSE"),
    "nosteep": ("pricing", "GLP_PT_STD"),
    "relax": ("r_test", "GLP_RT_HAR"),
    "norelax": ("r_test", "GLP_RT_STD"),
    "flip": ("r_test", "GLP_RT_FLIP"),
}
SEARCH_SWITCHES = {
    "first": ("br_tech", "GLP_BR_FFV"),
    "last": ("br_tech", "GLP_BR_LFV"),
    "mostf": ("br_tech", "GLP_BR_MFV"),
    "drtom": ("br_tech", "GLP_BR_DTH"),
    "pcost": ("br_tech", "GLP_BR_PCH"),
    "dfs": ("bt_tech", "GLP_BT_DFS"),
    "bfs": ("bt_tech", "GLP_BT_BFS"),
    "bestp": ("bt_tech", "GLP_BT_BPH"),
    "bestb": ("bt_tech", "GLP_BT_BLB"),
    "fpump": ("fp_heur", "GLP_ON"),
    "gomory": ("gmi_cuts", "GLP_ON"),
    "mir": ("mir_cuts", "GLP_ON"),
    "cover": ("cov_cuts", "GLP_ON"),
    "clique": ("clq_cuts", "GLP_ON"),
}
_CUTS = ("gomory", "mir", "cover", "clique")
_KNOWN = (*SIMPLEX_SWITCHES, *SEARCH_SWITCHES, "cuts", "scale", "xcheck")

_PROGRESS = re.compile(r"^\+ *\d+: .* >= +(-?\d\.\d+e[-+]\d+) ", re.MULTILINE)
_PIVOTS = re.compile(r"^[ *#+] *(\d+): ", re.MULTILINE)
_FINISHED_NODES = re.compile(r"^\+.*; (\d+)\)$", re.MULTILINE)
_LOG_PRECISION = 1e-9  # bounds are printed to ten digits


class Switches:
    """The user's native options, laid over the package's choices, or else over glpsol's."""

    def __init__(self, options: SolverOptions) -> None:
        self._adjusted = options.adjusted
        # GLPK's presolvers hide why an LP has no optimum, and accept errors of 1e-3 in a MILP.
        self.presolve = not options.adjusted
        self._given: dict[str, bool] = {}
        for key, setting in options.native.items():
            if key not in _KNOWN:
                raise InputError(
                    f"glpk has no option '{key}' here.{suggestion(key, _KNOWN)} It takes these "
                    f"switches of glpsol, each as NAME=true: {', '.join(_KNOWN)}."
                )
            state = switch("glpk", key, setting)
            self._given |= dict.fromkeys(_CUTS if key == "cuts" else (key,), state)

    def chosen(self, limits: Limits) -> list[str]:
        """Where two switches set the same thing, the later one wins."""
        defaults = ("primal", "scale") if limits.careful else ("dual", "flip", "pcost")
        kept = [name for name in defaults if self._adjusted and name not in self._given]
        return kept + [name for name, state in self._given.items() if state]

    def searched(self, program: Program) -> Program:
        """The MILP as branch and bound gets it."""
        return with_totals(program) if self._adjusted else program

    def adjustments(self, limits: Limits, added: int = 0) -> tuple[str, ...]:
        chosen = self.chosen(limits)
        withheld = (
            [] if self.presolve else ["no presolve"] + ["no scaling"] * ("scale" not in chosen)
        )
        return (*withheld, *chosen, *["added integer variables, for totals"] * (added > 0))


def with_counts(solution: Solution, log: str) -> Solution:
    """With the pivots and the finished nodes of the log's last line of progress."""
    pivots, nodes = _PIVOTS.findall(log), _FINISHED_NODES.findall(log)
    iterations = int(pivots[-1]) if pivots else 0
    return replace(solution, iterations=iterations, nodes=int(nodes[-1]) if nodes else None)


def search_solution(program: Program, log: str, values: Array | None, seconds: float) -> Solution:
    """The end of a branch and bound. GLPK gives its bound nowhere but in its log."""
    bounds = [float(bound) for bound in _PROGRESS.findall(log)]
    bound = bounds[-1] - _LOG_PRECISION * abs(bounds[-1]) if bounds else -np.inf
    if ending := re.search(r".* HAS NO (INTEGER|PRIMAL) FEASIBLE SOLUTION", log):
        return Solution(Outcome.INFEASIBLE, ending[0].lower(), seconds=seconds)
    stopped = "TIME LIMIT EXCEEDED" in log
    if values is None and stopped:
        return Solution(Outcome.NO_SOLUTION, "time limit exceeded", bound=bound, seconds=seconds)
    if values is not None:
        values = values[: len(program.cost)]  # without the totals
        objective, _ = program.evaluate(values)
        for words, outcome, proven in (
            ("INTEGER OPTIMAL SOLUTION FOUND", Outcome.OPTIMAL, objective),
            ("RELATIVE MIP GAP TOLERANCE REACHED", Outcome.OPTIMAL, bound),
            ("TIME LIMIT EXCEEDED", Outcome.FEASIBLE, bound),
        ):
            if words in log:
                proven = min(proven, objective)
                return Solution(outcome, words.lower(), values, objective, proven, None, seconds)
    complaints = re.findall(r"^(?:.* HAS .*|Error.*|glp_.*)$", log, re.MULTILINE)
    message = "; ".join(complaints).lower() or "the search failed"
    return Solution(Outcome.FAILED, message, seconds=seconds)


def simplex_solution(
    program: Program, statuses: str, stopped: bool, values: Array, duals: Array, seconds: float
) -> Solution:
    """`statuses` is GLPK's letter for the primal, then the dual: f feasible, n none exists."""
    objective = float(program.cost @ values) + program.offset
    if statuses == "ff":
        return Solution(Outcome.OPTIMAL, "optimal", values, objective, objective, duals, seconds)
    if statuses[0] == "n":
        return Solution(Outcome.INFEASIBLE, "no primal feasible solution", seconds=seconds)
    if statuses[1] == "n":
        message = "unbounded" if statuses[0] == "f" else "unbounded or infeasible"
        return Solution(Outcome.FAILED, message, seconds=seconds)
    if not stopped:
        return Solution(Outcome.FAILED, "the simplex method failed", seconds=seconds)
    if statuses[0] == "f":
        return Solution(Outcome.FEASIBLE, "time limit exceeded", values, objective, seconds=seconds)
    return Solution(Outcome.NO_SOLUTION, "time limit exceeded", seconds=seconds)

"""Giving every solver the same recorded problems."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.matrices.program import Outcome
from nfvpyomo.errors import InfeasibleError, InputError, SolverError
from nfvpyomo.files import write_csv
from nfvpyomo.options import Options
from nfvpyomo.scenario import Scenario
from nfvpyomo.studies.comparison.entrants import Entrant
from nfvpyomo.studies.comparison.judging import judge
from nfvpyomo.studies.comparison.recording import PROBLEM_NAMES, Case, record
from nfvpyomo.studies.comparison.scoring import SHIFT, scores
from nfvpyomo.studies.comparison.worker import Attempt, Worker
from nfvpyomo.studies.machine import machine

Progress = Callable[[str, float, str], None]  # the task, the share that is done, a few words

_LONGEST_LIMIT = 1e6  # seconds; twice this is about the longest that a pipe can be waited on


@dataclass(frozen=True)
class Rules:
    solve_limit: float  # seconds, as the solver is told
    repeat: int = 1
    gap: float = 1e-4  # for MILPs
    grace: float = 5.0  # seconds

    def __post_init__(self) -> None:
        if self.repeat < 1:
            raise InputError(f"--repeat must be 1 or more, not {self.repeat}.")
        if not (isfinite(self.solve_limit) and 0 < self.solve_limit <= _LONGEST_LIMIT):
            raise InputError(
                f"--solve-limit must be above 0 and at most {_LONGEST_LIMIT:.0f} seconds, "
                f"not {self.solve_limit:g}."
            )

    def limits(self, case: Case) -> Limits:
        whole = case.program.integer.any()
        return Limits(self.solve_limit, self.gap) if whole else Limits(self.solve_limit)

    @property
    def hard_limit(self) -> float:
        """When the process is ended. Some solvers start their clock again after the root LP."""
        return 2 * self.solve_limit + self.grace


@dataclass(frozen=True)
class Comparison:
    rules: Rules
    entrants: Sequence[Entrant]
    solves: list[dict[str, Any]]  # a row for each instance and solver
    notes: list[str]
    recording_status: int  # the exit status of an error that cut the recording short

    @property
    def exit_status(self) -> int:
        faulty = any(s["status"] == "failed" or s["disagreement"] for s in self.solves)
        return self.recording_status or int(faulty)

    def summary(self) -> dict[str, Any]:
        """What bench.json holds under "comparison"."""
        rules = self.rules
        solvers = [
            {"solver": e.label, "class": e.solver_class} | e.description for e in self.entrants
        ]
        return {
            "solve_limit": rules.solve_limit,
            "hard_limit": rules.hard_limit,
            "repeat": rules.repeat,
            "gap": rules.gap,
            "shift": SHIFT,
            "solvers": solvers,
            "scores": scores(self.solves, rules.solve_limit),
            "solves": self.solves,
            "notes": self.notes,
        }

    def write(self, folder: Path, options: Options) -> None:
        """Every row names its solver's version and the hardware, so it can be quoted alone."""
        summary = self.summary()
        shared = {key: summary[key] for key in ("solve_limit", "repeat", "gap", "shift")}
        shared |= {"threads": options.threads, "solver_seed": options.solver_seed} | machine()
        about = {
            (entrant.solver_class, entrant.label): {
                f"solver_{key}": json.dumps(fact, default=str) if key == "options" else fact
                for key, fact in entrant.description.items()
            }
            for entrant in self.entrants
        }
        for name, table in (("solves", self.solves), ("solvers", summary["scores"])):
            rows = [row | about[row["class"], row["solver"]] | shared for row in table]
            header = list(rows[0]) if rows else ["solver"]
            write_csv(folder / f"{name}.csv", header, [list(row.values()) for row in rows])


def compare(
    scenarios: Sequence[Scenario],
    entrants: Sequence[Entrant],
    options: Options,
    rules: Rules,
    progress: Progress,
) -> Comparison:
    """Record with the solvers of `options`, and give each entrant what was recorded."""
    cases: list[Case] = []
    recorders = f"{options.solver} and {options.nlp_solver}"
    notes = [f"The algorithms were run, and these problems recorded, once: on {recorders}."]
    status = 0
    for scenario in scenarios:
        try:
            for case in record(scenario, options, partial(progress, f"{scenario.name}: recording")):
                cases.append(case)
        except (SolverError, InfeasibleError) as error:
            notes.append(f"Recording stopped early on {scenario.name}: {error}")
            status = status or error.exit_status
    cases.sort(key=lambda case: list(PROBLEM_NAMES.values()).index(case.problem))
    for entrant in entrants:
        notes += entrant.notes
        kinds = {c.program.kind for c in cases if c.solver_class == entrant.solver_class}
        for kind in sorted(kinds - entrant.kinds):
            notes.append(f"{entrant.label} solves no {kind}, so it was not given those instances.")
    solves = solve_all(cases, entrants, rules, progress)
    return Comparison(rules, entrants, solves, list(dict.fromkeys(notes)), status)


def solve_all(
    cases: Sequence[Case], entrants: Sequence[Entrant], rules: Rules, progress: Progress
) -> list[dict[str, Any]]:
    """One solver at a time, so that none is slowed by another."""
    attempts: dict[Case, dict[str, list[Attempt]]] = {case: {} for case in cases}
    for entrant in entrants:
        own = [case for case in cases if case.solver_class == entrant.solver_class]
        own = [case for case in own if case.program.kind in entrant.kinds]
        task, worker = f"{entrant.label} as {entrant.solver_class} solver", Worker(entrant.open)
        try:
            for done, case in enumerate(own):
                progress(task, done / len(own), f"{case.name} ({done + 1}/{len(own)})")
                attempts[case][entrant.label] = _repeated(worker, case, rules)
        finally:
            worker.stop()
    return [
        _describe(number, case) | row
        for number, case in enumerate(cases, 1)
        for row in judge(case, attempts[case], rules.limits(case))
    ]


def _repeated(worker: Worker, case: Case, rules: Rules) -> list[Attempt]:
    """A solve that ends without an optimum is not repeated: it counts as the limit anyway."""
    attempts = []
    for _ in range(rules.repeat):
        attempts.append(worker.solve(case.program, rules.limits(case), rules.hard_limit))
        if attempts[-1].solution.outcome is not Outcome.OPTIMAL:
            break
    return attempts


def _describe(number: int, case: Case) -> dict[str, Any]:
    program = case.program
    return {
        "number": number,
        "scenario": case.scenario,
        "problem": case.problem,
        "instance": case.name,
        "index_sets": "full" if case.full else "working set",
        "kind": program.kind,
        "class": case.solver_class,
        "variables": len(program.cost),
        "integers": int(program.integer.sum()),
        "constraints": len(program.row_lower),
        "nonzeros": int(program.matrix.nnz),
    }

"""The cbc executable, run once a solve. Each LP starts from the basis of the one before."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.backends.base import Backend, Limits, SolverOptions, spelt_out
from nfvpyomo.backends.matrices.basis import BASIC, LOWER, UPPER, Basis
from nfvpyomo.backends.matrices.duality import proves_optimal
from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.backends.mps import write_mps
from nfvpyomo.backends.process import Run, run, scratch_folder
from nfvpyomo.errors import InputError

_SHARED_SETTINGS = {"timeMode": "elapsed", "allowableGap": 0}
_SEARCH_SETTINGS = {"increment": 1e-9, "integerTolerance": 1e-7}
_CAREFUL_SETTINGS = {"presolve": "off", "preprocess": "off", "scaling": "off"}
_ANSWERS = ("-saveSolution", "numbers", "-solution", "status")
_ACCEPTED = re.compile(r"was changed from|^Option for \S+ changed", re.MULTILINE)
_REFUSED = re.compile(r"^.*(No match|Short match|Multiple matches|Possible|illegal|valid range).*")
_LOG_PRECISION = 1e-7  # bounds are printed to eight digits
_LONGEST_SEED = 2**31 - 2


class Cbc(Backend):
    kinds = frozenset({"LP", "MILP"})

    def __init__(self, options: SolverOptions, name: str, executable: Path, origin: str) -> None:
        super().__init__(options)
        self.name, self._executable, self.origin = name, executable, origin
        greeting = run([executable, "-quit"], seconds=0).log
        if (version := re.search(r"Version: (\S+)", greeting)) is None:
            raise InputError(f"{executable} does not run as cbc. It says: {greeting[:200]}")
        self.version = version[1]
        self._settings: dict[str, Any] = dict(_SHARED_SETTINGS)
        if options.seed:  # to cbc, 0 means the time of day
            seed = 1 + options.seed % _LONGEST_SEED
            self._settings |= {"randomSeed": seed, "randomCbcSeed": seed}
        if options.threads is not None and options.threads > 1:
            if self._objection_to("threads", options.threads):
                self.notes.append(f"this cbc has one thread, so {options.threads} is not used.")
            else:  # the hundreds ask for a search that can be repeated
                self._settings["threads"] = 100 + min(options.threads, 99)
        for key, setting in options.native.items():
            if objection := self._objection_to(key, setting):
                raise InputError(f"cbc refuses the option {key}={setting}: {objection}")
        self.reset()

    def _objection_to(self, key: str, setting: Any) -> str:
        """cbc only complains and goes on, so each option is tried alone first."""
        with scratch_folder() as folder:
            log = run([self._executable, *_arguments({key: setting}), "-quit"], folder, 0).log
        after_echo = log.partition("command line")[2].partition("\n")[2]
        replies = after_echo.partition("Total time")[0].strip()
        if not replies or (_ACCEPTED.search(replies) and not _REFUSED.search(replies)):
            return ""
        return replies.splitlines()[0].strip("<;")

    def reset(self) -> None:
        self._basis: Basis | None = None

    def solve(self, program: Program, limits: Limits) -> Solution:
        solution = self._solve(program, limits)
        if solution.outcome is not Outcome.INFEASIBLE or not _may_be_unbounded(program):
            return solution
        # cbc calls some unbounded problems infeasible. Without costs there is no such doubt.
        left = None if limits.seconds is None else limits.seconds - solution.seconds
        check = self._solve(replace(program, cost=0 * program.cost), replace(limits, seconds=left))
        if check.has_plan:
            message = "'Infeasible', but a plan exists, so it is probably unbounded"
            return Solution(Outcome.FAILED, message).including(solution).including(check)
        return Solution(check.outcome, check.message).including(solution).including(check)

    def _solve(self, program: Program, limits: Limits) -> Solution:
        whole = program.kind == "MILP"
        tuning = (_SEARCH_SETTINGS if whole else {}) | (_CAREFUL_SETTINGS if limits.careful else {})
        own = self.tuned(tuning) | dict(self.options.native)
        log, solution = self._run(program, limits, own)
        return replace(
            solution,
            iterations=_count(r"Total iterations: +(\d+)" if whole else r"- (\d+) iterations", log),
            nodes=_count(r"Enumerated nodes: +(\d+)", log),
            adjustments=("dualSimplex",) * (self.options.adjusted and not whole) + spelt_out(own),
            engine="" if whole else "Clp",
        )

    def _run(self, program: Program, limits: Limits, own: dict[str, Any]) -> tuple[str, Solution]:
        whole = program.kind == "MILP"
        with scratch_folder() as folder:
            write_mps(program, folder / "model.mps")
            steps = (self._search_steps if whole else self._lp_steps)(program, folder)
            command: list[str | Path] = [
                self._executable,
                "model.mps",
                *self._flags(limits, own),
                *steps,
            ]
            finished = run([*command, *_ANSWERS], folder, limits.seconds, self.options.verbose)
            answered = (folder / "status").exists()
            if answered and finished.exit_status != 0 and not finished.overran:
                # Once its bound tightening proves infeasibility, cbc crashes writing a solution.
                log = run(command, folder, limits.seconds).log
                if "Problem is infeasible" in log:
                    return log, Solution(Outcome.INFEASIBLE, "Infeasible", seconds=finished.seconds)
            if finished.exit_status != 0 or not answered:
                return finished.log, finished.without_answer()
            status = (folder / "status").read_text().partition(" - objective value")[0].strip()
            values, duals = _read_numbers(folder / "numbers", *program.matrix.shape)
            if not whole and status == "Optimal":
                self._basis = _read_basis(folder / "basis", program)
        if "nfeasible" in status:
            return finished.log, _infeasibility(status, finished, limits)
        if status.startswith("Stopped on") and "difficulties" not in status:
            return finished.log, _stopped(program, status, finished, values)
        if not status.startswith("Optimal"):
            return finished.log, Solution(Outcome.FAILED, status, seconds=finished.seconds)
        return finished.log, _optimum(program, status, finished, values, duals)

    def _flags(self, limits: Limits, own: dict[str, Any]) -> list[str]:
        # cbc divides by the larger of plan and bound, which for negative costs is the bound.
        settings = self._settings | {"ratioGap": limits.gap / (1 + limits.gap)}
        if limits.seconds is not None:
            settings["seconds"] = max(limits.seconds, 1e-6)
        return _arguments(settings | own)

    def _lp_steps(self, program: Program, folder: Path) -> list[str]:
        steps = ["-dualSimplex", "-basisOut", "basis"]
        if self._basis is None or (basis := self._basis.carried_to(program)) is None:
            return steps if self.options.adjusted else ["-initialSolve", *steps[1:]]
        (folder / "start").write_text(_basis_text(basis))
        return ["-presolve", "off", "-basisIn", "start", *steps]

    def _search_steps(self, program: Program, folder: Path) -> list[str]:
        if program.start is None:
            return ["-solve"]
        columns = np.flatnonzero(program.integer).tolist()
        lines = [f"{column} c{column} {round(program.start[column])}\n" for column in columns]
        (folder / "start").write_text("".join(lines))
        return ["-mipstart", "start", "-solve"]


def _arguments(settings: dict[str, Any]) -> list[str]:
    words = []
    for key, setting in settings.items():
        text = ("on" if setting else "off") if isinstance(setting, bool) else str(setting)
        words += [f"-{key}", text]
    return words


def _count(pattern: str, log: str) -> int | None:
    found = re.findall(pattern, log)
    return int(found[-1]) if found else None


def _may_be_unbounded(program: Program) -> bool:
    favoured_bounds = np.where(program.cost > 0, program.lower, program.upper)
    return bool(np.isinf(favoured_bounds[program.cost != 0]).any())


def _infeasibility(status: str, finished: Run, limits: Limits) -> Solution:
    """cbc also says "infeasible" when time runs out early on, and when its preprocessing errs."""
    if limits.seconds is not None and finished.seconds >= limits.seconds:
        return Solution(Outcome.NO_SOLUTION, "Stopped on time", seconds=finished.seconds)
    if "Pre-processing says infeasible" in finished.log and not limits.careful:
        message = "Pre-processing says infeasible or unbounded"
        return Solution(Outcome.FAILED, message, seconds=finished.seconds)
    return Solution(Outcome.INFEASIBLE, status, seconds=finished.seconds)


def _stopped(program: Program, status: str, finished: Run, values: Array) -> Solution:
    printed = re.findall(r"Partial search.*best possible (\S+)\)", finished.log)
    bound = float(printed[-1]) if printed else -np.inf
    bound = bound - _LOG_PRECISION * abs(bound) if abs(bound) < 1e30 else -np.inf
    if "no integer solution" in status or not program.violation(values) <= 1e-5:
        return Solution(Outcome.NO_SOLUTION, status, bound=bound, seconds=finished.seconds)
    objective, _ = program.evaluate(values)
    bound = min(bound, objective)
    return Solution(Outcome.FEASIBLE, status, values, objective, bound, None, finished.seconds)


def _optimum(program: Program, status: str, finished: Run, values: Array, duals: Array) -> Solution:
    (objective, _), seconds = program.evaluate(values), finished.seconds
    if program.kind == "MILP":
        gaps = re.findall(r"Exiting as integer gap of (\S+)", finished.log)
        bound = objective - max([0.0, *map(float, gaps)]) * (1 + _LOG_PRECISION)
        return Solution(Outcome.OPTIMAL, status, values, objective, bound, None, seconds)
    if not proves_optimal(program, values, duals):
        return Solution(Outcome.FAILED, f"'{status}', but its duals disagree", seconds=seconds)
    return Solution(Outcome.OPTIMAL, status, values, objective, objective, duals, seconds)


def _read_numbers(file: Path, height: int, width: int) -> tuple[Array, Array]:
    """Values and duals. Unlike the printed solution, this file has every digit."""
    numbers = np.fromfile(file, dtype=float, offset=8)  # after two 32-bit sizes
    _objective, _rows, duals, values, _reduced_costs = np.split(
        numbers, np.cumsum([1, height, height, width])
    )
    return values, duals


def _basis_text(basis: Basis) -> str:
    """In MPS's format for a basis, each basic column is paired with a row that is at a bound."""
    tight, basic = np.flatnonzero(basis.rows != BASIC), np.flatnonzero(basis.columns == BASIC)
    sides = np.where(basis.rows[tight] == UPPER, "XU", "XL")
    lines = list(map(" {} c{:<7}  r{}".format, sides.tolist(), basic.tolist(), tight.tolist()))
    lines += [f" UL c{column}" for column in np.flatnonzero(basis.columns == UPPER).tolist()]
    return "\n".join(["NAME", *lines, "ENDATA", ""])


def _read_basis(file: Path, program: Program) -> Basis:
    text = file.read_text()
    columns, rows = np.full(len(program.cost), LOWER), np.full(len(program.row_lower), BASIC)
    for side, column, row in re.findall(r"^ X([UL]) +c(\d+) +r(\d+)", text, re.MULTILINE):
        columns[int(column)], rows[int(row)] = BASIC, UPPER if side == "U" else LOWER
    for column in re.findall(r"^ UL +c(\d+)", text, re.MULTILINE):
        columns[int(column)] = UPPER
    return Basis(program, columns, rows)

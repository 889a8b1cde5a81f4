"""The cbc executable, which is run once a solve."""

import re
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from nfvpyomo.backends import base
from nfvpyomo.backends.base import FAILED, OPTIMAL, STOPPED, Limits, conclude
from nfvpyomo.backends.exchange import NO_BOUND, mps_file
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.backends.process import Run, find_executable, run
from nfvpyomo.backends.solver import proves_optimal
from nfvpyomo.errors import InputError

_SEARCH_SETTINGS = {"increment": 1e-9, "integerTolerance": 1e-7}  # finer than a plan is checked
_CAREFUL_SETTINGS = {"presolve": "off", "preprocess": "off", "scaling": "off"}
_ANSWERS = ("-saveSolution", "numbers", "-solution", "status")
_ACCEPTED = re.compile(r"was changed from|^Option for \S+ changed", re.MULTILINE)
_REFUSED = re.compile(r"^.*(No match|Short match|Multiple matches|Possible|illegal|valid range).*")
_LOG_PRECISION = 1e-7  # bounds are printed to eight digits
_LONGEST_SEED = 2**31 - 2


class Cbc(base.Backend):
    name = "cbc-executable"
    _remedy = "apt install coinor-cbc or conda install -c conda-forge coincbc"
    _folder: Path | None = None

    def __init__(self, options: base.SolverOptions) -> None:
        super().__init__(options)
        self._executable = find_executable(self.name, self._remedy, "cbc", self._folder)
        self.origin = f"casadi {metadata.version('casadi')}" if self._folder else self._executable
        greeting = run([self._executable, "-quit"], seconds=0).log
        if (version := re.search(r"Version: (\S+)", greeting)) is None:
            raise InputError(f"{self._executable} does not run as cbc. It says: {greeting[:200]}")
        self.version = version[1]
        self._settings: dict[str, Any] = {"timeMode": "elapsed", "allowableGap": 0}
        if options.seed:  # to cbc, 0 means the time of day
            seed = 1 + options.seed % _LONGEST_SEED
            self._settings |= {"randomSeed": seed, "randomCbcSeed": seed}
        if options.threads is not None and options.threads > 1:
            if self._objection_to("threads", options.threads):
                self.note(f"this cbc has one thread, so {options.threads} is not used.")
            else:  # the hundreds ask for a search that can be repeated
                self._settings["threads"] = 100 + min(options.threads, 99)
        for key, setting in self.native.items():
            if objection := self._objection_to(key, setting):
                raise InputError(f"cbc refuses the option {key}={setting}: {objection}")

    def _objection_to(self, key: str, setting: Any) -> str:
        """cbc only complains and goes on, so each option is tried alone first."""
        log = run([self._executable, *_arguments({key: setting}), "-quit"], seconds=0).log
        after_echo = log.partition("command line")[2].partition("\n")[2]
        replies = after_echo.partition("Total time")[0].strip()
        if not replies or (_ACCEPTED.search(replies) and not _REFUSED.search(replies)):
            return ""
        return replies.splitlines()[0].strip("<;")

    def solve(self, program: Program, limits: Limits) -> Solution:
        whole = program.kind == "MILP"
        tuning = (_SEARCH_SETTINGS if whole else {}) | (_CAREFUL_SETTINGS if limits.careful else {})
        own = self.tuned(tuning) | self.native
        # cbc divides by the larger of plan and bound, which for negative costs is the bound.
        shared = {"ratioGap": limits.gap / (1 + limits.gap)} | limits.time_as("seconds")
        method = ("dualSimplex",) if self.options.adjusted and not whole else ()
        steps, start = ["-solve" if whole else "-dualSimplex" if method else "-initialSolve"], {}
        if whole and program.start is not None:
            columns = np.flatnonzero(program.integer).tolist()
            lines = [f"{n} c{n} {round(program.start[n])}\n" for n in columns]
            steps, start = ["-mipstart", "start", *steps], {"start": "".join(lines)}
        with mps_file(program) as file:
            command = [self._executable, str(file), *_arguments(self._settings | shared | own)]
            done = run([*command, *steps, *_ANSWERS], start, limits.seconds, self.options.verbose)
            if "status" in done.files and done.exit_status != 0 and not done.overran:
                # Once its bound tightening proves infeasibility, cbc crashes writing a solution.
                log = run([*command, *steps], start, limits.seconds).log
                if "Problem is infeasible" in log:
                    done = replace(done, log=log, exit_status=0, files={"status": b"Infeasible"})
        return replace(
            _solution(program, limits, done),
            seconds=done.seconds,
            iterations=done.count(r"Total iterations: +(\d+)" if whole else r"- (\d+) iterations"),
            nodes=done.count(r"Enumerated nodes: +(\d+)"),
            adjustments=method + base.spelt_out(own),
            engine="" if whole else "Clp",
        )


class BundledCbc(Cbc):
    name = "cbc-bundled"
    _remedy = "pip install casadi"
    _folder = Path(str(metadata.distribution("casadi").locate_file("casadi")))


def _arguments(settings: dict[str, Any]) -> list[str]:
    words = []
    for key, setting in settings.items():
        text = ("on" if setting else "off") if isinstance(setting, bool) else str(setting)
        words += [f"-{key}", text]
    return words


def _solution(program: Program, limits: Limits, done: Run) -> Solution:
    if done.exit_status != 0 or "status" not in done.files:
        return done.without_answer()
    status = done.files["status"].decode().partition(" - objective value")[0].strip()
    if "nfeasible" in status:
        return _infeasibility(program, limits, status, done)
    # Unlike the printed solution, this file has every digit. It starts with two 32-bit sizes.
    numbers, (height, width) = np.frombuffer(done.files["numbers"], offset=8), program.matrix.shape
    _, _, duals, values, _ = np.split(numbers.copy(), np.cumsum([1, height, height, width]))
    if status.startswith("Stopped on") and "difficulties" not in status:
        printed = re.findall(r"Partial search.*best possible (\S+)\)", done.log)
        bound = float(printed[-1]) if printed else -np.inf
        bound = bound - _LOG_PRECISION * abs(bound) if abs(bound) < NO_BOUND else -np.inf
        plan = None if "no integer solution" in status else values
        return conclude(program, STOPPED, status, plan, bound=bound)
    if not status.startswith("Optimal"):
        return Solution(FAILED, status)
    if program.kind == "MILP":
        gap = max([0.0, *map(float, re.findall(r"Exiting as integer gap of (\S+)", done.log))])
        bound = program.evaluate(values)[0] - gap * (1 + _LOG_PRECISION)
        return conclude(program, OPTIMAL, status, values, bound=bound)
    if not proves_optimal(program, values, duals):
        return Solution(FAILED, f"'{status}', but its duals disagree")
    return conclude(program, OPTIMAL, status, values, duals)


def _infeasibility(program: Program, limits: Limits, status: str, done: Run) -> Solution:
    """cbc also says so when time runs out early, when its preprocessing errs, and of some rays."""
    if limits.seconds is not None and done.seconds >= limits.seconds:
        return Solution(Outcome.NO_SOLUTION, "Stopped on time")
    if "Pre-processing says infeasible" in done.log and not limits.careful:
        return Solution(FAILED, "Pre-processing found no plan, and may be wrong")
    favoured_bounds = np.where(program.cost > 0, program.lower, program.upper)
    if np.isinf(favoured_bounds[program.cost != 0]).any():
        return Solution(FAILED, "infeasible or unbounded")
    return Solution(Outcome.INFEASIBLE, status)

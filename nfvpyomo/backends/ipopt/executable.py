"""The user's own Ipopt, run once a solve on an .nl file."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ  # noqa: F401 - registers the plugins that the writer needs
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from nfvpyomo.backends.base import Backend, Limits, SolverOptions
from nfvpyomo.backends.executables import idaes_folder
from nfvpyomo.backends.ipopt.bundled import CAREFUL_SETTINGS, SETTINGS
from nfvpyomo.backends.matrices.program import Outcome, Program, Solution
from nfvpyomo.backends.matrices.pyomo_model import PyomoModel
from nfvpyomo.backends.native import note_serial_and_unseeded
from nfvpyomo.backends.probes import PROBES
from nfvpyomo.backends.process import run, scratch_folder
from nfvpyomo.errors import InputError

# The first digit of AMPL's solve code. Ipopt reports an "acceptable" point as 1 or 100.
_SOLVED, _INFEASIBLE, _STOPPED = (0, 1), 2, 4
_BAD_OPTION = re.compile(
    r"^.*(not a valid|unknown|invalid) (option|setting|keyword).*$", re.I | re.M
)


class IpoptExecutable(Backend):
    name = "ipopt-executable"
    kinds = frozenset({"LP", "NLP"})

    def __init__(self, options: SolverOptions, executable: Path) -> None:
        super().__init__(options)
        self._executable, self.origin = executable, str(executable)
        self._environment = _environment_for(executable)
        greeting = run([executable, "--version"], seconds=0, environment=self._environment)
        found = re.search(r"(\S+) (\d+\.\d+\S*)", greeting.log)
        if greeting.exit_status != 0 or found is None:
            raise InputError(
                f"{executable} does not run: {greeting.log.strip()[:200]} "
                "Mend or remove it, or choose ipopt-bundled."
            )
        self.version = found[2] if found[1].lower() == "ipopt" else found[0]
        # Before 3.14, which includes IDAES's build, Ipopt can only limit CPU time.
        old = re.match(r"3\.(\d|1[0-3])\b", self.version)
        self._time_limit = "max_cpu_time" if old else "max_wall_time"
        note_serial_and_unseeded(self)
        if options.native:
            answer = self._solve(PROBES["NLP"].program, Limits(), verbose=False)
            if answer.outcome is Outcome.FAILED:
                given = ", ".join(f"{key}={setting}" for key, setting in options.native.items())
                raise InputError(f"ipopt refuses an option among {given}: {answer.message}")

    def solve(self, program: Program, limits: Limits) -> Solution:
        return self._solve(program, limits, self.options.verbose)

    def _solve(self, program: Program, limits: Limits, verbose: bool) -> Solution:
        built = PyomoModel(program)
        if built.broken:
            return Solution(Outcome.INFEASIBLE, "a constraint without variables is broken")
        with scratch_folder() as folder:
            with (folder / "model.nl").open("w", newline="\n") as file:
                order = NLWriter().write(
                    built.model, file, linear_presolve=False, scale_model=False
                )
            (folder / "ipopt.opt").write_text(self._options_text(limits))
            command: list[str | Path] = [
                self._executable,
                "model.nl",
                "-AMPL",
                "option_file_name=ipopt.opt",
            ]
            finished = run(command, folder, limits.seconds, verbose, self._environment)
            if complaint := _BAD_OPTION.search(finished.log):
                return Solution(Outcome.FAILED, complaint[0].strip(), seconds=finished.seconds)
            if not (folder / "model.sol").exists():
                return finished.without_answer()
            with (folder / "model.sol").open() as file:
                answer = parse_asl_sol_file(file)
        return replace(_solution(built, order, answer), seconds=finished.seconds)

    def _options_text(self, limits: Limits) -> str:
        settings = SETTINGS | (CAREFUL_SETTINGS if limits.careful else {})
        # The user's build may have another linear solver in place of MUMPS.
        settings = {key: setting for key, setting in settings.items() if "mumps" not in key}
        if limits.seconds is not None:
            settings[self._time_limit] = max(limits.seconds, 1e-9)
        for key, setting in self.options.native.items():
            settings[key] = ("yes" if setting else "no") if isinstance(setting, bool) else setting
        return "".join(f"{key} {setting}\n" for key, setting in settings.items())


def _environment_for(executable: Path) -> dict[str, str]:
    """IDAES keeps its build's libraries beside it."""
    environment = dict(os.environ)
    environment.pop("ipopt_options", None)  # they would change results without being recorded
    if executable.parent == idaes_folder().absolute():
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            folders = (str(executable.parent), environment.get(name))
            environment[name] = os.pathsep.join(filter(None, folders))
    return environment


def _solution(built: PyomoModel, order: Any, answer: Any) -> Solution:
    """`order` lists the variables and constraints as the files number them."""
    program, message = built.program, " ".join((answer.message or "no status").split())
    ending = -1 if answer.solve_code is None else answer.solve_code // 100
    if ending == _INFEASIBLE:
        return Solution(Outcome.INFEASIBLE, message)
    # Too many iterations means trouble, unlike the end of the time that was granted.
    stopped = ending == _STOPPED and "iteration" not in message.lower()
    if not stopped and ending not in _SOLVED:
        return Solution(Outcome.FAILED, message)
    if len(answer.primals) != len(order.variables):
        return Solution(Outcome.NO_SOLUTION if stopped else Outcome.FAILED, message)
    values = built.values()
    values[[variable.index() for variable in order.variables]] = answer.primals
    objective, _ = program.evaluate(values)
    if stopped:
        if program.violation(values) <= 1e-7:
            return Solution(Outcome.FEASIBLE, message, values, objective)
        return Solution(Outcome.NO_SOLUTION, message)
    duals = np.zeros(len(program.row_lower))
    duals[[constraint.index() for constraint in order.constraints]] = answer.duals
    bound = objective if program.nonlinear is None or program.nonlinear.convex else -np.inf
    return Solution(Outcome.OPTIMAL, message, values, objective, bound, duals)

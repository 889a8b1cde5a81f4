"""GLPK's glpsol, run once a solve. Each LP starts from the basis of the one before."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.base import Backend, Limits, SolverOptions
from nfvpyomo.backends.glpk.common import Switches, search_solution, simplex_solution, with_counts
from nfvpyomo.backends.matrices.basis import BASIC, LOWER, UPPER, Basis
from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.backends.native import note_once, note_serial_and_unseeded
from nfvpyomo.backends.process import Run, run, scratch_folder
from nfvpyomo.errors import InputError

_OLDEST = (4, 57)  # the release that brought today's format for solutions
_STATUS_LETTERS = np.array(list("lbuf"))
_FILES = ("--glp", "model", "--write", "solution")
_AS_GIVEN = ("--nopresol", "--nointopt", "--noscale", "--std")


class GlpkExecutable(Backend):
    name = "glpk-executable"
    kinds = frozenset({"LP", "MILP"})

    def __init__(self, options: SolverOptions, executable: Path) -> None:
        super().__init__(options)
        self._executable, self.origin = executable, str(executable)
        self._switches = Switches(options)
        greeting = run([executable, "--version"], seconds=0).log
        version = re.search(r"GLPK.*?(\d+)\.(\d+)", greeting)
        if version is None or tuple(map(int, version.groups())) < _OLDEST:
            raise InputError(f"{executable} is not GLPK 4.57 or later. It says: {greeting[:200]}")
        self.version = ".".join(version.groups())
        note_serial_and_unseeded(self)
        self._written: tuple[csr_array, str] | None = None  # a matrix, and its lines
        self.reset()

    def reset(self) -> None:
        self._basis: Basis | None = None

    def solve(self, program: Program, limits: Limits) -> Solution:
        given = program
        if program.kind == "MILP":
            finished, words = self._run(given := self._switches.searched(program), limits, None)
            solution = (
                _read_search(program, finished, words) if words else finished.without_answer()
            )
        else:
            finished, solution = self._simplex(program, limits)
        adjustments = self._switches.adjustments(limits, len(given.cost) - len(program.cost))
        return replace(with_counts(solution, finished.log), adjustments=adjustments)

    def _simplex(self, program: Program, limits: Limits) -> tuple[Run, Solution]:
        basis = self._basis.carried_to(program) if self._basis else None
        finished, words = self._run(program, limits, basis)
        if basis is not None and "initial basis is" in finished.log:  # singular, or nearly
            finished, words = self._run(program, limits, None)
        if not words:
            return finished, finished.without_answer()
        solution, self._basis = _read_simplex(program, finished, words)
        if solution.outcome is Outcome.FAILED:
            self._basis = None
        return finished, solution

    def _run(self, program: Program, limits: Limits, basis: Basis | None) -> tuple[Run, list[str]]:
        """The run, and the words of its solution file from the status line on."""
        arguments = [*_FILES, *(() if self._switches.presolve else _AS_GIVEN)]
        arguments += [f"--{name}" for name in self._switches.chosen(limits)]
        arguments += ["--mipgap", repr(float(limits.gap))]
        arguments += [] if basis is None else ["--ini", "basis"]
        if limits.seconds is not None:
            arguments += ["--tmlim", str(math.ceil(np.clip(limits.seconds, 0, 2e6)))]
            note_once(
                self,
                "glpsol rounds a time limit up to whole seconds, and grants it to a MILP's root LP "
                "and to its search separately.",
            )
        with scratch_folder() as folder:
            (folder / "model").write_text(self._model_text(program))
            if basis is not None:
                (folder / "basis").write_text(_basis_text(basis))
            command: list[str | Path] = [self._executable, *arguments]
            finished = run(command, folder, limits.seconds, self.options.verbose)
            if finished.exit_status != 0 or not (folder / "solution").exists():
                return finished, []
            text = (folder / "solution").read_text()
        return finished, text[text.index("\ns ") : text.rindex("\ne")].split()

    def _model_text(self, program: Program) -> str:
        """The program in GLPK's own format, which is the quickest to write and to read."""
        matrix, whole = program.matrix, program.kind == "MILP"
        if self._written is None or self._written[0] is not matrix:
            entries = matrix.tocoo()
            fields = ((entries.row + 1).tolist(), (entries.col + 1).tolist(), entries.data.tolist())
            self._written = matrix, "".join(map("a {} {} {!r}\n".format, *fields))
        height, width = matrix.shape
        lower, upper = program.whole_bounds()
        lines = [f"p {'mip' if whole else 'lp'} min {height} {width} {matrix.nnz}\n"]
        # Unless it is listed, a row is = 0, and an LP's column is >= 0.
        listed = (program.row_lower != 0) | (program.row_upper != 0)
        lines += _bound_lines("i", listed, program.row_lower, program.row_upper, None)
        listed = (lower != 0) | (upper != np.inf) | whole
        lines += _bound_lines("j", listed, lower, upper, program.integer if whole else None)
        costs = enumerate([float(program.offset), *program.cost.tolist()])
        lines += [f"a 0 {column} {cost!r}\n" for column, cost in costs if cost]
        return "".join([*lines, self._written[1], "e\n"])


def _bound_lines(
    letter: str, listed: Array, lower: Array, upper: Array, integer: Array | None
) -> list[str]:
    positions = np.flatnonzero(listed)
    kinds = [""] * len(positions) if integer is None else np.where(integer, "i ", "c ").tolist()
    fields = (positions.tolist(), kinds, lower[positions].tolist(), upper[positions].tolist())
    return [
        f"{letter} {position + 1} {kind}{_bounds(low, high)}\n"
        for position, kind, low, high in zip(*fields, strict=True)
    ]


def _bounds(lower: float, upper: float) -> str:
    if lower == upper:
        return f"s {lower!r}"
    if lower == -math.inf:
        return "f" if upper == math.inf else f"u {upper!r}"
    return f"l {lower!r}" if upper == math.inf else f"d {lower!r} {upper!r}"


def _basis_text(basis: Basis) -> str:
    lines = [f"s bas {len(basis.rows)} {len(basis.columns)} u u 0\n"]
    for letter, statuses in (("i", basis.rows), ("j", basis.columns)):
        numbered = enumerate(_STATUS_LETTERS[statuses].tolist(), 1)
        lines += [f"{letter} {position} {status} 0 0\n" for position, status in numbered]
    return "".join([*lines, "e\n"])


def _read_simplex(program: Program, finished: Run, words: list[str]) -> tuple[Solution, Basis]:
    """`s bas ROWS COLUMNS PRIMAL DUAL OBJECTIVE`, then `i|j POSITION STATUS VALUE DUAL` each."""
    height, body = len(program.row_lower), words[7:]
    letters = np.array(body[2::5])
    statuses = np.select([letters == "b", letters == "u"], [BASIC, UPPER], LOWER)
    values = np.array(body[3::5][height:], dtype=float)
    duals = np.array(body[4::5][:height], dtype=float)
    stopped = "TIME LIMIT EXCEEDED" in finished.log
    # After presolve, only the log says that there is no plan.
    ending = "nu" if "HAS NO PRIMAL FEASIBLE" in finished.log else words[4] + words[5]
    return (
        simplex_solution(program, ending, stopped, values, duals, finished.seconds),
        Basis(program, statuses[height:], statuses[:height]),
    )


def _read_search(program: Program, finished: Run, words: list[str]) -> Solution:
    """`s mip ROWS COLUMNS STATUS OBJECTIVE`, then `i|j POSITION VALUE` for each row and column."""
    values = np.array(words[6:][2::3][int(words[2]) :], dtype=float)
    found = words[4] in "of"
    return search_solution(program, finished.log, values if found else None, finished.seconds)

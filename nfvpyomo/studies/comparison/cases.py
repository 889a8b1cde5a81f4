"""An instance, in the numbers that a solver receives."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Any, Literal, get_args

import numpy as np
from scipy.sparse import csr_array

from nfvpyomo.backends.base import Limits
from nfvpyomo.backends.exchange import mps_file, nl_text, pyomo_model
from nfvpyomo.backends.matrices.program import Program

ProblemName = Literal["P", "P_f", "NLP", "redirect"]
PROBLEMS = get_args(ProblemName)
_ARRAYS = ("cost", "offset", "row_lower", "row_upper", "lower", "upper", "integer", "start")


@dataclass(frozen=True, eq=False)
class Step:
    """One solve."""

    program: Program
    money: float  # one unit of the program's objective, in the scenario's units
    afresh: bool = True  # the solver has forgotten the step before
    hints: Limits = field(default_factory=Limits)  # as the run asked for it

    @property
    def solver_class(self) -> str:
        """Whether it goes to the solvers of --solver or to those of --nlp-solver."""
        return "lp" if self.program.nonlinear is None else "nlp"

    def sizes(self) -> dict[str, int]:
        program, (height, width) = self.program, self.program.matrix.shape
        columns = {"variables": width, "integers": int(program.integer.sum())}
        return columns | {"constraints": height, "nonzeros": int(program.matrix.nnz)}

    def as_file(self) -> tuple[str, bytes]:
        """The suffix and content of a file for any solver, whose objective is in money."""
        program = self.program.with_cost_times(self.money)
        if program.nonlinear is not None:
            return ".nl", nl_text(pyomo_model(program))[0].encode()
        if program.offset:  # becomes a fixed column's cost, since readers differ on its sign
            matrix, (height, width) = program.matrix, program.matrix.shape
            wider = csr_array((matrix.data, matrix.indices, matrix.indptr), (height, width + 1))
            program = program.extended(wider, cost=program.offset, lower=1, upper=1, integer=False)
        with mps_file(replace(program, offset=0.0)) as file:
            return ".mps", file.read_bytes()


@dataclass(frozen=True, eq=False)
class Case:
    """One cold solve, or a warm sequence: the solves of a run, in their order."""

    scenario: str
    problem: str  # one of PROBLEMS
    slots: range
    full: bool  # over the full index sets, and not over a working set of routes
    steps: tuple[Step, ...]
    start: str = "cold"  # or "warm"
    models: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        first, last = self.slots[0], self.slots[-1]
        name = f"{self.problem}, " + (f"slot {last}" if first == last else f"slots {first}-{last}")
        return name + ", warm" * (self.start == "warm")

    @property
    def last(self) -> Step:
        return self.steps[-1]

    @property
    def kinds(self) -> set[str]:
        return {step.program.kind for step in self.steps}

    def describe(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario,
            "problem": self.problem,
            "instance": self.name,
            "models": ", ".join(self.models),
            "index_sets": "full" if self.full else "working set",
            "kind": self.last.program.kind,
            "class": self.last.solver_class,
            "start": self.start,
            "steps": len(self.steps),
        }

    def permutations(self, count: int) -> list["Case"]:
        """Itself first. Only branch and bound hangs much on the order of rows and columns."""
        if self.start == "warm" or self.kinds != {"MILP"}:
            return [self]
        # numpy promises never to change the draws of a RandomState.
        program, draws = self.last.program, map(np.random.RandomState, range(1, count))
        shuffled = (program.picked(*map(draw.permutation, program.matrix.shape)) for draw in draws)
        return [self, *(replace(self, steps=(replace(self.last, program=p),)) for p in shuffled)]

    @cached_property
    def digest(self) -> str:
        """Of every number that a solver gets."""
        digest = sha256()
        for step in self.steps:
            program, matrix = step.program, step.program.matrix
            arrays = [getattr(program, name) for name in _ARRAYS]
            arrays += [matrix.data, matrix.indices, matrix.indptr]
            arrays += [program.column_ids, program.row_ids, step.afresh]
            if (part := program.nonlinear) is not None:
                arrays += [part.parameters, part.columns, part.units, part.rows, part.weights]
                digest.update(repr(part.terms.trees).encode())
            for array in arrays:
                digest.update(b"" if array is None else np.asarray(array).tobytes())
        return digest.hexdigest()

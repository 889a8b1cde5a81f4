"""The interface that each solver's file implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nfvpyomo.backends.matrices.program import Program, Solution


@dataclass(frozen=True)
class SolverOptions:
    """Options that mean the same on every solver. None leaves the solver's own default."""

    threads: int | None = None
    seed: int | None = None
    verbose: bool = False  # show the solver's own log, on standard error
    native: Mapping[str, Any] = field(default_factory=dict)  # under the solver's own names
    adjusted: bool = True  # False withholds all that the package gives to one solver alone


@dataclass(frozen=True)
class Limits:
    """When one solve may stop."""

    seconds: float | None = None  # of wall-clock time, from the call
    gap: float = 1e-4  # a MILP is done once (plan - bound) / |plan| is at most this
    careful: bool = False  # the last try failed: use other, safer settings
    interior: bool = False  # a hint: a large LP, for which any optimal point will do
    near_start: bool = False  # a hint: the program's start is all but optimal
    cutoff: float = math.inf  # a hint: an LP whose optimum is above this may be called infeasible


class Backend(ABC):
    """One solver. Creating it raises InputError if it is missing or refuses a native option."""

    name: str
    kinds: frozenset[str]  # of "LP", "MILP", "NLP" and "MINLP"
    version: str
    origin: str  # the package or executable that it came from

    def __init__(self, options: SolverOptions) -> None:
        self.options = options
        self.notes: list[str] = []  # what the user should know, such as an option not honoured

    @abstractmethod
    def solve(self, program: Program, limits: Limits) -> Solution:
        """Solve a program. A solver's trouble is an outcome, never an exception."""

    def tuned(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The package's own choices for this solver, unless adjustments are off."""
        return dict(settings) if self.options.adjusted else {}

    def reset(self) -> None:  # noqa: B027 - a solver with no memory has nothing to forget
        """Forget earlier solves, so that the next answer depends on its program alone."""


def spelt_out(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """Settings as they appear among a solution's adjustments."""
    return tuple(f"{key}={setting}" for key, setting in settings.items())

"""The interface that each solver's file implements, and what those files share."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from time import perf_counter
from typing import Any

from nfvpyomo.backends.matrices.program import Array, Outcome, Program, Solution
from nfvpyomo.errors import InputError, suggestion

# How a solver says that it ended. STOPPED is at a limit, and `conclude` sees if there is a plan.
OPTIMAL, STOPPED = Outcome.OPTIMAL, Outcome.FEASIBLE
INFEASIBLE, FAILED = Outcome.INFEASIBLE, Outcome.FAILED
LARGEST_VIOLATION = 2e-6  # of a plan, in scaled units; solvers aim at 1e-6 or less
LEAST_SECONDS = 1e-6  # several solvers refuse a time limit of 0, or take it for none
_NEARLY_WHOLE = 1e-5  # the loosest of the solvers' tolerances for integers
_SWITCH_WORDS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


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
    cutoff: float = math.inf  # a hint: an LP whose optimum is above this may be called infeasible

    def since(self, called: float) -> "Limits":
        """Less the time that has passed since a reading of `perf_counter`."""
        if self.seconds is None:
            return self
        return replace(self, seconds=max(self.seconds - (perf_counter() - called), 0.0))

    def time_as(self, option: str) -> dict[str, Any]:
        """The time limit, if there is one, under a solver's own name for it."""
        return {} if self.seconds is None else {option: max(self.seconds, LEAST_SECONDS)}


class MissingSolver(InputError):
    def __init__(self, name: str, remedy: str) -> None:
        super().__init__(f"the solver {name} is not installed. To get it: {remedy}")
        self.remedy = remedy


class Backend(ABC):
    """One solver. Creating it raises InputError if it refuses a native option."""

    name: str
    kinds = frozenset({"LP", "MILP"})  # or "NLP" and "MINLP"
    version: str
    origin: str  # the package or executable that it came from
    lacks: tuple[str, ...] = ()  # of the shared options "threads" and "seed"

    def __init__(self, options: SolverOptions) -> None:
        self.options, threads, seed = options, options.threads, options.seed
        self.native = {key: as_number(setting) for key, setting in options.native.items()}
        self.notes: list[str] = []  # what the user should know, such as an option not honoured
        if "threads" in self.lacks and threads not in (None, 1):
            self.note(f"{self.name} has no option for threads, so {threads} is not used.")
        if "seed" in self.lacks and seed:
            self.note(f"{self.name} has no random seed, so {seed} does not affect it.")

    @abstractmethod
    def solve(self, program: Program, limits: Limits) -> Solution:
        """Solve a program. A solver's trouble is an outcome, never an exception."""

    def tuned(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The package's own choices for this solver, unless adjustments are off."""
        return dict(settings) if self.options.adjusted else {}

    def reset(self) -> None:  # noqa: B027 - a solver with no memory has nothing to forget
        """Forget earlier solves, so that the next answer depends on its program alone."""

    def note(self, text: str, urgent: bool = False) -> None:
        """For the run's summary. An urgent one is also shown at once."""
        if text not in self.notes:
            self.notes.append(text)
        if urgent:
            warn_once(text)

    def check_names(self, known: Collection[str], advice: str = "") -> None:
        """Refuse a native option that the solver does not have."""
        for key in self.native:
            if key not in known:
                hint = suggestion(key, known) + advice
                raise InputError(f"{self.name} has no option '{key}'.{hint}")

    def switch(self, key: str) -> bool:
        """The state of a native option that is either on or off."""
        if (state := _SWITCH_WORDS.get(str(given := self.native[key]).lower())) is None:
            raise InputError(f"{self.name}'s option '{key}' takes true or false, not '{given}'.")
        return state


def conclude(
    program: Program,
    ending: Outcome,
    message: str,
    values: Array | None = None,
    duals: Array | None = None,
    bound: float | None = None,
) -> Solution:
    """What a solver's ending and its last point show. At a limit, a feasible point is a plan.

    An optimum without a `bound` is proven by the solver's word, unless it may be a local one.
    """
    if ending in (INFEASIBLE, FAILED):
        return Solution(ending, message)
    if bound is None:
        convex = program.nonlinear is None or program.nonlinear.convex
        bound = math.inf if ending is OPTIMAL and convex else -math.inf
    if values is not None:
        objective, _ = program.evaluate(values)
        if ending is OPTIMAL:
            return Solution(ending, message, values, objective, min(bound, objective), duals)
        allowed = _NEARLY_WHOLE if program.integer.any() else LARGEST_VIOLATION
        if math.isfinite(objective) and program.violation(values) <= allowed:
            return Solution(ending, message, values, objective, min(bound, objective))
    if ending is OPTIMAL:
        return Solution(FAILED, f"'{message}', but there is no solution")
    return Solution(Outcome.NO_SOLUTION, message, bound=bound)


def spelt_out(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """Settings as they appear among a solution's adjustments."""
    return tuple(f"{key}={setting}" for key, setting in settings.items())


@cache
def warn_once(text: str) -> None:
    logging.getLogger("nfvpyomo").warning(text)


def as_number(setting: Any) -> Any:
    """A number that was given as text, as a number. Anything else as it is."""
    if isinstance(setting, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(setting)
    return setting

"""Making the first slot's counts whole, by re-solving an LP under ever tighter bounds."""

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.generation import MasterSolution
from nfvpyomo.column_generation.problem_solver import Optimum, ProblemSolver
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.online.redirect import short_of_capacity
from nfvpyomo.rounding.stars import TOLERANCE
from nfvpyomo.scenario.data import Array

_LIMITS = Limits(gap=1e-3)  # rounding loses far more than this
_SPARE_ROUTES = 12  # through each stage, for the traffic that rounding displaces
_SPARE_COST = 3  # instances' worth; a route that is dearer by more is no way to save one
# How far above the relaxation a plan must be for each kind of move to be worth its time.
_WORTH_REMOVING, _WORTH_RELOCATING = 2e-4, 5e-3


class Diver:
    """`after` fixes the counts of the slots after the first."""

    def __init__(self, path: ProblemSolver, after: Array | None = None) -> None:
        self.path, self.full, window = path, path.instance.full, path.instance.window
        self.scenario = path.instance.scenario
        self.lower = np.zeros((len(window.slots), *window.initial.shape))
        self.upper = self.lower + np.inf
        if after is not None:
            self.lower[1:] = self.upper[1:] = after
        bounds = None if after is None else (self.lower, self.upper)
        self.best = path.solve(bounds) if self.full else path.generation.solve(bounds, _LIMITS)
        self._relaxed = self.best.objective
        self._open = (self.best.counts > TOLERANCE).any(axis=0) | (window.initial > 0)
        self.upper[:, ~self._open] = self.lower[:, ~self._open]

    def whole_counts(self) -> tuple[Array, list[Route]]:
        """The first slot's counts and routes. Where edits got in the way, they need a repair."""
        window = self.path.instance.window
        if isinstance(self.best, MasterSolution):
            self.path.remember(self.best)
            if self.path.edits.keeps("capacity"):
                dearest = window.observations[0].run_costs + self.scenario.deploy_cost / 2
                margin = _SPARE_COST * dearest.max()
                self.path.generation.master.needs_presence = self.best.counts < 1 + TOLERANCE
                self.path.generation.narrow(self.upper == 0, _SPARE_ROUTES, margin)
        if self._round_all():
            self._improve()
        routes = (
            self.best.in_use()[0].named(window.slots)
            if isinstance(self.best, MasterSolution)
            else []
        )
        counts = np.ceil(self._counts() - TOLERANCE) + 0.0
        return counts, [route for route in routes if route[0] == window.slots[0]]

    def _counts(self) -> Array:
        return np.clip(self.best.counts[0], self.lower[0], self.upper[0])

    def _try(
        self, lower: Array, upper: Array, rounds: float = 0
    ) -> MasterSolution | Optimum | None:
        seen = self.path.instance.window.observations[0]
        most = np.minimum(upper[0], 1e15)
        if self.path.edits.keeps("capacity") and short_of_capacity(self.scenario, seen, most).any():
            return None
        try:
            if self.full:
                return self.path.solve_as_written((lower, upper), _LIMITS, explain=False)
            return self.path.generation.solve((lower, upper), _LIMITS, rounds)
        except InfeasibleError:
            return None

    def _round_all(self) -> bool:
        """Take the count nearest a whole number, try it both ways, and keep the cheaper."""
        while True:
            counts = self._counts()
            distance = np.abs(counts - np.rint(counts))
            if (distance <= TOLERANCE).all():
                return True
            v, i = _first_least(np.where(distance > TOLERANCE, distance, np.inf))
            raised, lowered = self.lower.copy(), self.upper.copy()
            raised[0, v, i], lowered[0, v, i] = np.ceil(counts[v, i]), np.floor(counts[v, i])
            branches = (raised, self.upper), (self.lower, lowered)
            for rounds in (0, np.inf):
                tried = [(found, *b) for b in branches if (found := self._try(*b, rounds))]
                if tried:
                    break
            else:
                return False
            self.best, self.lower, self.upper = tried[
                -1 if _cheaper(tried[-1][0], tried[0][0]) else 0
            ]

    def _improve(self) -> None:
        """Try each place with one instance fewer, and then with one moved elsewhere."""
        self.lower[0] = self.upper[0] = np.rint(self.best.counts[0])
        if not self.full:
            master = self.path.generation.master
            master.needs_presence[0] = self.lower[0] == 0
            master.load(master.pool)
        self.best = self._try(self.lower, self.upper, 2) or self.best
        for move, gap in ((self._remove, _WORTH_REMOVING), (self._relocate, _WORTH_RELOCATING)):
            for v, i in np.argwhere(self.lower[0] > 0).tolist():
                while self.lower[0, v, i] > 0 and self._loses(gap) and move(v, i):
                    pass

    def _loses(self, gap: float) -> bool:
        return self.best.objective - self._relaxed > gap * abs(self._relaxed)

    def _with(self, v: int, changes: dict[int, int]) -> tuple[Array, Array]:
        lower, upper = self.lower.copy(), self.upper.copy()
        for i, change in changes.items():
            lower[0, v, i] = upper[0, v, i] = lower[0, v, i] + change
        return lower, upper

    def _take_if_cheaper(self, lower: Array, upper: Array) -> bool:
        found = self._try(lower, upper)
        if found is None or not _cheaper(found, self.best):
            return False
        self.best, self.lower, self.upper = found, lower, upper
        return True

    def _remove(self, v: int, i: int) -> bool:
        return self._take_if_cheaper(*self._with(v, {i: -1}))

    def _relocate(self, v: int, i: int) -> bool:
        """The instance goes to where the LP would most like to make up for it."""
        lower, upper = self._with(v, {i: -1})
        upper[0, v] = np.where(self._open[v], np.inf, 0)
        upper[0, v, i] = lower[0, v, i]
        relaxed = self._try(lower, upper)
        if relaxed is None or not _cheaper(relaxed, self.best):
            return False
        added = relaxed.counts[0, v] - lower[0, v]
        (j,) = _first_least(-added)
        return added[j] > TOLERANCE and self._take_if_cheaper(*self._with(v, {i: -1, j: 1}))


def _cheaper(one: MasterSolution | Optimum, other: MasterSolution | Optimum) -> bool:
    return one.objective < other.objective - 1e-9 * abs(other.objective)


def _first_least(numbers: Array) -> list[int]:
    """Where the least number is. Round-off does not break ties."""
    return np.argwhere(numbers <= numbers.min() + 1e-9)[0].tolist()

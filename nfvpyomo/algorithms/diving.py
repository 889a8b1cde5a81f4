"""Making the first slot's counts whole, by re-solving an LP under ever tighter bounds."""

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.formulation.working_set import Route
from nfvpyomo.pricing.fast_path import FastPath, Optimum
from nfvpyomo.pricing.generation import Estimate
from nfvpyomo.rounding.stars import TOLERANCE
from nfvpyomo.scenario.data import Array

LIMITS = Limits(gap=1e-3)  # rounding loses far more than this
SPARE_ROUTES = 4


class Diver:
    def __init__(self, path: FastPath) -> None:
        self.path, self.full = path, path.instance.full
        self.best = path.solve() if self.full else path.generation.solve(None, LIMITS)
        self.lower = np.zeros_like(self.best.counts)
        self.upper = np.full_like(self.best.counts, np.inf)

    def whole_counts(self) -> tuple[Array, list[Route]]:
        """The first slot's counts and routes. Where edits got in the way, they need a repair."""
        situation = self.path.instance.situation
        unused = (self.best.counts <= TOLERANCE).all(axis=0)
        self.upper[:, unused & (situation.initial == 0)] = 0
        if isinstance(self.best, Estimate):
            self.path.remember(self.best)
            if self.path.edits.keeps("capacity"):
                self.path.generation.narrow(self.upper == 0, SPARE_ROUTES)
        if self._round_all():
            self._remove_spares()
        routes = (
            self.best.in_use()[0].named(situation.slots) if isinstance(self.best, Estimate) else []
        )
        counts = np.ceil(self.best.counts[0] - TOLERANCE) + 0.0
        return counts, [route for route in routes if route[0] == situation.slots[0]]

    def _try(self, lower: Array, upper: Array, rounds: float = 0) -> Estimate | Optimum | None:
        try:
            if self.full:
                return self.path.solve_as_written((lower, upper), LIMITS, explain=False)
            return self.path.generation.solve((lower, upper), LIMITS, rounds)
        except InfeasibleError:
            return None

    def _round_all(self) -> bool:
        """Take the count nearest a whole number, try it both ways, and keep the cheaper."""
        while True:
            counts = self.best.counts[0]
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

    def _remove_spares(self) -> None:
        """Try each place with one instance fewer."""
        self.lower[0] = self.upper[0] = np.rint(self.best.counts[0])
        self.best = self._try(self.lower, self.upper, 2) or self.best
        for v, i in np.argwhere(self.lower[0] > 0).tolist():
            while self.lower[0, v, i] > 0:
                lower, upper = self.lower.copy(), self.upper.copy()
                lower[0, v, i] = upper[0, v, i] = lower[0, v, i] - 1
                found = self._try(lower, upper)
                if found is None or not _cheaper(found, self.best):
                    break
                self.best, self.lower, self.upper = found, lower, upper


def _cheaper(one: Estimate | Optimum, other: Estimate | Optimum) -> bool:
    return one.objective < other.objective - 1e-9 * abs(other.objective)


def _first_least(numbers: Array) -> list[int]:
    """Where the least number is. Round-off does not break ties."""
    return np.argwhere(numbers <= numbers.min() + 1e-9)[0].tolist()

"""Making the first slot's counts whole, by re-solving an LP under ever tighter bounds."""

import numpy as np

from nfvpyomo.backends.base import Limits
from nfvpyomo.errors import InfeasibleError
from nfvpyomo.pricing.fast_path import FastPath, Optimum
from nfvpyomo.results.decision import Decision
from nfvpyomo.rounding.stars import TOLERANCE
from nfvpyomo.scenario.data import Array

_LIMITS = Limits(gap=1e-3)  # rounding loses far more than this
_ROUNDS = 6
SPARE_ROUTES = 4


class Diver:
    def __init__(self, path: FastPath) -> None:
        self.path = path
        self.best = path.solve(rounds=_ROUNDS, limits=_LIMITS)
        self.lower = np.zeros_like(self.best.counts)
        self.upper = np.full_like(self.best.counts, np.inf)

    def whole_counts(self) -> Decision:
        """The first slot, with counts that may still need a repair if edits got in the way."""
        self.path.plan(self.best)
        unused = (self.best.counts <= TOLERANCE).all(axis=0)
        self.upper[:, unused & (self.path.instance.situation.initial == 0)] = 0
        self.path.widen(self.upper == 0, SPARE_ROUTES)
        if self._round_all():
            self._remove_spares()
        counts = self.best.counts.copy()
        counts[0] = np.ceil(counts[0] - TOLERANCE) + 0.0
        return self.path.plan(self.best, counts)[0]

    def _try(self, lower: Array, upper: Array, rounds: int = 0) -> Optimum | None:
        try:
            return self.path.solve((lower, upper), rounds, _LIMITS)
        except InfeasibleError:
            return None

    def _round_all(self) -> bool:
        """Take the count nearest a whole number, try it both ways, and keep the cheaper."""
        while True:
            counts = self.best.counts[0]
            distance = np.abs(counts - np.rint(counts))
            if (distance <= TOLERANCE).all():
                return True
            place = 0, *_first_least(np.where(distance > TOLERANCE, distance, np.inf))
            raised, lowered = self.lower.copy(), self.upper.copy()
            raised[place], lowered[place] = np.ceil(counts[place[1:]]), np.floor(counts[place[1:]])
            branches = (raised, self.upper), (self.lower, lowered)
            for rounds in (0, _ROUNDS):
                tried = [(found, *b) for b in branches if (found := self._try(*b, rounds))]
                if tried:
                    break
            else:
                return False
            self.best, self.lower, self.upper = tried[0]
            if _cheaper(tried[-1][0], tried[0][0]):
                self.best, self.lower, self.upper = tried[-1]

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
        self.best = self._try(self.lower, self.upper) or self.best


def _cheaper(one: Optimum, other: Optimum) -> bool:
    return one.objective < other.objective - 1e-9 * abs(other.objective)


def _first_least(numbers: Array) -> tuple[int, ...]:
    """Where the least number is. Round-off does not break ties."""
    return tuple(np.argwhere(numbers <= numbers.min() + 1e-9)[0].tolist())

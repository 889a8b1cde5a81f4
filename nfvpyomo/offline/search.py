"""The state of an offline search: the best plan, the best bound and the clock."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.edits.record import Edits
from nfvpyomo.building.routes import full_size
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.runner import choose
from nfvpyomo.online.context import Context
from nfvpyomo.results.decision import Decision, total_cost
from nfvpyomo.scenario.data import Observation

Step = TypeVar("Step")
Progress = Callable[[float, str], None]  # the share that is done, and a few words

_ROUND_OFF = 1e-7  # of the cost, as the solvers leave it
_TIE = 1e-9  # of the cost: two plans that differ only in the order of a sum
_SECONDS_TO_WRITE_A_COMMODITY = 4e-4


class Search:
    def __init__(self, context: Context, progress: Progress) -> None:
        self.context, self.scenario, self._progress = context, context.scenario, progress
        self.gap, self._limit = context.options.gap, context.options.time_limit
        self._started = perf_counter()
        # For starting up, and for auditing and writing the plan once the search ends.
        writing = _SECONDS_TO_WRITE_A_COMMODITY * self.scenario.traffic.size
        reserve = 1 + 0.02 * self._limit + writing
        self._deadline = self._started + max(self._limit - reserve, self._limit / 2)
        slots = range(1, self.scenario.slots + 1)
        self.window = Window(tuple(map(self.scenario.observe, slots)))
        self.size = full_size(self.scenario, self.scenario.slots)
        self.cost, self.bound = np.inf, -np.inf
        self._make_plan: Callable[[], list[Decision]] = list

    @cached_property
    def data(self) -> Data:
        return self.context.formulation.data(self.window)

    def first(self, slots: int) -> Window:
        return Window(self.window.observations[:slots])

    @cached_property
    def is_local(self) -> bool:
        """Whether every edit keeps to its own slot."""
        return self.context.formulation.is_local(self.window.observations[:1])

    @cached_property
    def sample(self) -> Window:
        """The first slots, which show what the edits are like."""
        return self.first(1 if self.is_local else 2)

    @cached_property
    def edits(self) -> Edits:
        """Those that bear on the offline problems. A large horizon is built only to find any."""
        formulation = self.context.formulation
        windows = [self.sample, self.window] if self.size > sizes.MEDIUM else [self.window]
        for window in windows if formulation.may_be_edited else ():
            if (edits := formulation.instance(window).edits).verbs.keys() - {"regularizer"}:
                return edits
        return Edits()

    @property
    def edits_only_add(self) -> bool:
        """Whether no edit that was met so far can make a plan cheaper."""
        edits = self.context.formulation.edits
        return (
            all(map(edits.adds, edits.verbs.keys() - {"regularizer"})) and not edits.negative_costs
        )

    @cached_property
    def full(self) -> bool:
        """Whether the method is that of the full sets."""
        method = choose(self.edits, self.size, self.context.formulation.asked_for_full)
        self.context.formulation.announce(method.description, method.full)
        return method.full

    @cached_property
    def plan(self) -> list[Decision]:
        return self._make_plan()

    @property
    def left(self) -> float:
        return self._deadline - perf_counter()

    @property
    def closed(self) -> bool:
        return self.within(self.gap)

    @property
    def over(self) -> bool:
        return self.closed or self.left <= 0

    def within(self, gap: float) -> bool:
        slack = (gap + _ROUND_OFF) * abs(self.cost)
        return bool(np.isfinite(self.cost) and self.cost - self.bound <= slack)

    def limits(self, share: float = 1.0, gap: float | None = None) -> Limits:
        """For a solve that may take this share of the time that is left."""
        return Limits(share * max(self.left, 0.0), self.gap if gap is None else gap)

    def in_time(self, steps: Iterable[Step], share: float = 1.0) -> Iterator[Step]:
        """As many steps as fit into this share of the time that is left, while the gap is open."""
        end, longest = perf_counter() + share * self.left, 0.0
        for step in steps:
            # With no plan yet, a step that may be slow is worth the risk.
            margin = 1.5 * longest if np.isfinite(self.cost) else 0.0
            if self.closed or (started := perf_counter()) + margin >= end:
                return
            yield step
            longest = max(longest, perf_counter() - started)

    def slots(self, doing: str, share: float = 1.0) -> Iterator[Observation]:
        """The first slots, as far as there is time for them."""
        for seen in self.in_time(self.window.observations, share):
            yield seen
            self.report(f"{doing}, slot {seen.slot}")

    def offer(self, plan: list[Decision], prefer: bool = False) -> None:
        """With `prefer`, the plan also wins a tie."""
        cost = total_cost(plan)
        if prefer and cost <= self.cost + _TIE * abs(cost):
            self.cost = np.inf
        self.offer_lazily(cost, lambda: plan)

    def offer_lazily(self, cost: float, make_plan: Callable[[], list[Decision]]) -> None:
        if cost < self.cost:
            self.cost, self._make_plan = cost, make_plan
            self.__dict__.pop("plan", None)
        self.report()

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.report()

    def report(self, doing: str = "") -> None:
        parts = [doing] if doing else []
        for name, number in (("plan", self.cost), ("bound", self.bound)):
            parts += [f"{name} {number:.7g}"] if np.isfinite(number) else []
        if (gap := self._gap()) is not None:
            parts.append(f"gap {gap:.3%}")
        self._progress(min(1.0, (perf_counter() - self._started) / self._limit), ", ".join(parts))

    def _gap(self) -> float | None:
        if not np.isfinite(self.cost - self.bound):
            return None
        return max(self.cost - self.bound, 0.0) / abs(self.cost) if self.cost else 0.0

    def remarks(self) -> dict[str, Any]:
        """Entries for the result's summary."""
        cost = total_cost(self.plan) if self.plan else np.inf
        # Only round-off is trimmed. A bound that is truly above the plan fails the audit.
        bound = cost if cost < self.bound <= cost + _ROUND_OFF * abs(cost) else self.bound
        return {"lower_bound": float(bound) if np.isfinite(bound) else None, "gap": self._gap()}

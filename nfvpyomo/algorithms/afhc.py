"""Averaging fixed-horizon control (Lin, Liu, Wierman and Andrew, 2012)."""

from contextlib import suppress
from typing import Any

from nfvpyomo import InfeasibleError, Plan, Slot

Counts = dict[tuple[str, str], float]

_MARGIN = 1 + 1e-9  # for round-off in a mean that is just enough


class Afhc:
    """The mean of w + 1 planners, which take turns to plan w + 1 slots in fractional counts."""

    fractional = True

    def __init__(self, lookahead: int = 3) -> None:
        self.lookahead = lookahead
        # Each planner's counts, from the slot before the current one to the end of its plan.
        self.plans: list[list[Any]] = [[None]] * (lookahead + 1)
        self.topped_up = 0

    def decide(self, slot: Slot) -> Plan:
        slot.forecast(self.lookahead)  # one forecast, of which each window takes the beginning
        for n, (before, *rest) in enumerate(self.plans):
            if not rest:
                plan = self.window(slot, (n - slot.number) % len(self.plans), before)
                rest = [each.counts for each in (plan, *plan.later)]
            self.plans[n] = rest
        mean = {x: sum(plan[0][x] for plan in self.plans) / len(self.plans) for x in slot.capacity}
        return self._covering(slot, mean)

    def window(self, slot: Slot, ahead: int, before: Counts | None) -> Plan:
        """One planner's plan up to its next turn, from its own counts."""
        return slot.solve(ahead=ahead, previous=before)

    def _covering(self, slot: Slot, mean: Counts) -> Plan:
        """The method takes its window as known. A forecast can fall short, so counts may rise."""
        spare = {vnf: -rate for vnf, rate in slot.demand.items()}
        for (vnf, site), count in mean.items():
            spare[vnf] += count * _MARGIN * slot.capacity[vnf, site]
        self.topped_up += min(spare.values()) < 0
        slot.remark(topped_up_slots=self.topped_up)
        enough = {(v, i): count * _MARGIN for (v, i), count in mean.items() if spare[v] >= 0}
        for at_most in (enough, None):
            with suppress(InfeasibleError):
                return slot.solve(at_least=mean, at_most=at_most)
        return slot.solve()  # a model file rules the mean out

    def state(self) -> Any:
        return self.plans, self.topped_up

    def restore(self, state: Any) -> None:
        self.plans, self.topped_up = state

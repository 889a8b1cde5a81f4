"""`break-even`: the ski-rental rule, for each instance that is no longer needed.

Its known ratios, 2 and e/(e − 1), are for given needs in one place and continuous time. Here needs
come from a placement, and times are rounded down to slots, so no ratio is claimed.
"""

from math import e, floor, inf, log
from typing import Any

from nfvpyomo import Plan, Slot, SolverError

_MARGIN = 1 + 1e-9  # for round-off where a launch costs a whole number of slots


class BreakEven:
    """Takes `myopic`'s counts with launches free, and keeps an idle instance for ⌊δ/c⌋ slots."""

    def __init__(self, randomized: bool = False, exact: bool = True) -> None:
        self.randomized, self.exact = randomized, exact
        self.stops: dict[Any, list[float]] = {}  # by offer: the slots in which idle instances stop

    def decide(self, slot: Slot) -> Plan:
        try:
            needed = slot.solve(whole=self.exact or "dive", weights={"deployment": 0})
        except SolverError as error:  # as when a model file gives a credit for launches
            needed = slot.solve(whole=self.exact or "dive")
            slot.note(f"break-even counted launches in some slots, since otherwise {error}")
        earlier, self.stops = self.stops, {}
        for offer, before in slot.previous.items():
            idle = max(before - needed[offer], 0)
            stops = earlier.get(offer, [])[:idle]  # the last to fall idle works again first
            stops += [slot.number + self._patience(slot, offer) for _ in range(idle - len(stops))]
            if kept := [stop for stop in stops if stop > slot.number]:
                self.stops[offer] = kept
        counts = {x: count + len(self.stops.get(x, ())) for x, count in needed.items()}
        if self.stops and (plan := slot.route(counts)).feasible:
            return plan
        self.stops = {}  # a model file may leave no room for idle instances
        return slot.repair(needed)

    def _patience(self, slot: Slot, offer: Any) -> float:
        """In slots. A random factor has the density eˣ/(e − 1) on [0, 1]."""
        factor = log(1 + (e - 1) * slot.random.random()) if self.randomized else 1.0
        launch, rent = slot.deploy_costs[offer], slot.run_costs[offer]
        return floor(factor * launch / rent * _MARGIN) if rent > 0 else inf

    def state(self) -> Any:
        return self.stops

    def restore(self, state: Any) -> None:
        self.stops = state

"""Receding-horizon control: plan a few slots ahead on a forecast, and carry out the first."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from nfvpyomo import sizes
from nfvpyomo.backends.base import Limits
from nfvpyomo.building.routes import full_size
from nfvpyomo.building.window import Past, Window
from nfvpyomo.model.problems import OFFLINE, TIGHTENED
from nfvpyomo.online.base import Online
from nfvpyomo.online.context import Context
from nfvpyomo.online.diving import Diver
from nfvpyomo.online.redirect import Redirect
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Observation, Scenario


class Rhc(Online):
    remembers = ("path", "redirect", "last_day")

    def __init__(self, context: Context) -> None:
        self.context, self.options = context, context.options
        scenario, window = context.scenario, self.options.lookahead + 1
        if self.options.forecast == "perfect":
            window = min(window, scenario.slots)
        small = full_size(scenario, window) <= sizes.EXACT_WINDOW
        # Branch and bound over tangents is too slow to run in every slot.
        curved = "nonlinear" in context.instance(scenario.observe(1), Past()).edits.traits
        self.exact = (small and not curved) or self.options.formulation == "full"
        self.path = context.problem_solver(OFFLINE if self.exact else TIGHTENED)
        self.redirect = Redirect(context)
        self.day = _slots_a_day(scenario)
        self.last_day: list[list[float]] = []  # the rates of up to a day of slots, oldest first

    def decide(self, seen: Observation, past: Past) -> Decision:
        self.last_day = [*self.last_day, seen.rates.tolist()][-self.day :]
        self.path.pose(Window((seen, *self._forecast(seen)), past), full=self.exact)
        if self.exact:
            optimum = self.path.solve_as_written(limits=Limits(gap=1e-6))
            counts = np.rint(optimum.counts[0]) + 0.0
            routes = list(optimum.routes())
        else:
            counts, routes = Diver(self.path).whole_counts()
        return self.redirect.route_or_repair(seen, past, counts, routes)

    def _forecast(self, seen: Observation) -> list[Observation]:
        scenario, last = self.context.scenario, seen.slot + self.options.lookahead
        if self.options.forecast == "perfect":
            return [
                scenario.observe(t) for t in range(seen.slot + 1, min(last, scenario.slots) + 1)
            ]
        # Costs stay as they are now, and so do the rates until there is a yesterday.
        forecast = []
        for ahead in range(1, self.options.lookahead + 1):
            back = -ahead % self.day
            rates = np.array(self.last_day[-1 - back]) if back < len(self.last_day) else seen.rates
            forecast.append(replace(seen, slot=seen.slot + ahead, rates=rates))
        return forecast

    def remarks(self) -> dict[str, str]:
        return {"windows": "solved exactly" if self.exact else "rounded by diving"}


def _slots_a_day(scenario: Scenario) -> int:
    if scenario.timestamps is None or len(scenario.timestamps) < 2:
        return 24
    first, second = map(datetime.fromisoformat, scenario.timestamps[:2])
    return max(1, round(timedelta(days=1) / (second - first)))

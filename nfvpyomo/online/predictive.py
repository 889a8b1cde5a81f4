"""Receding-horizon control on a forecast from the past alone, with COA as a safety net."""

from typing import Any

from nfvpyomo.building.window import Past
from nfvpyomo.online.context import Context
from nfvpyomo.online.dive import Dive
from nfvpyomo.online.guarded import Guarded
from nfvpyomo.online.rhc import Rhc
from nfvpyomo.results.decision import Decision
from nfvpyomo.scenario.data import Observation


class Predictive(Rhc):
    """Leaves a slot to `dive` where the past shows no pattern, for a plan would follow noise."""

    remembers = (*Rhc.remembers, "dive", "unplanned")

    def __init__(self, context: Context) -> None:
        super().__init__(context, may_branch=False)
        self.dive, self.unplanned = Dive(context), 0

    def decide_with(self, seen: Observation, later: list[Observation], past: Past) -> Decision:
        if self.forecaster.has_skill:
            self.dive.idle = []
            return super().decide_with(seen, later, past)
        self.routes, self.unplanned = [], self.unplanned + 1
        return self.dive.decide(seen, past)

    def remarks(self) -> dict[str, Any]:
        return super().remarks() | {"slots_without_pattern": self.unplanned}


def predictive(context: Context) -> Guarded:
    return Guarded(context, Predictive(context), "predictive")

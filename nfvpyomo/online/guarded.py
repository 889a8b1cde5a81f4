"""`dive`, with COA running beside it as a safety net."""

from typing import Any

import numpy as np

from nfvpyomo.errors import InfeasibleError, SolverError
from nfvpyomo.online.base import Online
from nfvpyomo.online.coa import shared_coa
from nfvpyomo.online.context import Context
from nfvpyomo.online.dive import shared_dive
from nfvpyomo.online.redirect import Redirect, routes_of
from nfvpyomo.results.decision import Decision, total_cost
from nfvpyomo.scenario.data import Array, Observation

TRUST = 2.0  # dive is followed while it has cost at most this many times what COA has


class Guarded(Online):
    """Costs at most TRUST + 1 times what COA does. docs/algorithms.md has the proof."""

    remembers = ("dive", "coa", "redirect", "coa_counts", "dive_total", "coa_total", "switched_at")

    def __init__(self, context: Context) -> None:
        self.context = context
        self.dive, self.coa = shared_dive(context), shared_coa(context)
        self.redirect, self.coa_counts = Redirect(context), context.no_instances()
        self.dive_total = self.coa_total = 0.0
        self.switched_at: int | None = None

    def decide(self, seen: Observation, before: Array) -> Decision:
        in_step = np.array_equal(before, self.coa_counts)
        safe = self.coa.decide(seen, self.coa_counts)
        self.coa_counts, self.coa_total = safe.counts, self.coa_total + total_cost([safe])
        if self.switched_at is None:
            if (bold := self._trusted_dive(seen, before)) is not None:
                return bold
            self.switched_at = seen.slot
        if in_step:
            return safe
        return self.redirect.route_or_repair(seen, before, safe.counts, routes_of(safe))

    def _trusted_dive(self, seen: Observation, before: Array) -> Decision | None:
        try:
            bold = self.dive.decide(seen, before)
        except (InfeasibleError, SolverError) as error:
            self.context.edits.note(f"guarded follows COA from slot {seen.slot} on: {error}")
            return None
        self.dive_total += total_cost([bold])
        scenario = self.context.scenario
        # Where removal is charged, a later switch must pay to take dive's instances down.
        owed = float((scenario.deploy_cost * bold.counts).sum()) if scenario.charge_removal else 0.0
        return bold if self.dive_total + owed <= TRUST * self.coa_total else None

    def remarks(self) -> dict[str, Any]:
        return {"switched_at": self.switched_at}

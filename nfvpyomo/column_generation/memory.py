"""The routes that carry over from one slot to the next. Their slots count from 0."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.certificate import Certificate
from nfvpyomo.column_generation.generation import MORE_ROUTES_PER_STAGE, ROUTES_PER_STAGE
from nfvpyomo.column_generation.master import RestrictedMaster
from nfvpyomo.column_generation.plan import Optimum
from nfvpyomo.column_generation.pool import Commodities, Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.scenario.data import Array

KEPT_SLOTS = 3  # for which a route that was in use stays in the pool
SPARES = 8  # a commodity's next best routes, which stay too
_NONLINEAR_SPARES = 12, 24  # where a round is dear: without and with rules on routes
_SEEDS = ROUTES_PER_STAGE, 10  # through each stage, without and with fixed counts


@dataclass(frozen=True, eq=False)
class RouteMemory:
    """It is replaced and never changed, so it serves as its own snapshot."""

    # For each route: the slots since its last use, its slot, its flow, and each stage's datacenter.
    table: Array = field(default_factory=lambda: np.empty(0, dtype=int))

    def to_json(self) -> dict[str, Any]:
        return {"pool": self.table.tolist()}

    @classmethod
    def from_json(cls, stored: Any) -> "RouteMemory":
        return stored if isinstance(stored, cls) else cls(np.array(stored["pool"], dtype=int))

    def first_pool(self, master: RestrictedMaster, given: list[Route], closed: Array) -> Pool:
        """Remembered and given routes, and cheap ones for each commodity that may need them."""
        commodities = master.commodities
        commodity, _, paths = self._recalled(commodities)
        if given:
            pool = Pool.of_routes(commodities, given)[0].joined(commodity, paths)
        else:
            pool = Pool.of(commodities, commodity, paths)[0]
        pool = pool.only(~pool.passing(closed))
        pool = pool if master.tolls is None else master.tolls.allowed(pool)
        # Where places are closed, the counts are fixed, and old routes miss those that have opened.
        known, ceiling = closed | ~commodities.scenario.offered, np.full(len(commodities), np.inf)
        known.put(pool.places, True)
        if known.all() or not closed.any():
            ceiling[pool.commodity] = -np.inf
        if (ceiling < 0).all():
            return pool
        prices = commodities.prices()
        prices.usage[closed] = np.inf
        prices = master.with_own_tolls(prices)
        seeds = ShortestPaths(commodities, prices).below(ceiling, _SEEDS[bool(closed.any())])
        return pool.joined(*seeds)

    def _recalled(self, commodities: Commodities) -> tuple[Array, Array, Array]:
        rows = self.table.reshape(-1, 3 + commodities.shape[1])
        rows = rows[rows[:, 1] < len(commodities.number)]
        commodity = commodities.number[rows[:, 1], rows[:, 2]]
        rows = rows[commodity >= 0]
        return commodity[commodity >= 0], rows[:, 0], rows[:, 3:]

    def after(self, optimum: Optimum, certificate: Certificate | None) -> "RouteMemory":
        used = optimum.in_use[0]
        commodity, age, paths = self._recalled(used.commodities)
        recent = age + 1 < KEPT_SLOTS
        parts = [
            (used.commodity, 0 * used.commodity, used.paths),
            (commodity[recent], age[recent] + 1, paths[recent]),
        ]
        if certificate is not None and optimum.pool is not None:
            spares, count = optimum.pool, SPARES
            if optimum.compact.program.nonlinear is not None:
                every = np.full(len(used.commodities), np.inf)
                more = certificate.cheapest.below(every, MORE_ROUTES_PER_STAGE)
                spares = spares.joined(*more)
                count = _NONLINEAR_SPARES[optimum.compact.edits.on_routes]
            if len(spares.keys) > count * len(used.commodities):
                spares = spares.best(certificate.prices, count)
            parts.append((spares.commodity, np.full(len(spares.paths), KEPT_SLOTS), spares.paths))
        commodity, age, paths = map(np.concatenate, zip(*parts, strict=True))
        pool, origin = Pool.of(used.commodities, commodity, paths)
        return RouteMemory(np.column_stack([age[origin], pool.slot, pool.flow, pool.paths]))

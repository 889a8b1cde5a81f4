"""The routes that carry over from one slot to the next. Their slots count from 0."""

from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.building.working_set import Route
from nfvpyomo.column_generation.commodities import Commodities, Prices
from nfvpyomo.column_generation.generation import ROUTES_PER_STAGE, MasterSolution
from nfvpyomo.column_generation.pool import Pool
from nfvpyomo.column_generation.pricing import ShortestPaths
from nfvpyomo.scenario.data import Array, Scenario

KEPT_SLOTS = 3  # for which a route that was in use stays in the pool
SPARES = 8  # a commodity's next best routes, which stay too
_MOST_WRITTEN = 3.0  # times the routes in use; past that, the instance is built afresh
_FEW = 150
_SEEDS = ROUTES_PER_STAGE, 10  # through each stage, without and with fixed counts


class RouteMemory:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.restore({"pool": [], "written": [], "in_use": 0, "slots": 0})

    def state(self) -> dict[str, Any]:
        return {
            "pool": self._pool.tolist(),
            "written": list(self.written),
            "in_use": self._in_use,
            "slots": self._slots,
        }

    def restore(self, state: dict[str, Any]) -> None:
        # Rows of: slots since last use, slot, flow, and the datacenter of each stage.
        self._pool = np.array(state["pool"], dtype=int).reshape(
            -1, 3 + self._scenario.chain_vnfs.shape[1]
        )
        # The working set of the Pyomo instance, in the order in which it was written.
        self.written: dict[Route, None] = {
            (t, k, tuple(path)): None for t, k, path in state["written"]
        }
        self._in_use, self._slots = state["in_use"], state["slots"]

    def write(self, routes: list[Route]) -> None:
        self.written |= dict.fromkeys(routes)
        self._in_use = len(routes)

    def prune(self, slots: int, everything: bool) -> bool:
        """Empty the working set if most of it is stale, and say whether that happened."""
        stale = len(self.written) > _MOST_WRITTEN * self._in_use + _FEW
        if cleared := everything or stale or slots != self._slots:
            self.written, self._slots = {}, slots
        return cleared

    def first_pool(self, commodities: Commodities, given: list[Route], closed: Array) -> Pool:
        """Remembered and given routes, and cheap ones for each commodity that may need them."""
        commodity, _, paths = self._recalled(commodities)
        pool = Pool.of_routes(commodities, given).joined(commodity, paths)
        pool = pool.only(~pool.passing(closed))
        # Where places are closed, the counts are fixed and paid for, and old routes say little.
        prices = commodities.prices(np.zeros(closed.shape) if closed.any() else None)
        ceiling = np.full(len(commodities), np.inf)
        if not closed.any():
            ceiling[pool.commodity] = -np.inf
        if (ceiling < 0).all():
            return pool
        prices = replace(prices, usage=np.where(closed, np.inf, prices.usage))
        return pool.joined(
            *ShortestPaths(commodities, prices).below(ceiling, _SEEDS[bool(closed.any())])
        )

    def _recalled(self, commodities: Commodities) -> tuple[Array, Array, Array]:
        rows = self._pool[self._pool[:, 1] < len(commodities.observations)]
        commodity = commodities.commodity_of[rows[:, 1], rows[:, 2]]
        return commodity[commodity >= 0], rows[commodity >= 0, 0], rows[commodity >= 0, 3:]

    def remember(self, estimate: MasterSolution, prices: Prices | None) -> None:
        used, commodities = estimate.in_use()[0], estimate.pool.commodities
        commodity, age, paths = self._recalled(commodities)
        recent = age + 1 < KEPT_SLOTS
        parts = [
            (used.commodity, 0 * used.commodity, used.paths),
            (commodity[recent], age[recent] + 1, paths[recent]),
        ]
        if prices is not None:
            spares = estimate.pool.best(prices, SPARES)
            parts.append(
                (spares.commodity, np.full(len(spares.commodity), KEPT_SLOTS), spares.paths)
            )
        commodity, age, paths = map(np.concatenate, zip(*parts, strict=True))
        pool, origin = Pool.of(commodities, commodity, paths)
        columns = (
            age[origin],
            commodities.slot[pool.commodity],
            commodities.flow[pool.commodity],
            pool.paths,
        )
        self._pool = np.column_stack(columns)

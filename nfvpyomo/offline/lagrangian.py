"""A lower bound on the offline problems from any multipliers. docs/offline.md has the proof."""

from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.column_generation.pool import Commodities, Prices
from nfvpyomo.column_generation.pricing import ShortestPaths, shared_out
from nfvpyomo.scenario.data import Array


@dataclass(frozen=True, eq=False)
class Multipliers:
    """All but `launching` are 0 or more. The last two are for whole instances only."""

    launching: Array  # μ[slot, vnf, datacenter]
    capacity: Array  # λ[slot, vnf, datacenter], per instance
    enough: Array | None = None  # γ[slot, vnf]
    presence: Array | None = None  # σ[commodity, stage, datacenter]


def lagrangian_bound(
    commodities: Commodities, given: Multipliers, paying: Array
) -> tuple[float, Prices, ShortestPaths]:
    """The bound, with its prices and cheapest routes.

    The multipliers are first made to fit: λ + γ + Σσ may not exceed an instance's price π.
    `paying` is a guess at each commodity's cost, which affects only how strong the bound is.
    """
    scenario = commodities.scenario
    budget = instance_prices(commodities, given.launching)
    if given.enough is None or given.presence is None:
        prices = commodities.prices(budget)
        cheapest = ShortestPaths(commodities, prices)
        return float(cheapest.cost.sum()), prices, cheapest

    enough = np.minimum(given.enough, np.where(scenario.offered, budget, np.inf).min(axis=2))
    budget = np.maximum(budget - enough[:, :, None], 0)
    claimed = given.capacity + commodities.by_place(given.presence)
    granted = np.minimum(1, budget / np.where(claimed > 0, claimed, 1))
    prices = commodities.prices(given.capacity * granted)
    tolls = given.presence * granted[commodities.slot[:, None], commodities.vnf]
    savings = (
        paying[:, None, None]
        - ShortestPaths(commodities, replace(prices, node_tolls=tolls)).through()
    )
    tolls += shared_out(commodities, np.maximum(budget - claimed, 0), savings)
    prices = replace(prices, node_tolls=tolls)
    cheapest = ShortestPaths(commodities, prices)
    bound = cheapest.cost.sum() + (enough * commodities.data.fewest).sum()
    return float(bound), prices, cheapest


def instance_prices(commodities: Commodities, launching: Array) -> Array:
    """π[t] = c[t] + μ[t] − μ[t+1], with μ raised where π would be negative. π is never clipped."""
    data, run_costs = commodities.data, commodities.data.run_costs
    lowest = -data.deploy_costs if data.charge_removal else 0
    prices, following = np.empty_like(run_costs), np.zeros_like(data.deploy_costs)
    for t in reversed(range(len(run_costs))):
        least = following - run_costs[t]
        current = np.maximum(np.clip(launching[t], lowest, data.deploy_costs), least)
        prices[t], following = current - least, current
    return prices

"""From a solver's values to decisions: routes, counts without noise, and the model's own costs."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nfvpyomo.building.compact import Compact
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.recording import for_later_slots, variables_by_slot
from nfvpyomo.building.routes import Route
from nfvpyomo.column_generation.pool import Commodities, Pool
from nfvpyomo.column_generation.runner import Runner
from nfvpyomo.column_generation.sensitivity.duals import loosening
from nfvpyomo.column_generation.sensitivity.tables import with_tables
from nfvpyomo.errors import SolverError
from nfvpyomo.model.problems import OFFLINE_LP
from nfvpyomo.results.decision import Decision, Shares
from nfvpyomo.scenario.data import Array

_NEGLIGIBLE_SHARE = 1e-8  # what an interior-point solver leaves on a route that is not in use
_NEGLIGIBLE_COUNT = 1e-7
_SAME_COST = 1e-6  # relative

Branches = dict[tuple[Any, ...], dict[str, float]]


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution, in the model's units."""

    compact: Compact
    objective: float
    bound: float  # on the problem over the full index sets
    values: Array  # of the compact formulation's columns
    duals: Array | None  # of its rows
    # From column generation, which leaves the values that follow from its routes to `with_routes`.
    pool: Pool | None = None
    shares: Array | None = None

    @cached_property
    def counts(self) -> Array:
        return self.compact.counts(self.values)

    @cached_property
    def load(self) -> Array | None:
        """[slot, vnf, datacenter]: the instances that the routes fill."""
        return None if self.pool is None or self.shares is None else self.pool.load(self.shares)

    @cached_property
    def in_use(self) -> tuple[Pool, Array]:
        assert self.pool is not None
        assert self.shares is not None
        used = self.shares > _NEGLIGIBLE_SHARE
        return self.pool.only(used), self.shares[used]

    def routes(self) -> dict[Route, float]:
        if self.pool is None:
            return _decomposed(self.compact, self.values)
        pool, shares = self.in_use
        return dict(zip(pool.named(), shares.tolist(), strict=True))


def read_plan(optimum: Optimum, counts: Array | None, runner: Runner) -> list[Decision]:
    """One decision a slot. `counts` are the exact counts, where the problem had them fixed.

    The plan is checked against the instance's own rows.
    """
    compact, values = optimum.compact, optimum.values.copy()
    edits, data, columns = compact.edits, compact.data, compact.columns
    if optimum.pool is not None:
        routes = _with_pool(compact, values, *optimum.in_use)
    elif edits.keeps_conservation:
        routes = with_routes(compact, values, optimum.routes())
    else:
        routes = optimum.routes()
    counts_fixed = counts is not None
    if counts is None:
        values = _with_tidy_counts(compact, values)
        counts = compact.counts(values)
    values[columns["instances"]] = compact.listed(counts)
    if edits.keeps_deployment:
        # Where launches cost nothing, a solver may leave them anywhere above the true ones.
        values = _if_no_worse(compact, values, launches=data.launches(counts))
    if broken := compact.broken(values):
        name = compact.problem.name
        raise SolverError(f"the solver's plan for the {name} problem breaks {broken[0]}.")
    prices = None
    if optimum.duals is not None and "capacity" in compact.rows:
        prices = compact.by_offer(np.maximum(-optimum.duals[compact.rows["capacity"]], 0))
    duals = loosening(compact, values, optimum.duals, counts_fixed, runner) if edits.any else None
    return decisions_of(compact, values, routes, prices, duals)


def decisions_of(
    compact: Compact,
    values: Array,
    routes: dict[Route, float],
    prices: Array | None,
    duals: Array | None = None,
) -> list[Decision]:
    data, edits, counts = compact.data, compact.edits, compact.counts(values)
    shares: dict[int, Shares] = {t: {} for t in data.slots}
    for (t, flow, path), share in routes.items():
        shares[t][flow, path] = share
    costs, variables = compact.costs(values), variables_by_slot(compact, values)
    gains = data.gains if edits.changes("gain_in") or edits.changes("gain_out") else None
    plan = [
        Decision(
            data.scenario,
            t,
            data.rates[n],
            counts[n],
            shares[t],
            costs[n],
            None if prices is None else prices[n],
            gains=gains,
            values=variables[n],
            headers=compact.instance.headers,
        )
        for n, t in enumerate(data.slots)
    ]
    # A rule that changes nothing in this slot may still look back at it from a later one.
    if len(plan) == 1 and compact.instance.may_look_back:
        recorded = for_later_slots(compact, values, plan[0]) | variables[0]
        plan[0] = replace(plan[0], values=recorded)
    return with_tables(plan, compact, values, duals) if edits.any else plan


def unrouted(instance: Instance, counts: Array) -> Decision:
    """A slot whose counts can't carry its traffic. Later slots can still look back at it."""
    compact = Compact(instance, OFFLINE_LP, full=False)
    values = _running(compact, counts[None])
    with np.errstate(all="ignore"):
        return replace(decisions_of(compact, values, {}, None)[0], costs=None, tables={})


def values_of(compact: Compact, plan: list[Decision]) -> Array:
    """The reverse of `read_plan`, for the unedited model."""
    values = _running(compact, np.array([decision.counts for decision in plan]))
    routes = {(one.slot, *route): share for one in plan for route, share in one.shares.items()}
    with_routes(compact, values, routes)
    return values


def _running(compact: Compact, counts: Array) -> Array:
    """Values with these counts and their launches, and nothing else."""
    values = np.zeros(len(compact.program.cost))
    for name, numbers in (("instances", counts), ("launches", compact.data.launches(counts))):
        if name in compact.columns:
            values[compact.columns[name]] = compact.listed(numbers)
    return values


def with_routes(compact: Compact, values: Array, routes: dict[Route, float]) -> dict[Route, float]:
    pool, origin = Pool.of_routes(Commodities(compact.data), list(routes))
    return _with_pool(compact, values, pool, np.array(list(routes.values()))[origin])


def _with_pool(compact: Compact, values: Array, pool: Pool, shares: Array) -> dict[Route, float]:
    """Fill in the values that follow from routes, whose shares are first made to meet `demand`."""
    data, columns = compact.data, compact.columns
    if compact.edits.keeps_demand:
        shares = shares / np.bincount(pool.commodity, shares)[pool.commodity]
    if named := len(compact.route_numbers):
        route, position, amount = pool.incidence(compact.graph, compact.route_numbers)
        values[compact.own :] = np.bincount(position, amount * shares[route], named)
    flow = pool.slot * data.rates.shape[1] + pool.flow
    sums = {
        "usage": compact.listed(pool.usage(shares)),
        "delay": np.bincount(flow, shares * pool.sums[:, 0], data.rates.size),
        "transfer": np.bincount(flow, shares * pool.sums[:, 1], data.rates.size),
    }
    for name in compact.defined:
        values[columns[name]] = sums[name]
    return dict(zip(pool.named(), shares.tolist(), strict=True))


def _decomposed(compact: Compact, values: Array) -> dict[Route, float]:
    graph = compact.graph
    shares = values[compact.own :][compact.route_numbers < graph.first_pair]
    used = np.flatnonzero(shares > _NEGLIGIBLE_SHARE)
    positions = (part.tolist() for part in graph.positions(compact.route_numbers[used]))
    branches: dict[tuple[int, int], Branches] = defaultdict(lambda: defaultdict(dict))
    for t, k, s, i, j, share in zip(*positions, shares[used].tolist(), strict=True):
        if j >= 0:
            branches[t, k][s + 1, graph.datacenters[i]][graph.datacenters[j]] = share
        elif s == 0:
            branches[t, k][()][graph.datacenters[i]] = share
    return {
        (compact.data.slots[t], graph.flows[k], path): share
        for (t, k), forks in branches.items()
        for path, share in paths_through(forks, len(graph.chains[graph.flows[k]])).items()
    }


def paths_through(branches: Branches, stages: int) -> dict[tuple[str, ...], float]:
    """Take a flow apart into paths, always along the widest branch. Uses `branches` up."""
    paths: dict[tuple[str, ...], float] = defaultdict(float)
    while fork := branches[()]:
        steps = []
        while fork:
            widest = max(fork, key=fork.__getitem__)
            steps.append((fork, widest))
            fork = branches[len(steps), widest]
        share = min(taken[site] for taken, site in steps)
        if len(steps) == stages:
            paths[tuple(site for _, site in steps)] += share
        else:  # a dead end, left by round-off
            steps, share = steps[-1:], np.inf
        for taken, site in steps:
            taken[site] -= share
            if taken[site] <= _NEGLIGIBLE_SHARE:
                del taken[site]
    return paths


def _with_tidy_counts(compact: Compact, values: Array) -> Array:
    """Fractional counts that cover their usage exactly, and are 0 where they are only noise."""
    data, offered, where = compact.data, compact.data.scenario.offered, compact.columns["instances"]
    counts, needed = compact.counts(values), np.zeros(1)
    if compact.edits.keeps_capacity:
        needed = compact.by_offer(values[compact.columns["usage"]])
        needed /= np.where(offered, data.capacity, 1)
    counts = np.maximum(np.where(counts < _NEGLIGIBLE_COUNT, 0, counts), needed)
    values[where] = compact.listed(counts)
    free = offered & (data.run_costs == 0) & (data.deploy_costs == 0)
    if free.any():  # any large count is optimal there
        counts = np.where(free, needed, counts)
        values = _if_no_worse(compact, values, instances=counts, launches=data.launches(counts))
    return values


def _if_no_worse(compact: Compact, values: Array, **changes: Array) -> Array:
    """The values with some variables changed, unless that breaks an edit or costs more by one."""
    changed = values.copy()
    for name in changes.keys() & compact.columns.keys():
        changed[compact.columns[name]] = compact.listed(changes[name])
    if compact.edits.any:
        before, after = (compact.program.evaluate(x)[0] for x in (values, changed))
        if after > before + _SAME_COST * abs(before) or compact.broken(changed):
            return values
    return changed

"""From a solver's values to decisions: routes, counts without noise, and the model's own costs."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from nfvpyomo.backends.matrices.evaluation import evaluate
from nfvpyomo.building.instance import DEFINED, Instance
from nfvpyomo.building.working_set import Route
from nfvpyomo.results.decision import Decision, Shares, launches_of
from nfvpyomo.scenario.data import Array

_NEGLIGIBLE_SHARE = 1e-8  # what an interior-point solver leaves on a route that is not in use
_NEGLIGIBLE_COUNT = 1e-7

Branches = dict[tuple[Any, ...], dict[str, float]]


def read_plan(
    instance: Instance, values: Array, prices: Array | None, counts: Array | None
) -> list[Decision]:
    """One decision a slot. `counts` are the exact counts, where the problem had them fixed."""
    scenario, shares = instance.scenario, _shares(instance, values)
    values = _routed(instance, values, _as_routes(instance, shares))
    if counts is None:
        values = _with_tidy_counts(instance, values)
        counts = instance.counts(values)
    launches = launches_of(scenario, counts, instance.window.initial)
    if "launches" in instance.columns and instance.edits.keeps("deployment"):
        # Where launches cost nothing, a solver may leave them anywhere above the true ones.
        values = _if_no_worse(instance, values, launches=launches)
    costs = _costs(instance, values, counts, launches)
    by_slot: Any = [None] * len(shares) if prices is None else prices
    return [
        Decision(scenario, seen.slot, seen.rates, counts[t], shares[t], costs[t], by_slot[t])
        for t, seen in enumerate(instance.window.observations)
    ]


def values_of(instance: Instance, shares: dict[Route, float], others: dict[str, Array]) -> Array:
    """Routes' shares and the other variables, by name, as a start in the solver's scaled units."""
    units = instance.scaled[1].columns
    values = np.zeros(len(units))
    for name in others.keys() & instance.columns.keys():
        values[instance.columns[name]] = others[name]
    return _routed(instance, values, shares) / units


def values_of_plan(instance: Instance, plan: list[Decision]) -> Array:
    """The reverse of `read_plan`, for the unedited model."""
    counts, offered = np.array([decision.counts for decision in plan]), instance.scenario.offered
    launches = launches_of(instance.scenario, counts, instance.window.initial)
    others = {"instances": counts[:, offered].ravel(), "launches": launches[:, offered].ravel()}
    return values_of(instance, _as_routes(instance, [d.shares for d in plan]), others)


def _as_routes(instance: Instance, shares: list[Shares]) -> dict[Route, float]:
    by_slot = zip(instance.slots, shares, strict=True)
    return {(t, *route): share for t, routed in by_slot for route, share in routed.items()}


def _shares(instance: Instance, values: Array) -> list[Shares]:
    branches: Branches = defaultdict(dict)
    for name, members in (("placed", instance.routes.placements), ("hop", instance.routes.hops)):
        amounts, indices = values[instance.columns[name]], list[Any](members)
        for n in np.flatnonzero(amounts > _NEGLIGIBLE_SHARE).tolist():
            if name == "hop" or indices[n][2] == 1:
                branches[indices[n][:-1]][indices[n][-1]] = float(amounts[n])
    shares: list[Shares] = [{} for _ in instance.slots]
    conserved = instance.edits.keeps("conservation")
    for t, routed in zip(instance.slots, shares, strict=True):
        for k, chain in instance.routes.chains.items():
            paths = _paths(branches, t, k, len(chain))
            whole = sum(paths.values()) if conserved else 1.0
            routed.update({(k, path): share / whole for path, share in paths.items()})
    return shares


def _paths(branches: Branches, t: int, k: str, stages: int) -> dict[tuple[str, ...], float]:
    """Take a flow apart into paths, always along the widest branch. Uses `branches` up."""
    paths: dict[tuple[str, ...], float] = defaultdict(float)
    while fork := branches[t, k, 1]:
        steps = []
        while fork:
            widest = max(fork, key=fork.__getitem__)
            steps.append((fork, widest))
            fork = branches[t, k, len(steps), widest]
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


def _routed(instance: Instance, values: Array, shares: dict[Route, float]) -> Array:
    """The values with exactly these routes, so that costs belong to the routing that is shown."""
    if not instance.edits.keeps("conservation"):
        return values
    values, columns = values.copy(), instance.columns
    values[columns["placed"]], values[columns["hop"]] = instance.routes.spread(shares)
    program, scales = instance.scaled
    defined = [n for n in DEFINED if instance.edits.changed.isdisjoint({n, f"{n}_definition"})]
    for name in defined:
        values[instance.columns[name]] = 0
    remainders = (program.matrix @ (values / scales.columns)) * scales.rows
    for name in defined:
        values[instance.columns[name]] = 0.0 - remainders[instance.rows[f"{name}_definition"]]
    return values


def _with_tidy_counts(instance: Instance, values: Array) -> Array:
    """Fractional counts that cover their usage exactly, and are 0 where they are only noise."""
    scenario, values = instance.scenario, values.copy()
    counts, needed = instance.counts(values), np.zeros(1)
    if instance.edits.keeps("capacity") and not instance.edits.covers("usage"):
        needed = instance.by_offer(values[instance.columns["usage"]])
        needed /= np.where(scenario.offered, scenario.capacity, 1)
    counts = np.maximum(np.where(counts < _NEGLIGIBLE_COUNT, 0, counts), needed)
    values[instance.columns["instances"]] = counts[:, scenario.offered].ravel()
    run_costs = np.array([seen.run_costs for seen in instance.window.observations])
    free = scenario.offered & (run_costs == 0) & (scenario.deploy_cost == 0)
    if free.any():  # any large count is optimal there
        counts = np.where(free, needed, counts)
        launches = launches_of(scenario, counts, instance.window.initial)
        values = _if_no_worse(instance, values, instances=counts, launches=launches)
    return values


def _if_no_worse(instance: Instance, values: Array, **changes: Array) -> Array:
    """The values with some variables changed, unless that breaks an edit or costs more by one."""
    changed = values.copy()
    for name in changes.keys() & instance.columns.keys():
        changed[instance.columns[name]] = changes[name][:, instance.scenario.offered].ravel()
    if instance.edits.any:
        program, scales = instance.scaled
        before, after = (program.evaluate(x / scales.columns)[0] for x in (values, changed))
        dearer = after > before + 1e-6 * (1 + abs(before))
        if dearer or program.violation(changed / scales.columns) > 1e-5:
            return values
    return changed


def _costs(
    instance: Instance, values: Array, counts: Array, launches: Array
) -> list[dict[str, float]]:
    model, offered = instance.model, instance.scenario.offered
    if "launches" not in instance.columns and model.component("launches") is not None:
        _load(model.launches.values(), launches[:, offered].ravel())
    for name, columns in instance.columns.items():
        if instance.edits.any or name in ("launches", "delay", "transfer"):
            _load(instance.translation.variables[columns], values[columns])
    _load(model.instances.values(), counts[:, offered].ravel())
    terms = {cost: model.component(f"{cost}_cost") for cost in instance.edits.costs}
    return [
        {
            cost: 0.0 if term is None else float(evaluate(term[t].expr))
            for cost, term in terms.items()
        }
        for t in instance.slots
    ]


def _load(variables: Iterable[Any], numbers: Array) -> None:
    for variable, number in zip(variables, numbers.tolist(), strict=True):
        variable.set_value(number, skip_validation=True)

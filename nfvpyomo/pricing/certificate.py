"""From the duals of a working set's optimum to better routes, and a bound on the full model."""

from dataclasses import dataclass, replace

import numpy as np

from nfvpyomo.backends.program import Program, Solution
from nfvpyomo.formulation.instance import Instance
from nfvpyomo.formulation.working_set import Route
from nfvpyomo.pricing.lanes import Cheapest, Lanes, Prices, named_routes, shared_out
from nfvpyomo.scenario.data import Array


@dataclass(frozen=True, eq=False)
class Certificate:
    """The full model's optimum is at most `gap` below the working set's."""

    gap: float
    undercut: float  # how far routes in use are below the cheapest: 0, if pricing fits the model
    prices: Prices
    routes: list[Route]  # cheaper than what their flow pays now, and not in the working set


def certify(
    instance: Instance,
    lanes: Lanes,
    program: Program,
    solution: Solution,
    closed: Array,
    tolerance: float,
    per_stage: int,
) -> Certificate:
    """`closed` is [slot, vnf, datacenter]. No routes are sought for a gap within `tolerance`."""
    assert solution.duals is not None
    duals, rows, scenario = instance.scaled[1].duals(solution.duals), instance.rows, lanes.scenario

    def by_flow(name: str) -> Array:
        return duals[rows[name]].reshape(lanes.lane_of.shape)

    usage = instance.by_offer(duals[rows["usage_definition"]])
    usage[closed | ~scenario.offered] = np.inf
    prices = Prices(usage, by_flow("delay_definition"), by_flow("transfer_definition"))
    paying = by_flow("demand")[lanes.slot, lanes.flow]
    unspent = _unspent(instance, program, solution)
    if "presence" in rows:
        surcharge = _by_placement(instance, lanes, -duals[rows["presence"]])
        prices = replace(prices, surcharge=surcharge)
        savings = paying[:, None, None] - Cheapest(lanes, prices).through()
        prices = replace(prices, surcharge=surcharge + shared_out(lanes, unspent, savings))
    else:
        prices = replace(prices, usage=usage + unspent / np.where(unspent, scenario.capacity, 1))

    cheapest = Cheapest(lanes, prices)
    saving = paying - cheapest.cost
    gap = float(saving[saving > 0].sum())
    routes: list[Route] = []
    if gap > tolerance:
        found = cheapest.below(paying - 0.1 * tolerance / len(lanes), per_stage)
        routes = named_routes(lanes, instance.slots, *found)
        routes = [route for route in routes if not instance.routes.covers(route)]
    return Certificate(gap, -float(saving[saving < 0].sum()), prices, routes)


def _unspent(instance: Instance, program: Program, solution: Solution) -> Array:
    """The part of an instance's cost that the duals leave out of the price of an unused place.

    Duals are not unique there, and a solver tends to call the place free. Moving a count's
    reduced cost onto its capacity gives another optimal dual, with prices that attract no route
    which could not pay for its instances. A launch's reduced cost moves onto the count likewise.
    """
    assert solution.duals is not None
    scales, counts = instance.scaled[1], instance.columns["instances"]
    if not instance.edits.keeps("capacity"):
        return instance.by_offer(np.zeros(counts.stop - counts.start))
    reduced = program.reduced_costs(solution.values, solution.duals)[: len(scales.columns)]
    reduced = np.maximum(reduced, 0) * scales.objective / scales.columns
    reduced[program.lower[: len(reduced)] != 0] = 0
    unspent = instance.by_offer(reduced[counts])
    if "launches" in instance.columns and instance.edits.keeps("deployment"):
        at_zero = instance.by_offer(program.lower[counts] == 0)[0] > 0
        new = at_zero & (instance.situation.initial == 0)
        unspent[0] += instance.by_offer(reduced[instance.columns["launches"]])[0] * new
    return unspent


def _by_placement(instance: Instance, lanes: Lanes, numbers: Array) -> Array:
    """Numbers in the order of PLACEMENTS, as [lane, stage, datacenter]."""
    slot, flow, stage, site = instance.placement_table.T
    lane = lanes.lane_of[slot, flow]
    table = np.zeros((*lanes.vnf.shape, len(lanes.scenario.datacenters)))
    present = lane >= 0
    table[lane[present], stage[present], site[present]] = numbers[present]
    return table

"""The paper's regularized problem written out in full in CVXPY, as a baseline for speed.py.

It is what a researcher would write without this package, and shares none of its model.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from nfvpyomo import Scenario


def solve_slot(
    scenario: Scenario, slot: int, previous: NDArray[np.float64], epsilon: float = 0.1
) -> tuple[float, NDArray[np.float64]]:
    """The optimum of (11) by Clarabel, and its counts."""
    seen, (vnfs, sites) = scenario.observe(slot), scenario.capacity.shape
    links = scenario.delays[:sites]
    tariff = (scenario.transfer_out[:, None] + scenario.transfer_in) * (1 - np.eye(sites))
    per_rate = np.divide(1, scenario.capacity, out=np.zeros((vnfs, sites)), where=scenario.offered)
    counts = cp.Variable((vnfs, sites), nonneg=True)
    costs, loads, constraints = [cp.sum(cp.multiply(seen.run_costs, counts))], {}, []
    for flow, rate, weight in zip(scenario.flows, seen.rates, seen.delay_weights, strict=True):
        if rate == 0:
            continue
        placed = [cp.Variable(sites, nonneg=True) for _ in flow.chain]
        entering = weight * scenario.delays_from(flow.source)
        leaving = weight * scenario.delays_to(flow.destination)
        if scenario.charge_endpoints:
            entering = entering + rate * scenario.transfer_in
            leaving = leaving + rate * flow.gains[-1] * scenario.transfer_out
        costs += [entering @ placed[0], leaving @ placed[-1]]
        constraints.append(cp.sum(placed[0]) == 1)
        for s, stage in enumerate(flow.chain):
            v = scenario.vnfs.index(stage.vnf)
            loads.setdefault(v, []).append(
                cp.multiply(rate * flow.gains[s] * per_rate[v], placed[s])
            )
            if not scenario.offered[v].all():
                constraints.append(placed[s][~scenario.offered[v]] == 0)
            if s > 0:
                hop = cp.Variable((sites, sites), nonneg=True)
                constraints += [cp.sum(hop, 1) == placed[s - 1], cp.sum(hop, 0) == placed[s]]
                costs.append(
                    cp.sum(cp.multiply(weight * links + rate * flow.gains[s] * tariff, hop))
                )
    constraints += [sum(parts) <= counts[v] for v, parts in loads.items()]
    e = epsilon / (vnfs * sites)
    entropy = cp.kl_div(counts + e, previous + e)
    costs.append(cp.sum(cp.multiply(scenario.deploy_cost / np.log(1 + 1 / e), entropy)))
    problem = cp.Problem(cp.Minimize(sum(costs)), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"Clarabel ended with '{problem.status}'")
    return float(problem.value), np.maximum(counts.value, 0) * scenario.offered

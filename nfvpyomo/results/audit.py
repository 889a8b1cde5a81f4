"""A second opinion on a plan: its feasibility and cost, from the result's own tables.

This file shares no code with the Pyomo model or with pricing, on purpose.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from math import fsum, isnan, nan

from nfvpyomo.results.decision import Rows
from nfvpyomo.scenario.data import Flow, Observation, Scenario

TOLERANCE = 1e-6  # relative
_ROUND_OFF = 1e-9  # of a slot's whole cost

Place = tuple[str, str]


class Auditor:
    """Follows a plan slot by slot.

    `unchecked` names what model files have changed, and so can't be judged by the base model:
    "demand", "conservation", "capacity" or a cost. `edited` allows for an edit that forces
    launches. Without "demand", any rate may enter a chain, and is then followed through it.
    """

    def __init__(
        self, scenario: Scenario, whole: bool, unchecked: Collection[str], edited: bool
    ) -> None:
        self.scenario, self.whole, self.unchecked, self.edited = scenario, whole, unchecked, edited
        sites, self.sites = scenario.datacenters, set(scenario.datacenters)
        self.flows = {flow.name: flow for flow in scenario.flows}
        self.transfer_in = dict(zip(sites, scenario.transfer_in.tolist(), strict=True))
        self.transfer_out = dict(zip(sites, scenario.transfer_out.tolist(), strict=True))
        self.delays = {
            node: dict(zip(sites, row, strict=True))
            for node, row in zip(scenario.nodes, scenario.delays.tolist(), strict=True)
        }
        self.offers = {
            (vnf, datacenter): (v, i)
            for v, vnf in enumerate(scenario.vnfs)
            for i, datacenter in enumerate(sites)
            if scenario.capacity[v, i] > 0
        }

    def faults(
        self,
        seen: Observation,
        before: Rows,
        instances: Rows,
        routing: Rows,
        costs: Mapping[str, float],
    ) -> list[str]:
        """All that is wrong with one slot. `before` holds the previous slot's instances."""
        faults = list(self._unknown(instances, routing))
        if not faults:
            counts = {(vnf, datacenter): count for _, vnf, datacenter, count in instances}
            earlier = {(vnf, datacenter): count for _, vnf, datacenter, count in before}
            by_flow: dict[str, Rows] = defaultdict(list)
            for row in routing:
                by_flow[row[1]].append(row[2:])
            usage: dict[Place, float] = defaultdict(float)
            found = self._instance_costs(seen, earlier, counts) | {"transfer": 0.0, "delay": 0.0}
            data = self.scenario.flows, seen.rates.tolist(), seen.delay_weights.tolist()
            for flow, rate, delay_weight in zip(*data, strict=True):
                hops, served = by_flow[flow.name], 1.0
                if "demand" in self.unchecked:
                    entering = fsum(amount for stage, _, _, amount in hops if stage == 1)
                    rate, served = entering, self._share(entering, rate, hops)
                if "conservation" not in self.unchecked:
                    faults += self._leaks(flow, rate, hops)
                for stage, _, to, amount in hops:
                    if stage <= len(flow.chain):
                        usage[flow.chain[stage - 1].vnf, to] += amount
                found["transfer"] += self._transfer(flow, hops)
                found["delay"] += delay_weight * served * self._delay(flow, hops)
            if "capacity" not in self.unchecked:
                faults += self._overloads(usage, counts)
            faults += self._mispriced(costs, found)
        return [f"slot {seen.slot}: {fault}" for fault in faults]

    def _unknown(self, instances: Rows, routing: Rows) -> Iterator[str]:
        listed = set()
        for _, vnf, datacenter, count in instances:
            if (vnf, datacenter) not in self.offers:
                yield f"'{vnf}' runs in '{datacenter}', where it is not on offer."
            elif (vnf, datacenter) in listed:
                yield f"'{vnf}' in '{datacenter}' is listed twice."
            elif not count >= 0 or (self.whole and count != round(count)):
                yield f"'{vnf}' in '{datacenter}' has {count} instances."
            listed.add((vnf, datacenter))
        for _, name, stage, origin, to, rate in routing:
            flow = self.flows.get(name)
            if flow is None or stage not in range(1, len(flow.chain) + 2):
                yield f"there is no stage {stage} of a flow '{name}'."
                continue
            leaves = origin == flow.source if stage == 1 else origin in self.sites
            last = stage > len(flow.chain)
            enters = to == flow.destination if last else to in self.sites
            if not (leaves and enters and rate >= 0):
                yield f"flow '{name}', stage {stage} can't send {rate} from '{origin}' to '{to}'."

    def _share(self, entering: float, rate: float, hops: Rows) -> float:
        """Of a flow, that is served. It is NaN where the rates in the tables don't tell."""
        if not hops:
            return 0.0
        return entering / rate if rate > 0 and "conservation" not in self.unchecked else nan

    def _leaks(self, flow: Flow, rate: float, hops: Rows) -> Iterator[str]:
        """What each stage sends on must be its ratio times what it got, in each datacenter."""
        waiting: dict[tuple[int, str], float] = defaultdict(float, {(1, flow.source): rate})
        sent: dict[tuple[int, str], float] = defaultdict(float)
        for stage, origin, to, amount in hops:
            sent[stage, origin] += amount
            if stage <= len(flow.chain):
                waiting[stage + 1, to] += flow.chain[stage - 1].ratio * amount
        for stage, node in sent | waiting:
            has, sends = waiting[stage, node], sent[stage, node]
            if abs(sends - has) > TOLERANCE * rate * flow.gains[stage - 1]:
                yield (
                    f"flow '{flow.name}' sends {sends:.9g} from '{node}' into stage {stage}, but "
                    f"has {has:.9g} there."
                )

    def _overloads(self, usage: dict[Place, float], counts: dict[Place, float]) -> Iterator[str]:
        for place, rate in usage.items():
            size = self.scenario.capacity[self.offers[place]] if place in self.offers else 0.0
            capacity = size * counts.get(place, 0.0)
            if rate > capacity * (1 + TOLERANCE):
                yield (
                    f"'{place[0]}' in '{place[1]}' processes {rate:.9g}, but has capacity for "
                    f"{capacity:.9g}."
                )

    def _instance_costs(
        self, seen: Observation, earlier: dict[Place, float], counts: dict[Place, float]
    ) -> dict[str, float]:
        running = fsum(seen.run_costs[self.offers[place]] * q for place, q in counts.items())
        deployment = 0.0
        for place in counts | earlier:
            added = counts.get(place, 0.0) - earlier.get(place, 0.0)
            if added > 0 or (added < 0 and self.scenario.charge_removal and place in self.offers):
                deployment += self.scenario.deploy_cost[self.offers[place]] * abs(added)
        return {"running": running, "deployment": deployment}

    def _transfer(self, flow: Flow, hops: Rows) -> float:
        endpoints, cost = self.scenario.charge_endpoints, 0.0
        for stage, origin, to, rate in hops:
            first, last = stage == 1, stage > len(flow.chain)
            if endpoints if first or last else origin != to:
                cost += 0.0 if first else rate * self.transfer_out[origin]
                cost += 0.0 if last else rate * self.transfer_in[to]
        return cost

    def _delay(self, flow: Flow, hops: Rows) -> float:
        """Each stage's mean delay, weighted by rate, added up along the chain."""
        weighted, carried = [0.0] * (len(flow.chain) + 2), [0.0] * (len(flow.chain) + 2)
        for stage, origin, to, rate in hops:
            delay = self.delays[origin][to] if to in self.sites else self.delays[to][origin]
            weighted[stage] += rate * delay
            carried[stage] += rate
        return sum(total / rate for total, rate in zip(weighted, carried, strict=True) if rate > 0)

    def _mispriced(self, reported: Mapping[str, float], found: dict[str, float]) -> Iterator[str]:
        if "demand" in self.unchecked and isnan(found["delay"]):
            del found["delay"]
        floor = _ROUND_OFF * sum(found.values())
        for name, cost in found.items():
            excess = reported.get(name, 0.0) - cost
            excused = name in self.unchecked or (
                name == "deployment" and self.edited and excess > 0
            )
            if not excused and not abs(excess) <= TOLERANCE * cost + floor:
                yield f"the {name} cost is {cost:.9g}, not {reported.get(name, 0.0):.9g}."

"""Checking a stored plan against a model with its edits."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import fsum, isclose

import numpy as np

from nfvpyomo.building.coefficients import Data
from nfvpyomo.building.compact import TOLERANCE
from nfvpyomo.building.window import Window
from nfvpyomo.column_generation.plan import Branches, paths_through
from nfvpyomo.errors import AuditError
from nfvpyomo.online.context import Context
from nfvpyomo.options import Options
from nfvpyomo.results.decision import Decision, Shares, Values
from nfvpyomo.results.result import Result, raise_faults
from nfvpyomo.scenario import Scenario
from nfvpyomo.solving.replay import replay


def check_in_model(result: Result, scenario: Scenario, options: Options) -> None:
    """Raise `AuditError` unless the plan keeps every row of the model, and costs what it says."""
    if result.total_cost is None:
        raise AuditError(f"the result is {result.status}, with no whole plan to put in the model.")
    # First only what no edit can change, so that the tables are known to make sense.
    unknown = ["demand", "conservation", "capacity", *result.cost_names]
    replace(result, summary=result.summary | {"not_audited": unknown}).audit(scenario)
    context = Context(scenario.first(result.summary["slots"]), options)
    window = Window(tuple(map(context.scenario.observe, range(1, context.scenario.slots + 1))))
    plan = _plan(result, context.formulation.data(window))
    found, edits = replay(context, plan), context.formulation.edits
    facts = {"not_audited": edits.not_audited, "edited": sorted(edits.verbs)}
    replace(result, summary=result.summary | facts).audit(scenario)
    faults = [*_misrouted(result, plan, edits.keeps_demand)]
    faults += [f"it breaks {row}." for row in found.violations]
    if found.chosen_again:
        faults.append("it breaks the model with the values that variables/ holds.")
    raise_faults(faults or list(_mispriced(result, found.plan)))


def _plan(result: Result, data: Data) -> list[Decision]:
    """The tables' rates become shares, by the model's own rates and gains."""
    scenario, slots = data.scenario, range(len(data.slots))
    flows = {name: k for k, name in enumerate(scenario.flow_names)}
    counts = np.zeros((len(slots), *scenario.offered.shape))
    for slot, vnf, site, count in result.tables["instances"]:
        counts[slot - 1, scenario.vnfs.index(vnf), scenario.datacenters.index(site)] = count
    forks = defaultdict[tuple[int, str], Branches](lambda: defaultdict(dict))
    for slot, flow, stage, origin, to, rate in result.tables["routing"]:
        whole = data.rates[slot - 1, flows[flow]] * data.gains[flows[flow], stage - 1]
        if rate > 0 < whole and stage <= len(scenario.flows[flows[flow]].chain):
            forks[slot, flow][(stage - 1, origin) if stage > 1 else ()][to] = float(rate / whole)
    shares: list[Shares] = [{} for _ in slots]
    for (slot, flow), branches in forks.items():
        paths = paths_through(branches, len(scenario.flows[flows[flow]].chain))
        shares[slot - 1] |= {(flow, path): share for path, share in paths.items()}
    values: list[Values] = [{} for _ in slots]
    for name, header in result.summary.get("variables", {}).items():
        for n in slots:
            values[n][name] = {}
        for *index, number in result.own_tables[f"variables/{name}"][1]:
            slot = index[header.index("slot")] if "slot" in header else len(slots)
            values[min(max(slot, 1), len(slots)) - 1][name][tuple(index)] = number
    decision = partial(Decision, scenario, costs={}, gains=data.gains)
    return [decision(n + 1, data.rates[n], counts[n], shares[n], values=values[n]) for n in slots]


def _misrouted(result: Result, plan: list[Decision], all_served: bool) -> Iterator[str]:
    """Where whole routes don't account for routing.csv, or for a flow's rate."""
    excess = defaultdict[tuple[int, str, int, str, str], float](float)
    accounted = [row for decision in plan for row in decision.rows["routing"]]
    for sign, rows in ((1, result.tables["routing"]), (-1, accounted)):
        for slot, flow, stage, origin, to, rate in rows:
            excess[slot, flow, stage, origin, to] += sign * rate
    for (slot, flow, stage, origin, _), rate in excess.items():
        if abs(rate) > TOLERANCE * plan[slot - 1].rates.max():
            yield f"slot {slot}: flow '{flow}' is not conserved from '{origin}' into stage {stage}."
    for decision in plan if all_served else ():
        for name, rate in zip(decision.scenario.flow_names, decision.rates, strict=True):
            share = fsum(x for (flow, _), x in decision.shares.items() if flow == name)
            if rate > 0 and not isclose(share, 1, abs_tol=TOLERANCE):
                yield f"slot {decision.slot}: only {share:.2%} of flow '{name}' is routed."


def _mispriced(result: Result, priced: list[Decision]) -> Iterator[str]:
    """A variable with no slot is chosen again, and may move a cost from one kind to another."""
    stated, found = result.summary["costs"], defaultdict[str, float](float)
    for name, cost in (pair for decision in priced for pair in (decision.costs or {}).items()):
        found[name] += cost
    sums = {"total": (fsum(found.values()), result.summary["total_cost"])}
    if all("slot" in header for header in result.summary.get("variables", {}).values()):
        sums |= {name: (found[name], stated.get(name, 0.0)) for name in {**found, **stated}}
    for name, (cost, said) in sums.items():
        if not isclose(cost, said, abs_tol=TOLERANCE * fsum(map(abs, found.values()))):
            yield f"in this model the {name} cost is {cost:.9g}, not {said:.9g}."

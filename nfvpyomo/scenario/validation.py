"""The checks on a scenario that was built or changed in Python, and on the size of its traffic."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise, product
from typing import Any

import numpy as np

from nfvpyomo.errors import InputError
from nfvpyomo.scenario import rules
from nfvpyomo.scenario.data import Array, Flow, Scenario, Stage
from nfvpyomo.scenario.notes import Problems, nearest, shown
from nfvpyomo.scenario.rules import AXES, FINITE, NON_NEGATIVE, POSITIVE, Range

Axis = tuple[str, Sequence[Any]]  # what an array's index means, and its labels

# Whole counts can't be scaled down, and solvers hold them to absolute tolerances near 1e-7. From
# a few million on, round-off exceeds those, and solves fail or call a feasible problem infeasible.
MOST_INSTANCES = 1_000_000


def validate(scenario: Scenario) -> None:
    """Raise an InputError that lists everything wrong with a scenario."""
    problems = Problems(f"Scenario {shown(scenario.name)}")
    problems.raise_if_any(_check_types(scenario))  # the other checks iterate over these
    checks = _check_names, _check_flows, _check_arrays, _check_timestamps
    problems.raise_if_any(fault for check in checks for fault in check(scenario))
    problems.raise_if_any(_check_columns(scenario))  # their keys are judged by the names and chains


def _is_sequence_of(items: Any, kind: type) -> bool:
    is_sequence = isinstance(items, tuple | list) and len(items) > 0
    return is_sequence and all(isinstance(item, kind) for item in items)


def _check_types(scenario: Scenario) -> Iterator[str]:
    """Like the other checks, it yields a sentence for each fault."""
    for field, kind in {"datacenters": str, "vnfs": str, "nodes": str, "flows": Flow}.items():
        if not _is_sequence_of(getattr(scenario, field), kind):
            yield f"{field}: must be a tuple of {kind.__name__}, with at least one."
    for field in ("charge_endpoints", "charge_removal"):
        if not isinstance(value := getattr(scenario, field), bool | np.bool_):
            yield f"{field}: must be True or False, not {shown(value)}."
    for field in ("columns", "settings", "slot_settings", "tables"):
        value = getattr(scenario, field)
        if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
            yield f"{field}: must be a dict whose keys are text."
    if not isinstance(scenario.name, str) or not scenario.name.strip():
        yield "name: must be text, and not empty."
    if not isinstance(rates := scenario.traffic, np.ndarray) or rates.ndim != 2 or not len(rates):
        yield "traffic: must be a numpy array with a row per slot and a column per flow."


def _check_names(scenario: Scenario) -> Iterator[str]:
    for field in ("datacenters", "vnfs", "nodes", "flows"):
        names = getattr(scenario, "flow_names" if field == "flows" else field)
        for name in names:
            if not isinstance(name, str) or not name or name != name.strip():
                yield f"{field}: {shown(name)} must be text with no space at either end."
        for name, times in Counter(rules.composed(str(name)) for name in names).items():
            if times > 1:
                yield f"{field}: {shown(name)} occurs {times} times."
    if rules.EVERYWHERE in scenario.datacenters:
        yield "datacenters: '*' stands for every datacenter, so it can't name one."
    if tuple(scenario.nodes[: len(scenario.datacenters)]) != tuple(scenario.datacenters):
        yield "nodes: must start with the datacenters, in their order."
    for name in scenario.tables:
        if name in rules.COLUMNS or name != rules.snake_case(name) or {"/", "\\"} & set(name):
            yield f"tables: {shown(name)} must be a new file name, in lower case."


def _check_flows(scenario: Scenario) -> Iterator[str]:
    for flow in scenario.flows:
        place = f"flow {shown(flow.name)}"
        for end, node in (("source", flow.source), ("destination", flow.destination)):
            if node not in scenario.nodes:
                hint = nearest(str(node), scenario.nodes)
                yield f"{place}: its {end} {shown(node)} is not a node, so has no delays.{hint}"
        if not NON_NEGATIVE.accepts(flow.delay_weight):
            yield f"{place}: delay_weight {NON_NEGATIVE.fault(flow.delay_weight)}"
        if not _is_sequence_of(flow.chain, Stage):
            yield f"{place}: chain must be a tuple of Stage, with at least one."
            continue
        for number, stage in enumerate(flow.chain, 1):
            if stage.vnf not in scenario.vnfs:
                hint = nearest(str(stage.vnf), scenario.vnfs)
                yield f"{place}, stage {number}: there is no VNF {shown(stage.vnf)}.{hint}"
            if not POSITIVE.accepts(stage.ratio):
                yield f"{place}, stage {number}: ratio {POSITIVE.fault(stage.ratio)}"
        ratios_valid = all(POSITIVE.accepts(stage.ratio) for stage in flow.chain)
        if ratios_valid and not all(map(POSITIVE.accepts, flow.gains)):
            yield f"{place}: the product of its ratios is too large or small to compute with."


def _check_arrays(scenario: Scenario) -> Iterator[str]:
    slot, site = ("slot", range(1, scenario.slots + 1)), ("datacenter", scenario.datacenters)
    vnf, flow = ("VNF", scenario.vnfs), ("flow", scenario.flow_names)
    layout: dict[str, list[Axis]] = {
        **{field: [site] for field in ("transfer_in", "transfer_out")},
        **{field: [vnf, site] for field in ("run_cost", "deploy_cost", "capacity")},
        "delays": [("node", scenario.nodes), site],
        "traffic": [slot, flow],
        "slot_run_costs": [slot, vnf, site],
        "slot_delay_weights": [slot, flow],
    }
    for field, axes in layout.items():
        if (values := getattr(scenario, field)) is not None or not field.startswith("slot_"):
            yield from _check_array(field, values, axes, NON_NEGATIVE)
    if not any(_check_array("capacity", scenario.capacity, layout["capacity"], None)):
        for m in np.flatnonzero(~scenario.capacity.any(axis=1)):
            yield f"capacity: VNF {shown(scenario.vnfs[m])} is offered in no datacenter."
    for name, values in scenario.slot_settings.items():
        yield from _check_array(f"slot_settings[{shown(name)}]", values, [slot], FINITE)
    for name, value in scenario.settings.items():
        if isinstance(value, float | np.floating) and not np.isfinite(value):
            yield f"settings, {shown(name)}: {FINITE.fault(value)}"
    if (places := scenario.coordinates) is not None:
        faults = list(_check_array("coordinates", places, [site, ("axis", list(AXES))], None))
        yield from faults
        for (axis, allowed), degrees in () if faults else zip(AXES.items(), places.T, strict=True):
            yield from _check_array(axis, np.where(np.isnan(degrees), 0, degrees), [site], allowed)


def _check_array(field: str, values: Any, axes: list[Axis], allowed: Range | None) -> Iterator[str]:
    shape, meaning = tuple(len(labels) for _, labels in axes), ", ".join(name for name, _ in axes)
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        yield f"{field}: must be a numpy array of numbers, with shape {shape}."
    elif values.shape != shape:
        yield f"{field}: has shape {values.shape}, and needs {shape}: [{meaning}]."
    elif allowed:
        for index in (bad := np.argwhere(~allowed.holds(values)))[:5]:
            place = (f"{kind} {shown(keys[index[n]])}" for n, (kind, keys) in enumerate(axes))
            yield f"{field}, {', '.join(place)}: {allowed.fault(values[tuple(index)])}"
        if len(bad) > 5:
            yield f"{field}: {len(bad) - 5} more values are not {allowed.wording}."


def _check_timestamps(scenario: Scenario) -> Iterator[str]:
    if scenario.timestamps is None:
        return
    try:
        times = [datetime.fromisoformat(text) for text in scenario.timestamps]
        steps = {(later - earlier).total_seconds() for earlier, later in pairwise(times)}
    except (TypeError, ValueError):
        yield "timestamps: must be ISO 8601 text, all with a UTC offset or all without."
        return
    if len(times) != scenario.slots:
        yield f"timestamps: there are {len(times)}, for {scenario.slots} slots."
    if len(steps) > 1 or min(steps, default=1) <= 0:
        yield "timestamps: must rise in even steps."


def _check_columns(scenario: Scenario) -> Iterator[str]:
    keys: dict[str, Iterable[object]] = {
        "datacenters": scenario.datacenters,
        "vnfs": product(scenario.vnfs, scenario.datacenters),
        "flows": scenario.flow_names,
        "chains": ((f.name, s) for f in scenario.flows for s in range(1, len(f.chain) + 1)),
    }
    for table, columns in scenario.columns.items():
        if table not in keys or not isinstance(columns, Mapping):
            yield f"columns: {shown(table)} must be one of {', '.join(keys)}, with a dict."
            continue
        rows = set(keys[table])
        for header, cells in columns.items():
            place = f"columns[{shown(table)}][{shown(header)}]"
            is_taken = rules.snake_case(str(header)) in rules.COLUMNS[table]
            if is_taken or not isinstance(cells, Mapping):
                yield f"{place}: must be a dict, under a name that the table does not use."
                continue
            for key, value in cells.items():
                if key not in rows:
                    yield f"{place}: the {table} table has no row {shown(key)}."
                elif not isinstance(value, str) and not FINITE.accepts(value):
                    yield f"{place}, {shown(key)}: {shown(value)} is not text or finite."


def refuse_huge_counts(scenario: Scenario, traffic: Array, first_slot: int = 1) -> None:
    """`traffic` has a row of the flows' rates for each slot from `first_slot` on."""
    rates, largest = scenario.total_rates(traffic), scenario.capacity.max(axis=1)
    for row, vnf in np.argwhere((rates > MOST_INSTANCES * largest) & (largest > 0))[:1]:
        rate, capacity = float(rates[row, vnf]), float(largest[vnf])
        raise InputError(
            f"scenario {shown(scenario.name)}, slot {first_slot + row}: VNF "
            f"{shown(scenario.vnfs[vnf])} needs at least {rate / capacity:.3g} instances, for a "
            f"rate of {rate:.4g} with a capacity of at most {capacity:.4g} each. Solvers count "
            f"reliably only up to {MOST_INSTANCES:,}. Are the traffic and the capacities in the "
            "same unit?"
        )

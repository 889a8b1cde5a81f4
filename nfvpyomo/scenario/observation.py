"""Checking what a live caller says about one slot."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from nfvpyomo.scenario.data import Array, Observation, Scenario
from nfvpyomo.scenario.magnitude import refuse_huge_counts
from nfvpyomo.scenario.notes import Problems, nearest, shown
from nfvpyomo.scenario.reading.extra import ExtraTable, read_extra
from nfvpyomo.scenario.rules import FINITE, NON_NEGATIVE, composed
from nfvpyomo.scenario.validation import Axis


def checked_observation(
    scenario: Scenario,
    slot: int,
    rates: Mapping[str, float],
    run_costs: Mapping[tuple[str, str], float] | None = None,
    delay_weights: Mapping[str, float] | None = None,
    settings: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
    tables_read: Mapping[str, ExtraTable] | None = None,
) -> Observation:
    """`scenario.observe(slot)` with the caller's values in place of the scenario's."""
    problems = Problems(f"The input for slot {slot}")
    usual = scenario.observe(slot)
    flows: list[Axis] = [("flow", scenario.flow_names)]
    offers: list[Axis] = [("VNF", scenario.vnfs), ("datacenter", scenario.datacenters)]
    given = _overridden("rates", np.full(len(scenario.flows), -1.0), rates, flows, problems)
    for name, rate in zip(scenario.flow_names, given, strict=True):
        if rate < 0 and hasattr(rates, "items"):
            problems.add(f"rates: flow {shown(name)} has no rate. Give 0 if it is absent.")
    if rates is None:
        problems.add("rates: must be a dict or a pandas Series, not None.")
    weights = _overridden("delay_weights", usual.delay_weights, delay_weights, flows, problems)
    costs = _overridden("run_costs", usual.run_costs, run_costs, offers, problems, scenario.offered)
    chosen = {**usual.settings, **_settings(scenario, settings, problems)}
    rows = _tables(scenario, tables, tables_read or {}, problems)
    problems.raise_if_any()
    refuse_huge_counts(scenario, given[None], slot)
    return Observation(slot, given, weights, costs, chosen, slot, rows)


def _items(argument: str, mapping: Any, problems: Problems) -> Iterator[tuple[Any, Any]]:
    if hasattr(mapping, "items"):
        yield from mapping.items()
    elif mapping is not None:
        kind = type(mapping).__name__
        problems.add(f"{argument}: must be a dict or a pandas Series, not {kind}.")


def _entries(
    argument: str, mapping: Any, axes: Sequence[Axis], problems: Problems
) -> Iterator[tuple[tuple[int, ...], Any, Any]]:
    """Each known key's position on the axes, the key and its value. Either Unicode form is fine."""
    positions = [{composed(name): n for n, name in enumerate(names)} for _, names in axes]
    for key, value in _items(argument, mapping, problems):
        names, index = key if len(axes) > 1 else (key,), []
        if not isinstance(names, tuple) or len(names) != len(axes):
            problems.add(f"{argument}: the key {shown(key)} must be a pair (vnf, datacenter).")
            continue
        for name, (kind, _), known in zip(names, axes, positions, strict=True):
            if isinstance(name, str) and composed(name) in known:
                index.append(known[composed(name)])
            else:
                hint = nearest(str(name), known)
                problems.add(f"{argument}: there is no {kind} {shown(name)}.{hint}")
        if len(index) == len(axes):
            yield tuple(index), key, value


def _overridden(
    what: str, usual: Array, given: Any, axes: list[Axis], problems: Problems, offered: Any = None
) -> Array:
    values, seen = np.array(usual, dtype=float), set()
    for index, key, value in _entries(what, given, axes, problems):
        place = f"{what}, {'flow ' * (offered is None)}{shown(key)}"
        value = float(value) if isinstance(value, Decimal) and value.is_finite() else value
        if index in seen:
            problems.add(f"{place}: is given twice.")
        if offered is not None and not offered[index]:
            problems.add(f"{what}: VNF {shown(key[0])} is not on offer in {shown(key[1])}.")
        if not (is_valid := NON_NEGATIVE.accepts(value)):
            problems.add(f"{place}: {NON_NEGATIVE.fault(value)}")
        values[index] = value if is_valid else 0
        seen.add(index)
    return values


def _settings(scenario: Scenario, mapping: Any, problems: Problems) -> dict[str, Any]:
    known, values = list({**scenario.settings, **scenario.slot_settings}), {}
    for (n,), _, value in _entries("settings", mapping, [("setting", known)], problems):
        name = known[n]
        numeric = name in scenario.slot_settings or FINITE.accepts(scenario.settings[name])
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not FINITE.accepts(value) and (numeric or is_number):
            problems.add(f"settings, {shown(name)}: {FINITE.fault(value)}")
        values[name] = value.item() if isinstance(value, np.generic) else value
    return values


def _tables(
    scenario: Scenario, mapping: Any, read: Mapping[str, ExtraTable], problems: Problems
) -> dict[str, list[list[Any]]]:
    """The rows of each table, checked as a file's would be."""
    known, found = [name for name in read if "slot" in read[name].index], {}
    axis = "model file that reads a table by slot called", known
    for (n,), given, values in _entries("tables", mapping, [axis], problems):
        place = f"tables, {shown(given)}"
        index = [kind for kind in read[known[n]].index if kind != "slot"]
        cells = _items(place, values, problems) if index else [((), values)]
        rows = [(1, *key, x) if isinstance(key, tuple) else (1, key, x) for key, x in cells]
        if any(len(row) != len(index) + 2 or not FINITE.accepts(row[-1]) for row in rows):
            problems.add(f"{place}: needs a number for each {' and '.join(index) or 'slot'}.")
        elif rows:
            columns = dict(zip(["slot", *index, "value"], zip(*rows, strict=True), strict=True))
            checked = read_extra(scenario, known[n], columns).content()[1]
            found[known[n]] = [row[1:] for row in checked]
    return found

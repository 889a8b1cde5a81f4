"""Checking what a live caller says about one slot."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from nfvpyomo.scenario.data import Array, Observation, Scenario
from nfvpyomo.scenario.notes import Problems, nearest, shown
from nfvpyomo.scenario.reading.extra import ExtraTable, read_extra
from nfvpyomo.scenario.rules import FINITE, NON_NEGATIVE, composed
from nfvpyomo.scenario.validation import refuse_huge_counts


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
    given, usual = _Arguments(f"The input for slot {slot}"), scenario.observe(slot)
    flows = {"flow": scenario.flow_names}
    offers = {"VNF": scenario.vnfs, "datacenter": scenario.datacenters}
    seen = given.array("rates", rates, np.full(len(scenario.flows), np.nan), flows)
    if rates is None:
        given.add("rates: must be a dict or a pandas Series, not None.")
    for name in compress(scenario.flow_names, np.isnan(seen) & hasattr(rates, "items")):
        given.add(f"rates: flow {shown(name)} has no rate. Give 0 if it is absent.")
    weights = given.array("delay_weights", delay_weights, usual.delay_weights, flows)
    costs = given.array("run_costs", run_costs, usual.run_costs, offers, scenario.offered)
    chosen = {**usual.settings, **dict(given.settings(scenario, settings))}
    rows = dict(given.tables(scenario, tables, tables_read or {}))
    given.raise_if_any()
    refuse_huge_counts(scenario, seen[None], slot)
    return Observation(slot, seen, weights, costs, chosen, slot, rows)


class _Arguments(Problems):
    """Reads the caller's dicts, and collects what is wrong with them."""

    def items(self, argument: str, mapping: Any) -> Iterable[tuple[Any, Any]]:
        if hasattr(mapping, "items"):
            yield from mapping.items()
        elif mapping is not None:
            kind = type(mapping).__name__
            self.add(f"{argument}: must be a dict or a pandas Series, not {kind}.")

    def entries(self, argument: str, mapping: Any, axes: Mapping[str, Sequence[str]]) -> Any:
        """Each known key's position on the axes, the key and its value, in either Unicode form."""
        if mapping is None:
            return
        known = {kind: {composed(x): n for n, x in enumerate(axes[kind])} for kind in axes}
        for key, value in self.items(argument, mapping):
            names, index = key if len(axes) > 1 else (key,), []
            if not isinstance(names, tuple) or len(names) != len(axes):
                self.add(f"{argument}: the key {shown(key)} must be a pair (vnf, datacenter).")
                continue
            for name, kind in zip(names, axes, strict=True):
                index.append(known[kind].get(composed(name)) if isinstance(name, str) else None)
                if index[-1] is None:
                    hint = nearest(str(name), known[kind])
                    self.add(f"{argument}: there is no {kind} {shown(name)}.{hint}")
            if None not in index:
                yield tuple(index), key, value

    def array(self, what: str, mapping: Any, usual: Array, axes: Any, offered: Any = None) -> Array:
        values, seen = np.array(usual, dtype=float), set()
        place = f"{what}, flow" if offered is None else f"{what},"
        for index, key, value in self.entries(what, mapping, axes):
            value = float(value) if isinstance(value, Decimal) and value.is_finite() else value
            if index in seen:
                self.add(f"{place} {shown(key)}: is given twice.")
            if offered is not None and not offered[index]:
                self.add(f"{what}: VNF {shown(key[0])} is not on offer in {shown(key[1])}.")
            if not (is_valid := NON_NEGATIVE.accepts(value)):
                self.add(f"{place} {shown(key)}: {NON_NEGATIVE.fault(value)}")
            values[index] = value if is_valid else 0
            seen.add(index)
        return values

    def settings(self, scenario: Scenario, mapping: Any) -> Iterator[tuple[str, Any]]:
        known = list({**scenario.settings, **scenario.slot_settings})
        for (n,), _, value in self.entries("settings", mapping, {"setting": known}):
            name = known[n]
            numeric = name in scenario.slot_settings or FINITE.accepts(scenario.settings[name])
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not FINITE.accepts(value) and (numeric or is_number):
                self.add(f"settings, {shown(name)}: {FINITE.fault(value)}")
            yield name, value.item() if isinstance(value, np.generic) else value

    def tables(self, scenario: Scenario, mapping: Any, read: Mapping[str, ExtraTable]) -> Any:
        """Each table's name and rows, which are checked as a file's would be."""
        known = [name for name in read if "slot" in read[name].index]
        axes = {"model file that reads a table by slot called": known}
        for (n,), given, values in self.entries("tables", mapping, axes):
            place = f"tables, {shown(given)}"
            index = [kind for kind in read[known[n]].index if kind != "slot"]
            cells = self.items(place, values) if index else [((), values)]
            rows = [(1, *key, x) if isinstance(key, tuple) else (1, key, x) for key, x in cells]
            if any(len(row) != len(index) + 2 or not FINITE.accepts(row[-1]) for row in rows):
                self.add(f"{place}: needs a number for each {' and '.join(index) or 'slot'}.")
            elif rows:
                columns = dict(zip(["slot", *index, "value"], zip(*rows, strict=True), strict=True))
                checked = read_extra(scenario, known[n], columns).content()[1]
                yield known[n], [row[1:] for row in checked]

"""Reading from a solved instance what results show, and what later slots may look back at."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.piecewise import PiecewiseData

from nfvpyomo.building.assembly.pyomo_internals import assign, index_of, made
from nfvpyomo.building.compact import NOISE, Compact
from nfvpyomo.building.history import Family
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.routes import ROUTE_VARIABLES, along
from nfvpyomo.results.decision import Decision, Values
from nfvpyomo.scenario.data import Array

_OF_ONE_PROBLEM = "moved", "strayed", "regularizer", "given_instances", "fractional_instances"


def own_variables(instance: Instance) -> Iterator[tuple[Family, list[Any], Array]]:
    """Each variable that an edit declares, with its members' own indices and their columns."""
    base = {id(instance.model.part(name)) for name in instance.built.record.base}
    for part in instance.components:
        if id(part) not in base and is_the_users(part):
            columns = np.fromiter(map(instance.key_of, made(part)), int)
            yield Family.of(part), list(map(index_of, made(part))), columns


def is_the_users(part: Any) -> bool:
    """Neither made by Pyomo for a transformation, nor hidden by a leading underscore."""
    block = part.parent_block()
    made_by_pyomo = isinstance(block, PiecewiseData) or block.ctype is not pyo.Block
    return not made_by_pyomo and not any(x.startswith("_") for x in Family.of(part).name.split("."))


def variables_by_slot(compact: Compact, values: Array) -> list[Values]:
    """The edits' variables, without those that are 0. One with no slot goes with the last."""
    instance, slots = compact.instance, compact.data.slots
    found: list[Values] = [{} for _ in slots]
    for family, indices, columns in own_variables(instance) if compact.edits.any else ():
        tables = [slot.setdefault(family.name, {}) for slot in found]
        known, position = columns < len(values), family.slot_position
        numbers = np.where(known, values[columns * known], 0)
        numbers = np.where(compact.program.integer[columns * known], np.rint(numbers), numbers)
        for n in np.flatnonzero((np.abs(numbers) > NOISE) | (position is None)).tolist():
            index = family.whole(indices[n], instance.shift)
            if (slot := slots[-1] if position is None else index[position]) >= slots[0]:
                tables[slot - slots[0]][index] = float(numbers[n])
    return found


def headers(instance: Instance) -> dict[str, list[str]]:
    """The columns of each variable's table."""
    return {family.name: unique_headers(family.headers) for family, *_ in own_variables(instance)}


def unique_headers(names: Sequence[str]) -> list[str]:
    again = [names[:n].count(name) for n, name in enumerate(names)]
    return [f"{name}_{n + 1}" if n else name for name, n in zip(names, again, strict=True)]


def on_routes(plan: list[Decision], shift: int = 0, with_pairs: bool = False) -> Values:
    """The values of `placed`, `hop` and `pair_rate`, at slots that are earlier by `shift`."""
    found: Values = {name: {} for name in ("placed", "hop", "pair_rate")[: 2 + with_pairs]}
    for decision in plan:
        t, shares = decision.slot - shift, decision.shares.items()
        parts = [(index, share) for route, share in shares for index in along((t, *route))]
        if with_pairs:
            parts += [((t, u, w), rate) for *_, u, w, rate in decision.rows["routing"]]
        for index, amount in parts:
            table = found[ROUTE_VARIABLES[len(index)]]
            table[index] = table.get(index, 0.0) + amount
    return found


def load_plan(compact: Compact, values: Array, plan: list[Decision]) -> None:
    """Give the model's variables a plan's values, so that Pyomo can evaluate its expressions."""
    instance = compact.instance
    instance.load()
    assign(instance.variables, values.tolist())
    with_pairs = "pair_rate" in instance.built.record.base
    for name, table in on_routes(plan, instance.shift, with_pairs).items():
        members = made(instance.model.part(name))
        assign(members, (table.get(index_of(member), 0.0) for member in members))


def for_later_slots(compact: Compact, values: Array, decision: Decision) -> Values:
    """All else of one slot that is indexed by it. The numbers that are 0 are left out."""
    instance, model, built = compact.instance, compact.instance.model, compact.instance.built
    instance.load()
    found = on_routes([decision], 0, "pair_rate" in built.record.base)
    for name, where in compact.columns.items():
        if name not in _OF_ONE_PROBLEM:
            members = zip(instance.variables[where], values[where].tolist(), strict=True)
            family = Family.of(model.part(name))
            found[name] = {family.whole(x.index(), instance.shift): n for x, n in members if n}
    found |= {f"{name}_cost": {(decision.slot,): x} for name, x in (decision.costs or {}).items()}
    rest = [
        part
        for part in model.component_objects((pyo.Param, pyo.Expression))
        if Family.of(part).slot_position is not None and not built.is_retired(part)
        if part.name not in (*found, *_OF_ONE_PROBLEM)
    ]
    with built.blaming("a model file"):
        items = [(Family.of(part), list(part.items())) for part in rest]  # which builds them
        if any(part.ctype is pyo.Expression and not built.is_ours(part) for part in rest):
            load_plan(compact, values, [decision])
        for family, listed in items:
            table = found.setdefault(family.name, {})
            for index, member in listed:
                number = pyo.value(member, False) if hasattr(member, "is_fixed") else member
                number = number.item() if hasattr(number, "item") else number
                if isinstance(number, int | float | str) and number:
                    table[family.whole(index, instance.shift)] = number
    return found

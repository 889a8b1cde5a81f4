"""The slack and dual of each constraint, and the value of each expression, as tables by slot."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData

from nfvpyomo import sizes
from nfvpyomo.building.assembly.pyomo_internals import is_deferred, made
from nfvpyomo.building.compact import Compact
from nfvpyomo.building.history import Family
from nfvpyomo.building.recording import is_the_users, load_plan, unique_headers
from nfvpyomo.column_generation.sensitivity.duals import slacks
from nfvpyomo.errors import InputError
from nfvpyomo.results.decision import Decision, Table
from nfvpyomo.scenario.data import Array

_MOST_UNKNOWN = 10  # rows of a large constraint, to show that its worth is not all known
Entry = tuple[Family, Any, tuple[Any, ...]]  # a member's family, its own index, and its numbers


def with_tables(
    plan: list[Decision], compact: Compact, values: Array, duals: Array | None
) -> list[Decision]:
    """`duals` are those of `loosening`, if the plan comes from a solver."""
    tables: list[dict[str, Table]] = [{} for _ in plan]
    _file(tables, compact, "duals", ["dual", "slack"], _constraints(compact, values, duals))
    _file(tables, compact, "expressions", ["value"], _expressions(compact, values, plan))
    problem = None if duals is None else compact.problem.name
    return [replace(d, tables=own, duals_from=problem) for d, own in zip(plan, tables, strict=True)]


def _file(
    tables: list[dict[str, Table]],
    compact: Compact,
    kind: str,
    columns: list[str],
    entries: Iterable[Entry],
) -> None:
    """A member with no slot goes with the last. In an online problem it is given the first."""
    slots, shift = compact.data.slots, compact.instance.shift
    online = len(slots) < compact.data.scenario.slots
    for family, own_index, numbers in entries:
        dated = online and family.slot_position is None
        if (name := f"{kind}/{family.name}") not in tables[0]:
            header = unique_headers(["slot"] * dated + [*family.headers, *columns])
            for own in tables:
                own[name] = header, []
        if numbers:
            index, position = family.whole(own_index, shift), family.slot_position
            slot = slots[0 if dated else -1] if position is None else index[position]
            if slot in slots:
                tables[slot - slots[0]][name][1].append((*[slot] * dated, *index, *numbers))


def _constraints(compact: Compact, values: Array, duals: Array | None) -> Iterator[Entry]:
    """Of a constraint with very many rows, only those that may be worth something."""
    slack, model = slacks(compact, values), compact.instance.model
    duals = np.full(len(slack), np.nan) if duals is None else duals
    first, most = 0, sizes.MOST_LISTED * len(compact.data.slots)
    for rows in compact.edited_parts:
        listed = np.arange(len(rows.lower))
        if (part := model.component(rows.name)) is None:  # `or` would build all its rows
            part = model.part(rows.name)
        family = Family.of(part) if part.ctype is pyo.Constraint else None
        family = family if family and is_the_users(part) else None
        if family is not None:
            yield family, None, ()  # a constraint with no rows still gets its table
        if len(listed) > most:
            unknown = np.isnan(own := duals[first + listed])
            listed = listed[(np.abs(own) > 0) | (unknown & (unknown.cumsum() <= _MOST_UNKNOWN))]
        for n in listed.tolist():
            index, dual = rows.indices[n], float(duals[first + n])
            numbers = None if np.isnan(dual) else dual, float(slack[first + n])
            if isinstance(index, ConstraintData):  # in a block
                if is_the_users(index.parent_component()):
                    yield Family.of(index.parent_component()), index.index(), numbers
            elif family is not None:
                yield family, index, numbers
        first += len(rows.lower)


def _expressions(compact: Compact, values: Array, plan: list[Decision]) -> Iterator[Entry]:
    instance, loaded = compact.instance, False
    built, model = instance.built, instance.model
    for part in list(model.component_objects(pyo.Expression)):
        ours = part.name in (*model._costs, *built.record.base) or built.is_retired(part)
        if ours or not is_the_users(part):
            continue
        # One that no constraint has built may name every route of every slot.
        unbuilt = is_deferred(part) and instance.graph.full_size > sizes.MOST_IN_AN_EXPRESSION
        if len(part.index_set()) > sizes.MOST_LISTED * len(plan):
            continue
        family, known = Family.of(part), _routes_made(model)
        with suppress(InputError), built.blaming(built.place_of(part)):
            members = []
            for index, _, expression, _ in built.rows_of(part):
                members.append((index, expression))
                if unbuilt and _routes_made(model) > known + sizes.MOST_IN_AN_EXPRESSION:
                    break
            else:
                if not loaded or _routes_made(model) > known:
                    load_plan(compact, values, plan)
                loaded = True
                if instance.can_move_to(instance.window):
                    list(part.values())  # which builds it, for the slots to come
                yield from [(family, i, (pyo.value(x, exception=False),)) for i, x in members]


def _routes_made(model: Any) -> int:
    return sum(len(made(model.part(name))) for name in ("placed", "hop"))

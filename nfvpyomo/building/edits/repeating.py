"""Rules on routes are slow to build, so a one-slot template's rows stand in for every slot's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nfvpyomo.backends.matrices.linear import CONSTANT, Rows
from nfvpyomo.building.edits.comparison import form
from nfvpyomo.building.history import Family, as_tuple, shifted
from nfvpyomo.building.reuse import RowsDiffer, agree
from nfvpyomo.building.routes import Lookup, route_key
from nfvpyomo.building.window import Window
from nfvpyomo.scenario.data import Array


def repeated(instance: Any, template: Any, name: str, afresh: Sequence[int]) -> tuple[Rows, bool]:
    """A component's rows in an instance, and whether they are the base model's.

    In the slots `afresh` they come from the rule, and RowsDiffer is raised unless the two agree.
    """
    part, in_use, used = instance.model.component(name), instance.built.in_use, None
    if in_use is not None:
        used = np.fromiter(map(instance.graph.number, {*in_use["placed"], *in_use["hop"]}), int)
    parts, same, fresh = [], True, _from_the_rule(instance, part, afresh)
    for n, seen in enumerate(instance.built.window.observations):
        template = template.at(Window((seen,)))
        same &= name not in template.edits.verbs
        rows = _moved(template.rows(name, as_edited=True), template, instance, n, used)
        if seen.slot in fresh:
            # Where unused members are 0, a rule skips rows, so the two can't be compared.
            forms = (form(x, instance.key_of) for x in (rows, fresh[seen.slot]))
            if used is None and not agree(*forms):
                raise RowsDiffer.at(seen.slot, name)
        parts.append((fresh[seen.slot], 0) if seen.slot in fresh else (rows, template.shift))
    return _joined(part, parts), same


def _from_the_rule(instance: Any, part: Any, slots: Sequence[int]) -> dict[int, Rows]:
    position, indices = Family.of(part).slot_position, {t: list[Any]() for t in slots}
    if len(instance.built.window.slots) == 1 or position is None:
        return {t: instance.read(part.local_name, part).numbers() for t in slots}
    for index in part.index_set() if slots else ():
        if (slot := as_tuple(index)[position]) in indices:
            indices[slot].append(index)
    return {t: instance.read(part.local_name, part, indices=indices[t]).numbers() for t in slots}


def _moved(rows: Rows, template: Any, instance: Any, nth: int, used: Array | None) -> Rows:
    """With the keys of the instance's nth slot, and only the routes that are `used`, if given."""
    keys, kept = rows.keys.copy(), np.ones(len(rows.keys), dtype=bool)
    routed = np.flatnonzero(keys < CONSTANT)
    numbers = instance.graph.in_slot(route_key(keys[routed]), template.graph, nth)
    keys[routed] = route_key(numbers)
    if used is not None:
        kept[routed] = (numbers >= instance.graph.first_pair) | np.isin(numbers, used)
    for n in np.flatnonzero(keys >= 0).tolist():
        variable = template.variables[keys[n]]
        part = instance.model.component(variable.parent_component().local_name)
        member = part[shifted(variable.parent_component(), variable.index(), template.shift)]
        kept[n] = not isinstance(member, int)
        keys[n] = instance.key_of(member) if kept[n] else CONSTANT
    return replace(rows, keys=keys[kept], rows=rows.rows[kept], values=rows.values[kept])


def _joined(component: Any, parts: list[tuple[Rows, int]]) -> Rows:
    """One slot's rows after another's. Each part's indices are to be shifted by some slots."""
    indices, shifts = [rows.indices for rows, _ in parts], [shift for _, shift in parts]
    firsts = np.cumsum([0, *(len(rows.lower) for rows, _ in parts)])
    stacked = [replace(x, rows=x.rows + n) for (x, _), n in zip(parts, firsts, strict=False)]
    joined = {
        field: np.concatenate([getattr(rows, field) for rows in stacked])
        for field in ("lower", "upper", "rows", "keys", "values")
    }

    def index_of(row: int) -> Any:  # on request, since there may be millions
        n = int(np.searchsorted(firsts, row, side="right")) - 1
        return shifted(component, indices[n][row - firsts[n]], shifts[n])

    return Rows(component.local_name, Lookup(index_of), **joined)  # type: ignore[arg-type]

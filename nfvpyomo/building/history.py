"""The past in a model: at an earlier slot, whatever is indexed by slot reads as its number."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.param import ParamData
from pyomo.core.base.set import SetOperator

from nfvpyomo.building.assembly import pyomo_internals as internals
from nfvpyomo.building.assembly.declaration import index_sets
from nfvpyomo.building.assembly.pyomo_slots import add_past, filter_members, rewrite_table
from nfvpyomo.building.routes import RouteSet
from nfvpyomo.building.window import Past
from nfvpyomo.errors import InputError

Index = tuple[Any, ...]

_NUMBER = int, float, np.integer
_SLICES = frozenset({slice, type(...)})
_NUMERIC = pyo.Var, pyo.Param, pyo.Expression
_HEADERS = {
    "SLOTS": ("slot",),
    "HORIZON": ("slot",),
    "DATACENTERS": ("datacenter",),
    "VNFS": ("vnf",),
    "FLOWS": ("flow",),
    "OFFERS": ("vnf", "datacenter"),
    "STAGES": ("flow", "stage"),
    "PAIRS": ("from", "to"),
    "LINKS": ("from", "to"),
    "PLACEMENTS": ("slot", "flow", "stage", "datacenter"),
    "HOPS": ("slot", "flow", "stage", "from", "to"),
}


@dataclass(frozen=True)
class Family:
    """A component with the blocks around it taken apart: `site[3].room[a]` is `site.room[3, a]`."""

    name: str
    prefix: Index  # the indices of those blocks
    headers: tuple[str, ...]  # a name for each member of the whole index

    @classmethod
    def of(cls, component: Any) -> "Family":
        block, base = component.parent_block(), component.model()._record.base
        headers = tuple(x for part in index_sets(component) for x in _headers_of(part, base))
        if block.parent_block() is None:
            return cls(component.local_name, (), headers)
        outer = cls.of(block.parent_component())
        name = f"{outer.name}.{component.local_name}"
        return cls(name, outer.whole(block.index()), outer.headers + headers)

    @cached_property
    def slot_position(self) -> int | None:
        return self.headers.index("slot") if self.headers.count("slot") == 1 else None

    def whole(self, index: Any, shift: int = 0) -> Index:
        """A member's whole index, `shift` slots later."""
        whole, n = self.prefix + as_tuple(index), self.slot_position
        return _at_slot(whole, n, whole[n] + shift) if shift and n is not None else whole


def _headers_of(index_set: Any, base: Mapping[str, Any]) -> tuple[str, ...]:
    """A name for each place in a set's members. A subset of the slots counts as slots."""
    if base.get(name := index_set.local_name) is index_set:
        return _HEADERS.get(name, ())
    inherited = tuple(x for factor in _within(index_set) for x in _headers_of(factor, base))
    if "slot" in inherited:
        return inherited
    known = index_set.is_constructed() and isinstance(index_set.dimen, int)
    return ("index",) * (index_set.dimen if known else 1)


def _within(index_set: Any) -> list[Any]:
    """The factors of the set that it was declared to lie within."""
    if getattr(index_set, "ctype", None) is not pyo.Set or isinstance(index_set, SetOperator):
        return []
    domain = internals.declared_domain(index_set.parent_component())
    return [] if domain is None or domain is index_set else list(domain.subsets(False))


def _over_horizon(sets: list[Any]) -> bool:
    return any(x.local_name == "HORIZON" or _over_horizon(_within(x)) for x in sets)


def as_tuple(index: Any) -> Index:
    return () if index is None else index if index.__class__ is tuple else (index,)


def _at_slot(index: Index, position: int, slot: int) -> Index:
    return *index[:position], slot, *index[position + 1 :]


def shifted(component: Any, index: Any, slots: int) -> Any:
    """An index of one of the model's own components, that many slots later."""
    if not slots or component is None or (family := Family.of(component)).slot_position is None:
        return index
    return normalize_index(family.whole(index, slots))


class Recorded(ParamData):
    """A number from an earlier slot. Nothing that a rule does can change it."""

    __slots__ = ("history",)

    def __call__(self, exception: Any = True) -> Any:
        self.history.was_read = True
        return super().__call__(exception)

    def set_value(self, *_: Any, **__: Any) -> None:
        pass

    fix = unfix = setlb = setub = set_value


class History:
    """The recorded numbers in one model. They can be exchanged for those of another run."""

    def __init__(self, past: Past, slots: list[int], scenario_slots: int) -> None:
        self.past, self.first, self._last = past, slots[0], slots[-1]
        self._scenario_slots = scenario_slots
        self._shift = 0  # from the slots in the model's indices to those that they stand for
        # By a family without its prefix, and then by the whole index.
        self.members: dict[Family, dict[Index, Recorded]] = defaultdict(dict)
        self._slots_read: set[tuple[str, int]] = set()
        self.left_out: dict[str, set[int]] = {}  # by a subset's name: its slots outside the problem
        self.was_read = False  # whether a rule took a number's value, and so is tied to this past

    def parameter(self, component: Any, index: Any, number: float) -> Recorded:
        member = internals.new_member(component, index, number, Recorded)
        member.history = self
        return member

    def has_slot(self, slot: Any) -> bool:
        return isinstance(slot, _NUMBER) and slot + self._shift in self.past.values

    def number(self, family: Family, whole: Index) -> Any:
        """Without a slot in its index, it is the last that was recorded."""
        name, n = family.name, family.slot_position
        if n is not None:
            self._slots_read.add((name, whole[n]))
            slot = whole[n] + self._shift
            return self.past.values[slot][name].get(_at_slot(whole, n, slot), 0)
        for values in reversed(list(self.past.values.values())):
            if whole in values.get(name, ()):
                return values[name][whole]
        raise KeyError(whole)

    def move_to(self, past: Past, shift: int) -> None:
        if past is self.past and shift == self._shift:
            return
        self.past, self._shift = past, shift
        for family, members in self.members.items():
            if family.slot_position is None:
                internals.assign(members.values(), (self.number(family, i) for i in members))
                continue
            found = {  # most are 0, and the tables leave those out
                family.whole(index, -shift): number
                for name, slot in self._slots_read
                if name == family.name
                for index, number in past.values[slot + shift][name].items()
            }
            internals.assign(members.values(), map(found.get, members, repeat(0)))

    def leave_out_other_slots(self, component: Any) -> None:
        """Before it is built. A table or a set may list every slot, and a problem has only some."""
        if component.ctype not in (pyo.Set, *_NUMERIC):
            return
        if (position := Family.of(component).slot_position) is not None:
            keep = self._keeper(position, index_sets(component), set())
            rewrite_table(component, lambda x: {i: n for i, n in self._items(x) if keep(i)})
        base = component.model()._record.base
        if _within(component) and "slot" in (inside := _headers_of(component, base)):
            left_out = self.left_out.setdefault(component.name, set())
            filter_members(component, self._keeper(inside.index("slot"), [component], left_out))

    def _items(self, table: Any) -> Any:
        if isinstance(table, dict):
            return table.items()
        if len(table) != self._scenario_slots or np.ndim(table) != 1:
            raise InputError(
                f"an array by slot needs one number for each of the {self._scenario_slots} slots. "
                "Otherwise give a dict or a pandas object, whose slots count from 1."
            )
        return enumerate(table, 1)

    def _keeper(self, position: int, sets: list[Any], left_out: set[int]) -> Callable[[Any], bool]:
        first = 1 if _over_horizon(sets) else self.first

        def keep(index: Any) -> bool:
            whole = index if index.__class__ is tuple else as_tuple(normalize_index(index))
            slot = whole[position] if position < len(whole) else None
            if isinstance(slot, _NUMBER) and (1 <= slot < first or slot > self._last):
                left_out.add(int(slot))
                return False
            return True  # and if it is no slot at all, Pyomo says so

        return keep

    def attach(self, component: Any) -> None:
        """Let a built component answer for earlier slots, and so every component inside it."""
        if self.first == 1 or component.ctype not in (pyo.Block, *_NUMERIC):
            return
        for block in component.values() if component.ctype is pyo.Block else ():
            for inner in block.component_objects(descend_into=False):
                self.attach(inner)
        if component.is_indexed() and not internals.has_past(component):
            past = _Earlier(self, component, Family.of(component))
            if past.position >= 0 if past.is_by_slot else "index" in past.family.headers:
                add_past(component, past)
                internals.slice_over(component, past.sliced)


class _Earlier:
    """A component's members in earlier slots."""

    def __init__(self, history: History, component: Any, family: Family) -> None:
        self._history, self._component, self.family = history, component, family
        self.is_by_slot = family.slot_position is not None
        # Of the slot in its own index. It is negative if a block around it has the slot.
        self.position = (family.slot_position or 0) - len(family.prefix)
        self._indices, self._sets = component.index_set(), index_sets(component)
        self._members = history.members[replace(family, prefix=())]
        subsets = [x.name for x in self._sets if x.name in history.left_out]
        self._left_out = history.left_out[subsets[0]] if subsets else None

    def __contains__(self, index: Any) -> bool:
        index, n, history = as_tuple(index), self.position, self._history
        if not _SLICES.isdisjoint(map(type, index)):
            return False
        if not self.is_by_slot:  # its own set may hold slots, as a RangeSet of them does
            name, whole = self.family.name, self.family.whole(index)
            known = any(whole in slot.get(name, ()) for slot in history.past.values.values())
            return known and index not in self._indices
        if len(index) <= n or not history.has_slot(index[n]):
            return False
        if self._left_out is not None:
            return index in self._indices or index[n] in self._left_out
        return _at_slot(index, n, history.first) in self._indices

    def __getitem__(self, index: Any) -> Any:
        component, index = self._component, as_tuple(normalize_index(index))
        whole = self.family.whole(index)
        if component.ctype is pyo.Block:
            return _EarlierBlock(self._history, next(iter(component.values())), whole)
        if whole not in self._members:
            number = self._history.number(self.family, whole)
            if component.ctype is pyo.Param and not component.mutable:
                return number
            self._members[whole] = self._history.parameter(component, index, number)
        return self._members[whole]

    def sliced(self, fixed: dict[int, Any], _: Any) -> Iterator[Index] | None:
        """What a slice such as `instances[t - 1, :, :]` runs over, if that slot is past."""
        n, first, now = self.position, self._history.first, self._indices
        is_past = self.is_by_slot and self._history.has_slot(fixed.get(n))
        if not is_past or _over_horizon(self._sets):
            return None
        now = now.members(fixed | {n: first}) if isinstance(now, RouteSet) else now
        return (_at_slot(i, n, fixed[n]) for i in map(as_tuple, now) if i[n] == first)


@dataclass(frozen=True)
class _EarlierBlock:
    """A block at an earlier slot. `_like` is one at the present slot."""

    _history: History
    _like: Any
    _index: Index

    def __getattr__(self, name: str) -> Any:
        component = getattr(self._like, name)
        family = replace(Family.of(component), prefix=self._index)
        members = _Earlier(self._history, component, family)
        return members if component.is_indexed() else members[None]

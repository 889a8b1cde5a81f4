"""The private parts of Pyomo by which a component spans more slots than a problem has.

Its table may list them all, and a rule may ask it for an earlier one. pyomo_internals.py has the
other private parts.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.modeling import NOTSET
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.initializer import Initializer, InitializerBase, ItemInitializer

from nfvpyomo.building.assembly.pyomo_internals import SparseMembers, has_initializer


def rewrite_table(component: Any, rewrite: Callable[[Any], dict[Any, Any]]) -> None:
    """If its values come from a dict, an array or a pandas object, pass that through `rewrite`."""
    holder, name = component, "_rule_init" if component.ctype is pyo.Var else "_rule"
    if component.ctype is pyo.Set:
        holder, name = component._init_values, "_init"
    rule, block = getattr(holder, name, None), component.parent_block()
    if not isinstance(rule, InitializerBase):
        return
    if rule.constant():  # a function may return the whole table
        rule = Initializer(rule(block, None), False, False, arg_not_specified=NOTSET)
    if rule.contains_indices():
        table = getattr(rule, "_dict", None)
        if not isinstance(table, dict | list | tuple | np.ndarray):
            table = {index: rule(block, index) for index in rule.indices()}
        rule = ItemInitializer(rewrite(table))
    setattr(holder, name, rule)


def filter_members(component: Any, keep: Callable[[Any], bool]) -> None:
    """Of a set, before they are checked against its domain."""
    if not component.is_indexed():
        check = component._cb_domain_verifier
        component._cb_domain_verifier = lambda domain, given: check(domain, filter(keep, given))
    elif has_initializer(component):
        rule, block = component._init_values._init, component.parent_block()
        indices = rule.indices() if rule.contains_indices() else component.index_set()
        found = {index: rule(block, index) for index in indices}
        kept = {i: x if x is pyo.Set.Skip else list(filter(keep, x)) for i, x in found.items()}
        component._init_values._init = ItemInitializer(kept)


def add_past(component: Any, past: Any) -> None:
    """`past` answers `in` and `[]` for the indices of earlier slots."""
    if type(component._data) is SparseMembers:
        component._data.past = past
    elif component.ctype is pyo.Var and (inside := {i for i in component.index_set() if i in past}):
        component._data = _WithPast(component, inside)
    component.past, component.__class__ = past, _looking_back(component.__class__)


@cache
def _looking_back(kind: Any) -> Any:
    class LookingBack(kind):  # type: ignore[misc]
        looks_back = True

        def __contains__(self, index: Any) -> bool:
            return super().__contains__(index) or normalize_index(index) in self.past

        def _validate_index(self, index: Any) -> Any:
            flat = normalize_index(index)
            return flat if flat in self.past else super()._validate_index(index)

        def _getitem_when_not_present(self, index: Any) -> Any:
            is_past = index in self.past
            return self.past[index] if is_past else super()._getitem_when_not_present(index)

        def _setitem_when_not_present(self, index: Any, *given: Any, **more: Any) -> Any:
            is_past = index in self.past
            return None if is_past else super()._setitem_when_not_present(index, *given, **more)

    LookingBack.__name__ = kind.__name__  # which Pyomo's messages show
    return LookingBack


class _WithPast(dict[Any, Any]):
    """The members of a variable over HORIZON. A loop or a slice meets the past ones too."""

    def __init__(self, variable: Any, past: set[Any]) -> None:
        super().__init__({i: x for i, x in variable._data.items() if i not in past})
        self._variable, self._past = variable, past

    def __missing__(self, index: Any) -> Any:
        if index not in self._variable.index_set():
            raise KeyError(index)
        return self._variable._getitem_when_not_present(index)

    def __contains__(self, index: Any) -> bool:
        return index in self._past or super().__contains__(index)

    def __len__(self) -> int:
        return len(self._past) + super().__len__()

    def __iter__(self) -> Iterator[Any]:
        return filter(self.__contains__, self._variable.index_set())

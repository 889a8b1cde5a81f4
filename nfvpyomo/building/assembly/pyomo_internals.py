"""With pyomo_slots.py, all that building/ does with Pyomo's private parts. Each has a test.

Most of it builds components only as far as they are used. Whatever a model file does to one, it
finds the whole component, as plain Pyomo would have built it. So a component that is still unbuilt
at the end is one that nothing has changed.
"""

import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from operator import attrgetter
from types import FunctionType, MethodType
from typing import Any

import pyomo.core as pyo
from pyomo.common.errors import DeveloperError
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.initializer import IndexedCallInitializer, InitializerBase
from pyomo.core.base.param import ParamData
from pyomo.core.base.set import OrderedSetOf, SetData
from pyomo.core.base.var import VarData
from pyomo.core.expr import EqualityExpression, InequalityExpression

from nfvpyomo.errors import InputError

index_of = attrgetter("_index")  # of a member, without the checks of `index()`


# Members that come into being when they are used


class _Deferred:
    """Stands in for a component's members. Any use of it builds them."""

    def __init__(self, component: Any, build: Callable[[], None]) -> None:
        self._component, self._build = component, build

    def _members(self) -> Any:
        component = self._component
        if component._data is self:
            component._data, component._constructed = {}, False
            self._build()
        return component._data

    @property  # type: ignore[misc]
    def __class__(self) -> Any:  # Pyomo asks before it iterates
        return type(self._members())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._members(), name)


for _name in ("len", "iter", "contains", "getitem", "setitem", "delitem"):
    setattr(
        _Deferred,
        f"__{_name}__",
        lambda self, *given, _method=f"__{_name}__": getattr(self._members(), _method)(*given),
    )


def defer(component: Any, build: Callable[[], None]) -> None:
    _stand_in(component, _Deferred(component, build))


def _stand_in(component: Any, members: Any) -> None:
    for index_set in component._anonymous_sets or ():
        index_set.construct()
    component._data, component._constructed = members, True


def is_deferred(component: Any) -> bool:
    return type(getattr(component, "_data", None)) is _Deferred


class _Abstract(dict[Any, Any]):
    """The members of a component that is only declared. Pyomo would loop over none in silence."""

    def __init__(self, component: Any) -> None:
        self._component = component

    def values(self, *_: Any) -> Any:
        if hasattr(self._component, "deactivate") and not self._component.active:
            self._component._data = {}
            return ()
        raise InputError(
            f"'{self._component.name}' has no members yet, so this would do nothing. Do it in a "
            "BuildAction, or declare the component again as you want it."
        )


def forbid_loops(component: Any) -> None:
    if component._data == {}:
        component._data = _Abstract(component)


def start_building(model: Any) -> None:
    for component in model.component_map().values():
        if type(getattr(component, "_data", None)) is _Abstract:
            component._data = {}
    model._constructed = True  # so that what a BuildAction declares is built at once


class SparseMembers(dict[Any, Any]):
    """The members of a variable such as `hop`, each made when it is first named.

    With `in_use`, the others are the number 0.
    """

    def __init__(
        self, variable: Any, check_size: Callable[[int], None], in_use: Collection[Any] | None
    ) -> None:
        self._index, self._in_use, self._check_size = variable.index_set(), in_use, check_size
        self._has = getattr(self._index, "has", lambda index: self._index.get(index) is index)
        self._pattern = VarData(variable)
        self._pattern._domain = declared_domain(variable)
        self.past: Any = ()
        _stand_in(variable, self)
        for index in in_use or ():
            self[index]
        if isinstance(index := self._index, ComputedSet):  # Pyomo would try every route
            slice_over(variable, lambda fixed, sort: None if sort else index.members(fixed))

    def __missing__(self, index: Any) -> Any:
        if not self._has(index):
            if index in self.past:  # a quicker way than Pyomo's
                return self.past[index]
            if (flat := self._index.get(index)) is None:
                raise KeyError(index)
            return self[flat]
        if self._in_use is not None and index not in self._in_use:
            return 0
        if not dict.__len__(self) % 100_000:
            self._check_size(dict.__len__(self))
        member = self[index] = VarData.copy(self._pattern)
        member._index = index
        return member

    def __contains__(self, index: Any) -> bool:
        return index in self._index

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Any:
        return iter(self._index)

    def get(self, index: Any, default: Any = None) -> Any:
        return self[index] if index in self._index else default

    keys, values, items = Mapping.keys, Mapping.values, Mapping.items  # type: ignore[assignment]


def made(component: Any, indices: Iterable[Any] | None = None) -> Any:
    """The members that exist: all of them, or those at some indices."""
    members = component._data
    if indices is not None:
        return [member for member in map(members.get, indices) if member is not None]
    return dict.values(members) if isinstance(members, dict) else members.values()


def owns_members(variable: Any) -> bool:
    """Unlike a `Reference`."""
    return isinstance(variable._data, dict)


def slice_over(component: Any, keys: Callable[[dict[int, Any], Any], Any]) -> None:
    """`keys` gets a slice's fixed indices by position, and gives the indices to try, or None."""
    usual = component._processUnhashableIndex

    def sliced(index: Any) -> Any:
        if type(found := usual(index)) is not IndexedComponent_slice:
            return found
        whole, fixed, free, ellipsis = found._call_stack[0][1]
        return IndexedComponent_slice(_Sliced(whole, partial(keys, fixed)), fixed, free, ellipsis)

    component._processUnhashableIndex = sliced


class _Sliced:
    def __init__(self, whole: Any, keys: Callable[[Any], Any]) -> None:
        self._whole, self._keys = whole, keys

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_whole"), name)

    def __getitem__(self, index: Any) -> Any:
        return self._whole[index]

    def __contains__(self, index: Any) -> bool:
        return index in self._whole

    def keys(self, sort: Any = False) -> Any:
        return self._keys(sort) or self._whole.keys(sort)


class ComputedSet(OrderedSetOf):
    """An ordered set that stores no members. A subclass has `members`, `has` and `get`."""

    def _iter_impl(self) -> Any:
        return self.members()

    def at(self, index: int) -> Any:
        return next(islice(self, self._to_0_based_index(index), None))

    def ord(self, item: Any) -> int:
        return list(self).index(item) + 1

    def __reversed__(self) -> Iterator[Any]:
        return reversed(list(self))


# What a component was declared with


def function_of(component: Any) -> Any:
    """The function that is a component's rule, or None."""
    return getattr(getattr(component, "_rule", None), "_fcn", None)


def has_plain_rule(component: Any) -> bool:
    """Whether it is rows or expressions, and a function gives each from its index."""
    rule = getattr(component, "_rule", None)
    is_indexed = type(component) in (IndexedConstraint, IndexedExpression)
    return is_indexed and type(getattr(rule, "plain", rule)) is IndexedCallInitializer


def initializers(component: Any) -> list[Any]:
    """What makes a component's members, its bounds, its default and so on."""
    given = (getattr(x, "plain", x) for x in vars(component).values())
    return [x for x in given if isinstance(x, InitializerBase | FunctionType)]


def parts_of(initializer: Any) -> list[Any]:
    names = [name for kind in type(initializer).__mro__ for name in getattr(kind, "__slots__", ())]
    return [getattr(initializer, name) for name in names]


def functions_of(component: Any) -> Iterator[Any]:
    pending = initializers(component)
    while pending:
        if isinstance(found := pending.pop(), InitializerBase):
            pending += parts_of(found)
        elif isinstance(found, FunctionType | MethodType | partial):
            yield found


def has_initializer(component: Any) -> bool:
    name = "_init_values" if component.ctype is pyo.Set else "_rule"
    return getattr(component, name, 0) is not None


def has_default(parameter: Any) -> bool:
    return parameter._default is not None


def forget_initializers(parameter: Any) -> None:
    parameter._rule = parameter._default = None


def declared_value(scalar: Any) -> Any:
    return scalar._rule(None, None)


def declared_domain(component: Any) -> Any:
    """The one domain of all members of a set, or of a variable without bounds. Else None."""
    holder = component._rule_domain if component.ctype is pyo.Var else component._init_domain
    domain = getattr(holder._set, "val", None)
    bounded = getattr(component, "_rule_bounds", None) is not None
    return domain if isinstance(domain, SetData) and not bounded else None


def is_plain_share(member: Any) -> bool:
    unbounded = member._lb is None and member._ub is None and not member.fixed
    return unbounded and member._domain is pyo.NonNegativeReals


def make_mutable(parameter: Any) -> None:
    parameter._mutable = True


def accept_truth_values(constraint: Any) -> None:
    constraint._rule = _TolerantRule(constraint.rule)


class _TolerantRule:
    """Lets a rule come out as plain True or False, as an empty sum against a limit does."""

    def __init__(self, rule: Any) -> None:
        self.plain = rule

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "plain"), name)

    def __call__(self, block: Any, index: Any) -> Any:
        relation = self.plain(block, index)
        if relation.__class__.__name__ == "bool":  # Python's or numpy's
            return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
        return relation


# Numbers, without Pyomo's checks of each


def new_member(parameter: Any, index: Any, number: float, kind: Any = ParamData) -> Any:
    member = kind(parameter)
    member._value, member._index = number, index
    return member


def fill(parameter: Any, members: dict[Any, Any]) -> None:
    parameter.construct()
    parameter._data.update(members)


def assign(members: Iterable[Any], numbers: Iterable[Any]) -> None:
    for member, number in zip(members, numbers, strict=False):
        member._value = number


def bounded(relation: Any, row: Any, index: Any) -> tuple[Any, Any, Any]:
    """The lower bound, body and upper bound of what a rule returned. `row` is used as scratch."""
    kind = relation.__class__
    if kind is EqualityExpression or (kind is InequalityExpression and not relation.strict):
        row._expr = relation
    else:
        row._index = index
        try:
            row.set_value(relation)
        except DeveloperError:  # Pyomo refuses it, and then fails to name a row that is scratch
            name = row.parent_component().name
            raise InputError(f"the rule of '{name}' must compare by <=, >= or ==.") from None
    return row.to_bounded_expression()


# Back to plain Pyomo


def has_past(component: Any) -> bool:
    return hasattr(type(component), "looks_back")


def write_out(component: Any) -> None:
    component._data = dict(component._data.items())


def make_picklable(component: Any) -> None:
    """A rule that is a local function can't be pickled, and has done its work."""
    is_table = component.ctype is pyo.Param and component.is_indexed()
    by_rule = is_table and has_default(component) and not component._default.constant()
    if by_rule and component.index_set().isfinite():
        component._data.update({index: component[index] for index in component.index_set()})
    if has_past(component):
        component.__class__ = type(component).__base__
        del component.past
    for hook in ("_cb_domain_verifier", "_processUnhashableIndex"):
        vars(component).pop(hook, None)
    for name, attribute in list(vars(component).items()):
        if callable(attribute) and not hasattr(attribute, "ctype") and name != "_parent":
            try:
                pickle.dumps(attribute)
            except (pickle.PicklingError, AttributeError, TypeError):
                setattr(component, name, None)

"""Which edits provably are the same in every slot, or in every slot but the first few.

Such a component is built once, and then only given each slot's numbers. reuse.py checks that.
"""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.initializer import InitializerBase
from pyomo.core.base.set import SetData, SetOperator

from nfvpyomo.building.assembly.construction import is_declarative
from nfvpyomo.building.assembly.declaration import DeclaredModel, index_names, index_sets
from nfvpyomo.building.assembly.pyomo_internals import initializers, parts_of
from nfvpyomo.building.edits.syntax import Unproven, frozen, slot_free
from nfvpyomo.building.history import Family
from nfvpyomo.building.inputs import DERIVED, HISTORY
from nfvpyomo.building.routes import ROUTE_VARIABLES

_ABOUT_TIME = {"SLOTS", "HORIZON", "instances_before", "launching", "removal", *HISTORY}
_SOURCES = ("rate", "gain_in", "instance_capacity")  # of the derived parameters


@dataclass(frozen=True)
class Locality:
    local: frozenset[str]  # the edited components that are the same in all slots, each by itself
    # If every edit has a proof: the slot after which they are all the same. They may look back.
    same_after: int | None
    inputs: list[Any]  # all that they are made from; with equal inputs they are the same
    names_routes: bool = False  # whether one uses `placed` or `hop`
    reads_past_launches: bool = False  # which only the replay settles


def locality(model: DeclaredModel, exempt: Container[str] = ()) -> Locality:
    """The components in `exempt` get no proof, and need none."""
    proof = _Proof(model, exempt)
    needed = [name for name in proof.edits if name not in exempt]
    if not all(map(is_declarative, proof.edits.values())):
        return Locality(frozenset(), None if needed else 0, [None])
    proven = {name: proof.same_after[name] for name in needed if proof.proves(name)}
    active = [(name, part.active) for name, part in model.component_map().items()]
    return Locality(
        frozenset(name for name, slot in proven.items() if slot == 0),
        max(proven.values(), default=0) if len(proven) == len(needed) else None,
        [active, *proof.inputs],
        any(name in ROUTE_VARIABLES.values() for name, _ in proof.used),
        any(name == "launches" and back for name, back in proof.used),
    )


class _Proof:
    """Each number in a reused row must be a constant, or a parameter that is renewed by slot."""

    def __init__(self, model: DeclaredModel, exempt: Container[str]) -> None:
        self._model, self.edits = model, model.edited_components()
        self._proven = {name: False for name in self.edits if name in exempt}
        self.inputs: list[Any] = []
        self.same_after = dict.fromkeys(self.edits, 0)
        self.used: set[tuple[str, int]] = set()  # names, and how many slots back

    def proves(self, name: str) -> bool:
        if name not in self._proven:
            self._proven[name], part = False, self.edits[name]
            with suppress(Unproven):
                self.inputs.append((name, type(part).__name__, self._component(part)))
                self._proven[name] = True
        return self._proven[name]

    def _component(self, part: Any) -> list[Any]:
        position, name = _position(part), part.local_name
        is_data = part.ctype not in (pyo.Var, pyo.Constraint, pyo.Expression)
        if part.ctype is pyo.RangeSet and part.is_constructed():
            return [str(part)]
        if position is None and not is_data:
            raise Unproven
        if name in _ABOUT_TIME or part.ctype is pyo.RangeSet:
            raise Unproven
        if position is not None and is_data and name in self._model._record.base:
            raise Unproven  # its numbers are renewed in each slot
        # Only a row or an expression keeps a parameter alive. All else takes its number once.
        live = part.ctype in (pyo.Constraint, pyo.Expression)
        rules = [self._initializer(x, name, position, live) for x in initializers(part)]
        if self.same_after[name] and not live:
            raise Unproven
        return [[self._set(x, name) for x in index_sets(part)], rules]

    def _initializer(self, given: Any, owner: str, position: int | None, live: bool) -> Any:
        if isinstance(given, FunctionType) and hasattr(given, "inputs"):  # an extra column
            return frozen(given.inputs)
        if isinstance(given, FunctionType):
            inputs, slot = slot_free(given, position, partial(self._slot_position, owner, live))
            self.same_after[owner] = max(self.same_after[owner], slot)
            return inputs
        if isinstance(given, InitializerBase):
            if position is not None and given.contains_indices():
                raise Unproven
            return [self._initializer(x, owner, position, live) for x in parts_of(given)]
        if isinstance(given, SetData):
            if given is self._model.component("SLOTS"):  # as a domain, or as a value
                raise Unproven
            return self._set(given, owner)
        return given if isinstance(given, type) else frozen(given)

    def _set(self, given: Any, owner: str) -> Any:
        name = given.local_name
        if given.parent_block() is None:  # such as Binary
            return given.name
        if self._model.component(name) is not given:
            if isinstance(given, SetOperator):
                return [self._initializer(x, owner, None, False) for x in given.subsets(True)]
            return frozen(list(given))
        return name, name == "SLOTS" or self._slot_position(owner, True, name, 0)

    def _slot_position(self, owner: str, live: bool, name: str, back: int) -> int | None:
        """Where a component that a rule names has the slot in its index."""
        part = self._model.component(name)
        self.used.add((name, back))
        if name == "routes":
            return 0
        sources = [name, *_SOURCES] if name in DERIVED else [name]
        if part is None or name in _ABOUT_TIME or name == "regularizer":
            raise Unproven
        if not all(self.proves(source) for source in sources if source in self.edits):
            raise Unproven
        self.same_after[owner] = max(self.same_after[owner], self.same_after.get(name, 0))
        if name not in self.edits and part.ctype in (pyo.Constraint, pyo.Expression):
            raise Unproven
        if name in ("PLACEMENTS", "HOPS"):
            return 0
        if (position := _position(part)) is not None and not live:
            raise Unproven
        return position


def _position(component: Any) -> int | None:
    family = Family.of(component)
    several = family.slot_position is None and "slot" in family.headers
    unsure = family.slot_position and "index" in family.headers  # a set's width is not known yet
    if several or unsure or "HORIZON" in index_names(component):
        raise Unproven
    return family.slot_position

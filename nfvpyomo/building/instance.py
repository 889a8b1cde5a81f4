"""A built model as rows of numbers, for one window. All that window's problems share it."""

from collections.abc import Container, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from nfvpyomo.backends.matrices.linear import CONSTANT, RowReader, Rows
from nfvpyomo.backends.matrices.translation import Assembler, BoundReader, Columns
from nfvpyomo.building.assembly import pyomo_internals as internals
from nfvpyomo.building.assembly.construction import Construction
from nfvpyomo.building.assembly.pyomo_internals import index_of, is_deferred, made
from nfvpyomo.building.coefficients import Data, read_data
from nfvpyomo.building.edits.comparison import Comparison, form, same_rows
from nfvpyomo.building.edits.record import Edits
from nfvpyomo.building.edits.repeating import repeated
from nfvpyomo.building.edits.traits import most_shares, with_traits
from nfvpyomo.building.history import shifted
from nfvpyomo.building.inputs import ROUND_OFF
from nfvpyomo.building.routes import ROUTE_VARIABLES, StageGraph, route_key
from nfvpyomo.building.window import Window
from nfvpyomo.errors import InputError
from nfvpyomo.scenario.data import Array

_UNITLESS = ("instances", "launches", "moved", "strayed")
_ROWS = pyo.Constraint, pyo.Block


class Instance:
    """A variable's key is its column, except for `placed` and `hop`, whose keys are negative.

    `same_after` is the slot after which its rules provably are the same in all, if there is one.
    `template` is a one-slot instance with some of the same rules, which need not be read again
    but in the slots `afresh`. RowsDiffer is raised if they come out otherwise there.
    """

    data: Data
    edits: Edits
    units: Array  # each variable's typical size, or NaN

    def __init__(
        self,
        built: Construction,
        same_after: int | None,
        template: "Instance | None" = None,
        afresh: Sequence[int] = (),
    ) -> None:
        self.built, self.model, self.window = built, built.model, built.window
        self.graph: StageGraph = built.model.routes
        self.same_after, self.assembler = same_after, Assembler(self.key_of)
        self._routed: dict[str, bool] = {}
        self.may_look_back = same_after != 0  # then its plans are recorded for later slots
        self._readers: dict[str, RowReader] = {}
        self._base_readers: dict[str, RowReader] = {}
        self._repeated: dict[str, tuple[Rows, bool]] = {}
        self.headers: dict[str, list[str]] = {}  # of the tables of the edits' own variables
        self._list_variables()
        self._read_edits(template, afresh)
        self.follows_past = built.history.was_read  # so another run's past needs another build
        self._bounds = BoundReader(self.variables)
        shares = (x for part in self._shares for x in made(part))
        bounded = [x for x in shares if not internals.is_plain_share(x)]
        self._bounded = route_key(np.array(list(map(self.key_of, bounded)), dtype=int))
        self._route_bounds = BoundReader(bounded)
        self.has_template_rows = bool(self._repeated)
        self.layouts: dict[Any, Any] = {}  # of its problems, which `at` shares
        self.edits, self._may_differ = Edits(), True
        self._take_numbers()

    def _list_variables(self) -> None:
        built, model = self.built, self.model
        self.variables: list[Any] = []
        self.columns: dict[str, slice] = {}  # of the base model's variables
        self._shares = [model.part(x) for x in ROUTE_VARIABLES.values() if x in built.record.base]
        roles = {id(model.part(name)): name for name in built.record.base}
        blocks = tuple(k for k in model.collect_ctypes() if issubclass(k, pyo.Block)) or False
        self.components = [
            part
            for part in model.component_objects(pyo.Var, descend_into=blocks)
            if internals.owns_members(part) and (id(part) in roles or not built.is_retired(part))
        ]
        for part in self.components:
            if all(part is not share for share in self._shares):
                first, name = len(self.variables), roles.get(id(part))
                redeclared = name is not None and not built.is_ours(part)
                self.variables += [part[i] for i in part.index_set()] if redeclared else made(part)
                if name is not None:
                    self.columns[name] = slice(first, len(self.variables))
        self._keys = {id(variable): key for key, variable in enumerate(self.variables)}

    def key_of(self, variable: Any) -> int:
        key = self._keys.get(id(variable))
        if key is not None:
            return key
        part = variable.parent_component()
        if part is self._shares[1] or part is self._shares[0] or part is self._shares[-1]:
            return CONSTANT - 1 - self.graph.number(index_of(variable))  # route_key, inlined
        if not any(part is known for known in self.components):
            raise InputError(f"{variable.name} is in use, but was dropped or is another model's.")
        self.variables.append(variable)  # it was declared with dense=False
        return self._keys.setdefault(id(variable), len(self.variables) - 1)

    def _read_edits(self, template: "Instance | None", afresh: Sequence[int]) -> None:
        built, model = self.built, self.model
        streamed = []
        for name, part in list(model.component_map(active=True).items()):
            if built.is_ours(part) or built.is_retired(part):
                continue
            if template is not None and template.names_routes(name):
                self._repeated[name] = repeated(self, template, name, afresh)
            elif part.ctype in _ROWS or name in model._costs:
                streamed += [name] * is_deferred(part)
                self._readers[name] = self.read(name, part)
        for name in streamed:  # a later rule has reached for it, and may have changed it
            if not is_deferred(part := model.component(name)):
                self._readers[name] = self.read(name, part)
        if self._readers or self._repeated:
            with built.blaming("a model file"):
                built.read_back()
        self._comparison = comparison = Comparison(built)
        for name in [n for n in self.columns if not comparison.is_variable(n)]:
            del self.columns[name]
        for name in {*comparison.doubtful, "regularizer"} - self._repeated.keys():
            in_use = name in comparison.verbs and not built.window.slots[1:]
            if (name in comparison.doubtful or in_use) and model.part(name) is not None:
                self._reader(name)
        self.nonlinear_keys(self._readers)  # for the variables that only these name

    def nonlinear_keys(self, names: Container[str]) -> dict[str, Array]:
        """Of the variables in nonlinear terms, for those of these components that have any."""
        found = {}
        for name, reader in self._readers.items():
            if reader.terms and name in names:
                with self.built.blaming(self.built.place_of(self.model.component(name))):
                    found[name] = self.assembler.term_keys([term for _, term, *_ in reader.terms])
        return found

    def read(self, name: str, part: Any, by_rule: bool = False, indices: Any = None) -> RowReader:
        reader = RowReader(name, self.key_of)
        with self.built.blaming(self.built.place_of(part)):
            if part.ctype is pyo.Block:
                for block in part.values():
                    for row in block.component_data_objects(pyo.Constraint, active=True):
                        reader.add(row, *row.to_bounded_expression())
            else:
                for row in self.built.rows_of(part, by_rule, indices):
                    reader.add(*row)
        return reader

    def _reader(self, name: str) -> RowReader:
        if name not in self._readers:
            added = self._comparison.verbs.get(name) == "added"
            part = self.model.component(name) if added else self.model.part(name)
            self._readers[name] = self.read(name, part)
        return self._readers[name]

    def _base_reader(self, name: str) -> RowReader:
        if name not in self._base_readers:
            self._base_readers[name] = self.read(name, self.built.record.base[name], by_rule=True)
        return self._base_readers[name]

    def names_routes(self, name: str) -> bool:
        """Whether a component is linear, and has `placed` or `hop` in it."""
        if name not in self._routed:
            reader = self._readers.get(name)
            keys = () if reader is None or reader.terms else reader.keys
            self._routed[name] = name in self._repeated or bool(np.less(keys, CONSTANT).any())
        return self._routed[name]

    def has_variables(self, name: str) -> bool:
        reader = self._readers.get(name)
        return reader is None or bool(reader.terms or np.not_equal(reader.keys, CONSTANT).any())

    def description(self) -> dict[str, Any]:
        """All that the edits make of the model, in numbers that name no slot."""
        self.load()
        read = [name for name in (*self._readers, *self._repeated) if name in self.edits.verbs]
        numbers, shares = self.route_bounds
        return {name: form(self.rows(name), self.key_of) for name in read} | {
            "the list of edits": self.edits.verbs,
            "a parameter": dict(self.built.numbers),
            "a variable's range": [vars(self.bounds), numbers, vars(shares)],
        }

    def at_slot(self, name: str, index: Any, first: int) -> Any:
        """An index as it would be if the window began at slot `first`."""
        return shifted(self.model.component(name), index, first - self.built.window.slots[0])

    def can_move_to(self, window: Window) -> bool:
        if self.same_after is None or self._repeated:  # those are numbers for these very slots
            return False
        first = min(window.slots[0], self.built.window.slots[0])
        return self.same_after == 0 or (first > self.same_after and window.past.looks_back)

    @property
    def shift(self) -> int:
        """How many slots it has moved since it was built. Its components keep their indices."""
        return self.window.slots[0] - self.built.window.slots[0]

    def at(self, window: Window) -> "Instance":
        """With another run's past, or at other slots if it can move there. This one stays."""
        if window is self.window:
            return self
        other = copy(self)
        other.window = window
        other._take_numbers(None if self._may_differ or window.differs(self.window) else self.data)
        return other

    def load(self) -> None:
        """Put its numbers into the Pyomo model, which it shares with those that `at` gives."""
        built, window = self.built, self.window
        if built.holds is window:
            return
        held, built.holds = built.holds, None
        numbers = built.inputs.history(window)
        if not self.can_move_to(window):
            if window.initial is None:
                del numbers["initial_instances"]
        elif held is None or window.differs(held):
            numbers |= built.inputs.by_slot(window)
            fresh = built.inputs.derived(built.numbers | numbers)
            numbers |= {name: fresh[name] for name in built.derived}
        built.store(numbers)
        built.set_parameters(window)
        built.history.move_to(window.past, self.shift)
        built.holds = window

    def _take_numbers(self, data: Data | None = None) -> None:
        """Those of its window. `data` is given if it is known to hold there."""
        self.load()
        self._numbers: dict[tuple[str, bool], Rows] = {}
        built, before = self.built, self.edits
        if self._may_differ:
            self._compare()
        if data is None:
            verbs = self.edits.verbs
            rules = {name: x for name, x in built.record.base_rules.items() if name not in verbs}
            self.data = read_data(built.inputs, built.numbers, self.window.slots, rules)
        if not self.edits.keeps_demand:
            self._limit_shares()
        self.edits = before if self.edits == before else self.edits  # it has its facts worked out

    def _compare(self) -> None:
        """With the base model, at its window's numbers."""
        built, comparison = self.built, self._comparison
        self.bounds = self._bounds.numbers()
        self.route_bounds: tuple[Array, Columns] = self._bounded, self._route_bounds.numbers()
        verbs = comparison.verbs | {n: "replaced" for n in comparison.doubtful if self._differs(n)}
        verbs |= dict.fromkeys(comparison.bounded(self), "replaced")
        if any(verbs.get(x, "added") != "added" for x in ("pair_rate", "pair_rate_definition")):
            reason = "can't be bounded or defined again. Write a constraint on it."
            raise comparison.refusal("pair_rate", reason)
        files = {name: comparison.file_of(name) for name in verbs}
        costs = tuple(name.removesuffix("_cost") for name in self.model._costs)
        self.edits = with_traits(Edits(verbs, files, costs), self)
        varying = comparison.doubtful or self._bounds.varies or self._route_bounds.varies
        self._may_differ = bool(verbs or varying)  # whether other numbers could give other edits
        self.units = np.full(len(self.bounds.lower), np.nan)
        for name in self.columns.keys() & _UNITLESS:
            self.units[self.columns[name]] = 1
        if "usage" in self.columns:
            sizes = built.inputs.capacity(built.numbers)[built.inputs.scenario.offered]
            self.units[self.columns["usage"]] = np.tile(sizes, len(self.window.observations))

    def _limit_shares(self) -> None:
        """Find what the rows that every problem has allow in place of `demand`."""
        parts = [self.rows(name) for name in self.added_rows if self.names_routes(name)]
        if not self.edits.drops("demand") and self.model.part("demand").ctype in _ROWS:
            parts.append(self.rows("demand"))
        most = most_shares(parts, self.bounds, self.graph)
        self.data = replace(self.data, most_shares=most)
        if (most > (self.data.rates > 0) * (1 + ROUND_OFF)).any():
            self.edits = replace(self.edits, extra_shares=True)

    def _differs(self, name: str) -> bool:
        if name in self._repeated:
            return not self._repeated[name][1]
        is_row = self.built.record.base[name].ctype is pyo.Constraint
        try:
            base = self._numbers[name, False] = self._base_reader(name).numbers()
        except InputError:  # the base rule no longer fits the model
            return True
        return not same_rows(self.rows(name, as_edited=True), base, is_row)

    def rows(self, name: str, as_edited: bool | None = None) -> Rows:
        """A component in numbers. By default, as the edits have left it."""
        as_edited = name in self.edits.verbs if as_edited is None else as_edited
        if as_edited and name in self._repeated:
            return self._repeated[name][0]
        if (name, as_edited) not in self._numbers:
            self.load()
            reader = self._reader(name) if as_edited else self._base_reader(name)
            part = self.model.component(name) if as_edited else self.built.record.base[name]
            blaming = self.built.blaming
            with blaming(self.built.place_of(part)) if self._may_differ else nullcontext():
                self._numbers[name, as_edited] = reader.numbers()
        return self._numbers[name, as_edited]

    @property
    def entries(self) -> int:
        """In the rows of the edits. One that names a variable again takes half the memory."""
        keys = [reader.keys for reader in self._readers.values()]
        return sum(len(named) + len(np.unique(named)) for named in keys) // 2

    @property
    def added_rows(self) -> list[str]:
        """The edits' own constraints and blocks."""
        read = [*self._readers, *self._repeated]
        costs, verbs = self.model._costs, self.edits.verbs
        return [name for name in read if verbs.get(name) == "added" and name not in costs]

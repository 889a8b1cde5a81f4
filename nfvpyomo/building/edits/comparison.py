"""Comparing what was built with the base model on the same data."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numvalue import is_potentially_variable
from scipy.sparse import csr_array

from nfvpyomo.backends.matrices.linear import CONSTANT, Rows, evaluate
from nfvpyomo.building.assembly.construction import Construction
from nfvpyomo.building.assembly.declaration import index_names
from nfvpyomo.building.assembly.pyomo_internals import declared_domain, function_of, is_deferred
from nfvpyomo.building.edits.record import DEFINED
from nfvpyomo.building.inputs import HISTORY, ROUND_OFF
from nfvpyomo.errors import InputError

_DECISIONS = ("instances", "placed", "hop", "pair_rate")  # plans are read from these


class Comparison:
    """What can be told before any row is read.

    `verbs` has the components that surely differ. The rules in `doubtful` were declared again or
    have been in an edit's hands, and are compared by their numbers.
    """

    def __init__(self, built: Construction) -> None:
        self._built, model, record = built, built.model, built.record
        self.verbs, self.doubtful = dict(record.package), list[str]()
        for name, base in record.base.items():
            part = model.part(name)
            if part is None or not part.active:
                self.verbs[name] = "dropped"
            elif part.ctype is not base.ctype or index_names(part) != index_names(base):
                self.verbs[name] = "replaced"
            elif base.ctype in (pyo.Constraint, pyo.Expression) and name not in self.verbs:
                if function_of(base) is not record.base_rules[name]:
                    self.verbs[name] = "replaced"
                elif part is not base or not is_deferred(part):
                    self.doubtful.append(name)
        self._compare_data()
        for name in DEFINED:  # column generation can only fill in a variable
            if not self.is_variable(name):
                self.verbs.setdefault(f"{name}_definition", "replaced")
        for name, part in model.component_map().items():
            if (name not in record.base or name in record.aside) and not built.is_retired(part):
                self.verbs[name] = "added"
        for name in filter(record.base.__contains__, _DECISIONS):
            if not self.is_variable(name):
                raise self.refusal(name, "must stay a variable with the same index.")
        slots = built.window.slots
        for name, part in ((name, model.component(name)) for name in model._costs):
            if part is None:
                continue
            if part.ctype is not pyo.Expression or list(part.index_set()) != slots:
                raise InputError(f"{built.place_of(part)}: '{name}' must be an Expression by slot.")
        if slots[1:] and "regularizer" in self.doubtful:  # it is for one slot
            self.doubtful.remove("regularizer")
            self.verbs["regularizer"] = "replaced"

    def bounded(self, instance: Any) -> Iterator[str]:
        """The base model's variables whose bounds or domains are not as it declares them."""
        own, (numbers, shares), graph = instance.bounds, instance.route_bounds, instance.graph
        for name, where in instance.columns.items():
            domain = declared_domain(self._built.record.base[name])  # None if model/ bounds it
            lower, upper = (np.nan, np.nan) if domain is None else domain.bounds()
            same = own.lower[where] == (-np.inf if lower is None else lower)
            same &= own.upper[where] == (np.inf if upper is None else upper)
            if not same.all() or own.integer[where].any():
                yield name
        binding = (shares.lower != 0) | (shares.upper < 1) | shares.integer
        kinds = np.searchsorted([graph.nodes, graph.first_pair], numbers, side="right")
        yield from (_DECISIONS[1 + kind] for kind in np.unique(kinds[binding | (kinds == 2)]))

    def is_variable(self, name: str) -> bool:
        """Whether a variable of the base model still is one, with the same index."""
        part, base = self._built.model.part(name), self._built.record.base.get(name)
        if part is None or base is None or part.ctype is not pyo.Var:
            return False
        return index_names(part) == index_names(base)

    def _compare_data(self) -> None:
        built, inputs = self._built, self._built.inputs
        members = inputs.sets | {"SLOTS": built.window.slots}
        for name in (*members, "PLACEMENTS", "HOPS", *inputs.chains):
            part = built.model.part(name)
            if name in inputs.chains:
                same = part is not None and part.extract_values() == inputs.chains[name]
            else:
                same = built.is_ours(part) and (name not in members or list(part) == members[name])
            if not same:
                raise self.refusal(
                    name,
                    "comes from the scenario, so edit that. To rule a route out, constrain or "
                    "bound 'placed' or 'hop'.",
                )
        for name, given in built.given.items():
            follows = name in built.derived or (name in HISTORY and built.window.slots[0] > 1)
            if not follows and not np.array_equal(built.numbers[name], given):
                self.verbs[name] = "replaced"

    def refusal(self, name: str, reason: str) -> InputError:
        return InputError(f"{self.file_of(name)}: '{name}' {reason}")

    def file_of(self, name: str) -> str:
        """The file that declared or dropped it, or else those whose code could have changed it."""
        record, model = self._built.record, self._built.model
        if name in record.files:
            return record.files[name]
        acting = [n for n, part in model.component_map().items() if part.ctype is pyo.BuildAction]
        files = [record.files[n] for n in acting if n in record.files] or record.ran
        if name in record.base and not self._built.is_ours(record.base[name]):
            files = []
        return " or ".join(dict.fromkeys(files)) or "nfvpyomo/model"


def form(rows: Rows, key_of: Callable[[Any], int]) -> list[Any]:
    """Their numbers, to be compared with `agree` to those of the same rule in another build."""

    def tree(node: Any) -> Any:
        if not is_potentially_variable(node):
            return float(evaluate(node))
        if node.is_variable_type():
            return key_of(node)
        return ["" if node.is_named_expression_type() else node.getname(), *map(tree, node.args)]

    order = np.lexsort((rows.values, rows.keys, rows.rows))  # a sum may run in any order
    entries = [x[order] for x in (rows.rows, rows.keys, rows.values)]
    return [rows.lower, rows.upper, entries, [(n, tree(x), weight) for n, x, weight in rows.terms]]


def same_rows(one: Rows, other: Rows, are_constraints: bool) -> bool:
    """A constraint is the same whichever side its terms stand on, and whatever its scale."""
    if set(one.indices) != set(other.indices) or len(one.terms) != len(other.terms):
        return False
    curved = [[(rows.indices[n], str(x), w) for n, x, w in rows.terms] for rows in (one, other)]
    if curved[0] != curved[1]:
        return False
    keys = np.union1d(one.keys, other.keys)
    row_of = {index: n for n, index in enumerate(one.indices)}.__getitem__
    scaled = are_constraints and not one.terms
    (first, sides), (second, other_sides) = (_normal(r, keys, row_of, scaled) for r in (one, other))
    excess = abs(first - second) - ROUND_OFF * abs(first)
    return bool((excess.data <= 0).all()) and np.allclose(sides, other_sides, ROUND_OFF, atol=0)


def _normal(rows: Rows, keys: Any, row_of: Callable[[Any], int], scaled: bool) -> tuple[Any, Any]:
    order, height = np.array(list(map(row_of, rows.indices)), dtype=int), len(rows.indices)
    constant = rows.keys == CONSTANT
    where = order[rows.rows[~constant]], np.searchsorted(keys, rows.keys[~constant])
    matrix = csr_array((rows.values[~constant], where), (height, len(keys)))
    matrix.eliminate_zeros()
    shift = np.bincount(rows.rows[constant], rows.values[constant], height)
    sides = np.empty((2, height))
    sides[:, order] = (rows.lower - shift, rows.upper - shift) if scaled else (shift, shift)
    if scaled:
        lengths, leading = np.diff(matrix.indptr), np.ones(height)
        leading[lengths > 0] = matrix.data[matrix.indptr[:-1][lengths > 0]]
        matrix.data /= np.repeat(leading, lengths)
        sides = np.sort(sides / leading, axis=0)
    return matrix, sides

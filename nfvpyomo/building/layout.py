"""Which of an instance's rows and columns a problem has. It holds while only numbers change."""

import numpy as np
import pyomo.core as pyo

from nfvpyomo import sizes
from nfvpyomo.backends.matrices.linear import CONSTANT, Rows
from nfvpyomo.backends.matrices.translation import Columns, Stack
from nfvpyomo.building.edits.record import DEFINED, ROUTING_ROWS, Edits
from nfvpyomo.building.instance import Instance
from nfvpyomo.building.routes import route_key
from nfvpyomo.model.problems import INEQUALITIES, OPTIONAL, Problem
from nfvpyomo.scenario.data import Array


def left_out(edits: Edits, problem: Problem) -> set[str]:
    """The base model's parts that a problem lacks. An edit can make the two cuts false."""
    names = {*(OPTIONAL - problem.adds), *problem.drops}
    unproven = set() if edits.keeps_demand else {"enough_instances", "total_usage"}
    if not edits.keeps_capacity or edits.changes("fewest_instances"):
        unproven |= INEQUALITIES
    return names | {name for name in unproven if not edits.changes(name)}


class Layout:
    """The columns are the instance's own variables, and then some of `placed` and `hop`.

    With `full`, that is all of them. Otherwise it is those that an edit names, and the unedited
    routing rows are left to column generation.
    """

    def __init__(self, instance: Instance, problem: Problem, full: bool) -> None:
        edits, self._own = instance.edits, len(instance.variables)
        if full:
            sizes.check_full_model(instance.graph.full_size)
        self.costs = [f"{cost}_cost" for cost in edits.costs if not edits.drops(f"{cost}_cost")]
        self.objective = [name for name in edits.objective_of(problem) if not edits.drops(name)]
        unused = left_out(edits, problem)
        self.presence = not (full or "presence" in unused or edits.changes("presence"))
        self.defined = [n for n in DEFINED if not edits.changes(f"{n}_definition")]
        if not full:
            unused |= {n for n in (*ROUTING_ROWS, "presence") if not edits.changes(n)}
            unused -= set() if edits.keeps_demand else {"demand"}
        costs, objective = (list(map(instance.rows, x)) for x in (self.costs, self.objective))
        # By name, and whether as edited.
        self.constraints = _constraints(instance, problem, unused, objective)
        parts = [instance.rows(*named) for named in self.constraints]
        ends = np.cumsum([0, *(len(part.lower) for part in parts)]).tolist()
        spans = zip(self.constraints, ends, ends[1:], strict=False)
        self.rows = {name: slice(first, end) for (name, edited), first, end in spans if not edited}
        self.edited_rows = np.repeat([edited for _, edited in self.constraints], np.diff(ends)) > 0
        self.route_numbers = _route_numbers(instance, problem, full, parts + objective + costs)
        self.idle: list[str] = [
            name
            for name in ("launches", "moved", "strayed")
            if name in instance.columns and not edits.changes(name)
            if not _is_named(instance, name, parts + objective)
        ]
        self.bounds = self._bounds(instance, problem)
        width = len(self.bounds.lower)
        self.stacks = Stack(parts, width, self.column_of), Stack(objective, width, self.column_of)
        self.cost_stack = Stack(costs, width, self.column_of)

    @classmethod
    def of(cls, instance: Instance, problem: Problem, full: bool) -> "Layout":
        """An instance that moves from slot to slot keeps it, until its edits or bounds differ."""
        if not instance.can_move_to(instance.window):
            return cls(instance, problem, full)
        key = full, *vars(problem).values()
        key = tuple(tuple(part) if isinstance(part, dict) else part for part in key)
        basis = instance.edits, instance.bounds, instance.route_bounds[1], len(instance.variables)
        if instance.layouts.get(key, [None])[0] != basis:
            instance.layouts[key] = basis, cls(instance, problem, full)
        return instance.layouts[key][1]

    def column_of(self, keys: Array) -> Array:
        if not len(self.route_numbers):
            return keys
        routed = self._own + np.searchsorted(self.route_numbers, route_key(keys))
        return np.where(keys >= 0, keys, routed)

    def _bounds(self, instance: Instance, problem: Problem) -> Columns:
        own, (numbers, shares) = instance.bounds, instance.route_bounds
        more = len(self.route_numbers)
        lower = np.append(own.lower, np.zeros(more))
        upper = np.append(own.upper, np.full(more, np.inf))
        integer = np.append(own.integer, np.zeros(more, dtype=bool))
        if problem.routed:
            where = self.column_of(route_key(numbers))
            lower[where], upper[where], integer[where] = shares.lower, shares.upper, shares.integer
        integer[instance.columns["instances"]] |= problem.whole
        for name in self.idle:
            upper[instance.columns[name]] = 0
        for side in (lower, upper, integer):
            side.flags.writeable = False  # later slots share them
        return Columns(lower, upper, integer)


def _constraints(
    instance: Instance, problem: Problem, unused: set[str], objective: list[Rows]
) -> list[tuple[str, bool]]:
    edits, record = instance.edits, instance.built.record
    names = [
        (name, edits.changes(name))
        for name, part in record.base.items()
        if name not in unused and not edits.drops(name)
        if name in record.aside or not edits.adds(name)
        if getattr(instance.model.part(name), "ctype", part.ctype) in (pyo.Constraint, pyo.Block)
    ] + [(name, True) for name in instance.added_rows]
    if not problem.routed:
        names = [x for x in names if not (_keys(instance, instance.rows(*x)) < CONSTANT).any()]
    if edits.keeps_deployment:  # launches that nothing reads would only slow a solver down
        others = [x for x in names if x not in (("launching", False), ("removal", False))]
        if not _is_named(instance, "launches", [instance.rows(*x) for x in others] + objective):
            return others
    return names


def _keys(instance: Instance, part: Rows) -> Array:
    if not part.terms:
        return part.keys
    return np.append(part.keys, instance.assembler.term_keys([term for _, term, _ in part.terms]))


def _is_named(instance: Instance, variable: str, parts: list[Rows]) -> bool:
    where, named = instance.columns.get(variable, slice(0, 0)), (_keys(instance, x) for x in parts)
    return any(((keys >= where.start) & (keys < where.stop)).any() for keys in named)


def _route_numbers(instance: Instance, problem: Problem, full: bool, parts: list[Rows]) -> Array:
    edits, graph, named = instance.edits, instance.graph, (_keys(instance, x) for x in parts)
    numbers = [route_key(keys[keys < CONSTANT]) for keys in named]
    numbers.append(instance.route_bounds[0][: None if problem.routed else 0])
    if full and not (edits.keeps_conservation and edits.keeps_demand):  # or those rows name all
        members = (index for width in (4, 5) for index in graph.members(width))
        numbers.append(np.fromiter(map(graph.number, members), int))
    listed = np.sort(np.concatenate(numbers))
    return listed[np.diff(listed, prepend=-1) > 0]
